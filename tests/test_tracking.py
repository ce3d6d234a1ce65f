import os
import signal
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import unquote

import moocore
import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.image import imread
from mlflow import MlflowClient

from crblea import EvaluationError, load_ranker
from crblea.benchmarks.tradeoffs import tradeoff
from crblea.experiment import mlflow_store
from crblea.experiment.cli import main
from crblea.experiment.configs import compose
from crblea.experiment.job import Interrupted, run
from crblea.experiment.records import Record, provenance
from crblea.experiment.targets import ConfigError
from crblea.report.__main__ import main as report


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture
def tracked(store, workdir, monkeypatch, request):
    """An override that picks this test's own experiment, and a function that lists its runs."""
    uri, name = f"sqlite:///{store}/elsewhere.db", request.node.name.replace("[", "_").rstrip("]")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    return f"tracking.experiment={name}", lambda: runs(uri, name)


def runs(uri, experiment):
    client = MlflowClient(uri)
    return client.search_runs([client.get_experiment_by_name(experiment).experiment_id])


def artifacts(logged, folder):
    return Path(MlflowClient().download_artifacts(logged.info.run_id, "", str(folder)))


def problem_file(workdir, body):
    """A problem whose leader runs `body` at each call from the 80th on."""
    (workdir / "mine.py").write_text(f"""
import itertools, os, pathlib, time
from crblea import Level, Problem
calls = itertools.count()
def F(xu, xl):
    if next(calls) >= 80:
        {body}
    return (xu[0] - 1) ** 2 + xl[0] ** 2
problem = Problem(Level(F, [(-2, 2)]), Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(-2, 2)]))
""")
    return ["problem=file", "problem.path=mine.py", "ranker=none"]


def test_a_run_logs_its_settings_metrics_curves_and_files(tracked, workdir, tmp_path):
    experiment, logged_runs = tracked
    config = compose([experiment, "problem=smd2", "+ablation=v2", "ranker.lr=0.05", "seed=3"])
    record = run(config)
    (logged,) = logged_runs()
    assert not (workdir / "mlflow.db").exists()
    assert logged.info.status == "FINISHED"
    assert logged.info.run_name == "smd2 bl_cmaes+contrastive v2 lr=0.05 seed=3"
    assert logged.data.params.items() >= {"ranker.lr": "0.05", "problem": "smd2", "seed": "3"}.items()
    assert logged.data.tags.items() >= {"ablation": "v2", "numpy": np.__version__}.items()
    assert logged.data.metrics.items() >= record.metrics.items()

    def curve(key):
        return sorted((m.step, m.value) for m in MlflowClient().get_metric_history(logged.info.run_id, key))

    history, trainings = record.result.history, record.result.trainings
    assert curve("history/F") == [(step.total_evals, step.F) for step in history]
    assert curve("history/log10_acc_upper")[-1][1] == pytest.approx(np.log10(abs(record.result.F)))
    assert curve("ranker/loss") == [(each.total_evals, each.loss) for each in trainings]
    assert curve("ranker/accuracy") == [(each.total_evals, each.accuracy) for each in trainings[1:]]

    folder = artifacts(logged, tmp_path)
    assert yaml.safe_load((folder / "config.yaml").read_text()) == config
    assert len(np.unique(imread(folder / "convergence.png"))) > 50
    assert pd.read_csv(folder / "trials.csv").F.tolist() == pytest.approx(record.result.trials().F.tolist())
    points = np.random.default_rng(0).normal(size=(5, 2))
    assert load_ranker(folder / "ranker.pt")(points) == pytest.approx(record.result.scorer(points))


@pytest.mark.parametrize(
    ("body", "raised", "status"),
    [("1 / 0", EvaluationError, "FAILED"), ("raise KeyboardInterrupt", Interrupted, "KILLED")],
    ids=["error", "interrupt"],
)
def test_a_run_that_ends_early_is_marked_and_keeps_its_best(tracked, workdir, tmp_path, body, raised, status):
    experiment, logged_runs = tracked
    with pytest.raises(raised):
        run(compose([experiment, *problem_file(workdir, body)]))
    (logged,) = logged_runs()
    assert logged.info.status == status
    assert "history/F" in logged.data.metrics and "total_evals" not in logged.data.metrics
    assert (artifacts(logged, tmp_path) / "best_so_far.json").exists()


def test_the_git_commit_is_that_of_the_working_folder(workdir):
    assert provenance.__wrapped__()["git_commit"] is None
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    subprocess.check_output([*git, "init", "-q"])
    subprocess.check_output([*git, "commit", "--allow-empty", "-m", "first"])
    head = subprocess.check_output([*git, "log", "--format=%H"], text=True).strip()
    assert provenance.__wrapped__().items() >= {"git_commit": head, "git_dirty": False}.items()


def test_a_file_that_is_no_database_is_refused_and_kept(workdir):
    (workdir / "mlflow.db").write_text("notes" * 100)
    with pytest.raises(ConfigError, match=r"tracking\.enabled=false"):
        run(compose(["ranker=none"]))
    assert (workdir / "mlflow.db").read_text() == "notes" * 100


FOUR_AT_ONCE = """
import multiprocessing
import crblea.experiment.tracking, mlflow.store.tracking.sqlalchemy_store
from crblea.experiment.cli import main

def job(seed):
    barrier.wait()
    raise SystemExit(main(["solver=frugal", "max_evals=40", f"seed={seed}"]))

crblea.minimize(crblea.benchmark("smd1"), max_evals=40)
fork = multiprocessing.get_context("fork")  # so that the four share the cost of their imports
barrier = fork.Barrier(4)
jobs = [fork.Process(target=job, args=[seed]) for seed in range(4)]
[each.start() for each in jobs]
[each.join() for each in jobs]
"""


def test_four_commands_at_once_with_no_database_are_each_recorded_once(workdir):
    subprocess.check_output([sys.executable, "-c", FOUR_AT_ONCE])
    logged = runs(f"sqlite:///{workdir}/mlflow.db", "crblea")
    assert sorted((each.data.params["seed"], each.info.status) for each in logged) == [
        (str(seed), "FINISHED") for seed in range(4)
    ]
    assert len(list(workdir.glob("outputs/*/*/record.json"))) == 4


def test_ctrl_c_ends_a_whole_sweep_and_marks_its_runs(tracked, workdir, start):
    experiment, logged_runs = tracked
    slow = problem_file(workdir, "pathlib.Path('busy').touch(); time.sleep(100)")
    process = start(experiment, *slow, "-m", "seed=range(6)", "hydra.launcher.n_jobs=2")
    while not (workdir / "busy").exists():
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    out = process.communicate(timeout=60)[0]
    assert process.returncode == 130
    assert "0 of 6 runs finished" in out
    assert [each.info.status for each in logged_runs()] in (["KILLED"], ["KILLED"] * 2)
    assert f"tags.sweep = '{logged_runs()[0].data.tags['sweep']}'" in unquote(out)


NAMED_GAME = """
from crblea import Level, Problem
leader = Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl @ xl, {"price [€]": (-2, 2)})
problem = Problem(leader, [Level(lambda xu, xl, i=i: (xl[i] - xu[0]) ** 2 + i, [(-2, 2)]) for i in range(2)])
"""


def test_names_and_several_followers_are_logged(tracked, workdir):
    experiment, logged_runs = tracked
    (workdir / "game.py").write_text(NAMED_GAME, encoding="utf-8")
    config = compose([experiment, "problem=file", "problem.path=game.py", "solver=frugal"])
    run(config | {"x0": {"price [€]": 0.3}})
    (logged,) = logged_runs()
    values = [logged.data.metrics[key] for key in ("xu/price _5b__20ac__5d_", "f/0", "f/1", "history/f/1")]
    assert values == pytest.approx([1 / 3, 0, 1, 1], abs=1e-3)
    assert logged.data.tags["check"] == "finished"


class Dying(BaseHTTPRequestHandler):
    """Answers as an MLflow server until a run has logged its parameters, and then hangs up on every call."""

    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        calls = self.server.calls
        calls.append(self.path)
        if not any("log-batch" in each for each in calls[:-1]):
            self.send_response(200)
            self.end_headers()
            experiment = b'"experiment": {"experiment_id": "1", "lifecycle_stage": "active"}'
            self.wfile.write(b'{%s, "run": {"info": {"run_id": "a"}}}' % experiment)

    do_POST = do_GET


def test_a_sweep_outlives_its_server_and_is_logged_later(tracked, command, workdir, monkeypatch, capsys):
    def log(folder):
        assert main(["--log", folder]) == 0
        return capsys.readouterr().out

    experiment, logged_runs = tracked
    with HTTPServer(("127.0.0.1", 0), Dying) as server, monkeypatch.context() as patch:
        server.calls = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        patch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.server_port}")
        patch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
        patch.setenv("no_proxy", "127.0.0.1")
        words = [experiment, "tracking.enabled=true", "solver=frugal", "max_evals=40"]
        with pytest.warns(UserWarning, match="MLflow failed"):
            status, out, err = command(*words, "hydra.sweep.dir=sweep", "-m", "seed=0,1")
        server.shutdown()
    assert status == 1 and "2 of 2 runs finished" in out and "crblea --log" in err
    assert sum("runs/create" in each for each in server.calls) == 1  # the second job did not wait for it

    assert "2 runs logged, 0 were there" in log("sweep")
    assert "0 runs logged, 2 were there" in log("sweep")
    for logged in logged_runs():
        record = Record.load(workdir / "sweep" / logged.data.params["seed"] / "record.json")
        assert (logged.info.status, logged.data.metrics["F"]) == ("FINISHED", record.result.F)
        assert logged.data.tags["sweep"].endswith("/sweep")
    assert len(logged_runs()) == 2 and not list(workdir.rglob("not_logged.txt"))


def test_a_front_is_logged_and_reported(tracked, workdir, capsys):
    experiment, logged = tracked
    config = compose(["problem=mtp1", "solver=frugal", "ranker=none", "max_evals=1500", experiment])
    front = run(config, folder=workdir / "run").result.front
    (only,) = logged()
    known = tradeoff("mtp1")
    assert only.data.metrics["hypervolume"] == pytest.approx(moocore.hypervolume(front.F, known.reference))
    assert only.data.metrics["igd"] == pytest.approx(moocore.igd(front.F, known.best))
    files = artifacts(only, workdir)
    assert pd.read_csv(files / "front.csv")[["F[0]", "F[1]"]].to_numpy() == pytest.approx(front.F)
    assert imread(files / "front.png").std() > 0
    report([str(workdir / "run")])
    assert f"| frugal | {len(front)} |" in capsys.readouterr().out
    assert (workdir / "run" / "report" / "fronts.png").exists()


def test_logging_that_broke_off_is_completed_and_not_repeated(tracked, command, workdir, monkeypatch):
    experiment, logged_runs = tracked
    command(experiment, "solver=frugal", "max_evals=40", "hydra.run.dir=out")
    for step in ("log_artifacts", "set_terminated"):
        with monkeypatch.context() as patch, pytest.warns(UserWarning, match="MLflow failed"):
            patch.setattr(MlflowClient, step, lambda *_: 1 / 0)
            assert main(["--log", "out"]) == 2
        assert ["F" in each.data.metrics for each in logged_runs()] == [step == "set_terminated"]
    assert main(["--log", "out"]) == 0
    (logged,) = logged_runs()
    assert logged.info.status == "FINISHED"
    assert len(MlflowClient().get_metric_history(logged.info.run_id, "F")) == 1


def test_log_passes_over_an_unreadable_record_and_a_deleted_run(tracked, command, workdir, capsys):
    experiment, logged_runs = tracked
    command(experiment, "solver=frugal", "max_evals=40", "hydra.sweep.dir=sweep", "-m", "seed=0,1,2")
    (workdir / "sweep/0/record.json").write_text("{")
    assert main(["--log", "sweep"]) == 1
    out, err = capsys.readouterr()
    assert "2 runs logged" in out and "0/record.json: it is cut off" in err
    MlflowClient().delete_run(logged_runs()[0].info.run_id)
    main(["--log", "sweep"])
    assert "0 runs logged, 2 were there" in capsys.readouterr().out and len(logged_runs()) == 1


def test_a_long_name_is_cut_to_fit_and_keeps_its_seed(tracked):
    experiment, logged_runs = tracked
    run(
        compose(
            [
                experiment,
                "solver=frugal",
                "max_evals=9",
                f"x0=[{1 / 3},{1 / 3}]",
                f"solver._name_={'x' * 300}",
                "seed=7",
            ]
        )
    )
    name = logged_runs()[0].info.run_name
    assert len(name) == 250 and name.startswith("smd1") and name.endswith("seed=7")


def test_abandoned_runs_are_closed_on_every_page(tracked, monkeypatch):
    experiment, logged_runs = tracked
    client, number = mlflow_store.connect(experiment.partition("=")[2])
    for _ in range(5):
        client.create_run(number, tags=mlflow_store.process_tags() | {"pid": str(2**30)})
    monkeypatch.setattr(mlflow_store, "_PAGE", 2)
    mlflow_store.close_abandoned(client, number)
    assert [each.info.status for each in logged_runs()] == ["KILLED"] * 5


def test_a_sweep_of_more_than_ten_runs_says_that_mlflow_charts_ten(tracked, command):
    words = [tracked[0], "tracking.enabled=true", "solver=frugal", "max_evals=5", "-m"]
    assert "Show all runs" not in command(*words, "seed=0,1")[1]
    assert "Show all runs" in command(*words, "seed=range(11)")[1]
