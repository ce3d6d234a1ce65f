"""The values that the leader's integer variables may take together, and a search of them by a cheap score."""

from collections.abc import Callable

import numpy as np

from crblea.evaluation.units import Box
from crblea.numerics import Array, work
from crblea.numerics.highs import Program, branch, solve
from crblea.search.region import ROUNDING, Region

Score = Callable[[Array], Array]

_CLEARLY = 1e-4  # of a plane's largest step, which is well above the tolerance of HiGHS
_NODES = 500  # of branch and bound; a limit on time would make seeded runs differ
_ENTRIES_A_MILLISECOND = 40_000  # of points that are made and scored
_MOST_ENTRIES = 400_000  # of the points that one search makes
_MOST_MOVES = 400  # of one kind from one point; beyond that they are sampled
SHORTLIST = 30  # points that a search returns, for F and G to screen
_DRAWN = 16  # times as many pairs as are wanted, since many break a constraint


class Lattice:
    """A point holds the shares of the integer variables alone. `whole` says which those are."""

    def __init__(self, box: Box, region: Region, rng: np.random.Generator) -> None:
        self.whole = box.steps > 0
        self.steps = box.steps[self.whole]
        self.region, self._rng = region, rng
        # The continuous variables are given the benefit of the doubt, row by row.
        self._rows = region.rows[:, self.whole]
        self._limits = region.limits - region.rows[:, ~self.whole].clip(max=0).sum(axis=1) + ROUNDING
        self._hash = rng.integers(2**63, size=len(self.steps))

    def keys(self, points: Array) -> Array:
        """A number for each point, to tell it from the others."""
        return (points / self.steps).astype(np.int64) @ self._hash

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

    def neighbours(self, point: Array, reach: Array | float = 1.0, most: int = _MOST_MOVES) -> Array:
        """Those 1, 2, 4, ... steps away in one variable, and a step away in two, as by a swap.

        Of each kind there are `most` at random. No move is longer than `reach`, unless one step is.
        """
        powers = 2.0 ** np.arange(np.log2(1 / self.steps.min()))
        strides = np.r_[powers, -powers][:, None] * self.steps
        unit = abs(strides) == self.steps
        size, variable = np.nonzero((abs(point + strides - 0.5) < 0.5) & (unit | (abs(strides) <= reach)))
        strides, steps = strides[size, variable], np.flatnonzero(unit[size, variable])
        loads, room = (self._rows[:, variable] * strides).T, self._limits - self._rows @ point
        singles = self._some(np.flatnonzero((loads <= room).all(axis=1)), most)
        if len(steps) ** 2 < _DRAWN * most:
            pairs = steps[np.transpose(np.triu_indices(len(steps), 1))]
        else:
            pairs = np.column_stack([self._drawn(steps, sign * strides[steps] > 0, most) for sign in (1, -1)])
        pairs = self._some(pairs[(loads[pairs].sum(axis=1) <= room).all(axis=1)], most)
        points, moves = np.tile(point, (len(singles) + len(pairs), 1)), np.r_[singles, pairs.T.ravel()]
        rows = np.r_[np.arange(len(points)), len(singles) + np.arange(len(pairs))]
        np.add.at(points, (rows, variable[moves]), strides[moves])
        return points

    def _drawn(self, steps: Array, favoured: Array, most: int) -> Array:
        """Mostly favoured ones: few of many variables are in use, and a swap needs one of those."""
        likely = self._rng.choice(steps[favoured] if favoured.any() else steps, _DRAWN * most // 4)
        return np.r_[likely, self._rng.choice(steps, most)]

    def _some(self, items: Array, most: int) -> Array:
        return items if len(items) <= most else self._rng.choice(items, most, replace=False)

    def below(self, slopes: Array, limits: Array) -> tuple[Array, bool]:
        """A stack of one point clearly below all of these planes, or of none; and whether none exists."""
        program = self._program(slopes, limits - _CLEARLY * abs(slopes * self.steps).max(axis=1))
        found, bound = branch(program, np.inf, _NODES, gap=np.inf)
        return (np.reshape(found[:1], (-1, len(self.steps))).round() + 0.5) * self.steps, bound == np.inf

    def rounded_lowest(self, slopes: Array, offsets: Array) -> list[Array]:
        """An allowed point, if there is one, beside that at which an LP finds the highest plane lowest."""
        program, size = self._program(slopes, -offsets), len(self.steps)
        height = np.r_[-1 / _sizes(slopes * self.steps), np.zeros(len(self._rows))]
        low, high = np.r_[np.zeros(size), -np.inf], np.r_[program.high, np.inf]
        lifted = Program(
            np.arange(size + 1) == size, np.c_[program.rows, height], -np.inf, program.most, low, high
        )
        if (found := solve(lifted)) is None:
            return []
        x = found.x[:size] + _CLEARLY
        thresholds = np.sort(
            np.r_[(x % 1)[x % 1 > 2 * _CLEARLY], 1]
        )  # ever fewer are rounded up, until it fits
        points = (np.floor(x + 1 + ROUNDING - thresholds[:, None]).clip(0, program.high) + 0.5) * self.steps
        return list(points[(points @ self._rows.T <= self._limits).all(axis=1)][:1])

    def _program(self, slopes: Array, limits: Array) -> Program:
        """Below the planes and within the region, in whole steps from the lowest corner."""
        rows = np.vstack([slopes, self._rows]) * self.steps
        room, sizes = np.r_[limits, self._limits] - rows.sum(axis=1) / 2, _sizes(rows)
        costs, most = (slopes * self.steps).mean(axis=0), np.round(1 / self.steps) - 1
        return Program(costs, rows / sizes[:, None], -np.inf, room / sizes, 0, most, whole=True)

    def search(
        self, score: Score, starts: Array, moves: Array, known: Array, expansions: int, reach: Array | float
    ) -> Array:
        """The unknown points that score highest, from a best-first search by neighbours and by `moves`."""
        points, scores, waiting = list(starts), np.full(len(starts), np.inf), list(range(len(starts)))
        most = int(np.clip(_MOST_ENTRIES / (2 * expansions * len(self.steps)), _MOST_MOVES / 8, _MOST_MOVES))
        for _ in range(expansions):
            if not waiting:
                break
            point = points[waiting.pop(scores[waiting].argmax())]
            around = np.vstack([self.neighbours(point, reach, most), point + moves])
            work.add(1 + around.size / _ENTRIES_A_MILLISECOND)
            if len(around := self.unknown(around, known)):
                waiting += range(len(points), len(points) + len(around))
                points += list(around)
                scores, known = np.r_[scores, score(around)], np.r_[known, self.keys(around)]
        best = len(starts) + np.argsort(-scores[len(starts) :], kind="stable")[:SHORTLIST]
        return np.reshape([points[index] for index in best], (-1, len(self.steps)))


def _sizes(rows: Array) -> Array:
    return abs(rows).max(axis=1).clip(min=ROUNDING)
