"""Evaluations in this process, in worker processes, or on the user's executor."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from functools import lru_cache

import numpy as np

from crblea.evaluation.calls import EvaluationError, Outputs, call
from crblea.problem import Array, Level, Problem


class Workers:
    """Calls the levels' functions. `workers` is a number of processes (-1: one a core) or an executor."""

    def __init__(self, problem: Problem, workers: int | Executor = 1) -> None:
        self._levels: dict[str, Level] = {"upper": problem.upper, "lower": problem.lower}
        self._executor = workers if isinstance(workers, Executor) else None
        self._count = workers if isinstance(workers, int) and workers > 0 else os.cpu_count() or 1
        self._own = None
        self.serial = workers == 1
        if self.serial or isinstance(workers, ThreadPoolExecutor):
            self._shipped: dict[str, Level | bytes] = dict(self._levels)
            return
        self._shipped = {name: _pickled(name, level) for name, level in self._levels.items()}
        if self._executor is None:
            # loky's processes need no `if __name__ == "__main__"` in the user's script.
            from joblib.externals.loky import ProcessPoolExecutor

            self._executor = self._own = ProcessPoolExecutor(self._count, initializer=_follow_parent)

    def evaluate(self, name: str, xu: Array, xl: Array, rows: list[int]) -> Iterator[tuple[int, Outputs]]:
        """Each of the rows with its outputs, as soon as it is finished."""
        level = self._levels[name]
        if level.vectorized and rows:
            batches = [part.tolist() for part in np.array_split(rows, min(self._count, len(rows)))]
        else:
            batches = [[row] for row in rows]
        for batch, outputs in self._finished(name, xu, xl, batches):
            yield from ((row, outputs.row(index)) for index, row in enumerate(batch))

    def _finished(
        self, name: str, xu: Array, xl: Array, batches: list[list[int]]
    ) -> Iterator[tuple[list[int], Outputs]]:
        if self._executor is None:
            yield from ((batch, call(name, self._levels[name], xu[batch], xl[batch])) for batch in batches)
            return
        jobs: dict[Future, list[int]] = {}
        failure = None
        try:
            for batch in batches:
                jobs[self._executor.submit(_work, name, self._shipped[name], xu[batch], xl[batch])] = batch
            for job in as_completed(jobs):
                outcome = None if job.cancelled() else job.result()
                if isinstance(outcome, Outputs):
                    yield jobs[job], outcome
                elif outcome is not None and failure is None:
                    # Evaluations under way are paid for, so they are still collected.
                    failure = outcome
        finally:
            if self._own is None:
                for job in jobs:
                    job.cancel()
        if failure is not None:
            raise failure[0] from failure[1]

    def close(self) -> None:
        if self._own is not None:
            self._own.shutdown(kill_workers=True)


def _pickled(name: str, level: Level) -> bytes:
    import cloudpickle  # unlike pickle, it takes lambdas and closures

    try:
        return cloudpickle.dumps(level)
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(
            f"{name} level: its functions cannot be sent to other processes ({error}); "
            "pass workers=concurrent.futures.ThreadPoolExecutor(...) instead"
        ) from error


_unpickled = lru_cache(maxsize=2)(pickle.loads)


def _work(
    name: str, level: Level | bytes, xu: Array, xl: Array
) -> Outputs | tuple[EvaluationError, BaseException | None]:
    try:
        return call(name, level if isinstance(level, Level) else _unpickled(level), xu, xl)
    except EvaluationError as error:
        cause = error.__cause__  # returned beside the error, since pickling drops it
        if not isinstance(level, Level):
            try:
                pickle.loads(pickle.dumps(cause))
            except Exception:
                cause = RuntimeError(repr(cause))
        return error, cause


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
