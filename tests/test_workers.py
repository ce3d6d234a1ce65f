"""Workers change how long a run takes, and nothing else."""

import multiprocessing
import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest
from posed import every_method, outcome, patchy, plain, wrapped

from crblea import EvaluationError, Problem, minimize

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


def test_a_dask_cluster_gives_the_same_result():
    from distributed import Client, LocalCluster

    problem = Problem(plain().upper, np.copy)
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        result = minimize(problem, workers=client.get_executor(pure=False), batch=4, max_solves=20)
    assert outcome(result) == outcome(minimize(problem, batch=4, max_solves=20))


def test_several_workers_without_a_batch_are_told_of_it():
    with ThreadPoolExecutor(2) as threads:
        given = ({"workers": threads}, {"workers": threads, "batch": 2}, {})
        advised = ["as batch" in str(minimize(plain(), max_evals=50, **each)) for each in given]
    assert advised == [True, False, False]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_hung_call_is_ended_with_its_simulator_and_is_a_failed_point(workers, tmp_path):
    def respond(xu):
        if xu[0] == 1.5:
            simulator = subprocess.Popen(["sleep", "600"])
            (tmp_path / "pid").write_text(str(simulator.pid))
            simulator.wait()
        return xu

    options = {"x0": [1.5], "max_solves": 25, "checkpoint": tmp_path / "log", "workers": workers}
    with pytest.warns(RuntimeWarning, match=r"lower level exceeded call_timeout at xu=\[1.5\]"):
        result = minimize(Problem(plain().upper, respond), call_timeout=3, **options)
    assert (result.F, result.failed_evals) == (pytest.approx(0.5), 1)
    with suppress(psutil.NoSuchProcess):
        assert psutil.Process(int((tmp_path / "pid").read_text())).status() == psutil.STATUS_ZOMBIE
    assert outcome(minimize(Problem(plain().upper, respond), **options)) == outcome(result)


def test_call_timeout_is_refused_where_no_call_can_be_ended():
    with ThreadPoolExecutor(2) as threads, pytest.raises(ValueError, match=r"call_timeout .* ThreadPool"):
        minimize(plain(), workers=threads, call_timeout=5)


def test_a_crash_is_reported_while_the_workers_child_lives_on(tmp_path):
    def respond(xu):
        os.system(f"sleep 600 >/dev/null 2>&1 & echo $! > {tmp_path}/pid")
        os._exit(9)

    with pytest.raises(EvaluationError, match="exit code 9"):
        minimize(Problem(plain().upper, respond), workers=2)
    os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)  # this raises if the run has outwaited it


def test_an_executor_that_is_lost_between_batches_leaves_the_best_so_far():
    with ThreadPoolExecutor(2) as threads, pytest.raises(EvaluationError, match="worker was lost") as caught:
        minimize(plain(), workers=threads, callback=lambda _: threads.shutdown())
    assert caught.value.result.feasible


def with_two_workers():
    return minimize(plain(), workers=2)


def test_workers_inside_a_pool_are_refused_with_advice():
    with multiprocessing.Pool(1) as pool, pytest.raises(ValueError, match=r"futures\.ProcessPool"):
        pool.apply(with_two_workers)
