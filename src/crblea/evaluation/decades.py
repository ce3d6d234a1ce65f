"""Which variables matter on a far smaller scale than their bounds. A ladder of values, one a decade, tells.

Bounds like (1e-8, 1e2) may be a rate's, which wants a log scale, or only keep a quantity off zero. Bounds
like (0, 1e6) may be meant, or may stand for "any value", and then all that matters lies in a small core.
A variable without a bound always has one.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.limits import BudgetSpent
from crblea.evaluation.units import CORE, Box
from crblea.numerics.noise import columns
from crblea.numerics.searches import Values
from crblea.population import feasible_first
from crblea.problem import Array

_LEAST_DECADES = 4  # over fewer, equal steps still resolve the low end
_SURE_DECADES = 6  # so many are taken for a log scale where no ladder can be afforded
_GENEROUS = 1e3  # a bound that may stand for "any value"
_MOST_RUNGS = 9
_MOST_SPENT = 0.3  # of a limit
_DEEP, _LOW = 1.1e-3, 3e-2  # of the range: what equal steps cannot resolve, and what they seldom sample
_LOWEST = 1e-6  # of its usual size: the last rung of a variable without a bound
_OVERSHOT = 2  # rungs past the best, at which such a climb ends
_ROUNDING = 1e-10  # of a value
_EXACT = 1e-13  # of the largest value: what a polynomial's fit may miss
_CHOICES = 2  # of the leader, at which the follower is probed


class Finding(NamedTuple):
    """The scales that a `Box` should take, and the best point seen, if any, in the user's units."""

    logarithmic: Array
    cores: Array
    warped: Array
    best: Array | None

    def apply(self, box: Box) -> None:
        box.logarithmic |= self.logarithmic
        settled = box.warped & ~box.open.any(axis=1)
        box.scale(np.where(settled, box.cores, self.cores), settled | self.warped)


class _Ladder(NamedTuple):
    """Points of the box, their sizes as shares of the largest, and their values."""

    points: Array
    heights: Array
    found: Values


def wide(box: Box) -> Array:
    """The indices of the user's variables that span many decades and are still searched in equal steps."""
    return np.flatnonzero((_decades(box) >= _LEAST_DECADES) & ~box.logarithmic & ~box.open.any(axis=1))


def generous(box: Box) -> Array:
    """The same for those that reach from 0 or below to a large bound, or the other way round."""
    around_zero = (box.least <= 0) & (box.most >= 0) & (np.maximum(-box.least, box.most) >= _GENEROUS)
    return np.flatnonzero(around_zero & (box.warpable | box.integer) & ~box.warped & ~box.open.any(axis=1))


def unscaled(box: Box) -> bool:
    """Whether some variable needs a ladder."""
    return bool(len(wide(box)) or len(generous(box)) or box.open.any())


def scale_follower(evaluator: Evaluator, only_xu: Array | None = None) -> None:
    """Give the follower's variables the scales that its functions ask for, at some xu."""
    box = evaluator.lower_box
    rng = np.random.default_rng(0)  # so that every seed searches the same box
    for xu in evaluator.upper_box.typical(rng, _CHOICES) if only_xu is None else [only_xu]:

        def values(xl: Array, xu: Array = xu) -> Values:
            return evaluator.lower(np.tile(xu, (len(xl), 1)), xl)

        if unscaled(box):
            finding = climb(evaluator, box, middling(box, rng), values)
            if finding.warped.any() and _is_program(evaluator, values, rng):  # equal steps keep it one
                finding = finding._replace(warped=np.zeros_like(box.warped))
            finding.apply(box)
            if not evaluator.has_respond:
                box.drop_vast_bounds()


def middling(box: Box, rng: np.random.Generator) -> Array:
    """Where ladders start."""
    return box.snap(box.central(rng) if box.open.any() else rng.uniform(0.3, 0.7, box.size))


def climb(
    evaluator: Evaluator,
    box: Box,
    start: Array,
    values: Callable[[Array], Values],
    sized: Array | bool = False,
) -> Finding:
    """Move the open variables up a ladder together, then the generous ones, and each wide one up its own.

    `sized` marks the open variables whose size is known.
    """
    indices, logarithmic = wide(box), np.zeros_like(box.logarithmic)
    logarithmic[indices] = _decades(box)[indices] >= _SURE_DECADES
    cores, best = box.cores.copy(), None

    def tried(moved: Array, signs: Array, near: Array) -> _Ladder:
        far = np.maximum(-box.least, box.most)[moved]
        rungs = np.geomspace(near, far, min(round(np.log10(far / near).max()) + 1, _MOST_RUNGS))
        points = np.tile(box.to_user(start), (len(rungs), 1))
        points[:, moved] = (signs * rungs).clip(box.least[moved], box.most[moved])
        points = box.snap(box.from_user(points))
        return _Ladder(points, rungs[:, 0] / far[0], values(points))

    def up(moved: Array) -> _Ladder:
        return tried(moved, np.sign(box.least[moved]), np.minimum(abs(box.least), abs(box.most))[moved])

    def best_rung(ladder: _Ladder) -> int:
        """Leaves the start there. Of equal rungs the lowest wins."""
        nonlocal start, best
        rung = int(feasible_first(ladder.found.objective, ladder.found.violation)[0])
        if np.isfinite(ladder.found.violation[rung]):
            start, best = ladder.points[rung], box.to_user(ladder.points[rung])
        return rung

    with suppress(BudgetSpent), evaluator.at_most(share=_MOST_SPENT):
        endless = np.flatnonzero(box.open.any(axis=1) & ~np.asarray(sized) & (box.warpable | box.integer))
        if len(endless) and (sizing := _outward(box, start, endless, values)) is not None:
            start, best = sizing, box.to_user(sizing)
            cores[endless] = CORE * abs(best[endless]).clip(min=_LOWEST * box.usual[endless])
        if len(large := generous(box)):
            ladder = tried(large, np.where(box.most[large] > 0, 1, -1), np.ones(len(large)))
            rung = best_rung(ladder)
            if (
                best is not None
                and np.ptp(columns(ladder.found), axis=0).any()
                and ladder.heights[rung] <= _DEEP
            ):
                cores[large] = CORE * abs(best[large])
            else:
                best = None
        joint = up(indices) if len(indices) > 1 else None
        if joint and len(indices) > 2 and not _bends(*joint[1:]):  # that one ladder has told for all
            logarithmic[indices] = False
        else:
            if joint:  # one variable far too high can hide what the others do
                best_rung(joint)
            for index in indices:
                _, heights, found = ladder = up(np.array([index]))
                low = _matters_low(heights, found.objective, best_rung(ladder))
                logarithmic[index] = _bends(heights, found) and low
    return Finding(logarithmic, cores, np.isfinite(cores) & box.warpable, best)


def _outward(box: Box, start: Array, moved: Array, values: Callable[[Array], Values]) -> Array | None:
    """The best rung for variables without a bound, by decades up or down for as long as that gains.

    None if the smaller is always the better, since 0 has no size.
    """
    usual, known = box.usual[moved], dict[tuple[int, int], tuple[float, float]]()

    def point(sign: int, decade: int) -> Array:
        x = box.to_user(start)
        signs = np.where(box.open[moved].all(axis=1), sign, box.open[moved] @ [-1, 1])
        x[moved] = signs * usual * 10.0**decade
        return box.snap(box.from_user(x.clip(box.least, box.most)))

    def standing(rung: tuple[int, int]) -> tuple[float, float]:
        if rung not in known:
            found = values(point(*rung)[None])
            known[rung] = float(found.violation[0]), float(found.objective[0])
        return known[rung]

    lowest, highest = round(np.log10(_LOWEST)), round(np.log10((box.most - box.least)[moved] / usual).max())
    best = 1, 0
    for sign in (1, -1) if box.open[moved].all(axis=1).any() else (1,):
        for decades in (range(highest + 1), range(0, lowest - 1, -1)):
            for count, decade in enumerate(decades):
                last = [(sign, each) for each in decades[max(count - _OVERSHOT - 1, 0) : count]]
                if len(last) > _OVERSHOT and all(standing(each) > standing(last[0]) for each in last[1:]):
                    break
                best = min(best, (sign, decade), key=standing)
    return None if best[1] == lowest else point(*best)


def _is_program(evaluator: Evaluator, values: Callable[[Array], Values], rng: np.random.Generator) -> bool:
    """Whether the objective is a parabola, and each constraint straight, from the core to a far point.

    Without bounds a parabola does not count: it is solved better in growing steps than in a vast box.
    """
    if evaluator.problem.declared_follower:
        return True
    box = evaluator.lower_box
    near, far = np.zeros(len(box.least)).clip(box.least, box.most), box.to_user(box.uniform(rng, 1)[0])
    reach = np.where(box.open.any(axis=1), CORE * box.cores, np.inf)  # further out, the steps' growth rounds
    far = np.where(abs(far) > reach, np.copysign(reach, far), far)
    line = np.array([0, 1e-4, 1e-2, 0.4, 1])
    with suppress(BudgetSpent):
        table = columns(values(box.from_user(near + np.outer(line, (far - near) * ~box.integer))))
        if np.isfinite(table).all():
            fitted = [
                np.polyval(np.polyfit(line, each, 2 - bool(at or box.open.any())), line)
                for at, each in enumerate(table.T)
            ]
            return bool((abs(table.T - fitted).max(axis=1) <= _EXACT * abs(table).max(axis=0)).all())
    return False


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
