"""The continuous values that should suit a choice of the integers, going by the optima at others."""

from collections.abc import Sequence

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.kriging import Kriging
from crblea.numerics.searches import Request, Search
from crblea.search.models.forecast import MODELLED
from crblea.search.oracle import Oracle
from crblea.search.region import ROUNDING


class Trend:
    def __init__(self, oracle: Oracle) -> None:
        self._free, self._whole = oracle.free, oracle.leader.box.steps > 0
        self._idle: dict[bytes, Array] = {}  # at each optimum, the variables that have no effect there

    def __call__(self, points: Array) -> Array:
        """A whole xu for each point of the lattice."""
        return (self._kriging.at(points)[0] @ self._xu).clip(0, 1)

    def fit(self, optima: Sequence[Position]) -> Search[None]:
        """To the best optimum at each choice of the integers. They come best first."""
        if not len(self._free):
            return
        feasible = [each for each in optima if not each.violation] or optima[:1]
        by_integers = {each.x[self._whole].tobytes(): each for each in feasible[:MODELLED][::-1]}
        best = list(by_integers.values())[::-1]
        for each in best:
            if each.x.tobytes() not in self._idle:
                self._idle[each.x.tobytes()] = yield from self._without_effect(each)
        xu = np.array([each.x for each in best])
        idle = np.array([self._idle[each.tobytes()] for each in xu])
        # A search lets an idle variable drift, such as a closed plant's price, which tells against it.
        usual = np.where(idle.all(axis=0), 0.5, xu[idle.argmin(axis=0), np.arange(xu.shape[1])])
        self._xu = np.where(idle, usual, xu)
        self._kriging = Kriging(xu[:, self._whole], self._xu[:, self._free].sum(axis=1))

    def _without_effect(self, here: Position) -> Search[Array]:
        idle = np.zeros(len(here.x), dtype=bool)
        if here.answered:
            moved = np.where(np.eye(len(here.x), dtype=bool)[self._free], (here.x + 0.5) % 1, here.x)
            held = yield Request("predicted", moved, np.tile(here.answer.x, (len(moved), 1)))
            idle[self._free] = (abs(held.objective - here.F) < ROUNDING) & (held.violation <= here.violation)
        return idle
