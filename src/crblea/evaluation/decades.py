"""Which variables to search on a log scale. Bounds like (1e-8, 1e2) only make that possible.

Such a variable may be a rate, or an ordinary quantity that is kept off zero. A ladder of values, about one a
decade, tells them apart.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.limits import BudgetSpent
from crblea.evaluation.units import Box
from crblea.numerics.searches import Values
from crblea.population import feasible_first
from crblea.problem import Array

_LEAST_DECADES = 4  # over fewer, equal steps still resolve the low end
_SURE_DECADES = 6  # so many are taken for a log scale where no ladder can be afforded
_MOST_RUNGS = 9
_MOST_SPENT = 0.3  # of a limit
_DEEP, _LOW = 1.1e-3, 3e-2  # of the range: what equal steps cannot resolve, and what they seldom sample
_ROUNDING = 1e-10  # of a value
_CHOICES = 2  # of the leader, at which the follower is probed


class Finding(NamedTuple):
    """Which variables want a log scale, and the best point seen, if any, in the user's units."""

    logarithmic: Array
    best: Array | None


def wide(box: Box) -> Array:
    """The indices of the user's variables that span many decades and are still searched in equal steps."""
    return np.flatnonzero((_decades(box) >= _LEAST_DECADES) & ~box.logarithmic)


def scale_follower(evaluator: Evaluator, only_xu: Array | None = None) -> None:
    """Put the follower's variables on a log scale where its functions ask for one, at some xu."""
    box = evaluator.lower_box
    rng = np.random.default_rng(0)  # so that every seed searches the same box
    for xu in evaluator.upper_box.uniform(rng, _CHOICES) if only_xu is None else [only_xu]:
        if len(wide(box)):

            def values(xl: Array, xu: Array = xu) -> Values:
                return evaluator.lower(np.tile(xu, (len(xl), 1)), xl)

            start = box.snap(rng.uniform(0.3, 0.7, box.size))
            box.logarithmic |= climb(evaluator, box, start, values).logarithmic


def climb(evaluator: Evaluator, box: Box, start: Array, values: Callable[[Array], Values]) -> Finding:
    """Move each wide variable up its ladder in turn, and leave it on its best rung."""
    indices, logarithmic = wide(box), np.zeros_like(box.logarithmic)
    logarithmic[indices] = _decades(box)[indices] >= _SURE_DECADES

    def tried(moved: Array) -> tuple[Array, Array, Values]:
        count = min(round(_decades(box)[moved].max()) + 1, _MOST_RUNGS)
        near, far = np.sort(abs(np.array([box.least, box.most])[:, moved]), axis=0)
        rungs, points = np.geomspace(near, far, count), np.tile(box.to_user(start), (count, 1))
        points[:, moved] = np.copysign(rungs, box.least[moved])
        points = box.snap(box.from_user(points))
        return points, rungs[:, 0] / far[0], values(points)

    best = None
    with suppress(BudgetSpent), evaluator.at_most(share=_MOST_SPENT):
        if len(indices) > 2 and not _bends(*tried(indices)[1:]):  # one ladder for all is cheaper
            logarithmic[indices] = False
        else:
            for index in indices:
                points, heights, found = tried(np.array([index]))
                rung = int(feasible_first(found.objective, found.violation)[0])
                logarithmic[index] = _bends(heights, found) and _matters_low(heights, found.objective, rung)
                if np.isfinite(found.violation[rung]):
                    start, best = points[rung], box.to_user(points[rung])
    return Finding(logarithmic, best)


def _decades(box: Box) -> Array:
    """0 for a variable that cannot go on a log scale."""
    ratios = np.divide(box.most, box.least, out=np.ones(len(box.most)), where=box.warpable & (box.least != 0))
    return abs(np.log10(np.where(ratios > 0, ratios, 1))).round(9)


def _bends(heights: Array, found: Values) -> bool:
    """Whether some function is far from a straight line on the low rungs, or works on only some of them."""
    low, works = heights <= _LOW, np.isfinite(found.violation)
    if works[low].any() and not works[~low].any():
        return True
    heights, values = heights[low & works], np.column_stack([found.objective, found.constraints])[low & works]
    if len(heights) < 3:
        return False
    rises, steps = np.diff(values, axis=0), np.diff(heights)[:, None]
    straight = rises[-1] / steps[-1] * steps
    return bool((abs(rises - straight) > abs(straight) / 2 + _ROUNDING * abs(values).max(axis=0)).any())


def _matters_low(heights: Array, objective: Array, best: int) -> bool:
    """Whether the best rung is one that equal steps would miss, or every decade changes about as much."""
    works = np.isfinite(objective)
    heights, best_height, objective = heights[works], heights[best], objective[works]
    changes = abs(np.diff(objective))
    if best_height <= _DEEP or not changes.any():
        return bool(best_height <= _LOW)
    if best_height <= _LOW and np.ptp(objective[heights <= _LOW]) >= np.ptp(objective) / 10:
        return True
    return bool(np.median(changes) >= changes.max() / 10)
