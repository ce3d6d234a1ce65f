"""Evaluations in this process, in worker processes, or on the user's executor."""

import math
import pickle
import traceback
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from crblea.evaluation.calls import Caller, EvaluationError, Outputs, Reply, UnusableReturn, callers
from crblea.evaluation.processes import Processes, TimedOut, usable_cores
from crblea.level import title
from crblea.problem import Array, Problem

Rows = list[int]


class _Failure(NamedTuple):
    """An exception beside its cause, which pickling would drop."""

    error: Exception
    cause: BaseException | None


Returned = Outputs | Reply
Outcome = Returned | _Failure | Exception  # a bare exception says why the worker was lost
Outcomes = Generator[tuple[Rows, Outcome], None, None]


class Workers:
    """Calls a problem's functions. `workers` is a number of processes (-1: one a core) or an executor.

    A call that takes longer than the `timeout` is ended, and has failed. That needs processes of our own.
    """

    def __init__(self, problem: Problem, workers: int | Executor = 1, timeout: float | None = None) -> None:
        self.begun = 0  # evaluations, also those that raised or were interrupted
        self.timeouts = 0
        self.callers, self._timeout = callers(problem), timeout
        self._executor = workers if isinstance(workers, Executor) else None
        self._count = usable_cores() if isinstance(workers, Executor) or workers == -1 else workers
        self.serial = self._executor is None and self._count == 1 and timeout is None
        self._processes = None
        if self.serial or isinstance(workers, ThreadPoolExecutor):
            self._work: Callable[..., Outcome] = partial(_work, self.callers)
        else:
            self._work = _WorkElsewhere(_pickled(self.callers))
            if self._executor is None:
                self._processes = Processes(self._count, pickle.dumps(self._work), timeout or math.inf)

    @property
    def repeatable(self) -> list[str]:
        """The names of the functions that can be called at any time."""
        return list(self.callers)

    def call(self, name: str, xu: Array, xl: Array) -> Returned:
        """The outputs at a stack of one point."""
        ((_, returned),) = self.evaluate(name, xu, xl, [0], lambda: False)
        return returned

    def evaluate(
        self, name: str, xu: Array, xl: Array, rows: Rows, overdue: Callable[[], bool]
    ) -> Generator[tuple[int, Returned], None, None]:
        """Each of the rows with its outputs, as soon as it is finished.

        After an exception, or once time is `overdue`, nothing new is begun. Evaluations under way are paid
        for, and so collected.
        """
        caller, failures = self.callers[name], list[_Failure]()
        if caller.vectorized and rows and self._timeout is None:
            # A quiet call fails as a whole, so splitting it would make the result depend on the workers.
            parts = 1 if caller.quiet else min(self._count, len(rows))
            batches = [part.tolist() for part in np.array_split(rows, parts)]
        else:
            batches = [[row] for row in rows]

        def jobs() -> Iterator[tuple[Rows, tuple]]:
            for batch in batches:
                if not failures and not overdue():
                    self.begun += len(batch)
                    yield batch, (name, xu[batch], xl[batch])

        with closing(self._outcomes(jobs(), overdue)) as outcomes:
            for batch, outcome in outcomes:
                if isinstance(outcome, TimedOut):
                    self.timeouts += 1
                    yield batch[0], caller.failed(1)
                elif isinstance(outcome, Returned):
                    yield from ((row, outcome.row(index)) for index, row in enumerate(batch))
                elif isinstance(outcome, _Failure):
                    failures.append(outcome)
                else:
                    at = batch if caller.vectorized else batch[0]
                    point = xu[at], None if name == "respond" else xl[at]
                    error = EvaluationError(caller.name, *point, f"worker was lost ({outcome})", caller.names)
                    failures.append(_Failure(error, outcome))
        if failures:
            raise failures[0].error from failures[0].cause

    def close(self) -> None:
        if self._processes:
            self._processes.close()

    def _outcomes(self, jobs: Iterator[tuple[Rows, tuple]], overdue: Callable[[], bool]) -> Outcomes:
        if self._processes:
            yield from self._processes.outcomes(jobs)
        elif self._executor:
            yield from self._submitted(self._executor, jobs, overdue)
        else:
            yield from ((batch, self._work(*arguments)) for batch, arguments in jobs)

    def _submitted(
        self, executor: Executor, jobs: Iterator[tuple[Rows, tuple]], overdue: Callable[[], bool]
    ) -> Outcomes:
        futures: dict[Future, Rows] = {}
        try:
            for batch, arguments in jobs:
                try:
                    futures[executor.submit(self._work, *arguments)] = batch
                except RuntimeError as error:  # it has broken or was shut down while it was idle
                    self.begun -= len(batch)
                    yield batch, error
            while futures:
                for future in as_completed(futures):
                    outcome = _outcome(future)
                    yield futures.pop(future), outcome
                    if not isinstance(outcome, Returned) or overdue():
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
    except Exception as error:  # never the function's own, and each kind of executor has others
        return error


def _work(callers: dict[str, Caller], name: str, xu: Array, xl: Array) -> Returned | _Failure:
    try:
        return callers[name](xu, xl)
    except (EvaluationError, UnusableReturn) as error:
        return _Failure(error, error.__cause__)


class _WorkElsewhere:
    """`_work` in another process, whence an exception returns with its traceback as a note."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    def __setstate__(self, state: dict[str, bytes]) -> None:
        """The user's modules are imported on arrival, so that no call's time includes that."""
        self._pickled = state["_pickled"]
        with suppress(Exception):  # the first call reports it
            _unpickled(self._pickled)

    def __call__(self, name: str, xu: Array, xl: Array) -> Returned | _Failure:
        try:
            callers = _unpickled(self._pickled)
        except Exception as error:
            return _Failure(_unsendable("the problem", error), None)
        outcome = _work(callers, name, xu, xl)
        if not isinstance(outcome, _Failure) or outcome.cause is None:
            return outcome
        try:
            cause = pickle.loads(pickle.dumps(outcome.cause))
        except Exception:
            cause = RuntimeError(repr(outcome.cause))
        cause.add_note("In the worker:\n" + "".join(traceback.format_tb(outcome.cause.__traceback__)))
        return _Failure(outcome.error, cause)


def _pickled(callers: dict[str, Caller]) -> bytes:
    import cloudpickle  # unlike pickle, it takes lambdas and closures

    try:
        return cloudpickle.dumps(callers)
    except Exception as error:  # an object's own __reduce__ may raise anything
        for caller in callers.values():
            try:
                cloudpickle.dumps(caller)
            except Exception:
                raise _unsendable(title(caller.name), error) from error
        raise


_unpickled = lru_cache(maxsize=1)(pickle.loads)


def _unsendable(owner: str, error: Exception) -> TypeError:
    return TypeError(
        f"{owner}: its functions cannot be sent to other processes ({error}); "
        "pass workers=concurrent.futures.ThreadPoolExecutor(...) instead"
    )
