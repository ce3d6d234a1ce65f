"""The follower's problem at a given xu, solved globally: local searches from many starts."""

import numpy as np

from crblea.local.direct import evolve
from crblea.local.follower import COARSE, FINE, Follower
from crblea.local.landscape import Point
from crblea.local.searches import Search, together
from crblea.local.sqp import Minimum, sqp
from crblea.problem import Array

_APART = 0.02  # the distance from which two minima count as different


def multistart(follower: Follower, xu: Array, known: list[Minimum], effort: int = 1) -> Search[list[Minimum]]:
    """The `known` minima and others, best first. The more kinds it finds, the longer it looks."""
    minima, fruitless, rounds = list(known), 0, 0
    while fruitless < effort * min(_levels(follower, minima), 4) and rounds < 12 * effort or not rounds:
        before = minima[0] if minima else None
        found = yield from _round(follower, xu, minima, relax=not rounds)
        minima = _distinct(minima + found)
        improved = before is not None and follower.prefers(minima[0], before) and _apart(minima[0].x, [before])
        fruitless, rounds = 0 if improved else fruitless + 1, rounds + 1
    follower.multimodal |= _levels(follower, minima) > 1

    best, landscape = minima[0], follower.landscape(xu)
    if not follower.kinked and (yield from landscape.has_kink(best.point, follower.rng)):
        follower.kinked = True
    leading = [each for each in minima if each.standing <= (best.standing[0], best.value + 1e-4)]
    polished = yield from together(_polished(follower, xu, each) for each in leading[:8])
    return _distinct(polished + minima[len(polished) :])


def recombined(points: Array, count: int, rng: np.random.Generator) -> Array:
    """The first point plus differences between the others: where minima repeat, the next lies there."""
    one, other = rng.integers(len(points), size=(2, count))
    other = np.where(one == other, (other + 1) % len(points), other)
    return points[0] + rng.choice([1.0, 1.0, 0.5], (count, 1)) * (points[one] - points[other])


def _round(follower: Follower, xu: Array, minima: list[Minimum], relax: bool) -> Search[list[Minimum]]:
    """One local search from the best of each kind of guess."""
    rng, n = follower.rng, follower.box.size
    landscape, count = follower.landscape(xu), 2 * n + 2
    kinds = [rng.random((2 * count, n)), rng.random((1, n)), rng.integers(2, size=(min(2**n, count), n)) * 1.0]
    if minima:
        kinds.append(minima[0].x + 10 ** rng.uniform(-1.5, -0.5) * _directions(count, n, rng))
    if len(minima) > 1:
        kinds.append(recombined(np.array([each.x for each in minima[: 2 * n + 2]]), count, rng))
    kinds = [np.unique(follower.box.snap(kind), axis=0) for kind in kinds]
    kinds = [kept for kind in kinds if len(kept := kind[[_apart(x, minima) for x in kind]])]
    samples = yield from together(landscape.points(kind) for kind in kinds)
    starts = [min(sample, key=lambda point: point.standing) for sample in samples]
    if follower.noise is None:
        follower.noise = yield from landscape.measure_noise(starts[0], rng)
    searches = [follower.solve(xu, start, COARSE, known=minima) for start in starts]
    if relax and starts and starts[0].constraints.size:
        searches.append(_from_relaxed(follower, xu, starts[0], minima))
    return (yield from together(searches))


def _from_relaxed(follower: Follower, xu: Array, start: Point, minima: list[Minimum]) -> Search[Minimum]:
    """Start where f is least without its constraints: that crosses the gaps between feasible regions."""
    relaxed = follower.landscape(xu).relaxed()
    end = yield from sqp(relaxed, Point(start.x, start.objective, np.inf if start.failed else 0, np.empty(0)), 1e-2)
    return (yield from follower.solve(xu, end.x, COARSE, known=minima))


def _polished(follower: Follower, xu: Array, minimum: Minimum) -> Search[Minimum]:
    if follower.kinked:
        point = yield from evolve(follower.landscape(xu), minimum.point, 0.01, 1e-9, follower.rng)
        return Minimum(point, point.objective, stuck=True)
    return (yield from follower.solve(xu, minimum.point, FINE, minimum.hessian))


def _directions(count: int, n: int, rng: np.random.Generator) -> Array:
    normal = rng.standard_normal((count, n))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def _apart(x: Array, minima: list[Minimum]) -> bool:
    return all(abs(x - each.x).max() > _APART for each in minima)


def _distinct(minima: list[Minimum]) -> list[Minimum]:
    kept: list[Minimum] = []
    for each in sorted(minima, key=lambda each: each.standing):
        if _apart(each.x, kept):
            kept.append(each)
    return kept


def _levels(follower: Follower, minima: list[Minimum]) -> int:
    """How many different values the minima have."""
    values = np.sort([each.value for each in minima if not each.point.violation])
    return 1 + int(np.count_nonzero(np.diff(values) > 1e-5)) + any(each.point.violation for each in minima)
