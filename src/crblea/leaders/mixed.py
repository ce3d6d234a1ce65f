"""For integer and continuous variables together: the search over integers, and a move to settle the rest.

Settling takes many visits, so a stop is first seen once, at predicted continuous values. The best of the
stops are then settled roughly, and only those that stay in the lead are settled in full.
"""

from collections.abc import Callable

import numpy as np

from crblea.followers.check import beats
from crblea.followers.position import Position
from crblea.leaders.discrete import MODELLED, Discrete
from crblea.leaders.move import End, Outlook, Watcher
from crblea.leaders.region import ROUNDING
from crblea.leaders.scout import Scout
from crblea.numerics import Array
from crblea.numerics.kriging import Kriging
from crblea.numerics.searches import Request, Search

_ROUGH = 1e-2  # a gain in F that can wait until the integers are decided
_OPTIMISM = 3  # times the gain that a search expects
_FINALISTS = 3  # the best stops, which are settled in full


class Mixed(Discrete):
    """`settle` searches the continuous variables from a position, until its watcher abandons that."""

    def __init__(
        self, scout: Scout, patience: float, settle: Callable[[Position, Watcher], Search[End]]
    ) -> None:
        super().__init__(scout, patience)
        self.settle, self._free = settle, np.flatnonzero(~self.lattice.whole)
        self._unsettled: dict[int, End] = {}
        self._settled: dict[int, End] = {}
        self._finished: set[int] = set()
        self._waited = 0  # stops since one was settled
        self._resting = np.full(len(self.lattice.whole), 0.5)  # each variable's value when it last mattered
        self._trend: Callable[[Array], Array]  # the continuous values to start from at each point

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        if not self._ranked or start.standing < self._best.standing:
            self._finished.discard(self._key(start))
            start = yield from self._learn(start)
        return (yield from super().improve(start, radius, watch))

    def rationed(self) -> Watcher:
        """Abandons a search of the continuous variables once it gains too slowly to change the ranking."""
        archive, trail = self.scout.archive, []  # the visits so far and F, at each feasible step

        def watch(here: Position, outlook: Outlook) -> bool:
            if here.violation:
                return False
            trail.append((len(archive), here.F))
            earlier = [F for visits, F in trail if visits < len(archive) - len(self._free)]
            gain = min(min(earlier, default=np.inf) - here.F, _OPTIMISM * outlook.change)
            best = self._best.position if self._ranked else here
            return gain < max(0 if best.violation else here.F - best.F, _ROUGH)

        return watch

    def _choices(self, points: Array) -> Array:
        return self.lattice.completed(points, self._trend(points))

    def _stop_at(self, xu: Array) -> Search[End]:
        end = yield from super()._stop_at(xu)
        self._unsettled[self._key(end)] = end
        self._waited += 1
        return end

    def _step(self) -> Search[bool]:
        visited = yield from super()._step()
        if due := self._due(visited):
            self._waited = 0
            del self._unsettled[self._key(due)]
            self._add((yield from self._learn((yield from self.settle(due.position, self.rationed())))))
        # The longer the lead has held, the more of the best stops are finished.
        going = visited or due is not None
        finalists = self._ranked[: min(self._fruitless // self._size, _FINALISTS) if going else _FINALISTS]
        for end in finalists:
            if end.status == "abandoned" and self._key(end) not in self._finished:
                self._finished.add(self._key(end))
                self._add((yield from self._learn((yield from self.settle(end.position, lambda *_: False)))))
        return going

    def _due(self, visited: bool) -> End | None:
        """The best unsettled stop, if it leads or has waited for about as many visits as settling takes."""
        waiting = list(self._unsettled.values())
        if self._tired or not visited:
            near = self.lattice.keys(self.lattice.adjacent(self._best.x[self.lattice.whole]))
            waiting = [each for each in waiting if each is self._best or self._key(each) in near]
        best = min(waiting, key=lambda each: each.standing, default=None)
        return best if not visited or best is self._best or self._waited >= len(self._free) else None

    def _learn(self, end: End) -> Search[End]:
        """Take in a settled stop. Returns it with its idle variables at rest."""
        end = end._replace(position=(yield from self._rested(end.position)))
        self._resting = end.x
        self._settled[self._key(end)] = end
        ranked = sorted(self._settled.values(), key=lambda each: each.standing)[:MODELLED]
        xu = np.array([each.x for each in ranked if each.position.violation <= 0] or [ranked[0].x])
        kriging = Kriging(xu[:, self.lattice.whole], xu[:, self._free].sum(axis=1))
        self._trend = lambda points: (kriging.at(points)[0] @ xu).clip(0, 1)
        return end

    def _rested(self, here: Position) -> Search[Position]:
        """Put back the variables that do not matter at these integers, such as a closed plant's price.

        A search lets them drift, which would make opening the plant look worse than it is.
        """
        if not np.isfinite(here.standing).all():
            return here
        reset = np.where(np.eye(len(here.x), dtype=bool)[self._free], self._resting, here.x)
        held = yield Request("predicted", reset, np.tile(here.answer.x, (len(reset), 1)))
        idle = self._free[(abs(held.objective - here.F) < ROUNDING) & (held.violation <= here.violation)]
        xu = here.x.copy()
        xu[idle] = self._resting[idle]
        if (xu == here.x).all():
            return here
        rested = yield from self.scout.visit(self.scout.region.project(xu))
        return here if beats(here, rested, ROUNDING) else rested
