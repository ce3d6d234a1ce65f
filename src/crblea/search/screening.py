"""Choosing among samples of xu before the follower is asked: by a ranker, or by F at a predicted reply."""

import math

import numpy as np

from crblea.followers.method import FINE
from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.cma import population_size
from crblea.numerics.searches import Request, Search, together
from crblea.population import Population, feasible_first
from crblea.ranking.rankers import Ranker
from crblea.search.oracle import Oracle
from crblea.search.upper_search import UpperSearch


class _Shortlist(UpperSearch):
    """Given candidates, which are drawn in pairs as if from a search."""

    def __init__(self, candidates: Array) -> None:
        self._candidates, self.size, self.m = candidates, 2, candidates.shape[1]

    def ask(self) -> Array:
        self._candidates = np.roll(self._candidates, 2, axis=0)
        return self._candidates[:2]

    def tell(self, points: Array, order: Array, screened: bool = False) -> None:
        """There is nothing to adapt."""


class Screening:
    """A `ranker` takes the place of the prediction. With neither, every sample is visited."""

    def __init__(self, oracle: Oracle, ranker: Ranker | None, predicts: bool) -> None:
        self._oracle, self._predicts = oracle, predicts
        self._selector = ranker.selector(oracle.run) if ranker else None

    def best_of(self, candidates: Array) -> Search[Position]:
        """The position at the most promising of these values of xu."""
        return (yield from self.generation(_Shortlist(np.clip(candidates, 0, 1)), FINE))[0]

    def generation(
        self, search: UpperSearch, precision: float, predicting: bool = True
    ) -> Search[list[Position]]:
        """Sample, choose, answer and learn. Returns the positions, best first."""
        oracle = self._oracle
        if self._selector:
            candidates = self._allowed(self._selector.choose(search))
        elif predicting and self._predicts and oracle.archive.positions:
            candidates = yield from self._promising(search)
        else:
            candidates = self._allowed(search.ask())
        found = yield from together(oracle.visit(xu, precision) for xu in candidates)
        population = Population.of([oracle.leader.solution(each) for each in found])
        order = feasible_first(population.F, population.violation)
        if self._selector:
            self._selector.learn(population)
        search.tell(candidates, order)
        return [found[index] for index in order]

    def _promising(self, search: UpperSearch) -> Search[Array]:
        """Half a generation: of many samples, those with the best F at the predicted reply."""
        oracle, draws = self._oracle, math.ceil(2 * population_size(search.m) / search.size)
        xu = np.unique(self._allowed(np.vstack([search.ask() for _ in range(draws)])), axis=0)
        xl = oracle.follower.box.snap(np.array([oracle.archive.predict(each)[0] for each in xu]))
        F, violation, _ = yield Request("predicted", xu, xl)
        return xu[feasible_first(F, violation)[: search.size // 2]]

    def _allowed(self, samples: Array) -> Array:
        return np.array([self._oracle.region.project(xu) for xu in samples])
