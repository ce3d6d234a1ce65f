"""The descent on the follower's optimality conditions, for when its functions are known beside `respond`."""

from dataclasses import replace

from crblea.leaders.descent.trust_region import Descent
from crblea.leaders.move import End, Move, Watcher
from crblea.leaders.scout import Scout
from crblea.numerics.searches import Search


class Informed(Move):
    def __init__(self, scout: Scout) -> None:
        self.scout = scout
        self._descent = Descent(replace(scout.leader, observer=scout.record))

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        if not self.scout.run.evaluator.has_lower_functions or self.scout.run.lower_box.steps.any():
            return start
        return (yield from self._descent.improve(start, radius, watch))
