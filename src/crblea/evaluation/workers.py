"""Evaluations in this process, in worker processes, or on the user's executor."""

import os
import pickle
import traceback
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import closing
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from crblea.evaluation.calls import EvaluationError, Outputs, call
from crblea.evaluation.processes import Processes
from crblea.problem import Array, Level, Problem

Rows = list[int]


class _Failure(NamedTuple):
    """An exception beside its cause, which pickling would drop."""

    error: Exception
    cause: BaseException | None


Outcome = Outputs | _Failure | Exception  # a bare exception says why the worker was lost
Outcomes = Generator[tuple[Rows, Outcome], None, None]


class Workers:
    """Calls the levels' functions. `workers` is a number of processes (-1: one a core) or an executor."""

    def __init__(self, problem: Problem, workers: int | Executor = 1) -> None:
        self.begun = 0  # evaluations, also those that raised or were interrupted
        self._levels = {"upper": problem.upper, "lower": problem.lower}
        self._executor = workers if isinstance(workers, Executor) else None
        self._count = (os.cpu_count() or 1) if isinstance(workers, Executor) or workers == -1 else workers
        self.serial = self._executor is None and self._count == 1
        self._processes = None
        if self.serial or isinstance(workers, ThreadPoolExecutor):
            self._work: Callable[..., Outcome] = partial(_work, self._levels)
        else:
            upper, lower = _pickled("upper", problem.upper), _pickled("lower", problem.lower)
            self._work = partial(_work_elsewhere, upper, lower)
            if self._executor is None:
                self._processes = Processes(self._count, pickle.dumps(self._work))

    def evaluate(
        self, name: str, xu: Array, xl: Array, rows: Rows
    ) -> Generator[tuple[int, Outputs], None, None]:
        """Each of the rows with its outputs, as soon as it is finished.

        After an exception nothing new is begun, but evaluations under way are paid for and so collected.
        """
        vectorized, failures = self._levels[name].vectorized, list[_Failure]()
        if vectorized and rows:
            batches = [part.tolist() for part in np.array_split(rows, min(self._count, len(rows)))]
        else:
            batches = [[row] for row in rows]

        def jobs() -> Iterator[tuple[Rows, tuple]]:
            for batch in batches:
                if not failures:
                    self.begun += len(batch)
                    yield batch, (name, xu[batch], xl[batch])

        with closing(self._outcomes(jobs())) as outcomes:
            for batch, outcome in outcomes:
                if isinstance(outcome, Outputs):
                    yield from ((row, outcome.row(index)) for index, row in enumerate(batch))
                elif isinstance(outcome, _Failure):
                    failures.append(outcome)
                else:
                    at = batch if vectorized else batch[0]
                    error = EvaluationError(name, xu[at], xl[at], f"worker was lost ({outcome})")
                    failures.append(_Failure(error, outcome))
        if failures:
            raise failures[0].error from failures[0].cause

    def close(self) -> None:
        if self._processes:
            self._processes.close()

    def _outcomes(self, jobs: Iterator[tuple[Rows, tuple]]) -> Outcomes:
        if self._processes:
            yield from self._processes.outcomes(jobs)
        elif self._executor:
            yield from self._submitted(self._executor, jobs)
        else:
            yield from ((batch, self._work(*arguments)) for batch, arguments in jobs)

    def _submitted(self, executor: Executor, jobs: Iterator[tuple[Rows, tuple]]) -> Outcomes:
        futures: dict[Future, Rows] = {}
        try:
            for batch, arguments in jobs:
                futures[executor.submit(self._work, *arguments)] = batch
            while futures:
                for future in as_completed(futures):
                    outcome = _outcome(future)
                    yield futures.pop(future), outcome
                    if not isinstance(outcome, Outputs):
                        self._withdraw(futures)
                        break
        finally:
            self._withdraw(futures)

    def _withdraw(self, futures: dict[Future, Rows]) -> None:
        """Cancel and forget the jobs that have not begun."""
        for future in reversed(list(futures)):
            if future.cancel():
                self.begun -= len(futures.pop(future))


def _outcome(future: Future) -> Outcome:
    try:
        return future.result()
    except BrokenExecutor as error:
        return error


def _work(levels: dict[str, Level], name: str, xu: Array, xl: Array) -> Outputs | _Failure:
    try:
        return call(name, levels[name], xu, xl)
    except (EvaluationError, ValueError) as error:
        return _Failure(error, error.__cause__)


def _work_elsewhere(upper: bytes, lower: bytes, name: str, xu: Array, xl: Array) -> Outputs | _Failure:
    """`_work` in another process, whence an exception returns with its traceback as a note."""
    try:
        level = _unpickled(upper if name == "upper" else lower)
    except Exception as error:
        return _Failure(_unsendable(name, error), None)
    outcome = _work({name: level}, name, xu, xl)
    if isinstance(outcome, Outputs) or outcome.cause is None:
        return outcome
    try:
        cause = pickle.loads(pickle.dumps(outcome.cause))
    except Exception:
        cause = RuntimeError(repr(outcome.cause))
    cause.add_note("In the worker:\n" + "".join(traceback.format_tb(outcome.cause.__traceback__)))
    return _Failure(outcome.error, cause)


def _pickled(name: str, level: Level) -> bytes:
    import cloudpickle  # unlike pickle, it takes lambdas and closures

    try:
        return cloudpickle.dumps(level)
    except Exception as error:  # an object's own __reduce__ may raise anything
        raise _unsendable(name, error) from error


_unpickled = lru_cache(maxsize=2)(pickle.loads)


def _unsendable(name: str, error: Exception) -> TypeError:
    return TypeError(
        f"{name} level: its functions cannot be sent to other processes ({error}); "
        "pass workers=concurrent.futures.ThreadPoolExecutor(...) instead"
    )
