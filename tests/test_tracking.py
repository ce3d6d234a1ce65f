import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import yaml
from mlflow import MlflowClient
from PIL import Image

from crblea import EvaluationError, load_ranker
from crblea.experiment.configs import compose
from crblea.experiment.job import Interrupted, run
from crblea.experiment.targets import ConfigError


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
    assert len(Image.open(folder / "convergence.png").getcolors(10**6)) > 50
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
    from crblea.experiment.records import provenance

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


EIGHT_AT_ONCE = """
import multiprocessing
import crblea.experiment.tracking, mlflow.store.tracking.sqlalchemy_store
from crblea.experiment.cli import main

def job(seed):
    barrier.wait()
    raise SystemExit(main(["ranker=none", f"seed={seed}"]))

crblea.minimize(crblea.benchmark("smd1"), solver="bl_cmaes", ranker=None)
fork = multiprocessing.get_context("fork")  # so that the eight share the cost of their imports
barrier = fork.Barrier(8)
jobs = [fork.Process(target=job, args=[seed]) for seed in range(8)]
[each.start() for each in jobs]
[each.join() for each in jobs]
"""


def test_eight_commands_at_once_with_no_database_are_each_recorded_once(workdir):
    subprocess.check_output([sys.executable, "-c", EIGHT_AT_ONCE])
    logged = runs(f"sqlite:///{workdir}/mlflow.db", "crblea")
    assert sorted((each.data.params["seed"], each.info.status) for each in logged) == [
        (str(seed), "FINISHED") for seed in range(8)
    ]
    assert len(list(workdir.glob("outputs/*/*/record.json"))) == 8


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
