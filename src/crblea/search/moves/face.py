"""For a declared model: the best choice at which the follower's reply keeps its structure, again and again.

While the rows that have a price stay tight, an LP's reply stays optimal, so the leader's best there is one
more program. A reply with whole values may change on the way, which the visit then shows.
"""

import numpy as np

from crblea.followers.position import Position
from crblea.milp.relaxation import Relaxation
from crblea.numerics import Array
from crblea.numerics.searches import Search
from crblea.search.moves.move import End, Move, Watcher
from crblea.search.oracle import Oracle


class Face(Move):
    def applies(self, end: End) -> bool:
        return super().applies(end) and end.position.answered

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        oracle, here, relaxation = self.oracle, start.position, self.oracle.run.relaxation
        assert relaxation is not None
        while not relaxation.proves(best := cost(oracle, relaxation, here)):
            if (xu := relaxation.best_on_face(*in_user_units(oracle, here), best)) is None:
                break
            if (there := (yield from visit(oracle, xu))).standing >= here.standing:
                break
            here = there
        return End(here, "converged")


def in_user_units(oracle: Oracle, here: Position) -> tuple[Array, Array]:
    (xu,), (xl,) = oracle.run.evaluator.to_user(here.x[None], here.answer.x[None])
    return xu, xl


def cost(oracle: Oracle, relaxation: Relaxation, here: Position) -> float:
    """The leader's in the relaxation; inf if the position is infeasible."""
    if here.violation:
        return np.inf
    return float(relaxation.program.joint.costs @ np.concatenate(in_user_units(oracle, here)))


def visit(oracle: Oracle, xu: Array) -> Search[Position]:
    """The position at a choice in the user's units, which meets the constraints already."""
    box = oracle.leader.box
    return oracle.answer(box.snap(box.from_user(xu)))
