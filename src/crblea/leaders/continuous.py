"""The leader's continuous variables over exact replies. Each move takes over where the last is stuck."""

from dataclasses import replace

import numpy as np

from crblea.followers.check import beats
from crblea.leaders.bundle import Bundle
from crblea.leaders.cells import Cells
from crblea.leaders.descent.trust_region import Descent
from crblea.leaders.evolution import Evolution
from crblea.leaders.joint import restored
from crblea.leaders.minimax import Minimax
from crblea.leaders.move import End, Move, Watcher
from crblea.leaders.scout import Scout
from crblea.leaders.surrogate import Surrogate
from crblea.numerics.searches import Search

_RIDGE = 0.05  # the first steps along a kink
_CLIFF = 0.02  # the first spread of CMA-ES beside a cliff
_CONTENDS = 0.01  # of F's spread: what it may be hoped to gain there
_SMALL = 16  # follower's variables up to which a step on its KKT conditions takes milliseconds


class Continuous(Move):
    """If not `descent`, only the cells of a reply in constant pieces are searched, and then CMA-ES."""

    def __init__(self, scout: Scout, descent: bool) -> None:
        self.scout, self.cells = scout, Cells(scout)
        self._minimax = Minimax(scout)
        self._surrogate = Surrogate(scout) if descent else None
        self._kkt = Descent(replace(scout.leader, observer=scout.record))

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        if not self.scout.region.directions.size:
            return start._replace(status="converged")
        if 0 < start.position.answer.point.violation < np.inf:  # an exact method tells how far off it is
            inside = yield from restored(self.scout.leader, start.position.z)
            start = End((yield from self.scout.visit(self.scout.region.project(inside.x))), "stuck")
            if start.position.answer.point.violation:
                return start
        if self._surrogate:
            start = yield from self._minimax.improve(start, radius, watch)
            if start.status != "stuck":
                return start
        end = yield from self.cells.improve(start, radius, watch)
        if end.status != "stuck" or self._surrogate is None or end.position.upper.failed:
            return end
        end = yield from self._surrogate.improve(end, radius, watch)
        follower = self.scout.leader.follower
        if end.status == "stuck" and follower.method.differentiable and follower.box.size <= _SMALL:
            end = yield from self._kkt.improve(end, _RIDGE, watch)
        if end.status != "abandoned" and self.scout.archive.on_cliff(end.position):
            return end._replace(status="stuck")  # a model fitted across a jump sees minima that are none
        return (yield from Bundle(self.scout).improve(end, _RIDGE, watch))

    def finish(self, end: End, radius: float, watch: Watcher) -> Search[End]:
        """CMA-ES, which is dear, and so is kept for an end near the best at which no model can be trusted."""
        archive, here = self.scout.archive, end.position
        if self._surrogate:
            behind = beats(archive.best or here, here, _CONTENDS * archive.spread)
            if behind or not (here.violation or archive.on_cliff(here)):
                return end
        return (yield from Evolution(self.scout).improve(end, _CLIFF if self._surrogate else radius, watch))
