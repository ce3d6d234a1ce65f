"""A broken run goes on where it stopped, and ends as an unbroken one."""

import os
import signal
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
from posed import outcome, patchy, plain, two_methods, wrapped

from crblea import EvaluationError, Level, Result, minimize

pytestmark = pytest.mark.filterwarnings("ignore:the .* level returned NaN")


@pytest.fixture
def log(workdir):
    return workdir / "new folder" / "run.jsonl"


def printing(problem):
    """Prints a dot a call."""
    return wrapped(problem, lambda name, objective, xu, xl: print(end=".") or objective(xu, xl))


@two_methods
def test_a_log_cut_anywhere_resumes_without_paying_twice(method, log, capsys):
    run = partial(minimize, printing(patchy()), max_evals=2500, **method)
    unbroken = run(checkpoint=log)
    whole = log.read_bytes()
    assert unbroken.failed_evals and outcome(unbroken) == outcome(run())
    for cut in (30, len(whole) * 2 // 3, len(whole) - 1):
        log.write_bytes(whole[:cut])
        capsys.readouterr()
        assert outcome(resumed := run(checkpoint=log)) == outcome(unbroken)
        finished = max(0, whole[:cut].count(b"\n") - 1)
        assert len(capsys.readouterr().out) == unbroken.total_evals - finished + resumed.rechecked_evals
        assert log.read_bytes() == whole


SCRIPT = """
import os, sys, time
from crblea import minimize
from posed import two_methods, patchy, wrapped

def slow(name, objective, xu, xl):
    with open("calls", "a") as file:
        file.write(f"{os.getpid()}\\n")
    time.sleep(0.002)
    return objective(xu, xl)

minimize(wrapped(patchy(), slow), workers=int(sys.argv[1]), checkpoint="log", max_evals=300).save("result")
"""


@pytest.mark.parametrize(
    ("workers", "signals"), [(1, [signal.SIGKILL]), (2, [signal.SIGKILL, signal.SIGINT])], ids=["one", "two"]
)
def test_real_signals(workers, signals, workdir, spawn):
    calls = workdir / "calls"
    calls.touch()
    (workdir / "script.py").write_text(SCRIPT)  # with no `if __name__ == "__main__"`
    start = partial(
        spawn,
        [sys.executable, "-W", "ignore", "script.py", str(workers)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])},
    )
    for turn, number in enumerate(signals, 1):
        process = start()
        while len(calls.read_text().split()) < 50 * turn:
            assert process.poll() is None
            time.sleep(0.003)
        # A terminal sends Ctrl-C to the workers too; a kill leaves them orphaned.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        process.wait()
        if number == signal.SIGINT:
            assert Result.load("result").stop_reason == "interrupted"
    assert start().wait() == 0
    result, callers = Result.load("result"), calls.read_text().split()
    assert outcome(result) == outcome(minimize(patchy(), max_evals=300))
    assert (
        result.total_evals <= len(callers) <= result.total_evals + (workers + 8) * len(signals)
    )  # 8 rechecks
    alive = [each for each in psutil.process_iter(["status"]) if str(each.pid) in callers]
    assert all(each.info["status"] == psutil.STATUS_ZOMBIE for each in alive)


@pytest.mark.parametrize("other", [{"seed": 1}, {"solver": "tlea_de", "ranker": None}, {"max_evals": 900}])
def test_other_settings_share_a_log_without_being_swayed_by_it(other, log, capsys):
    run = partial(minimize, printing(plain()), max_evals=100)
    first = run(checkpoint=log)
    assert outcome(run(checkpoint=log, **other)) == outcome(run(**other))
    capsys.readouterr()
    assert outcome(again := run(checkpoint=log)) == outcome(first)
    assert len(capsys.readouterr().out) == again.rechecked_evals <= 8


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": [(-2, 3)]},
        {"maximize": True},
        {"integers": [0]},
        {"constraints": lambda xu, xl: xl},
        {"objective": lambda xu, xl: (xl[..., 0] - 1.001 * xu[..., 0]) ** 2},
    ],
)
def test_another_problems_log_is_refused_and_left_alone(change, log):
    minimize(plain(), checkpoint=log, max_evals=50)
    log.write_bytes(stored := log.read_bytes()[:-5])
    with pytest.raises(ValueError, match=r"another problem: .* lower level"):
        minimize(replace(plain(), lower=replace(plain().lower, **change)), checkpoint=log)
    assert log.read_bytes() == stored


def test_a_log_of_nothing_but_failures_is_not_replayed_for_mended_code(log):
    minimize(replace(plain(), upper=Level(lambda xu, xl: None, [(-2, 2)])), checkpoint=log, max_evals=50)
    with pytest.raises(ValueError, match="upper level's values differ"):
        minimize(plain(), checkpoint=log)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my notes", "not a crblea checkpoint"),
        (b"\xff\x00\n[1]\n", "not a crblea checkpoint"),
        (b'{"format": "crblea-checkpoint", "version": 99}\n', "needs a newer crblea"),
    ],
)
def test_a_foreign_file_is_refused_and_left_alone(content, message, tmp_path):
    (path := tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        minimize(plain(), checkpoint=path)
    assert path.read_bytes() == content


def test_a_mended_bug_goes_on_from_the_log(log, capsys):
    def buggy(name, objective, xu, xl):
        assert abs(xu[0] - 0.5) > 1e-3
        return objective(xu, xl)

    with pytest.raises(EvaluationError) as caught:
        minimize(wrapped(plain(), buggy), checkpoint=log)
    result = minimize(printing(plain()), checkpoint=log)
    saved = caught.value.result.total_evals - 1
    assert len(capsys.readouterr().out) == result.total_evals - saved + result.rechecked_evals
    assert outcome(result) == outcome(minimize(plain()))


@pytest.mark.parametrize(
    "change", [lambda xu: 1e-4, lambda xu: abs(xu[0] - 0.5) < 1e-3], ids=["all", "the best"]
)
def test_a_changed_model_is_refused_though_its_code_is_the_same(change, log):
    shifts = [lambda xu: 0]
    problem = wrapped(
        plain(), lambda name, objective, xu, xl: objective(xu, xl) + shifts[-1](xu) * (name == "upper")
    )
    minimize(problem, checkpoint=log)
    shifts.append(change)
    with pytest.raises(ValueError, match="upper level's values differ"):
        minimize(problem, checkpoint=log)


def test_noise_is_not_taken_for_a_change_nor_a_change_for_noise(log):
    rng = np.random.default_rng(0)

    def noisy(shift):
        return wrapped(plain(), lambda name, objective, xu, xl: objective(xu, xl) + rng.normal(shift, 0.01))

    first = minimize(noisy(0), checkpoint=log, max_evals=300)
    for _ in range(5):
        assert outcome(minimize(noisy(0), checkpoint=log, max_evals=300)) == outcome(first)
    with pytest.raises(ValueError, match="values differ"):
        minimize(noisy(1), checkpoint=log, max_evals=300)


def test_a_checkpoint_serves_one_run_at_a_time(log):
    def intrude(so_far):
        with pytest.raises(ValueError, match="in use by another run"):
            minimize(plain(), checkpoint=log)
        raise StopIteration

    assert minimize(plain(), checkpoint=log, callback=intrude).stop_reason == "callback"
    assert pytest.approx(0.5) == minimize(plain(), checkpoint=log).F


def test_paths_may_start_at_home_and_be_any_path_like(workdir, monkeypatch):
    class Place:
        def __fspath__(self):
            return b"~/result.json"

    monkeypatch.setenv("HOME", str(workdir / "home"))
    minimize(plain(), max_evals=20, checkpoint="~/log").save(Place())
    assert Result.load(Place()).total_evals <= 20
    assert sorted(each.name for each in workdir.rglob("*")) == ["home", "log", "result.json"]
