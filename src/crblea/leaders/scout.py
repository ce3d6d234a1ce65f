"""Visiting the leader's choices: screened, and with the follower started from the tasks already solved."""

import math
from collections.abc import Callable

import numpy as np

from crblea.followers.check import challenger
from crblea.followers.method import APART, FINE
from crblea.followers.position import Leader, Position
from crblea.leaders.archive import Archive
from crblea.leaders.memory import Memory
from crblea.leaders.region import Region
from crblea.leaders.upper_search import UpperSearch
from crblea.numerics import Array
from crblea.numerics.cma import population_size
from crblea.numerics.searches import Search, together
from crblea.population import Population, feasible_first
from crblea.ranking.selection import Search as Sampler
from crblea.ranking.selection import Selector
from crblea.run import Run


class Screening(Selector):
    """Keeps, of many samples, those with the best F at the follower's predicted answer."""

    def __init__(self, run: Run, memory: Memory) -> None:
        self.run, self.memory = run, memory

    def choose(self, search: Sampler) -> Array:
        if not self.memory:
            return search.ask()
        draws = math.ceil(2 * population_size(search.m) / search.size)
        xu = np.unique(np.vstack([search.ask() for _ in range(draws)]), axis=0)
        snapped = self.run.upper_box.snap(xu)
        xl = self.run.lower_box.snap(np.array([self.memory.recall(each)[0] for each in snapped]))
        evaluator = self.run.evaluator  # only a follower known by its box can be taken to give any xl
        F, violation, _ = (evaluator.predicted if evaluator.has_respond else evaluator.upper)(snapped, xl)
        return xu[feasible_first(F, violation)[: search.size // 2]]


class _Shortlist(UpperSearch):
    """Given candidates, which a selector draws in pairs as if from a search."""

    def __init__(self, candidates: Array) -> None:
        self._candidates, self.size, self.m = candidates, 2, candidates.shape[1]

    def ask(self) -> Array:
        self._candidates = np.roll(self._candidates, 2, axis=0)
        return self._candidates[:2]

    def tell(self, points: Array, order: Array, screened: bool = False) -> None:
        """There is nothing to adapt."""


class _Projected:
    """A search whose samples are moved into a region."""

    def __init__(self, search: Sampler, region: Region) -> None:
        self._search, self._region, self.size, self.m = search, region, search.size, search.m

    def ask(self) -> Array:
        return np.array([self._region.project(xu) for xu in self._search.ask()])


class Scout:
    """The moves' way to the follower.

    Attributes:
        region: Where xu is allowed, as far as is known. Samples outside it are projected onto it.
        on_visit: Is told of each new position.
    """

    def __init__(self, run: Run, leader: Leader, memory: Memory, selector: Selector) -> None:
        self.run, self.leader, self.memory, self.selector = run, leader, memory, selector
        self.archive = Archive()
        self.region = Region(leader.box, leader.box.rows, leader.box.limits)
        self.on_visit: Callable[[Position], None] = lambda _: None

    def visit(self, xu: Array) -> Search[Position]:
        """The position at xu, with the follower started from the tasks already solved."""
        return self._visit(self.run.upper_box.snap(xu), FINE)

    def best_of(self, candidates: Array) -> Search[Position]:
        """The position at the most promising of these values of xu."""
        return (yield from self.generation(_Shortlist(np.clip(candidates, 0, 1)), FINE))[0]

    def generation(self, search: UpperSearch, precision: float) -> Search[list[Position]]:
        """Sample, answer and learn. Returns the positions, best first."""
        candidates = self.selector.choose(
            _Projected(search, self.region) if len(self.region.rows) else search
        )
        found = yield from together(self._visit(xu, precision) for xu in self.run.upper_box.snap(candidates))
        population = Population.of([self.leader.solution(each) for each in found])
        order = feasible_first(population.F, population.violation)
        self.selector.learn(population)
        search.tell(candidates, order)
        return [found[index] for index in order]

    def _visit(self, xu: Array, precision: float) -> Search[Position]:
        follower = self.leader.follower
        if follower.method.is_global and (known := self.archive.get(xu)):
            return known
        if self.memory:
            predicted, nearest = self.memory.recall(xu)
            guesses = [predicted, nearest.x][: 1 + (abs(predicted - nearest.x).max() > APART / 2)]
            answer = yield from follower.solve(xu, np.array(guesses), precision, nearest.hessian)
        else:
            answer = yield from follower.solve(xu, self.run.rng.random((4, follower.box.size)), precision)
        answer = (yield from challenger(follower, xu, answer)) or answer
        self.memory.add(xu, answer)
        here = yield from self.leader.position(xu, answer)
        self.record(here)
        return here

    def record(self, here: Position) -> None:
        self.archive.add(here)
        self.on_visit(here)
