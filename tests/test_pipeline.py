"""The study, under real DVC, in a copy of the checkout."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import yaml

from crblea import benchmark, minimize
from crblea.experiment import job, study_plan
from crblea.experiment.configs import compose
from crblea.experiment.records import Record
from crblea.report import published
from crblea.report.runs import study_runs

ROOT = Path(__file__).parents[1]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
DVC = [sys.executable, "-m", "dvc"]
QUICK = {"seeds": 2, "problems": 1, "overrides": ["tracking.enabled=false"]}


@pytest.fixture
def clone(workdir, tmp_path, monkeypatch):
    for name in ("src", "conf", "scripts"):
        shutil.copytree(ROOT / name, name)
    Path(".dvc").mkdir()
    for name in ("dvc.yaml", "params.yaml", ".dvcignore", ".gitignore", ".dvc/config", ".dvc/.gitignore"):
        shutil.copy(ROOT / name, name)
    subprocess.run(["git", "init", "--quiet"], check=True)
    monkeypatch.setitem(ENVIRONMENT, "DVC_SITE_CACHE_DIR", str(tmp_path / "site"))
    set_params(small=False)


def set_params(**values):
    file = Path("params.yaml")
    file.write_text(yaml.safe_dump(yaml.safe_load(file.read_bytes()) | values, sort_keys=False))


def dvc(*arguments):
    done = subprocess.run([*DVC, *arguments], env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_stage(stage):
    return subprocess.run([sys.executable, "scripts/study.py", "run", stage], capture_output=True, text=True)


def written(folder="runs"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("*/**/*-seed*.json")}


def results():
    return {path: path.read_bytes() for path in Path("results").rglob("*.*")}


def append(path, text="# A change.\n"):
    Path(path).parent.mkdir(exist_ok=True)
    with open(path, "a") as file:
        file.write(text)


def stale_after(*paths):
    before = {path: Path(path).read_bytes() for path in paths if Path(path).exists()}
    for path in paths:
        append(path)
    stale = set(json.loads(dvc("status", "--json")))
    for path, content in before.items():
        Path(path).write_bytes(content)
    return stale


def test_the_paper_takes_3528_runs_and_no_run_is_planned_twice(clone):
    params = yaml.safe_load(Path("params.yaml").read_bytes())
    plans = {stage: study_plan.plan(stage) for stage in params["runs"]}
    paper = [path.name for path in study_plan.dependencies("paper") if path.parent == study_plan.RUNS]
    assert sum(len(plans[stage]) for stage in paper) == 3528
    everything = [each for runs in plans.values() for each in runs]
    assert len({each.overrides for each in everything}) == len(everything)
    assert len({each.path for each in everything}) == len(everything)
    applications = [each for stage in paper for each in plans[stage] if each.problem == "gold_mining"]
    assert [compose(each.overrides)["verify"] for each in applications] == [False] * 42


def test_the_small_setting_makes_every_output_and_reruns_only_what_changed(clone):
    set_params(small=True)
    dvc("repro")
    records, outputs = written(), results()

    summary, paper = pd.read_csv("results/summary.csv"), published.medians()
    assert list(summary.columns[:13]) == [*paper.columns, "solved"]
    kept = paper[paper.problem.isin(["smd1", "tp1", "gold_mining"])]
    assert summary[published.KEYS].values.tolist() == kept[published.KEYS].values.tolist()
    direct = [minimize(benchmark("smd1"), solver="bl_cmaes", seed=seed).total_evals for seed in (0, 1)]
    assert summary.query("table == 3 and variant == 'cr'").total_evals.item() == sum(direct) / 2
    assert len(list(Path("results/tables").glob("table[1-8].*"))) == 16
    assert "BOC (reconstruction)" in Path("results/tables/table5.tex").read_text()
    assert "saving_percent.bl_cmaes" in dvc("metrics", "show")
    with closing(sqlite3.connect("mlflow.db")) as database:
        assert database.execute("SELECT status FROM runs").fetchall() == [("FINISHED",)] * len(records)

    assert "Running stage" not in dvc("repro")
    solvers = "src/crblea/solvers"
    assert stale_after(
        f"{solvers}/variation.py",
        "conf/solver/boc.yaml",
        f"{solvers}/frugal/__init__.py",
        "src/crblea/benchmarks/__pycache__/kernel.nbi",
    ) == {"motea", "cr_motea", "boc", "cr_boc", "frugal", "frugal_ablations"}
    ranked = {"rankers", *(f"cr_{each}" for each in ("tlea_cmaes", "tlea_de", "bl_cmaes", "motea", "boc"))}
    assert stale_after("src/crblea/ranking/networks.py") == ranked

    cut = Path("runs/tlea_de/base/smd/smd1-seed1.json")
    cut.write_bytes(cut.read_bytes()[:900])
    append("src/crblea/report/layout.py")
    dvc("repro", "paper")
    assert {path for path, moment in written().items() if moment != records[path]} == {cut}
    assert results() == outputs


@pytest.mark.skipif(os.name == "nt", reason="signals a process group")
def test_finished_runs_survive_ctrl_c_and_a_kill(clone, spawn):
    set_params(**QUICK | {"seeds": 7, "problems": 12})
    kept = {}
    for stop in (signal.SIGINT, signal.SIGKILL):
        process = spawn([*DVC, "repro", "bl_cmaes"], env=ENVIRONMENT)
        while len(written()) < len(kept) + 2 and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, stop)
        assert process.wait() != 0
        assert kept.items() < written().items()
        kept = written()
    assert len(kept) < 84

    dvc("repro", "bl_cmaes")
    assert kept.items() < written().items()
    assert len(written()) == 84
    for record in map(Record.load, [*kept, *sorted(written())[-3:]]):
        alone = minimize(benchmark(record.problem), solver="bl_cmaes", ranker=None, seed=record.seed)
        assert (record.result.F, record.result.total_evals) == (alone.F, alone.total_evals)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (Path.unlink, "is missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:-40]), "cut off"),
        (lambda path: path.write_text(path.read_text().replace('evals": ', 'evals": 1', 1)), "was changed"),
        (lambda path: shutil.copy(path.with_stem("smd1-seed1"), path), "other settings"),
        (lambda path: append("src/crblea/cma.py"), "other code"),
        (lambda path: append("conf/solver/bl_cmaes.yaml"), "other code"),
    ],
)
def test_a_report_refuses_an_unsound_record(clone, spoil, complaint):
    set_params(**QUICK)
    append("dvc.yaml", "  one:\n    deps: [runs/bl_cmaes]\n")
    planned = study_plan.plan("bl_cmaes")
    for each in planned:
        each.save(job.run(compose(each.overrides)))
    assert list(study_runs("one").seed) == [0, 1]
    spoil(planned[0].path)
    with pytest.raises(ValueError, match=f"smd1-seed0.json.*{complaint}.*dvc repro --force bl_cmaes"):
        study_runs("one")


def test_a_stage_refuses_a_module_that_dvc_does_not_watch(clone):
    set_params(**QUICK)
    append("src/crblea/solvers/helper.py")
    append("src/crblea/solvers/bl_cmaes.py", "import crblea.solvers.helper\n")
    assert "uses src/crblea/solvers/helper.py; add that to its deps" in run_stage("bl_cmaes").stderr
    assert not written()


def test_one_failing_run_loses_no_other(clone):
    set_params(**QUICK)
    append(
        "src/crblea/solvers/bl_cmaes.py",
        "solve, calls = BlCmaes.solve, [1, 0]\n"
        "BlCmaes.solve = lambda *given: 1 / calls.pop() and solve(*given)\n",
    )
    failed = run_stage("bl_cmaes")
    assert failed.returncode == 1
    assert "seed=0: ZeroDivisionError" in failed.stderr
    assert [path.name for path in written()] == ["smd1-seed1.json"]


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"ablation_seeds": 0}, "ablation_seeds must be a whole number"),
        ({"overrides": "max_evals=9"}, "overrides must be a list"),
        ({"frugal_ablations": {"base": []}}, "needs a label of its own"),
        ({"suites": {"smd": ["smb"]}}, "unknown benchmark suite 'smb'"),
    ],
)
def test_a_mistake_in_the_params_is_named(clone, values, complaint):
    set_params(**values)
    with pytest.raises(ValueError, match=complaint):
        study_plan.plan("frugal_ablations")


def test_a_label_stays_inside_its_stage(clone):
    set_params(frugal_ablations={"..": [], "a/b": []})
    folders = {each.path.resolve().parents[2] for each in study_plan.plan("frugal_ablations")}
    assert folders == {Path("runs/frugal_ablations").resolve()}
