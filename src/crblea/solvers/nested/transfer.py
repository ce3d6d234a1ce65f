"""What the two TLEA solvers share (Chen, Liu, Tan and Li, 2021): who borrows from whom, and an ordering."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crblea.numerics.compiled import compiled
from crblea.problem import Array
from crblea.run import Run
from crblea.solvers.nested.loop import NestedSolver
from crblea.solvers.nested.ordering import Ordering, blended_while_infeasible, feasible_first
from crblea.solvers.nested.tasks import Bests


@dataclass(frozen=True)
class Tlea(NestedSolver):
    def ordering(self, run: Run) -> Ordering:
        # The blend weighs an objective's own size against a violation, which needs the problem's own units.
        return blended_while_infeasible if run.tolerances.relative else feasible_first


def mixing(
    xu: Array, bests: Bests, t: int, generations: int, decay: Callable[[Array], Array]
) -> Array | None:
    """The weights, (tasks, tasks), with which each task averages all tasks' states after generation t.

    A stalled task borrows from those of its two nearest that have converged; the rest keep their own.
    `decay` gives the exponent s from the scaled distances v. Returns None if no task borrows.
    """
    if not np.count_nonzero(bests.converged):
        return None
    kappa = (1 / (1 + math.log(1.6718 - t / generations)) - 0.6605) * bests.xl.shape[1] / xu.shape[1]
    borrowers, nearest, v = _neighbours(xu, bests.xl, bests.settled(t, t - 2), bests.converged, kappa)
    return _weights(borrowers, nearest, v, decay(v), bests.converged) if len(borrowers) else None


@compiled()
def _neighbours(
    xu: Array, xl: Array, stalled: Array, converged: Array, kappa: float
) -> tuple[Array, Array, Array]:
    """The tasks that borrow, their two nearest, and the distances v to those, scaled to a sum of 1."""
    tasks = len(xu)
    shape, count = (tasks, min(2, tasks - 1)), 0
    borrowers, nearest, v = np.empty(tasks, np.intp), np.empty(shape, np.intp), np.empty(shape)
    distances = np.empty(tasks)
    for task in range(tasks):
        if converged[task] or not stalled[task]:
            continue
        for other in range(tasks):
            lower = math.log(kappa) + _log_distance(xl[task], xl[other])
            distances[other] = np.logaddexp(_log_distance(xu[task], xu[other]), lower)
        distances[task], lends = np.inf, False
        for place in range(shape[1]):
            chosen = distances.argmin()
            nearest[count, place], v[count, place] = chosen, distances[chosen]
            distances[chosen], lends = np.inf, lends or converged[chosen]
        farthest = v[count, -1]
        if lends and farthest > -np.inf:
            for place in range(shape[1]):
                v[count, place] = math.exp(v[count, place] - farthest)
            total = v[count].sum()
            for place in range(shape[1]):
                v[count, place] /= total
            borrowers[count], count = task, count + 1
    return borrowers[:count], nearest[:count], v[:count]


@compiled()
def _log_distance(one: Array, other: Array) -> float:
    """ln D_k, where D_k(u, v) = (Σ|u - v|^(1/k))^k itself would overflow at large k."""
    k, total = len(one), 0.0
    for i in range(k):
        total += abs(one[i] - other[i]) ** (1 / k)
    return k * np.log(total)


@compiled()
def _weights(borrowers: Array, nearest: Array, v: Array, s: Array, converged: Array) -> Array:
    mix = np.eye(len(converged))
    for row, task in enumerate(borrowers):
        for place, other in enumerate(nearest[row]):
            mix[task, other] = (1 + math.tan(math.pi / 2 * v[row, place])) ** -s[row] * converged[other]
        total = mix[task].sum()
        for other in range(len(mix)):
            mix[task, other] /= total
    return mix
