"""A generation's lower-level tasks, and the best answers found to them."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from crblea.evaluation.units import Values
from crblea.population import Answers
from crblea.problem import Array
from crblea.run import Run
from crblea.solvers.upper_search import UpperSearch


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

    def evaluate(self, xl: Array, which: Array) -> tuple[Array, Array]:
        """f and the violation, each (tasks, size), of `size` points for each task in `which`."""
        count, size, n = xl.shape
        values: Values = self.run.evaluator.lower(self.xu.take(which.repeat(size), 0), xl.reshape(-1, n))
        return values.objective.reshape(count, size), values.violation.reshape(count, size)


class Bests:
    """Each task's best point, and its value b_t after every generation t."""

    def __init__(self, tasks: Tasks, generations: int) -> None:
        self.xl = tasks.xl.copy()
        self.f = np.full(len(tasks), np.inf)
        self.violation = np.full(len(tasks), np.inf)
        self.converged = np.zeros(len(tasks), dtype=bool)
        self.trace = np.full((generations + 1, len(tasks)), np.inf)  # b_t is row t
        self._tolerances = tasks.run.tolerances

    def offer(self, xl: Array, f: Array, violation: Array, which: Array, t: int) -> None:
        """Keep the best of generation t's points, laid out as for `Tasks.evaluate`."""
        _keep_best(xl, f, violation, which, self.xl, self.f, self.violation)
        self.trace[t] = self.f

    def settled(self, t: int, since: int) -> Array:
        """Whether b moved from generation `since` to t by under 1e-5, or under 1e-4·(|b_1| + |b_t|)."""
        return _settled(self.trace, t, since, self._tolerances.lower, 1e-4 * self._tolerances.relative)

    def answers(self) -> Answers:
        return Answers(self.xl, self.f, self.violation, self.converged)


@njit(cache=True)
def _keep_best(
    xl: Array, f: Array, violation: Array, which: Array, best_xl: Array, best_f: Array, best_violation: Array
) -> None:
    for row, task in enumerate(which):
        for i in range(f.shape[1]):
            if (violation[row, i], f[row, i]) <= (best_violation[task], best_f[task]):
                best_f[task], best_violation[task] = f[row, i], violation[row, i]
                for j in range(xl.shape[2]):
                    best_xl[task, j] = xl[row, i, j]


@njit(cache=True)
def _settled(trace: Array, t: int, since: int, absolute: float, relative: float) -> Array:
    settled = np.zeros(trace.shape[1], dtype=np.bool_)
    for task in range(len(settled)):
        size = abs(trace[1, task]) + abs(trace[t, task])
        allowed = max(absolute, relative * size) if math.isfinite(size) else absolute
        settled[task] = abs(trace[t, task] - trace[since, task]) < allowed
    return settled
