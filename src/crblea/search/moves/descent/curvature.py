"""The follower's second derivatives along a descent. A fresh measurement costs n·(m + n/2) evaluations."""

from typing import NamedTuple

import numpy as np

from crblea.numerics import Array
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Search

_FEW = 2  # follower's variables, up to which testing old Hessians saves nothing
_AFFORDABLE = 1000  # evaluations for a fresh measurement, above which Hessians that have changed are updated
_PROBE = 1e-4  # the step of a difference of slopes, which balances their rounding against truncation
_UNCHANGED = 1e-4  # the relative change in a Hessian that does not show in F's eighth digit
_COMPLETE = 1e-2  # the share of a probe that truncation may explain; beyond it, the pattern lacks an entry


class Curvature(NamedTuple):
    """The derivatives of f and of the follower's constraints at z, the free variables of (xu, xl).

    `hessians` holds only the rows that belong to xl. `pattern` marks those entries that are not always 0.
    """

    z: Array
    slopes: Array
    hessians: Array
    pattern: Array


def curvature(
    lower: Landscape,
    point: Point,
    n: int,
    before: Curvature | None,
    adjoint: Array | None,
    rng: np.random.Generator,
) -> Search[Curvature]:
    """The derivatives at a point, in as few evaluations as those from `before` allow.

    `adjoint` is the combination of the Hessians' rows on which the leader's gradient depends.
    """
    z, error = point.x[lower.free], 10 * lower.error(point) ** (1 / 3)
    if before is not None and n > _FEW:
        probe = yield from _probe(lower, point, n, rng)
        if probe.confirms(before.hessians, _UNCHANGED, error):
            return before._replace(z=z, slopes=(yield from lower.slopes(point))[0])
        if before.z.size and np.tril(before.pattern, len(z) - n).sum() > _AFFORDABLE:
            return (yield from _updated(lower, point, before, adjoint))
        slopes, hessians = yield from lower.curvatures(point, n, before.pattern)
        if before.pattern.all() or probe.confirms(hessians, _COMPLETE, error):
            return Curvature(z, slopes, hessians, before.pattern)
    slopes, hessians = yield from lower.curvatures(point, n)
    pattern = (abs(hessians) > error / 3).any(axis=0)
    return Curvature(z, slopes, hessians, pattern if before is None else pattern | before.pattern)


class _Probe(NamedTuple):
    """uᵀHv for each function's Hessian H, in random unit directions: u in xl, and v in (xu, xl)."""

    u: Array
    v: Array
    products: Array

    def confirms(self, hessians: Array, share: float, error: float) -> bool:
        allowed = share * np.sqrt((hessians**2).mean(axis=(1, 2))) + error
        return bool((abs(self.products - self.u @ hessians @ self.v) < allowed).all())


def _probe(lower: Landscape, point: Point, n: int, rng: np.random.Generator) -> Search[_Probe]:
    z = point.x[lower.free]
    u, v = np.copysign(rng.uniform(0.1, 1, (2, len(z))), 0.5 - z)
    u[:-n] = 0
    u, v = u / np.linalg.norm(u), v / np.linalg.norm(v)
    a, b, both = yield from lower.points(lower.moved(point.x, _PROBE * np.array([u, v, u + v])))
    with np.errstate(invalid="ignore", over="ignore"):  # a failure or a penalty confirms nothing
        return _Probe(u[-n:], v, (both.columns - a.columns - b.columns + point.columns) / _PROBE**2)


def _updated(lower: Landscape, point: Point, before: Curvature, adjoint: Array | None) -> Search[Curvature]:
    """The least change that fits the last step, and then one measured product with the adjoint (9)."""
    n, z = before.hessians.shape[1], point.x[lower.free]
    slopes, _ = yield from lower.slopes(point)
    hessians = _secant(before.hessians, z - before.z, slopes - before.slopes)
    if adjoint is not None and adjoint.any():
        step = np.r_[np.zeros(len(z) - n), 2 * _PROBE * adjoint / np.linalg.norm(adjoint)]
        beside = yield from lower.at(lower.moved(point.x, step))
        step = beside.x[lower.free] - z
        if not beside.failed and np.linalg.norm(step) > _PROBE:
            change = (yield from lower.slopes(beside))[0] - slopes
            hessians = _secant(hessians, step, change)
            misses = change[:, :-n] - step[-n:] @ hessians[:, :, :-n]
            hessians[:, :, :-n] += step[-n:, None] * misses[:, None] / (step @ step)
    return Curvature(z, slopes, hessians, before.pattern)


def _secant(hessians: Array, step: Array, change: Array) -> Array:
    """Powell's symmetric Broyden update, for the rows of xl alone."""
    n, own = hessians.shape[1], step[-hessians.shape[1] :]
    if np.linalg.norm(step) < _PROBE:  # the change is mostly rounding
        return hessians.copy()
    misses = change[:, -n:] - hessians @ step
    weights = (misses - np.outer(misses @ own, own) / (2 * step @ step)) / (step @ step - own @ own / 2)
    update = weights[:, :, None] * step
    update[:, :, -n:] = (update[:, :, -n:] + update[:, :, -n:].swapaxes(1, 2)) / 2
    return hessians + update
