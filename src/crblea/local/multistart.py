"""The follower's problem at a given xu, solved globally: local searches from many starts."""

import numpy as np

from crblea.local import guesses
from crblea.local.direct import evolve
from crblea.local.follower import COARSE, FINE, Follower
from crblea.local.landscape import Point
from crblea.local.searches import Search, together
from crblea.local.sqp import Minimum, sqp
from crblea.problem import Array

_APART = 0.02  # the distance from which two minima count as different
_MOST_SAMPLES = 100


def multistart(follower: Follower, xu: Array, known: list[Minimum], rounds: int) -> Search[list[Minimum]]:
    """The `known` minima and others, best first. The more values they have, the longer it looks."""
    minima, fruitless = _distinct(known), 0
    for done in range(rounds):
        before = minima[:1]
        minima = _distinct(minima + (yield from _round(follower, xu, minima, relax=not done)))
        improved = before and follower.prefers(minima[0], before[0]) and _apart(minima[0].x, before)
        fruitless = 0 if improved else fruitless + 1
        if fruitless >= min(_levels(minima), 4):
            break
    follower.multimodal |= len(minima) > 1
    best = minima[0]
    if not follower.kinked:
        follower.kinked = yield from follower.landscape(xu).has_kink(best.point, follower.rng)
    leading = [each for each in minima[:8] if each.standing <= (best.standing[0], best.value + 1e-4)]
    polished = yield from together(_polished(follower, xu, each) for each in leading)
    minima = _distinct(polished + minima[len(leading) :])
    follower.remember(minima[0])
    return minima


def _round(follower: Follower, xu: Array, minima: list[Minimum], relax: bool) -> Search[list[Minimum]]:
    """Local searches from the isolated ones of some scattered points, and from the best of other guesses."""
    rng, n, landscape = follower.rng, follower.box.size, follower.landscape(xu)
    count = min(2 * n + 2, _MOST_SAMPLES)
    kinds = [np.vstack([guesses.scattered(count + 8, n, rng), guesses.corners(4, n, rng)])]
    if len(minima) > 1:
        kinds.append(guesses.hops(minima[0].x, count, rng))
        kinds.append(guesses.recombined(np.array([each.x for each in minima[:count]]), count, rng))
    kinds = [np.unique(follower.box.snap(kind), axis=0) for kind in kinds]
    kinds = [kept for kind in kinds if len(kept := kind[[_apart(x, minima) for x in kind]])]
    if not kinds:
        return []
    sample, *others = yield from together(landscape.points(kind) for kind in kinds)
    if follower.noise is None:
        follower.noise = yield from landscape.measure_noise(min(sample, key=_standing), rng)
    ranked = sorted([*sample, *(each.point for each in minima)], key=_standing)
    ranked = ranked[: len(minima) + (2 * len(sample) + 2) // 3]  # the worst lie on walls and poles
    order = np.argsort(-guesses.isolation(np.array([point.x for point in ranked])), kind="stable")
    starts = [ranked[index] for index in order if _apart(ranked[index].x, minima)][:2]
    starts += [min(points, key=_standing) for points in others]
    searches = [follower.solve(xu, start, COARSE, known=minima) for start in starts]
    if relax and sample[0].constraints.size:
        searches.append(_from_relaxed(follower, xu, min(sample, key=lambda point: point.objective), minima))
    return (yield from together(searches))


def _from_relaxed(follower: Follower, xu: Array, start: Point, minima: list[Minimum]) -> Search[Minimum]:
    """Start where f is least without its constraints: that crosses the gaps between feasible regions."""
    start = Point(start.x, start.objective, np.inf if start.failed else 0, np.empty(0))
    end = yield from sqp(follower.landscape(xu).relaxed(), start, 1e-2)
    return (yield from follower.solve(xu, end.x, COARSE, known=minima))


def _polished(follower: Follower, xu: Array, minimum: Minimum) -> Search[Minimum]:
    if follower.kinked:
        point = yield from evolve(follower.landscape(xu), minimum.point, 1e-3, 1e-9, follower.rng)
        return Minimum(point, point.objective, stuck=True)
    return (yield from follower.solve(xu, minimum.point, FINE, minimum.hessian))


def _standing(each: Point | Minimum) -> tuple[float, float]:
    return each.standing


def _apart(x: Array, minima: list[Minimum]) -> bool:
    return all(abs(x - each.x).max() > _APART for each in minima)


def _distinct(minima: list[Minimum]) -> list[Minimum]:
    kept: list[Minimum] = []
    for each in sorted(minima, key=_standing):
        if _apart(each.x, kept):
            kept.append(each)
    return kept


def _levels(minima: list[Minimum]) -> int:
    """How many different values the minima have."""
    values = np.sort([each.value for each in minima if not each.point.violation])
    return 1 + int(np.count_nonzero(np.diff(values) > 1e-5)) + any(each.point.violation for each in minima)
