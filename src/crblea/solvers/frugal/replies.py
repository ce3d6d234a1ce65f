"""The search when every reply is exact and dear: local moves, from starts near the best and far from it.

Nothing needs an audit here, so the best position that any move has visited is the elite.
"""

import numpy as np

from crblea.followers.check import beats
from crblea.followers.position import Position
from crblea.leaders.continuous import Continuous
from crblea.leaders.discrete import Discrete
from crblea.leaders.mixed import Mixed
from crblea.leaders.move import End, Outlook, Watcher
from crblea.leaders.noisy import has_random_replies, noisy_start
from crblea.leaders.region import find_region
from crblea.leaders.scout import Scout
from crblea.numerics import Array
from crblea.numerics.funnel import FEWEST, bottoms
from crblea.numerics.searches import Search, together
from crblea.solvers.frugal.ends import Ends
from crblea.solvers.frugal.noisy import NoisySearch
from crblea.solvers.frugal.starts import far_from, kicked

_WIDE, _NARROW = 0.25, 0.02  # first steps from a start of ours, and from the user's
_SAME_VALUE = 1e-4  # two ends this close in F count as one optimum
_STOPS = 4  # times the patience for integers, since a stop there takes one visit and a restart many
_ATTRACTION = 0.05  # a search this close to a better end is taken to lead there
_BOWLS = 4  # fitted to the ends in a round, of which the first new bottom is visited
_INFEASIBLE = 10  # times the patience while no feasible choice is known
_OPTIMISM = 10  # a search is hopeless if so many times its expected gain would not reach the elite


class ReplySearch:
    def __init__(self, scout: Scout, patience: int, descent: bool) -> None:
        self.scout, self.run, self.rng, self.patience = scout, scout.run, scout.run.rng, patience
        self.continuous = Continuous(scout, descent)
        self.discrete: Discrete | None = None
        self.ends = Ends(_SAME_VALUE)
        self._starts: list[Array] = []
        self.elite: Position
        scout.on_visit = self._offer

    def search(self, xu: Array) -> Search[str]:
        """From xu, or the nearest allowed choice, until the restarts have lost hope."""
        run, scout = self.run, self.scout
        first = yield from scout.visit(xu)
        if run.evaluator.has_respond and (yield from noisy_start(run, scout.leader, first)):
            return (yield from NoisySearch(run, scout.leader, first, self.patience).search())
        if len(first.upper.constraints) and not first.upper.failed:
            scout.region = yield from find_region(run.upper_box, xu, first.answer.x, self.rng)
        if (whole := run.upper_box.steps > 0).any():
            stops = _STOPS * self.patience
            self.discrete = Discrete(scout, stops) if whole.all() else Mixed(scout, stops, self._settle)
        yield from self._from(xu, _WIDE if run.x0 is None else _NARROW)
        if run.random_replies:
            return (yield from NoisySearch(run, scout.leader, self.elite, self.patience).search())
        if self.discrete and whole.all():  # it has gone on past local optima itself
            run.confirmed = self.discrete.certain
            return "converged" if run.within_budget else "upper_budget"
        fruitless = 0
        while fruitless < self._rounds() and run.within_budget:
            before = self.elite
            far = far_from(np.array([*self._starts, *(each.x for each in self.ends)]), self.rng)
            yield from together(
                [self._from(far, _WIDE), self._from(kicked(self.elite.x, self.rng), _WIDE / 2)]
            )
            yield from self._down_the_funnel()
            fruitless = 0 if beats(self.elite, before, _SAME_VALUE) else fruitless + 1
        yield from self.continuous.cells.polish(self.elite)
        run.confirmed = fruitless >= self._rounds() and run.searches > 1 and not self.elite.violation
        return "converged" if fruitless >= self._rounds() else "upper_budget"

    def _down_the_funnel(self) -> Search[None]:
        """Visit the bottom of a bowl through the ends, and go on from there if it is among the best."""
        if self.discrete or self.ends.optima < FEWEST:
            return
        xu, F = np.array([each.x for each in self.ends]), np.array([each.F for each in self.ends])
        new = [each for each in bottoms(xu, F, _BOWLS, self.rng) if self.ends.apart(each)]
        if new and np.median(F) > (yield from self.scout.visit(self.scout.region.project(new[0]))).F:
            yield from self._from(new[0], _NARROW)

    def _rounds(self) -> float:
        """How many rounds in a row may find nothing better: the more optima there are, the more."""
        m = len(self.elite.x)
        most = 2 if self.discrete else 2 + m  # ends that differ in their integers have been searched already
        rarity = 2 * len(self.ends.arrivals) / max(self.run.searches, 1)  # low if most reach the elite
        optima = np.clip(min(self.ends.optima, rarity), 1, most)
        return self.patience * (_INFEASIBLE if self.elite.violation else m**0.5 * optima)

    def _from(self, xu: Array, radius: float) -> Search[None]:
        nearest = self.discrete.lattice.nearest if self.discrete else self.scout.region.project
        start = yield from self.scout.visit(nearest(xu))
        self._starts.append(start.x)
        end = yield from self._settle(
            start, self.discrete.rationed() if isinstance(self.discrete, Mixed) else self._watch, radius
        )
        if len(self._starts) == 1 and (yield from has_random_replies(self.run, self.scout.leader, start)):
            return
        if start.upper.failed and not self.discrete:
            return
        if self.discrete:
            end = yield from self.discrete.improve(end, radius, self._watch)
        if end.status == "stuck" and not self._attractor(end.position):
            end = yield from self.continuous.finish(end, radius, self._watch)
        if not (here := self._attractor(end.position) or end.position).violation:
            self.ends.add(here, again=True)
        self.run.searches = self.ends.searches(self.elite)

    def _settle(self, start: Position, watch: Watcher, radius: float = _WIDE / 2) -> Search[End]:
        """The continuous variables."""
        return (yield from self.continuous.improve(End(start, "stuck"), radius, watch))

    def _attractor(self, here: Position) -> Position | None:
        close = (end for end in self.ends if abs(end.x - here.x).max() < _ATTRACTION)
        return next((end for end in close if end.standing <= here.standing), None)

    def _watch(self, here: Position, outlook: Outlook) -> bool:
        hopeless = (
            not self.elite.violation and here.F - _OPTIMISM * outlook.change > self.elite.F + _SAME_VALUE
        )
        return bool(self.ends) and (hopeless or self._attractor(here) is not None)

    def _offer(self, here: Position) -> None:
        if len(self.scout.archive) == 1 or here.standing < self.elite.standing:
            self.elite, self._solution = here, self.scout.leader.solution(here)
        self.run.report(self._solution)
