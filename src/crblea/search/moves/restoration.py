"""From a choice at which the follower has no feasible answer to the nearest at which it has one."""

import numpy as np

from crblea.numerics.searches import Search
from crblea.search.joint import restored
from crblea.search.moves.move import End, Move, Watcher


class Restoration(Move):
    def applies(self, end: End) -> bool:
        """The follower's method must tell how far off it is. A descent on derivatives restores by itself."""
        return 0 < end.position.answer.point.violation < np.inf and not self.oracle.follows_derivatives

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        inside = yield from restored(self.oracle.leader, start.position.z)
        here = yield from self.oracle.visit(inside.x)
        return End(here, "stuck" if here.answered else "abandoned")
