"""Sampling the leader's choices: CMA-ES over xu alone, screened, with the follower started warm."""

import numpy as np

from crblea.cma import CMA, population_size
from crblea.local.follower import COARSE, FINE
from crblea.local.leader import Leader, Position
from crblea.local.searches import Search, together
from crblea.population import Population, feasible_first
from crblea.problem import Array
from crblea.ranking.selection import Selector
from crblea.run import Run
from crblea.solvers.frugal.memory import Memory
from crblea.solvers.upper_search import UpperSearch


class Screening(Selector):
    """Of twice the usual samples, the quarter with the best F at the follower's predicted answer."""

    def __init__(self, run: Run, memory: Memory) -> None:
        self.run, self.memory = run, memory

    def choose(self, search: UpperSearch) -> Array:
        if len(self.memory) <= search.m:
            return search.ask()
        xu = self.run.upper_box.snap(np.vstack([search.ask(), search.ask()]))
        xl = self.run.lower_box.snap(np.array([self.memory.recall(each)[0] for each in xu]))
        F, violation, _ = self.run.evaluator.upper(xu, xl)
        return xu[feasible_first(F, violation)[: search.size // 2]]


class Scout:
    def __init__(self, run: Run, leader: Leader, memory: Memory, selector: Selector) -> None:
        self.run, self.leader, self.memory, self.selector = run, leader, memory, selector

    def search(self, centre: Array, spread: float) -> UpperSearch:
        box = self.run.upper_box
        cma = CMA(centre, np.eye(box.size), spread, (box.low, box.high, box.steps), self.run.rng)
        return UpperSearch(cma, population_size(box.size), box.size)

    def generation(self, search: UpperSearch) -> Search[list[Position]]:
        """Sample, answer and learn. Returns the positions, best first."""
        candidates = self.selector.choose(search)
        precision = float(np.clip(0.01 * spread_of(search), FINE / 10, COARSE))
        found = yield from together(self.visit(xu, precision) for xu in self.run.upper_box.snap(candidates))
        population = Population.of([each.solution(self.run.upper_box, self.run.lower_box) for each in found])
        order = feasible_first(population.F, population.violation)
        self.selector.learn(population)
        search.tell(candidates, order)
        return [found[index] for index in order]

    def visit(self, xu: Array, precision: float) -> Search[Position]:
        follower = self.leader.follower
        if self.memory:
            predicted, nearest = self.memory.recall(xu)
            guesses = [predicted, nearest.x][: 1 + (abs(predicted - nearest.x).max() > 0.01)]
            answer = yield from follower.solve(xu, np.array(guesses), precision, nearest.hessian)
        else:
            answer = yield from follower.solve(xu, self.run.rng.random((4, follower.box.size)), precision)
        self.memory.add(xu, answer)
        return (yield from self.leader.position(xu, answer))


def spread_of(search: UpperSearch) -> float:
    return float(search.cma.sigma[0] * np.sqrt(search.cma.cov[0].diagonal().max()))
