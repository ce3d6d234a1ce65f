"""Finding the tip of a cusp, such as a distance or a sum of absolute values in F makes.

A descent stalls near the tip, since its differences no longer see one side only. Steps much longer than the
distance to the tip see both sides, and those meet at it.
"""

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.searches import Search, together
from crblea.search.moves.move import End, Move, Watcher

_INNER = 0.1  # the shorter steps, as a share of the longer
_WIDEST, _NARROWEST = 1e-2, 5e-5  # of the longer steps
_MOST_ROUNDS = 10


class Cusp(Move):
    dear = True

    def applies(self, end: End) -> bool:
        ended = end.status in ("stuck", "stationary") and not end.position.violation
        return ended and self.oracle.follows_derivatives and not self.structure.noisy

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        here, landscape = start.position, self.oracle.leader.landscape()
        if start.status == "stationary" and not (yield from landscape.has_kink(here.upper, self.rng)):
            return start
        reach = _WIDEST
        for _ in range(_MOST_ROUNDS):
            steps, kinked = yield from self._steps(here, reach)
            if not kinked.any():
                break
            choices = np.unique([here.x + steps, here.x + steps * kinked], axis=0)
            found = yield from together(map(self.oracle.visit, choices))
            before, here = here, min([here, *found], key=lambda each: each.standing)
            if abs(here.x - before.x)[kinked].max() < _INNER**2 * reach:  # well within the next shorter steps
                reach *= _INNER
            if reach < _NARROWEST:
                break
        return End(here, "stuck")

    def _steps(self, here: Position, reach: float) -> Search[tuple[Array, Array]]:
        """Along each axis, the step to the tip of a V or the bottom of a parabola, and which it is."""
        steps, kinked = np.zeros(len(here.x)), np.zeros(len(here.x), dtype=bool)
        axes = np.flatnonzero((self.oracle.leader.box.steps == 0) & (abs(here.x - 0.5) <= 0.5 - reach))
        moves = reach * np.kron([[1], [-1], [_INNER], [-_INNER]], np.eye(len(here.x))[axes])
        found = yield from together(map(self.oracle.visit, here.x + moves))
        rises = np.array([each.F - here.F if np.inf > each.F else np.nan for each in found]).reshape(4, -1)
        (wide, narrow), (wide_tilt, tilt) = rises[::2] + rises[1::2], rises[::2] - rises[1::2]
        kinked[axes] = (narrow > _INNER**1.5 * wide) & (wide > narrow) & (narrow > 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            # A smooth slope tilts the two pairs in proportion, but a tip off the centre tilts them alike.
            to_tip = -reach * (tilt - _INNER * wide_tilt) / (wide - narrow)
            to_bottom = np.where(wide > 0, -reach * wide_tilt / (2 * wide), 0)
        steps[axes] = np.nan_to_num(np.where(kinked[axes], to_tip, to_bottom)).clip(-_WIDEST, _WIDEST)
        return steps, kinked
