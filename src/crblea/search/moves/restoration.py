"""From a choice at which the follower has no feasible answer to one near by at which it has one."""

import numpy as np

from crblea.followers.position import Position
from crblea.numerics.searches import Search
from crblea.search.joint import restored, with_room
from crblea.search.moves.move import End, Move, Watcher

_STEPS_BACK, _KEPT = 4, 0.4  # how many, and the share of the way that each leaves


class Restoration(Move):
    def applies(self, end: End) -> bool:
        """A descent on derivatives restores by itself, if the follower's method tells how far off it is."""
        if (violation := end.position.answer.point.violation) == np.inf:
            return bool(self.archive.positions)
        return violation > 0 and not self.oracle.follows_derivatives

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        oracle, here = self.oracle, start.position
        if here.answer.point.violation < np.inf:
            here = yield from oracle.visit((yield from restored(oracle.leader, here.z)).x)
            return End(here, "stuck" if here.answered else "abandoned")
        if oracle.given and oracle.run.evaluator.has_lower_functions:
            inside = yield from with_room(oracle.leader, np.r_[here.x, self.archive.predict(here.x)[1].x])
            here = yield from oracle.visit(inside[: len(here.x)])
        if not here.answered:
            here = yield from self._stepped_back(here)
        return End(here, "stuck" if here.answered else "abandoned")

    def _stepped_back(self, here: Position) -> Search[Position]:
        """Toward the nearest choice that has an answer, at once as far as such choices lie apart."""
        home = self.archive.xu[self.archive.nearest(here.x, 1)[0]]
        way = (here.x - home).clip(-(reach := self.archive.reach / _KEPT), reach)
        for step in range(1, 1 + _STEPS_BACK):
            if (here := (yield from self.oracle.visit(home + _KEPT**step * way))).answered:
                break
        return here
