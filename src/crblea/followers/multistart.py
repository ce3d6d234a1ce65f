"""The follower's problem at a given xu, solved globally: local searches from many starts."""

import numpy as np

from crblea.followers.diagnosis import diagnosed
from crblea.followers.follower import Follower
from crblea.followers.method import APART, COARSE, FINE, TIE
from crblea.numerics import Array, guesses
from crblea.numerics.funnel import FEWEST, bottoms
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Search, together
from crblea.numerics.sqp import Minimum, sqp

_MOST_SAMPLES = 100
_NEARLY_TIED = 1e-4  # the difference in f that a `COARSE` search may leave open
_SAME_LEVEL = 1e-5  # the difference in f below which two minima are taken for mirror images
_OFF_CENTRE = 0.37  # a share of the way between two minima at which symmetry puts no third
_ROUGHLY = 1e-2  # the precision of a search that only leads to a start


def multistart(follower: Follower, xu: Array, known: list[Minimum], rounds: int) -> Search[list[Minimum]]:
    """The `known` minima and others, best first. The more values they have, the longer it looks."""
    if follower.method.is_global:
        start = known[0].point if known else np.full(follower.box.size, 0.5)
        if rounds > 1 and (answer := (yield from follower.audited(xu, start))):
            return [answer]
        if rounds <= 1:
            return known[:1] or [(yield from follower.solve(xu, start, FINE))]
    surprises = follower.surprises * (rounds > 1)
    known = known + (yield from together(follower.solve(xu, each, COARSE) for each in surprises))
    basins = minima = distinct(known)
    fruitless = 0
    for done in range(rounds):
        before = minima[:1]
        minima = distinct(minima + (yield from _round(follower, xu, minima, relax=not done)))
        improved = before and follower.prefers(minima[0], before[0]) and _apart(minima[0].x, before)
        fruitless = 0 if improved else fruitless + 1
        basins = yield from _basins(follower, xu, minima)
        if fruitless >= _patience(basins):
            break
    best, method = minima[0], follower.method
    tied = [
        each for each in minima[1:8] if each.standing <= (best.point.violation, best.value + _NEARLY_TIED)
    ]
    polished = yield from together(
        [_finished(follower, xu, best, rounds > 1), *(_polished(follower, xu, each) for each in tied)]
    )
    if follower.method is not method:  # the other searches may only have stopped short
        others = yield from together(follower.solve(xu, each.point, COARSE) for each in minima[1:3])
        minima, follower.most_minima = distinct(polished[:1] + others), 0
        polished, basins = [], minima
    follower.most_minima = max(follower.most_minima, len(basins))
    minima = distinct(polished + minima[len(polished) :])
    follower.remember(minima[0])
    return minima


def _round(follower: Follower, xu: Array, minima: list[Minimum], relax: bool) -> Search[list[Minimum]]:
    """Local searches from the isolated ones of some scattered points, and from the best of other guesses."""
    rng, n, landscape = follower.rng, follower.box.size, follower.landscape(xu)
    count = min(2 * n + 2, _MOST_SAMPLES)
    corners = count if follower.box.steps.any() else 4
    kinds = [np.vstack([guesses.scattered(count + 8, n, rng), guesses.corners(corners, n, rng)])]
    if len(minima) > 1:
        kinds += [guesses.hops(minima[0].x, count, rng) for _ in range(2)]
        kinds.append(guesses.recombined(np.array([each.x for each in minima[:count]]), count, rng))
    feasible = [each for each in minima if not each.point.violation]
    values = np.array([each.value for each in feasible])
    if np.count_nonzero(np.diff(values) > _SAME_LEVEL) + 1 >= FEWEST:
        kinds.append(bottoms(np.array([each.x for each in feasible]), values, count, rng))
    kinds = [np.unique(follower.box.snap(kind), axis=0) for kind in kinds]
    kinds = [kept for kind in kinds if len(kept := kind[[_apart(x, minima) for x in kind]])]
    if not kinds:
        return []
    sample, *others = yield from together(landscape.points(kind) for kind in kinds)
    lowest = min(sample, key=lambda point: point.objective)
    if relax and not follower.most_minima:  # the very first look at this follower
        follower.noise = yield from landscape.measure_noise(lowest, rng)
    ranked = sorted([*sample, *(each.point for each in minima)], key=_standing)
    ranked = ranked[: len(minima) + (2 * len(sample) + 2) // 3]  # the worst lie on walls and poles
    order = np.argsort(-guesses.isolation(np.array([point.x for point in ranked])), kind="stable")
    starts = [ranked[index] for index in order if _apart(ranked[index].x, minima)][: 1 if others else 2]
    searches = [follower.solve(xu, start, COARSE, known=minima) for start in starts]
    searches += [
        follower.solve(xu, min(each, key=_standing), COARSE, minima[0].hessian, minima) for each in others
    ]
    if relax and sample[0].constraints.size:
        # Where f is least without its constraints lies beyond any gap between feasible regions.
        relaxed = Point(lowest.x, lowest.objective, np.inf if lowest.failed else 0, np.empty(0))
        centre = (yield from sqp(landscape.relaxed(), relaxed, _ROUGHLY, iterations=15)).x
        nudge = APART * rng.standard_normal(n)
        searches += [follower.solve(xu, centre + side, COARSE, known=minima) for side in (nudge, -nudge)]
    return (yield from together(searches))


def _basins(follower: Follower, xu: Array, minima: list[Minimum]) -> Search[list[Minimum]]:
    """The minima without those that a level floor joins to the best, as among route flows of equal cost."""
    tied = [each for each in minima[1:] if each.standing <= (0, minima[0].value + _SAME_LEVEL)]
    if not tied:
        return minima
    best = minima[0].x
    between = np.array([best + _OFF_CENTRE * (each.x - best) for each in tied])
    points = yield from follower.landscape(xu).points(between)
    apart = [each for each, point in zip(tied, points, strict=True) if point.standing > (0, each.value + TIE)]
    return [minima[0], *apart, *minima[1 + len(tied) :]]


def _polished(follower: Follower, xu: Array, minimum: Minimum) -> Search[Minimum]:
    return (yield from follower.solve(xu, minimum.point, FINE, minimum.hessian))


def _finished(follower: Follower, xu: Array, minimum: Minimum, thorough: bool) -> Search[Minimum]:
    """Polish a minimum. In an audit, and at the first look, find out whether SQP suits the follower."""
    minimum = yield from _polished(follower, xu, minimum)
    if follower.method.differentiable and (thorough or not (follower.most_minima or minimum.walled)):
        return (yield from diagnosed(follower, xu, minimum))
    return minimum


def _standing(each: Point | Minimum) -> tuple[float, float]:
    return each.standing


def _apart(x: Array, minima: list[Minimum]) -> bool:
    return all(abs(x - each.x).max() > APART for each in minima)


def distinct(minima: list[Minimum]) -> list[Minimum]:
    kept: list[Minimum] = []
    for each in sorted(minima, key=_standing):
        if _apart(each.x, kept):
            kept.append(each)
    return kept


def _patience(minima: list[Minimum]) -> int:
    """The rounds in a row that may find nothing better: one a value that the minima take, more for ties."""
    values = np.sort([each.value for each in minima if not each.point.violation])
    levels = 1 + np.count_nonzero(np.diff(values) > _SAME_LEVEL) + (len(values) < len(minima))
    return min(max(int(levels), min(len(minima), 3)), 5)
