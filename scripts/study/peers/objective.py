"""A practical problem as a general optimiser sees it, and the count of calls until it is solved."""

from dataclasses import replace

import numpy as np

from crblea.benchmarks.practical.case import FEASIBLE, Case
from crblea.problem import Array

INFEASIBLE = 1e12  # above any F, so that infeasible points rank last, in the order of their violations
_FREE_TRIES = 10  # candidates for each call in the budget; this only ends a search that makes no more calls


class Watch:
    """A practical problem's `respond`, which notes the first call at an xu that solves the problem."""

    def __init__(self, watched: Case) -> None:
        self.case, self.calls = watched, 0
        self.reached: int | None = None

    def __call__(self, xu: Array) -> Array:
        self.calls += 1
        xl = self.case.respond(xu)
        if self.reached is None and replace(self.case, respond=lambda _: xl).solved(xu):
            self.reached = self.calls
        return xl


class Ended(Exception):
    """The budget is spent, or a solving xu has been asked about."""


class Objective:
    """F to be minimised. Constraints on xu alone are checked first, and no xu is solved twice."""

    def __init__(self, posed: Case, budget: int) -> None:
        self.watch, self.leader, self.budget = Watch(posed), posed.pose().upper, budget
        self.bounds = np.array(self.leader.bounds, dtype=float)
        self.whole = np.isin(np.arange(len(self.bounds)), self.leader.integers or ())
        self.best: tuple[float, Array, Array] | None = None  # the value, xu and xl
        self.tries, self.most_tries, self.evals = 0, _FREE_TRIES * budget, 0
        self.no_reply = np.full(posed.pose("functions").n, np.nan)  # only constraints on xu have a value here
        self._replies: dict[bytes, Array] = {}
        self.limits = ~np.isneginf(posed.excess(self.bounds[:, 0], self.no_reply))  # the sides with a limit

    @property
    def ended(self) -> bool:
        spent = self.watch.calls >= self.budget or self.tries >= self.most_tries
        return spent or self.watch.reached is not None

    def __call__(self, x: Array) -> float:
        """One value, for a method that only compares points."""
        if violation := self.screened(x):
            return _ranked(np.nan, violation)
        F, excess = self.values(x)
        return _ranked(F, _violation(excess))

    def screened(self, x: Array) -> float:
        """How far x breaks the constraints on xu alone, which costs no call."""
        if violation := _violation(self.watch.case.excess(self._placed(x), self.no_reply)):
            self._count()
        return violation

    def values(self, x: Array) -> tuple[float, Array]:
        """F and the excess of each constraint, for a method that models them."""
        self._count()
        if (xl := self._replies.get((xu := self._placed(x)).tobytes())) is None:
            xl = self._replies[xu.tobytes()] = self.watch(xu)
        self.evals += 1
        F = float(self.leader.objective(xu, xl)) * (-1 if self.leader.maximize else 1)
        excess = self.watch.case.excess(xu, xl)[self.limits]
        value = _ranked(F, _violation(excess))
        if self.best is None or value < self.best[0] or self.watch.reached:
            self.best = value, xu, xl
        return F, excess

    def _count(self) -> None:
        if self.ended:
            raise Ended
        self.tries += 1

    def _placed(self, x: Array) -> Array:
        return np.clip(np.where(self.whole, np.round(x), x), *self.bounds.T) + 0.0  # which makes -0.0 a zero


def _violation(excess: Array) -> float:
    return float(excess[excess > FEASIBLE].sum())


def _ranked(F: float, violation: float) -> float:
    return INFEASIBLE * (1 + violation) if violation else F
