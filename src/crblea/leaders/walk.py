"""A short search over the leader's integer variables, for a follower whose answers an audit may overturn."""

from collections.abc import Callable
from dataclasses import dataclass

from crblea.followers.position import Position
from crblea.leaders.discrete import Discrete
from crblea.leaders.mixed import Mixed
from crblea.leaders.move import End, Move, Watcher
from crblea.leaders.scout import Scout
from crblea.numerics.searches import Search


@dataclass(frozen=True)
class Walk(Move):
    """Begins anew at each call, so that a false answer is not remembered."""

    scout: Scout
    settle: Callable[[Position], Search[End]]

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        if not (whole := self.scout.leader.box.steps > 0).any():
            return start
        search = (
            Discrete(self.scout, 1)
            if whole.all()
            else Mixed(self.scout, 1, lambda here, _: self.settle(here))
        )
        return (yield from search.improve(start, radius, watch))
