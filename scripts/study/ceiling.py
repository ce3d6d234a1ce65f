"""A ranker that knows the optimum. It shows how much the paper's scheme could save, and solves nothing."""

from dataclasses import dataclass

import numpy as np

from crblea.population import Population
from crblea.problem import Array
from crblea.ranking import Ranker
from crblea.ranking.selection import PoolSelector, Selector
from crblea.run import Run


@dataclass(frozen=True)
class Ceiling(Ranker):
    """The paper's warm-up, halving and resampling, with the distance to the best xu for a network."""

    def selector(self, run: Run) -> Selector:
        warm_up = self.pool_size or self.least_pool(run.upper_box.size, run.lower_box.size)
        return _Knowing(run, self.fit, warm_up, resample=True)


class _Knowing(PoolSelector):
    def learn(self, population: Population) -> None:
        self.parents = population.xu
        self.pool_size -= len(population.xu)
        if self.pool_size <= 0:
            self.scorer = self._nearness

    def _nearness(self, xu: Array) -> Array:
        return -np.linalg.norm(self.run.upper_box.to_user(xu) - self.run.evaluator.problem.optimum.xu, axis=1)
