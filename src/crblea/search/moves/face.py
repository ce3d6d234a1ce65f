"""For a declared model: the best choice at which the follower's reply keeps its structure, again and again.

While the rows that have a price stay tight, an LP's reply stays optimal, so the leader's best there is one
more program. A reply with whole values may change on the way, which the visit then shows.
"""

from crblea.numerics.searches import Search
from crblea.search.moves.move import End, Move, Watcher


class Face(Move):
    def applies(self, end: End) -> bool:
        return super().applies(end) and end.position.answered

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        oracle, here, relaxation = self.oracle, start.position, self.oracle.run.relaxation
        assert relaxation is not None
        while not relaxation.proves(best := oracle.cost(here, relaxation)):
            if (xu := relaxation.best_on_face(*oracle.in_user_units(here), best)) is None:
                break
            if (there := (yield from oracle.answer_in_user_units(xu))).standing >= here.standing:
                break
            here = there
        return End(here, "converged")
