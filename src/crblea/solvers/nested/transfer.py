"""What the two TLEA solvers share (Chen, Liu, Tan and Li, 2021): who borrows from whom, and an ordering."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crblea.population import feasible_first
from crblea.problem import Array
from crblea.run import Run
from crblea.solvers.nested.loop import NestedSolver
from crblea.solvers.nested.lower_cma import Ordering
from crblea.solvers.nested.tasks import Bests


@dataclass(frozen=True)
class Tlea(NestedSolver):
    def ordering(self, run: Run) -> Ordering:
        # The blend weighs an objective's own size against a violation, which needs the problem's own units.
        return blended_while_infeasible if run.tolerances.relative else feasible_first


def blended_while_infeasible(objective: Array, violation: Array) -> Array:
    """Feasible first, but the objective counts too in a population that is all far from feasible."""
    if objective.shape[-1] <= 2 or not violation.all(axis=-1).any():
        return feasible_first(objective, violation)
    valid = np.isfinite(violation)
    size = np.where(valid, abs(objective), 0)
    far = violation.all(axis=-1) & (size.sum(axis=-1) <= 50 * violation.sum(axis=-1, where=valid))
    blend = objective / size.max(axis=-1, initial=1, keepdims=True) + violation
    return feasible_first(objective, np.where(far[..., None], blend, violation))


def mixing(xu: Array, bests: Bests, t: int, generations: int, decay: Callable[[Array], Array]) -> Array:
    """The weights, (tasks, tasks), with which each task averages all tasks' states after generation t.

    A stalled task borrows from those of its two nearest that have converged; the rest keep their own.
    `decay` gives the exponent s from the scaled distances v.
    """
    mix = np.eye(len(xu))
    stalled = (bests.settled(t, t - 2) & ~bests.converged).nonzero()[0]
    if not len(stalled) or not bests.converged.any():
        return mix
    m, n = xu.shape[1], bests.xl.shape[1]
    kappa = (1 / (1 + math.log(1.6718 - t / generations)) - 0.6605) * n / m
    distances = np.logaddexp(_log_distances(xu, stalled), math.log(kappa) + _log_distances(bests.xl, stalled))
    distances[np.arange(len(stalled)), stalled] = np.inf
    nearest = distances.argsort(axis=1, kind="stable")[:, : min(2, len(xu) - 1)]
    distances = np.take_along_axis(distances, nearest, axis=1)

    apart = distances[:, -1] > -np.inf
    v = np.exp(distances[apart] - distances[apart, -1:])
    v /= v.sum(axis=1, keepdims=True)
    weights = (1 + np.tan(np.pi / 2 * v)) ** -decay(v)[:, None]
    mix[stalled[apart, None], nearest[apart]] = weights * bests.converged[nearest[apart]]
    return mix / mix.sum(axis=1, keepdims=True)


def _log_distances(points: Array, rows: Array) -> Array:
    """ln D_k, where D_k(u, v) = (Σ|u - v|^(1/k))^k itself would overflow at large k."""
    k = points.shape[1]
    with np.errstate(divide="ignore"):
        return k * np.log((abs(points[rows, None] - points) ** (1 / k)).sum(axis=2))
