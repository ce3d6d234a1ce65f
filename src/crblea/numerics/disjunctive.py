"""A quadratic program in which, of each pair of a constraint and its multiplier, one must be zero."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crblea.numerics import Array
from crblea.numerics.quadratic import Quadratic

_HELD, _OPEN, _FREED = 1, 0, -1  # which of a pair is zero: the constraint, as yet neither, or the multiplier
_MOST_PIVOTS = 8  # the next step of a descent goes on where they end
_MOST_PAIRS, _MOST_NODES = 16, 100  # of a branch and bound; with more pairs, so few nodes find nothing
_PROGRESS = 1e-6  # the share of its value by which a solution must beat another


class Piece(NamedTuple):
    """A solution, with the multipliers of the rows. That of a row which is held at zero may be negative."""

    x: Array
    value: float
    multipliers: Array


@dataclass(frozen=True)
class Disjunctive:
    """Minimise the objective where rows @ x <= limits and each pair has a zero, to within `band`.

    Pair i is the slack of row `paired[i]` and the multiplier x[columns[i]] + duals[i]. The rows must keep
    both from falling below zero.
    """

    objective: Quadratic
    rows: Array
    limits: Array
    paired: Array
    columns: Array
    duals: Array
    band: float

    def minimum(self) -> Piece | None:
        """The best x near the present choice of zeros, and if the pairs are few, the best of all."""
        best = self._pivoted()
        return self._branched(best) if 0 < len(self.duals) <= _MOST_PAIRS else best

    def _pivoted(self) -> Piece | None:
        """Go on to the next piece wherever both of a pair have reached zero, while that helps."""
        node, best = np.where(self.duals > 0, _HELD, _FREED), None
        for _ in range(_MOST_PIVOTS if len(node) > _MOST_PAIRS else 1):
            if (found := self._solved(node)) is None or not _better(found, best):
                break
            best, both = found, np.maximum(*self._pairs(found.x)) <= 10 * self.band
            blocked = both & ((node == _HELD) | (found.multipliers[self.paired] > 0))
            if not blocked.any():
                break
            node = np.where(blocked, -node, node)
        return best

    def _branched(self, best: Piece | None) -> Piece | None:
        """Branch and bound, depth first (Bard and Moore, 1990)."""
        nodes = [np.full(len(self.duals), _OPEN)]
        for _ in range(_MOST_NODES):
            if not nodes:
                break
            if (found := self._solved(node := nodes.pop())) is None or not _better(found, best):
                continue
            slack, dual = self._pairs(found.x)
            infeasibility = np.minimum(slack, dual) * (node == _OPEN)
            if infeasibility.max(initial=0) <= 10 * self.band:
                best = found
                continue
            pair = np.arange(len(node)) == infeasibility.argmax()
            likely = _HELD if slack[pair] < dual[pair] else _FREED
            nodes += [node - likely * pair, node + likely * pair]
        return best

    def _pairs(self, x: Array) -> tuple[Array, Array]:
        return self.limits[self.paired] - self.rows[self.paired] @ x, self.duals + x[self.columns]

    def _solved(self, node: Array) -> Piece | None:
        """The minimum with these zeros. A multiplier that is zero drops out of the unknowns."""
        held, freed = self.paired[node == _HELD], self.columns[node == _FREED]
        x, unknown = np.zeros(self.rows.shape[1]), np.ones(self.rows.shape[1], dtype=bool)
        x[freed], unknown[freed] = -self.duals[node == _FREED], False
        rows, limits = self.rows[:, unknown], self.limits - self.rows @ x
        found = self.objective.restricted(unknown, x).minimum(
            np.concatenate([rows, -rows[held]]), np.concatenate([limits, self.band - limits[held]])
        )
        if found is None:
            return None
        x[unknown], (multipliers, holding) = found.x, np.split(found.multipliers, [len(rows)])
        multipliers[held] -= holding
        return Piece(x, self.objective(x), multipliers)


def _better(one: Piece, other: Piece | None) -> bool:
    return other is None or one.value < other.value - _PROGRESS * abs(other.value)
