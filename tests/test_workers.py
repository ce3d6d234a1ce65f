"""Workers change how long a run takes, and nothing else."""

import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from posed import every_method, outcome, patchy, plain, wrapped

from crblea import EvaluationError, minimize

pytestmark = pytest.mark.filterwarnings("ignore:the .* level returned NaN")


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@every_method
def test_threads_give_the_same_result(method):
    with ThreadPoolExecutor(3) as threads:
        for problem in (patchy(), plain()):
            result = minimize(problem, workers=threads, max_evals=1500, **method)
            assert outcome(result) == outcome(minimize(problem, max_evals=1500, **method))


def test_processes_take_lambdas_give_the_same_result_and_end(executor):
    expected = outcome(minimize(patchy()))
    assert outcome(minimize(patchy(), workers=executor)) == expected
    before = set(multiprocessing.active_children())
    assert outcome(minimize(patchy(), workers=np.int64(2))) == expected
    assert set(multiprocessing.active_children()) == before


def test_two_processes_evaluate_at_the_same_time(tmp_path):
    def meeting(name, objective, xu, xl):
        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return objective(xu, xl)

    minimize(wrapped(plain(), meeting, vectorized=True), workers=2, max_evals=30)
    assert not any(psutil.pid_exists(int(file.name)) for file in tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["processes", "threads", "executor", "crash"])
def test_a_failure_in_a_worker_arrives_with_its_point_the_best_so_far_and_true_counts(
    kind, executor, tmp_path
):
    calls, armed = tmp_path / "calls", tmp_path / "armed"

    class Diverged(Exception):
        def __init__(self, step, size):  # pickle cannot rebuild such an exception
            super().__init__(f"diverged at step {step}")

    def fragile(name, objective, xu, xl):
        with calls.open("a") as file:
            file.write(".")
        if armed.exists() and xl[0] > 0:
            if kind == "crash":
                os._exit(7)
            raise Diverged(3, 0.1)
        return objective(xu, xl)

    with ThreadPoolExecutor(2) as threads, pytest.raises(EvaluationError) as caught:
        workers = {"threads": threads, "executor": executor}.get(kind, 2)
        options = {"solver": "bl_cmaes", "ranker": None, "callback": lambda _: armed.touch()}
        minimize(wrapped(plain(), fragile), workers=workers, **options)
    error = caught.value
    assert error.level == "lower" and error.xl[0] > 0 and error.result.feasible
    assert ("exit code 7" if kind == "crash" else "diverged at step 3") in str(error.__cause__)
    assert error.result.total_evals == len(calls.read_text())


def test_functions_that_cannot_be_sent_are_refused_with_advice():
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"upper level: .* cannot be sent .*ThreadPoolExecutor"):
        minimize(wrapped(plain(), lambda *_: lock.locked()), workers=2)


def test_minus_one_counts_the_cores_that_the_process_may_use():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        callers = set()
        problem = wrapped(
            plain(), lambda name, objective, xu, xl: callers.add(os.getpid()) or objective(xu, xl)
        )
        minimize(problem, workers=-1, max_evals=20)
    finally:
        os.sched_setaffinity(0, allowed)
    assert callers == {os.getpid()}  # one core needs no other process
