"""A walk over the leader's integer variables, with another move for the rest at each stop."""

from collections.abc import Callable
from dataclasses import dataclass

from crblea.followers.position import Position
from crblea.leaders.move import End, Move, Watcher
from crblea.leaders.scout import Scout
from crblea.numerics import Array
from crblea.numerics.direct import walk
from crblea.numerics.searches import Search


@dataclass(frozen=True)
class Walk(Move):
    scout: Scout
    settle: Callable[[Position], Search[End]]

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        return walk(start, self.scout.leader.box.steps, self._neighbour)

    def _neighbour(self, xu: Array) -> Search[End]:
        return (yield from self.settle((yield from self.scout.visit(xu))))
