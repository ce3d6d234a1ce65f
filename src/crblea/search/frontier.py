"""The positions that no other beats in all of the leader's objectives, and the gaps between them."""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.aim import NARROWEST, Aim
from crblea.numerics.pareto import neighbours, nondominated

_SOFTNESS = 0.1  # of a gap's width. Where one objective is ten times the steeper, a search lands 0.2 aside
_BEYOND = np.array([0.5, 2])  # times the way from the middle to an end
_DIGITS = 8  # of an objective's unit. A point that leads only in later ones has only been lucky
_SHARES = np.array([0.5, 0.25, 0.75, 0.1, 0.9])  # of the way across a gap; the outer ones find its edges


class Gap(NamedTuple):
    """`width` is in shares of the front's ranges, and `reach` is how far apart its sides lie in xu.

    If the aim lies halfway between them, the search starts halfway too: at `xu`, with the follower at `xl`.
    """

    aim: Aim
    width: float
    reach: float
    xu: Array | None = None
    xl: Array | None = None
    sides: tuple[Position, ...] = ()

    def start(self, halfway: Position) -> Position:
        """If just one side beats the visit halfway, it may lie on flat land, so the other is the start."""
        own, *sides = np.array([each.objectives for each in (halfway, *self.sides)]).round(_DIGITS)
        others = [each for each, values in zip(self.sides, sides, strict=True) if (own < values).any()]
        return others[0].aimed(self.aim) if len(others) == 1 else halfway


class Frontier:
    """The front as the search has it. `values` has the objectives of its `positions`, a row each."""

    def __init__(self, count: int) -> None:
        self.positions: list[Position] = []
        self.values = np.empty((0, count))
        self._tried = np.empty((0, count))  # the places at which searches have aimed

    @property
    def ranges(self) -> Array:
        """Until they are known, the objectives' own units."""
        ranges = np.ptp(self.values, axis=0) if self.positions else np.zeros(self.values.shape[1])
        return np.where(ranges > NARROWEST, ranges, 1)

    def add(self, positions: Iterable[Position]) -> None:
        new = [each for each in positions if each.objectives is not None and not each.violation]
        positions = [*self.positions, *new]
        values = np.reshape([each.objectives for each in positions], (-1, self.values.shape[1]))
        kept = nondominated(values.round(_DIGITS))
        self.positions, self.values = [positions[index] for index in kept], values[kept]

    def best(self, aim: Aim) -> Position | None:
        return self.positions[aim(self.values).argmin()].aimed(aim) if self.positions else None

    def end(self, objective: int) -> Aim:
        """The aim at which that objective is best."""
        least = self.values[:, objective].min() if self.positions else 0.0
        return Aim(np.where(np.arange(self.values.shape[1]) == objective, least, np.inf), self.ranges)

    def beyond(self, objective: int) -> list[Array]:
        """The xu past that end, on the line from the middle of the front. Another piece may lie there."""
        if len(self.positions) < 2:
            return []
        order = np.argsort(self.values[:, objective])
        end, middle = (self.positions[order[at]].x for at in (0, len(order) // 2))
        return list((end + _BEYOND[:, None] * (end - middle)).clip(0, 1))

    def next_gap(self, narrowest: float) -> Gap | None:
        """The widest that no search has aimed at, unless it is narrower than that."""
        count, ranges, widest = self.values.shape[1], self.ranges, None
        taken = np.vstack([self.values, self._tried]) / ranges
        # The rim of a front of three objectives is the front of each two.
        for counted in (
            list(each) for size in range(2, count + 1) for each in combinations(range(count), size)
        ):
            rows = nondominated(self.values[:, counted])
            if not len(sides := rows[neighbours(self.values[rows][:, counted])]):
                continue
            one, other = self.values[sides.T]
            places = (one + _SHARES[:, None, None] * (other - one)).reshape(-1, count)
            widths = 2 * cdist(places / ranges, taken).min(axis=1)
            if (width := widths[at := widths.argmax()]) > narrowest:
                reference = np.where(np.isin(range(count), counted), places[at], np.inf)
                left, right = (self.positions[side] for side in sides[at % len(sides)])
                narrowest, place = width, places[at]
                aim, reach = Aim(reference, ranges, _SOFTNESS * width), abs(left.x - right.x).max()
                xu, xl = np.split((left.z + right.z) / 2, [len(left.x)]) if at < len(sides) else (None, None)
                widest = Gap(aim, width, reach, xu, xl, (left, right))
        if widest:
            self._tried = np.vstack([self._tried, place])
        return widest

    def reopen(self) -> None:
        """Let every gap be aimed at again."""
        self._tried = self._tried[:0]
