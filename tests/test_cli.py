import numpy as np
import pytest

from crblea import benchmark, minimize
from crblea.experiment.records import Record
from crblea.ranking import Contrastive


def test_a_run_prints_and_saves_the_result_of_minimize(command, workdir):
    status, out, _ = command("problem=smd2", "ablation=v2", "seed=3")
    expected = minimize(benchmark("smd2"), solver="bl_cmaes", ranker=Contrastive(ablation="v2"), seed=3)
    (file,) = workdir.glob("outputs/*/*/record.json")
    assert status == 0
    assert repr(expected) in out
    assert Record.load(file).result.to_dict() == expected.to_dict()
    assert not (workdir / "mlflow.db").exists()


def test_a_sweep_takes_overrides_around_the_flag_and_ends_with_medians(command):
    status, out, _ = command("ranker=none", "solver.upper_population=null,12", "-m", "seed=range(3)")
    runs = [minimize(benchmark("smd1"), solver="bl_cmaes", ranker=None, seed=seed) for seed in range(3)]
    plain, changed = (line for line in out.splitlines() if line.startswith("smd1"))
    assert status == 0
    assert plain.split()[1:3] == ["bl_cmaes", "3"]
    assert plain.split()[-2] == f"{np.median([each.total_evals for each in runs]):,.0f}"
    assert "upper_population=12" in changed


def test_each_run_of_a_sweep_gets_its_own_checkpoint(command, workdir):
    assert command("ranker=null", "max_evals=3000", "checkpoint=été/${seed}.jsonl", "-m", "seed=3,4")[0] == 0
    assert sorted(file.name for file in (workdir / "été").iterdir()) == ["3.jsonl", "4.jsonl"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("problem=smd13", ["smd13", "smd12", "gold_mining"]),
        ("solver=cmaes", ["'cmaes'", "bl_cmaes", "frugal"]),
        ("solver=null", ["'null'", "bl_cmaes"]),
        ("problem=10", ["'10'", "smd10"]),
        ("solver=[boc,motea]", ["-m solver=boc,motea"]),
        ("+ablation=v3", ["v3", "v1, v2"]),
        ("sede=1", ["sede", "seed"]),
        ("+sede=1", ["sede", "seed"]),
        ("ranker.lrr=1", ["ranker.lrr", "lr, epochs"]),
        ("+ranker.lrr=1", ["lrr", "lr, epochs"]),
        ("ranker=none +ablation=v2", ["ablation=v2", "none", "contrastive"]),
        ("solver=frugal +ablation=v1", ["ablation=v1", "none"]),
        ("ranker=none ranker.lr=1", ["ranker.lr", "none"]),
        ("ranker.lr=-1", ["lr", "positive", "-1"]),
        ("solver.upper_population=1", ["upper_population", "at least 4"]),
        ("budget.upper=0", ["budget.upper", "at least 1"]),
        ("budget=5", ["budget.upper"]),
        ("problem=tp1 problem.m=3", ["tp1", "fixed size"]),
        ("seed=abc", ["seed", "abc"]),
        ("seed=null checkpoint=log", ["checkpoint", "seed"]),
        ("x0=[1,2,3]", ["x0", "2 variables"]),
        ("max_solves=9", ["max_solves", "respond"]),
        ("max_time=0", ["max_time"]),
        ("metric=speed", ["speed", "total_evals"]),
        ("problem=carbon problem.given=functions", ["one follower", "frugal"]),
        ("--log .", ["--log takes folders only"]),
        ("blind=maybe", ["blind", "maybe"]),
        ("seed=1,2", ["--multirun"]),
        ("seed=range(3)", ["--multirun"]),
        ("smd1", ["key=value", "smd1"]),
        ("~seed", ["seed"]),
        ("~solver", ["solver"]),
        ("problem=file", ["problem.path"]),
        ("problem=file problem.path=absent.py", ["absent.py"]),
        ("--config-dir absent", ["absent"]),
        ("-m ranker.lr=0.1,-1", ["lr", "-1"]),
        ("-m problem=smd1,smd13", ["smd13"]),
        ("-m seed=0,-1", ["seed", "-1"]),
        ("-m seed=0,1 hydra.sweep.subdir=same", ["share the folder"]),
        ("-m seed=range(0)", ["empty"]),
        ("-m seed=0,1 checkpoint=log", ["checkpoint", "${seed}"]),
    ],
)
def test_a_mistake_gets_a_short_error_and_starts_nothing(command, workdir, arguments, words):
    status, _, err = command(*arguments.split())
    assert status == 2
    assert all(word in err for word in words), err
    assert len(err.splitlines()) <= 4
    assert not list(workdir.iterdir())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("_target_: absent_module.Net", "absent_module"),
        ("_target_: [", "not valid YAML"),
        ("lr: 0.1", "_target_"),
        ("- 1", "keys and values"),
        ("_target_: crblea.solvers.BlCmaes", "must give a Ranker"),
        ("_target_: crblea.ranking.Mlp\nepoch: 3", "unknown key 'epoch'"),
        ("# é\n_target_: crblea.ranking.Mlp", "line 1 of"),
    ],
)
def test_a_mistake_in_a_users_yaml_is_named(command, workdir, text, words):
    (workdir / "ranker").mkdir()
    (workdir / "ranker/mine.yaml").write_text(text, encoding="cp1252")
    status, _, err = command("--config-dir", ".", "ranker=mine")
    assert status == 2
    assert words in err


def test_help_and_cfg_show_the_choices_and_settings(command):
    assert "boc is a reconstruction" in command("--help")[1]
    assert "epochs: 3" in command("ranker.epochs=3", "--cfg", "job")[1]


def test_a_tilde_in_any_path_is_the_home_folder(command, workdir, monkeypatch):
    home = workdir.with_name("home")
    (home / "conf/experiment").mkdir(parents=True)
    (home / "conf/experiment/away.yaml").write_text("# @package _global_\nhydra: {sweep: {dir: ~/sweep}}")
    (home / "p.py").write_text("import crblea\nproblem = crblea.benchmark('tp1')")
    monkeypatch.setenv("HOME", str(home))
    words = ["--config-dir=~/conf", "problem=file", "problem.path=~/p.py", "solver=frugal", "max_evals=40"]
    assert command(*words, "checkpoint=~/log", "hydra.run.dir=~/run")[0] == 0
    assert command(*words, "+experiment=away", "-m")[0] == 0
    assert Record.load("~/run/record.json").problem == Record.load("~/sweep/0/record.json").problem == "tp1"
    assert (home / "log").exists() and not list(workdir.iterdir())
