"""What a run has spent, and its limits on evaluations, on calls of `respond` and on time."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

MOST_KEPT = 0.2  # the share of a limit that may be kept back for the final check
_PACE_MARGIN = 2  # later evaluations may be this much slower than the mean so far


class BudgetSpent(Exception):
    """A limit stands in the way of the next evaluations. `reason` names it, as the run's stop reason."""

    def __init__(self, reason: str = "max_evals") -> None:
        super().__init__(reason)
        self.reason = reason


class Meter:
    """`limit` caps the evaluations, `solve_limit` the calls of `respond`, and `max_time` the seconds."""

    def __init__(self) -> None:
        self.counts = {"upper": 0, "lower": 0}
        self.lower_solves = 0
        self.limit = self.solve_limit = self.max_time = math.inf
        self.solve_reason = "max_solves"  # or "upper_budget", where that is the smaller
        self.started = time.monotonic()
        self._kept = 0

    @property
    def spent(self) -> int:
        return self.counts["upper"] + self.counts["lower"]

    @property
    def left(self) -> float:
        return self.limit - self.spent

    def overdue(self) -> bool:
        """Whether time is up, but for what the evaluations that are kept back will take."""
        if self.max_time == math.inf:
            return False
        elapsed = time.monotonic() - self.started
        needed = _PACE_MARGIN * self._kept * elapsed / max(self.spent, 1)
        return elapsed + min(needed, MOST_KEPT * self.max_time) >= self.max_time

    @contextmanager
    def keeping(self, count: int) -> Iterator[None]:
        """Lower the limits for a while, to leave so many evaluations, and time for them, for afterwards."""
        self.limit, self._kept = self.limit - count, self._kept + count
        try:
            yield
        finally:
            self.limit, self._kept = self.limit + count, self._kept - count

    @contextmanager
    def at_most(self, evals: float = math.inf, share: float = 1.0) -> Iterator[None]:
        """Allow for a while only so many evaluations, and only this share of what each limit has left."""
        before = self.limit, self.solve_limit, self.max_time
        used = self.spent, self.lower_solves, time.monotonic() - self.started
        limit, self.solve_limit, self.max_time = (
            at + share * (end - at) for at, end in zip(used, before, strict=True)
        )
        self.limit = min(limit, self.spent + evals)
        try:
            yield
        finally:
            self.limit, self.solve_limit, self.max_time = before

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """Ignore the clock for a call or two without which the result would be wrong or missing."""
        max_time, self.max_time = self.max_time, math.inf
        try:
            yield
        finally:
            self.max_time = max_time

    def require(self, count: int) -> None:
        """Raise `BudgetSpent` unless so many evaluations may begin."""
        if self.spent + count > self.limit:
            raise BudgetSpent("max_evals")
        if self.overdue():
            raise BudgetSpent("max_time")

    def affordable_solves(self, wanted: int) -> tuple[int, str]:
        """How many of them fit, each with the leader's evaluation to follow, and the limit on the rest."""
        by_evals = (self.limit - self.spent) / 2, "max_evals"
        room, reason = min((self.solve_limit - self.lower_solves, self.solve_reason), by_evals)
        return int(max(0, min(wanted, room))), reason

    def add(self, name: str, count: int) -> None:
        self.counts["upper" if name in ("upper", "predicted") else "lower"] += count
        self.lower_solves += count * (name == "respond")
