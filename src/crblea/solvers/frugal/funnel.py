"""Restarts for a leader whose descents keep ending in different places, which may lie in one funnel."""

import numpy as np

from crblea.followers.check import beats
from crblea.followers.method import APART, FAR
from crblea.followers.position import Position
from crblea.leaders.move import End, Outlook
from crblea.leaders.population import Population
from crblea.numerics import Array
from crblea.numerics.funnel import FEWEST, bottoms
from crblea.numerics.searches import Search, together
from crblea.solvers.frugal.judge import Judge

_FEWEST_VARIABLES = 3  # in fewer, the other restarts cover the optima
_DEAR = 30_000  # evaluations within which a population must beat the elite, or descents are the better buy
_BOWLS = 8
_PROGRESS = 1e-6


class Funnel:
    def __init__(self, judge: Judge) -> None:
        self.judge, self.scout, self.run = judge, judge.scout, judge.run
        self._next_population: float = FEWEST  # the number of optima that calls for one
        self._deadline = 0

    def follow(self) -> Search[None]:
        """Descend from the bottom of a bowl through the ends, for as long as that leads to a better one."""
        judge = self.judge
        while self.run.within_budget and len(judge.elite.x) >= _FEWEST_VARIABLES:
            ends, before = [each for each in judge.ends if not each.violation], judge.elite
            if judge.ends.optima - (len(ends) < len(judge.ends)) < FEWEST:
                return
            xu = np.array([each.x for each in ends])
            lowest = bottoms(xu, np.array([each.F for each in ends]), _BOWLS, self.run.rng)
            if not (guesses := [each for each in lowest if judge.ends.apart(each)]):
                return  # every bowl has its bottom at a known end
            start = min((yield from together(map(self._visit, guesses))), key=lambda each: each.standing)
            if not beats(start, before, 0) and len(ends) >= self._next_population:
                self._next_population, self._deadline = 2 * len(ends), self.run.evaluator.spent + _DEAR
                population = Population(self.scout, xu[: len(xu) // 2 + 1])
                start = (yield from population.improve(End(start, "stuck"), FAR, self._report)).position
            yield from judge.confirm([(yield from judge.settle(start, APART))])
            if not beats(judge.elite, before, _PROGRESS):
                return

    def _report(self, here: Position, outlook: Outlook) -> bool:
        """Shows the user's callback each generation. A population that is too dear is the last."""
        self.run.report(self.run.elites[-1])
        if dear := self.run.evaluator.spent > self._deadline and not beats(here, self.judge.elite, 0):
            self._next_population = np.inf
        return dear

    def _visit(self, xu: Array) -> Search[Position]:
        return self.scout.visit(self.scout.region.project(xu))
