"""The study's stages in a copy of the checkout: under real DVC, and in this process where that is enough."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
import yaml
from dvc.repo import Repo

from crblea import benchmark, minimize
from crblea.experiment.configs import compose
from crblea.experiment.records import Record
from crblea.report.__main__ import main as report
from crblea.solvers import BlCmaes
from scripts.study import digests, entries, making, plan, published, rows, tables

ROOT = Path(__file__).parents[1]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
DVC = [sys.executable, "-m", "dvc"]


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


def plan_only(stages, **values):
    """Replace the plan by some stages, each with one solver on SMD, and no logging."""
    runs = {stage: {"solver": solver, "variants": {"base": ["smd"]}} for stage, solver in stages.items()}
    quick = {"seeds": 2, "problems": 1, "probe_evals": 3000, "overrides": ["tracking.enabled=false"]}
    set_params(**quick | values, runs=runs)


def dvc(*arguments):
    done = subprocess.run([*DVC, *arguments], env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def written(folder="runs"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("*/**/*-seed*.json")}


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def test_the_paper_takes_3570_runs_and_no_run_is_planned_twice(clone):
    params = entries.read_params()
    batches = [batch for stage in params["runs"] for batch in entries.planned(stage, params)]
    inputs = yaml.safe_load(Path("dvc.yaml").read_bytes())["stages"]["paper"]["deps"]
    paper = [each for each in batches if f"runs/{each.stage}" in inputs]
    assert sum(len(each.seeds) for each in paper) == 3570
    runs = [(each, seed) for each in batches for seed in each.seeds]
    assert len({(*each.overrides, seed) for each, seed in runs}) == len(runs)
    assert len({each.path(seed) for each, seed in runs}) == len(runs)
    configs = [compose(each.overrides) for each in paper if each.problem in ("smd1", "gold_mining")]
    assert [each["verify"] for each in configs if each["problem"]["name"] == "gold_mining"] == [False] * 3
    assert not any(each["ranker"]["carry_over"] for each in configs if each["ranker"]["_target_"])


def test_the_small_setting_makes_every_output(clone, monkeypatch):
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", ENVIRONMENT["DVC_SITE_CACHE_DIR"])
    params = yaml.safe_load(Path("params.yaml").read_bytes())
    for entry in params["runs"].values():  # the solvers that are slow an evaluation get a tighter cap still
        entry["overrides"] = [f"max_evals={22000 if entry['solver'] in published.SOLVERS else 300}"]
    params["runs"]["tradeoffs/nsga2"]["only"] = params["runs"]["tradeoffs/frugal"]["only"] = ["levy"]
    params["runs"] |= {
        "hasty": {
            "solver": "frugal",
            "label": "Hasty_$",
            "suites": ["smd", "respond", "functions", "tradeoffs"],
        },
        "slow": {"ranker": "mlp", "overrides": ["ranker.lr=0.001", "max_evals=22000"]},
    }
    params["runs"]["hasty"]["overrides"] = ["solver.patience=0", "max_evals=300"]
    small = params["small_setting"] | {"overrides": [], "probe_evals": 300}
    set_params(
        small=True,
        small_setting=small,
        runs=params["runs"],
        frugal_ablations={"local": ["solver.patience=0"]},
    )
    for stage in Repo().index.stages:  # in the order of dvc.yaml
        assert [each for each in stage.deps if each.def_path != "params.yaml" and not each.exists] == []
        for command in stage.cmd if isinstance(stage.cmd, list) else [stage.cmd]:
            step, *arguments = command.removeprefix("python -m scripts.study ").split()
            import_module(f"scripts.study.{step}").main(*arguments)
        assert [each for each in stage.outs if not each.exists] == []

    summary, paper = pd.read_csv("results/summary.csv"), published.medians()
    assert list(summary.columns[:13]) == [*paper.columns, "solved"]
    kept = paper[paper.problem.isin(["smd1", "tp1", "gold_mining"])]
    assert summary[published.KEYS].values.tolist() == kept[published.KEYS].values.tolist()
    direct = [minimize(benchmark("smd1"), solver="bl_cmaes", seed=seed).total_evals for seed in (0, 1)]
    assert summary.query("table == 3 and variant == 'cr'").total_evals.item() == sum(direct) / 2
    assert "BOC (reconstruction)" in Path("results/tables/table5.tex").read_text()
    assert "bl_cmaes" in Repo().metrics.show()[""]["data"]["results/metrics.json"]["data"]["saving_percent"]
    for page, labels in {
        "practical/README.md": ["motorway", "COBYQA", "NOMAD", "Annealer", r"Hasty\_\$"],
        "tradeoffs/README.md": ["levy", "NSGA-II", r"Hasty\_\$"],
        "comparison/README.md": ["Nested SciPy", "slow", r"Hasty\_\$"],
        "rankers.md": ["contrastive", "slow"],
    }.items():
        assert [each for each in labels if f"| {each} |" not in Path("results", page).read_text()] == []
    assert "(≈)" not in Path("results/comparison/README.md").read_text()  # too few seeds for a test
    assert set(rows.read(Path("results/audit.csv")).query("variant != 'ceiling'").seed) == {2}
    assert set(written()) == {path for path in Path("runs").rglob("*") if path.is_file()}
    with closing(sqlite3.connect("mlflow.db")) as database:
        assert database.execute("SELECT status FROM runs").fetchall() == [("FINISHED",)] * len(written())

    made = {path: path.read_bytes() for path in Path("results/tables").iterdir()}
    assert len(made) == 17
    for folder in ("runs", "digests", "results/tables"):
        shutil.rmtree(folder)
    tables.main()  # from the table of runs alone
    assert {path: path.read_bytes() for path in Path("results/tables").iterdir()} == made


def test_only_a_change_of_behaviour_remakes_runs_and_only_that_solvers(clone):
    plan_only({"frugal": "boc", "scipy_nested": "bl_cmaes"})  # two stages of dvc.yaml, with quicker solvers
    targets = ["runs@frugal", "runs@scipy_nested"]
    dvc("repro", *targets)
    before = written()
    assert len(before) == 4

    nested = Path("src/crblea/solvers/nested")
    edit("src/crblea/problem.py", "\nimport ", "\n# A comment.\nimport ")
    edit(nested / "boc.py", "_PULL", "_ATTRACTION")
    (nested / "boc.py").rename(nested / "moved.py")
    edit("src/crblea/solvers/__init__.py", '"Tasks": ', '"Boc": "nested.moved", "Tasks": ')
    output = dvc("repro", *targets)
    assert "Running stage 'digests'" in output and "Running stage 'runs" not in output
    assert written() == before

    edit(nested / "moved.py", "_ATTRACTION = 0.2", "_ATTRACTION = 0.21")
    assert "Running stage 'runs@scipy_nested'" not in dvc("repro", *targets)
    assert [path.parts[1] for path, moment in written().items() if moment != before[path]] == ["frugal"] * 2


@pytest.mark.skipif(os.name == "nt", reason="signals a process group")
def test_finished_runs_survive_ctrl_c_and_a_kill(clone, spawn):
    plan_only({"one": "bl_cmaes"}, seeds=40)
    digests.main()
    kept = {}
    for stop in (signal.SIGINT, signal.SIGKILL):
        process = spawn([sys.executable, "-m", "scripts.study", "making", "own"])
        while len(written()) < len(kept) + 2 and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, stop)
        assert process.wait() != 0
        assert kept.items() < written().items()
        kept = written()
    assert len(kept) < 40

    making.main("own")
    assert kept.items() < written().items()
    assert len(written()) == 40
    for record in map(Record.load, [min(kept), max(written())]):
        alone = minimize(benchmark("smd1"), solver="bl_cmaes", ranker=None, seed=record.seed)
        assert (record.result.F, record.result.total_evals) == (alone.F, alone.total_evals)


def test_an_unsound_record_is_refused_by_a_report_and_made_again(clone):
    plan_only({"one": "bl_cmaes"})
    digests.main()
    making.main("own")
    first, second = sorted(written())
    moment, evals = written()[second], list(rows.recorded("own").total_evals)
    for complaint, spoil in {
        "is missing": first.unlink,
        "cut off": lambda: first.write_bytes(first.read_bytes()[:-40]),
        "was changed": lambda: edit(first, 'total_evals": ', 'total_evals": 1'),
        "other settings": lambda: shutil.copy(second, first),
    }.items():
        spoil()
        with pytest.raises(ValueError, match=f"smd1-seed0.json.*{complaint}"):
            rows.recorded("own")
        making.main("own")
        assert (written()[second], list(rows.recorded("own").total_evals)) == (moment, evals)


def test_one_failing_run_loses_no_other(clone, monkeypatch):
    plan_only({"one": "bl_cmaes"}, seeds=4)
    solve = BlCmaes.solve
    monkeypatch.setattr(
        BlCmaes, "solve", lambda self, run, ranker: 1 / run._seed and solve(self, run, ranker)
    )
    digests.main()
    with pytest.raises(ValueError, match="seed=0: ZeroDivisionError"):
        making.main("own")
    assert sorted(path.stem[-1] for path in written()) == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"mine": {"solver": "boc"}}, "mine would never be run"),
        ({"ablation_seeds": 0}, "ablation_seeds must be a whole number"),
        ({"overrides": "max_evals=9"}, "overrides must be a list"),
        ({"frugal_ablations": {"base": []}}, "needs a label of its own"),
        ({"suites": {"smd": ["smb"]}}, "unknown benchmark suite 'smb'"),
    ],
)
def test_a_mistake_in_the_params_is_named(clone, values, complaint):
    set_params(**values)
    with pytest.raises(ValueError, match=complaint):
        list(entries.planned("frugal_ablations", entries.read_params()))


@pytest.mark.parametrize(
    ("name", "entry", "complaint"),
    [
        ("mine", {"solver": "boc", "lable": "B"}, "unknown key of mine 'lable'"),
        ("mine", "boc", "needs a solver or a ranker"),
        ("mine", {"solver": "nothing"}, "mine on the suite smd: unknown solver 'nothing'"),
        ("mine", {"solver": "boc", "suites": ["tradeoffs"]}, "mine on the suite tradeoffs.*one objective"),
        ("mine", {"solver": "shrinking", "suites": ["respond"]}, "your `answer` would not run"),
        ("mine", {"solver": "misspelt"}, "no attribute 'Shrinkin'"),
        ("mine", {"solver": "boc", "only": ["tp1"]}, "mine has no runs"),
        ("mine", {"solver": "boc", "only": ["tp99"]}, "unknown problem 'tp99'"),
        ("mine", {"solver": "boc", "seeds": "many"}, "many must be a whole number"),
        ("mine", {"solver": "boc", "label": "frugal"}, "two methods have the label 'frugal'"),
        ("../mine", {"solver": "boc"}, "names a folder"),
    ],
)
def test_a_mistake_in_ones_own_entry_is_named_before_any_run(clone, monkeypatch, name, entry, complaint):
    shutil.copy(ROOT / "examples/extension/my_methods.py", ".")
    for option, target in {"shrinking": "Shrinking", "misspelt": "Shrinkin"}.items():
        Path(f"conf/solver/{option}.yaml").write_text(f"_target_: my_methods.{target}\n")
    monkeypatch.setattr(plan, "_composed", lambda *words: compose(words, config_dir="conf"))  # the copy's
    set_params(runs=entries.read_params()["runs"] | {name: entry})
    with pytest.raises(ValueError, match=complaint):
        digests.main()


def test_one_file_and_one_entry_put_ones_own_solver_into_the_tables(clone, capsys):
    shutil.copy(ROOT / "examples/extension/my_methods.py", "src")
    Path("conf/solver/shrinking.yaml").write_text("_target_: my_methods.Shrinking\n")
    ours = entries.read_params()["runs"]
    kept = ["bl_cmaes", "cr_tlea_cmaes", "frugal", "frugal_ablations", "bl_cmaes_compared", "scipy_nested"]
    runs = {
        name: ours[name] | {"variants": {}} for name in [*kept, "tlea_cmaes", "cr_bl_cmaes", "boc", "cr_boc"]
    }
    for name, entry in runs.items():  # one short run each
        entry["variants"] = {"cr" if name.startswith("cr_") else "base": ["tp" if "comp" in name else "smd"]}
    runs["frugal_ablations"]["variants"] = {}
    runs["mine"] = {"solver": "shrinking", "label": "My method", "seeds": 2}
    counts = dict.fromkeys(["seeds", "rival_seeds", "scipy_seeds", "ablation_seeds", "problems"], 1)
    quick = {"probe_evals": 600, "overrides": ["max_evals=2000", "tracking.enabled=false"]}
    set_params(**counts | quick, runs=runs, frugal_ablations={"local": ["solver.patience=0"]})
    dvc("repro", "comparison")
    assert "| My method | 2 |" in Path("results/comparison/suites.md").read_text()
    report(["runs/own", "runs/bl_cmaes", "--out", "report"])
    assert "| My method |" in capsys.readouterr().out

    before = written()
    edit("src/my_methods.py", "rounds: int = ", "rounds: int = 1 + ")
    dvc("repro", "runs@own")
    assert {path.parts[1] for path, moment in written().items() if moment != before[path]} == {"own"}


def test_a_label_stays_inside_its_stage(clone):
    set_params(frugal_ablations={"..": [], "a/b": []})
    folders = {
        each.path(0).resolve().parents[2]
        for each in entries.planned("frugal_ablations", entries.read_params())
    }
    assert folders == {Path("runs/frugal_ablations").resolve()}
