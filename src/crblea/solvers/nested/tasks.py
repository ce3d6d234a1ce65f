"""A generation's lower-level tasks, and the best answers found to them."""

import math
from dataclasses import dataclass

import numpy as np

from crblea.numerics.cma import CMA
from crblea.numerics.compiled import compiled
from crblea.population import Answers
from crblea.problem import Array
from crblea.run import Run
from crblea.search.upper_search import UpperSearch


@dataclass(frozen=True)
class Tasks:
    """The follower's problem at each of k leaders' choices `xu`. `xl` is what was sampled with each."""

    xu: Array
    xl: Array
    search: UpperSearch
    run: Run

    def __len__(self) -> int:
        return len(self.xu)

    @property
    def mean(self) -> Array:
        """The upper search's guess at xl."""
        return self.search.cma.mean[0, self.search.m :]

    @property
    def cov(self) -> Array:
        """The covariance of that guess, σ²·C_ll."""
        cma, m = self.search.cma, self.search.m
        return cma.sigma[0] ** 2 * cma.cov[0, m:, m:]

    def searches(self) -> CMA:
        """A CMA-ES for each task, all starting from that guess."""
        box = self.run.lower_box
        return CMA(self.mean, self.cov, 1.0, (box.low, box.high, box.steps), self.run.rng, len(self))

    def evaluate(self, xl: Array, which: Array | None = None) -> tuple[Array, Array]:
        """f and the violation, each (tasks, size), at xl, (tasks, size, n). `which` picks some tasks only."""
        count, size, n = xl.shape
        xu = self.xu if which is None else self.xu.take(which, 0)
        values = self.run.evaluator.lower(xu.repeat(size, 0), xl.reshape(-1, n))
        return values.objective.reshape(count, size), values.violation.reshape(count, size)

    def evaluate_guesses(self) -> tuple[Array, Array, Array]:
        """Each task's sampled xl and the upper search's guess, (tasks, 2, n), with their f and violation."""
        guesses = np.stack([self.xl, np.broadcast_to(self.mean, self.xl.shape)], axis=1)
        return guesses, *self.evaluate(guesses)


class Bests:
    """Each task's best point, and its value b_t after every generation t."""

    def __init__(self, tasks: Tasks, generations: int) -> None:
        self.xl = tasks.xl.copy()
        self.f = np.full(len(tasks), np.inf)
        self.violation = np.full(len(tasks), np.inf)
        self.converged = np.zeros(len(tasks), dtype=bool)
        self.trace = np.full((generations + 1, len(tasks)), np.inf)  # b_t is row t
        self._tasks = tasks

    def offer(self, xl: Array, f: Array, violation: Array, which: Array, t: int) -> None:
        """Keep the best of generation t's points, laid out as for `Tasks.evaluate`."""
        _keep_best(xl, f, violation, which, self.xl, self.f, self.violation)
        self.trace[t] = self.f

    def challenge(self, xl: Array, t: int) -> None:
        """Try one point for each task, (tasks, n), except where it is that task's best already."""
        self.trace[t] = self.f
        if len(new := _differing(xl, self.xl)):
            tried = xl.take(new, 0)[:, None]
            self.offer(tried, *self._tasks.evaluate(tried, new), new, t)

    def settled(self, t: int, since: int, slack: float = 1.0) -> Array:
        """Whether b moved from generation `since` to t by under slack·1e-5, or under 1e-4·(|b_1| + |b_t|)."""
        tolerances = self._tasks.run.tolerances
        return _settled(self.trace, t, since, slack * tolerances.lower, 1e-4 * tolerances.relative)

    def answers(self) -> Answers:
        return Answers(self.xl, self.f, self.violation, self.converged)


@compiled()
def _keep_best(
    xl: Array, f: Array, violation: Array, which: Array, best_xl: Array, best_f: Array, best_violation: Array
) -> None:
    for row, task in enumerate(which):
        for i in range(f.shape[1]):
            if (violation[row, i], f[row, i]) <= (best_violation[task], best_f[task]):
                best_f[task], best_violation[task] = f[row, i], violation[row, i]
                for j in range(xl.shape[2]):
                    best_xl[task, j] = xl[row, i, j]


@compiled()
def _differing(one: Array, other: Array) -> Array:
    return np.nonzero((one != other).sum(axis=1))[0]


@compiled()
def _settled(trace: Array, t: int, since: int, absolute: float, relative: float) -> Array:
    settled = np.zeros(trace.shape[1], dtype=np.bool_)
    for task in range(len(settled)):
        size = abs(trace[1, task]) + abs(trace[t, task])
        allowed = max(absolute, relative * size) if math.isfinite(size) else absolute
        settled[task] = abs(trace[t, task] - trace[since, task]) < allowed
    return settled
