"""The positions that no other beats in all of the leader's objectives, and the gaps between them."""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from crblea.followers.method import APART
from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.aim import Aim
from crblea.numerics.pareto import neighbours, nondominated

_NARROWEST = 1e-4  # of an objective's unit: a range that may be only the error of two searches
_SOFTNESS = 0.1  # of a gap's width. Where one objective is ten times the steeper, a search lands 0.2 aside
_BEYOND = 0.5  # of the way from the middle to an end
_SHARES = np.array([0.5, 0.25, 0.75])  # of the way across a gap; the last two find the edges of a real one


class Gap(NamedTuple):
    """`width` is in shares of the front's ranges, and `reach` is how far apart its sides lie in xu.

    `between` is the xu halfway between them, if the aim lies there.
    """

    aim: Aim
    width: float
    reach: float
    between: Array | None = None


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
        return np.where(ranges > _NARROWEST, ranges, 1)

    def add(self, positions: Iterable[Position]) -> None:
        new = [each for each in positions if each.objectives is not None and not each.violation]
        positions = [*self.positions, *new]
        values = np.reshape([each.objectives for each in positions], (-1, self.values.shape[1]))
        kept = nondominated(values)
        self.positions, self.values = [positions[index] for index in kept], values[kept]

    def best(self, aim: Aim) -> Position | None:
        return self.positions[aim(self.values).argmin()].aimed(aim) if self.positions else None

    def end(self, objective: int) -> Aim:
        """The aim at which that objective is best."""
        least = self.values[:, objective].min() if self.positions else 0.0
        return Aim(np.where(np.arange(self.values.shape[1]) == objective, least, np.inf), self.ranges)

    def beyond(self, objective: int) -> Array | None:
        """The xu past that end, on the line from the middle of the front. Another piece may lie there."""
        if len(self.positions) < 2:
            return None
        order = np.argsort(self.values[:, objective])
        end, middle = (self.positions[order[at]].x for at in (0, len(order) // 2))
        past = (end + _BEYOND * (end - middle)).clip(0, 1)
        return past if abs(past - end).max() > APART else None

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
                left, right = (self.positions[side].x for side in sides[at % len(sides)])
                narrowest, place = width, places[at]
                between = (left + right) / 2 if at < len(sides) else None
                widest = Gap(
                    Aim(reference, ranges, _SOFTNESS * width), width, abs(left - right).max(), between
                )
        if widest:
            self._tried = np.vstack([self._tried, place])
        return widest

    def reopen(self) -> None:
        """Let every gap be aimed at again."""
        self._tried = self._tried[:0]
