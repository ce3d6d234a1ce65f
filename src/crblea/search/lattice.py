"""The values that the leader's integer variables may take together, and a search of them by a cheap score."""

from collections.abc import Callable

import numpy as np

from crblea.evaluation.units import Box
from crblea.numerics import Array
from crblea.numerics.highs import Program, solve
from crblea.search.region import ROUNDING, Region

Score = Callable[[Array], Array]

_CLEARLY = 1e-4  # of a plane's largest step, which is well above the tolerance of HiGHS
_NODES = 500  # of branch and bound; a limit on time would make seeded runs differ
_MOST_PAIRS = 400  # of moves in two variables, from one point; beyond that they are sampled


class Lattice:
    """A point holds the shares of the integer variables alone. `whole` says which those are."""

    def __init__(self, box: Box, region: Region, rng: np.random.Generator) -> None:
        self.whole = box.steps > 0
        self.steps = box.steps[self.whole]
        self.region, self._rng = region, rng
        # The continuous variables are given the benefit of the doubt, row by row.
        self._rows = region.rows[:, self.whole]
        self._limits = region.limits - region.rows[:, ~self.whole].clip(max=0).sum(axis=1) + ROUNDING
        self._hash = rng.integers(2**63, size=len(self.steps), dtype=np.uint64)
        units = np.diag(self.steps)
        self._units = np.vstack([units, -units])
        powers = 2.0 ** np.arange(np.log2(1 / self.steps.min()))
        strides = (powers[:, None, None] * self._units).reshape(-1, len(units))
        self._strides = strides[abs(strides).max(axis=1) < 1]

    def keys(self, points: Array) -> Array:
        """A number for each point, to tell it from the others."""
        return (points / self.steps).astype(np.uint64) @ self._hash

    def unknown(self, points: Array, known: Array) -> Array:
        """Those of the points that are allowed and whose keys are not known, each once."""
        points = points[
            (abs(points - 0.5) < 0.5).all(axis=1) & (points @ self._rows.T <= self._limits).all(axis=1)
        ]
        keys, first = np.unique(self.keys(points), return_index=True)
        return points[first[~np.isin(keys, known)]]

    def completed(self, points: Array, xu: Array) -> Array:
        """Each xu with a point's integers, and with its continuous values moved into the region."""
        xu = xu.copy()
        xu[:, self.whole] = points
        for row in np.flatnonzero(~self.region.holds(xu)):
            xu[row] = self.region.project(xu[row])
        return xu

    def adjacent(self, point: Array) -> Array:
        """The points one step away in one variable, allowed or not."""
        return point + self._units

    def neighbours(self, point: Array) -> Array:
        """Those 1, 2, 4, ... steps away in one variable, and a step away in two, as by a swap."""
        open_ = self._units[abs(point + self._units - 0.5).max(axis=1) < 0.5]
        first, second = np.triu_indices(len(open_), 1)
        loads, room = open_ @ self._rows.T, self._limits - self._rows @ point
        fitting = np.flatnonzero((loads[first] + loads[second] <= room).all(axis=1))
        if len(fitting) > _MOST_PAIRS:
            fitting = self._rng.choice(fitting, _MOST_PAIRS, replace=False)
        return point + np.vstack([self._strides, open_[first[fitting]] + open_[second[fitting]]])

    def below(self, slopes: Array, limits: Array) -> Array:
        """A point clearly below all of these planes, by branch and bound, as a stack of one or of none."""
        rows, corner = np.vstack([slopes, self._rows]), self.steps / 2
        sizes = abs(rows * self.steps).max(axis=1).clip(min=ROUNDING)
        room = (np.r_[limits, self._limits] - rows @ corner) / sizes
        room[: len(slopes)] -= _CLEARLY
        costs, most = (slopes * self.steps).mean(axis=0), np.round(1 / self.steps) - 1
        program = Program(costs, rows * self.steps / sizes[:, None], -np.inf, room, 0, most, whole=True)
        if (found := solve(program, mip_max_nodes=_NODES, mip_rel_gap=np.inf)) is None:
            return np.empty((0, len(corner)))
        return corner + found.x[None].round() * self.steps

    def search(self, score: Score, starts: Array, moves: Array, known: Array, expansions: int) -> Array:
        """Unknown points, the highest score first, from a best-first search by neighbours and by `moves`."""
        points, scores, waiting = starts, np.full(len(starts), np.inf), list(range(len(starts)))
        for _ in range(expansions):
            if not waiting:
                break
            point = points[waiting.pop(scores[waiting].argmax())]
            around = np.vstack([self.neighbours(point), point + moves])
            if len(around := self.unknown(around, np.r_[known, self.keys(points)])):
                waiting += range(len(points), len(points) + len(around))
                points, scores = np.vstack([points, around]), np.r_[scores, score(around)]
        return points[len(starts) :][np.argsort(-scores[len(starts) :], kind="stable")]
