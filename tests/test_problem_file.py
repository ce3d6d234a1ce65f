"""A user's own problem on the command line."""

import os
import random
import sys

import pytest

from crblea import Result
from crblea.experiment.records import Record

SHORT = ("solver=frugal", "max_evals=40")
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
    assert command("problem=file", f"problem.path={file}", "solver=frugal", extra)[0] == 0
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
    assert command("problem=file", "problem.path=été/p.py,hiver/p.py", *SHORT, "-m")[0] == 0
    assert [Record.load(file).problem for file in sorted(workdir.rglob("record.json"))] == ["tp1", "tp3"]


@pytest.mark.parametrize(
    ("ending", "words"),
    [("1 / 0", "ZeroDivisionError"), ("raise SystemExit(0)", "SystemExit"), ("return 'done'", "'done'")],
)
def test_a_function_that_ends_the_run_leaves_the_cause_and_the_best_so_far(command, workdir, ending, words):
    breaking = f'        if level == "upper" and calls.tell() > 80:\n            {ending}\n    return value'
    (workdir / "mine.py").write_text(PROBLEM.replace("    return value", breaking), encoding="utf-8")
    own = ("problem=file", "problem.path=mine.py", "ranker=none", "budget.lower=20")
    status, _, err = command(*own, "hydra.run.dir=out")
    assert status == 1
    assert "upper level" in err and words in err and "Traceback" not in err
    assert "Traceback" in (workdir / "out/error.txt").read_text(encoding="utf-8")
    assert Result.load(workdir / "out/best_so_far.json").stop_reason == "error"
    assert not (workdir / "out/record.json").exists()


LIKE_A_SCRIPT = """
from __future__ import annotations
import argparse, dataclasses, os, pickle, numba, crblea

argparse.ArgumentParser().parse_args()
LOADED_IN = os.getpid()  # stands for data that would differ if a worker ran the file again

@dataclasses.dataclass
class Market:
    target: float = 1.0

@numba.njit(cache=True)
def distance(x, target):
    return (x - target) ** 2

def respond(xu):
    return [2 * xu[0], LOADED_IN]

def problem():
    market = pickle.loads(pickle.dumps(Market()))
    return crblea.Problem(crblea.Level(lambda xu, xl: distance(xl[0], market.target), [(-2, 2)]), respond)

if __name__ == "__main__":
    raise RuntimeError("this part is for the script alone")
"""


@pytest.mark.parametrize(("name", "workers"), [("market.py", 2), ("random.py", 1), ("market v1.2", 1)])
def test_a_problem_file_is_a_module_like_a_script(command, workdir, name, workers):
    (workdir / name).write_text(LIKE_A_SCRIPT)
    status, _, err = command("problem=file", f"problem.path={name}", "solver=frugal", f"workers={workers}")
    assert status == 0, err
    result = Record.load(*workdir.rglob("record.json")).result
    assert (*result.xu, result.xl[1]) == pytest.approx((0.5, os.getpid()), abs=1e-3)
    assert sys.modules["random"] is random


OWN_FOLLOWERS = """
from crblea import Level, Problem

leader = Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl @ xl, {"price": (-2, 2)})
solved = Problem(leader, lambda xu: [xu[0]])
followers = [Level(lambda xu, xl, i=i: (xl[i] - xu[0]) ** 2, [(-2, 2)]) for i in range(2)]
game = Problem(leader, followers)
"""


def test_a_sweep_takes_a_followers_solver_a_start_and_limits(command, workdir):
    (workdir / "own.py").write_text(OWN_FOLLOWERS)
    own = ("problem=file", "problem.path=own.py", "problem.variable=solved", "solver=frugal")
    status, out, _ = command(*own, "x0={price:0.5}", "max_solves=3", "max_time=600", "budget.upper=99", "-m")
    record = Record.load(*workdir.rglob("record.json"))
    assert status == 0 and "lower_solves" in out and "max_solves=3" in out
    assert (record.result.xu.tolist(), record.result.upper_names) == ([0.5], ("price",))
    assert record.metrics.items() >= {"F": 0.5, "f": None, "lower_solves": 3}.items()
    assert (record.n, record.result.stop_reason) == (1, "max_solves")


def test_several_followers_and_an_unfinished_check_show_in_the_record_and_table(command, workdir):
    (workdir / "own.py").write_text(OWN_FOLLOWERS)
    own = ("problem=file", "problem.path=own.py", "problem.variable=game", "solver=frugal")
    status, out, _ = command(*own, "-m", "max_evals=null,60")
    whole, cut = (Record.load(file).result for file in sorted(workdir.rglob("record.json")))
    assert status == 0
    assert (*whole.xu, *whole.f) == pytest.approx((1 / 3, 0, 0), abs=1e-3)
    assert (whole.check, cut.check) == ("finished", "unfinished")
    assert out.count("unfinished") == 1 and "max_evals=60: the follower's check is unfinished in 1" in out
