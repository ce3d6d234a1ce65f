import numpy as np
import pytest

from crblea import Result, benchmark, minimize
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


PROBLEM = """\
# Coût
from crblea import Level, Optimum, Problem

def counted(level, value):
    with open(level, "a") as calls:
        calls.write(".")
    return value

problem = Problem(
    Level(lambda xu, xl: counted("upper", (xu[0] - 1) ** 2 + xl[0] ** 2), [(-2, 2)]),
    Level(lambda xu, xl: counted("lower", (xl[0] - xu[0]) ** 2), [(-2, 2)]),
    optimum=Optimum(0.5),
)
"""


@pytest.mark.parametrize("extra", ["blind=false", "blind=true", "-m"])
def test_a_problem_file_from_windows_is_solved_within_the_counts(command, workdir, extra):
    file = workdir / "mon problème.py"
    file.write_text(PROBLEM, encoding="utf-8-sig", newline="\r\n")
    assert command("problem=file", f"problem.path={file}", "ranker=none", extra)[0] == 0
    record = Record.load(*workdir.rglob("record.json"))
    assert record.problem == "mon problème"
    assert pytest.approx(0.5, abs=1e-3) == record.result.F
    for level in ("upper", "lower"):
        assert len((workdir / level).read_text()) == record.metrics[f"{level}_evals"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = 1", "no crblea.Problem"),
        ("\nx = 1 / 0", "line 2: ZeroDivisionError"),
        ("def (", "SyntaxError"),
        ("from crblea import benchmark\na, b = benchmark('tp1'), benchmark('tp2')", "one of a, b"),
        ("def problem():\n    return 1 / 0", "line 2: ZeroDivisionError"),
    ],
)
def test_a_faulty_problem_file_is_named(command, workdir, text, words):
    (workdir / "mine.py").write_text(text)
    status, _, err = command("problem=file", "problem.path=mine.py")
    assert status == 2
    assert "mine.py" in err and words in err


def test_each_problem_file_of_a_sweep_imports_its_own_neighbours(command, workdir):
    for folder, name in (("été", "tp1"), ("hiver", "tp3")):
        (workdir / folder).mkdir()
        (workdir / folder / "neighbour.py").write_text(f"NAME = {name!r}")
        (workdir / folder / "p.py").write_text(
            "import crblea, neighbour\np = crblea.benchmark(neighbour.NAME)"
        )
    assert command("problem=file", "problem.path=été/p.py,hiver/p.py", "ranker=none", "-m")[0] == 0
    assert [Record.load(file).problem for file in sorted(workdir.rglob("record.json"))] == ["tp1", "tp3"]


def test_a_function_that_raises_leaves_its_traceback_and_the_best_so_far(command, workdir):
    breaking = '        if level == "upper" and calls.tell() > 80:\n            1 / 0\n    return value'
    (workdir / "mine.py").write_text(PROBLEM.replace("    return value", breaking), encoding="utf-8")
    status, _, err = command("problem=file", "problem.path=mine.py", "ranker=none", "hydra.run.dir=out")
    assert status == 1
    assert "upper level" in err and "Traceback" not in err
    assert "1 / 0" in (workdir / "out/error.txt").read_text(encoding="utf-8")
    assert Result.load(workdir / "out/best_so_far.json").stop_reason == "error"
    assert not (workdir / "out/record.json").exists()
