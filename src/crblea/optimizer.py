"""`Optimizer`: the search of `minimize` by ask and tell."""

import os
import threading
import weakref
from contextlib import closing, nullcontext, suppress
from typing import Any

import numpy as np

from crblea.arrays import as_vector
from crblea.evaluation.calls import Reply, RespondCaller, UnusableReturn
from crblea.evaluation.checkpoint import Checkpoint
from crblea.evaluation.mailbox import Closed, Mailbox
from crblea.optimize import new_run, solve
from crblea.options import Options
from crblea.problem import Array, Level, Problem
from crblea.result import Result
from crblea.run import Run
from crblea.solvers import Solver
from crblea.variables import shown

_LAST_DIGITS = 1e-14  # of a value: what reading it from text may change
_RECOVERY = (
    "Mend the function, or delete a mistyped reply's line from the checkpoint, and make a new Optimizer."
)
_RECOVERY_WITHOUT_LOG = "A new Optimizer takes this one's result().trials() as known. Drop any mistyped row."


class Optimizer:
    """For a follower that answers in a queue, a lab or another program.

    Args:
        leader: The leader's `Level`. Its functions are called as usual, from another thread.
        batch: The most choices that `ask` returns at once.
        checkpoint: A file that logs every reply. The same arguments resume from it, in any process.

    The other arguments are those of `minimize`, which makes the same search.

    >>> from crblea import Level, Optimizer
    >>> optimizer = Optimizer(Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl[0] ** 2, [(-2, 2)]), batch=4)
    >>> while len(choices := optimizer.ask()):
    ...     for xu in choices:
    ...         optimizer.tell(xu, xu)
    >>> round(optimizer.result().F, 3)
    0.5
    """

    def __init__(
        self,
        leader: Level,
        *,
        batch: int = 1,
        seed: int | None = 0,
        max_solves: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        x0: Any = None,
        known: Any = None,
        solver: str | Solver = "frugal",
    ) -> None:
        self._problem = problem = Problem(leader, _unanswered)
        given = Options(
            solver, seed=seed, x0=x0, max_solves=max_solves, checkpoint=checkpoint, batch=batch, known=known
        )
        options = given.checked(problem).loaded(problem)
        self._mailbox, self._batch, self._lock = Mailbox(problem), batch or 1, threading.Lock()
        log = None if checkpoint is None else Checkpoint(checkpoint, problem, self._mailbox, shared=True)
        self._log, self._run = log, new_run(problem, options, self._mailbox, log)
        threading.Thread(target=_search, args=(self._run, options, self._mailbox, log), daemon=True).start()
        weakref.finalize(self, self._mailbox.to_search.put, None).atexit = False
        self._state: dict[int, Array] | Result | BaseException | None = None  # None while the search works

    def ask(self) -> Array:
        """The choices that lack a reply, a row each, until they are told. At the end it has no rows.

        Raises:
            EvaluationError: If one of the leader's functions has raised. The checkpoint keeps all replies.
        """
        with self._lock:
            choices = list(self._pending().values())[: self._batch]
            if self._log:
                for xu in choices:
                    self._log.record_asked(xu)
            return np.reshape(choices, (-1, self._problem.m))

    def tell(self, xu: Any, xl: Any) -> None:
        """Give the reply to one of the choices, in any order; None if there is none.

        Raises:
            ValueError: If xu is none of them, or xl cannot be read. Nothing has changed then.
        """
        with self._lock:
            row, xu = self._matched(xu)
            reply = self._read(xu, xl)
            if row < 0 and self._log:
                self._log.record("respond", xu, xu[:0], reply)
                self._run.evaluator.take_as_known(xu, reply, counted=True)
                return
            self._state = None
            self._mailbox.to_search.put((row, reply))
            self._waited()

    def result(self) -> Result:
        """The best so far, whose `stop_reason` is "running" until the search is over.

        A reply counts once the others that were planned with it have been told.
        """
        with self._lock:
            if isinstance(state := self._waited(), Result):
                return state
            if isinstance(state, BaseException):
                return getattr(state, "result", None) or self._run.so_far("error")
            return self._run.so_far("running")

    def _waited(self) -> dict[int, Array] | Result | BaseException:
        """The state once the search needs a reply or has ended. After Ctrl-C, the next call waits on."""
        if self._state is None:
            self._state = self._mailbox.to_caller.get()
        return self._state

    def _pending(self) -> dict[int, Array]:
        """By their rows. Below 0 come those of an earlier optimizer, whose search took another path."""
        if isinstance(state := self._waited(), BaseException):
            raise state
        if isinstance(state, Result):
            return {}
        planned = {xu.tobytes() for xu in state.values()} | self._run.evaluator.replies.trials.keys()
        earlier = [xu for at, xu in self._log.open_choices.items() if at not in planned] if self._log else []
        return dict(enumerate(earlier, -len(earlier))) | state

    def _matched(self, xu: Any) -> tuple[int, Array]:
        pending, names = self._pending(), self._problem.upper.names
        try:
            xu = as_vector(xu, names)
        except TypeError as error:
            raise ValueError(f"tell takes one xu of {self._problem.m} variables, but {error}") from None
        if len(xu) != self._problem.m:
            raise ValueError(f"tell takes one xu of {self._problem.m} variables, not {len(xu)}")
        row = min(pending, key=lambda row: abs(pending[row] - xu).max(), default=None)
        if row is not None and np.array_equal(pending[row], xu):
            return row, xu
        if not self._run.evaluator.replies.unknown(xu[None]):
            raise ValueError(f"xu={shown(xu, names)} has been told already")
        if row is None:
            raise ValueError("the search is over, and needs no more replies")
        if not np.allclose(xu, pending[row], rtol=_LAST_DIGITS, atol=0):
            raise ValueError(
                f"xu={shown(xu, names, 17)} was not asked for; the nearest that was is "
                f"{shown(pending[row], names, 17)}. Keep all its digits, or pass other replies as known="
            )
        return row, pending[row]

    def _read(self, xu: Array, xl: Any) -> Reply:
        caller = RespondCaller(_unanswered, (self._problem.upper.names, None))
        try:
            return self._run.evaluator.of_steady_width("respond", xu, xu[:0], caller.read(xu, xl))  # type: ignore[return-value]
        except UnusableReturn as error:
            raise ValueError(error.what.replace("respond must return", "tell takes")) from None


def _unanswered(xu: Array) -> None:
    """Stands for `respond`, whose calls go to the mailbox."""


def _search(run: Run, options: Options, mailbox: Mailbox, log: Checkpoint | None) -> None:
    """The thread's work. It holds no reference to the optimizer, and ends when that is dropped."""
    with suppress(Closed), closing(log) if log else nullcontext():
        try:
            mailbox.to_caller.put(solve(run, options, log))
        except (Exception, KeyboardInterrupt) as error:
            error.add_note(_RECOVERY if log else _RECOVERY_WITHOUT_LOG)
            mailbox.to_caller.put(error)
