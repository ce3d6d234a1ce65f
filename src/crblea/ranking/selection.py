"""Which of a generation's candidates get a lower-level search: Algorithms 1 and 3."""

import math
from typing import TYPE_CHECKING

import numpy as np

from crblea.population import Population
from crblea.problem import Array
from crblea.ranking.pairs import pair_accuracy, pair_labels, pair_loss
from crblea.result import Training
from crblea.run import Run

if TYPE_CHECKING:
    from crblea.ranking.rankers import Ranker
    from crblea.ranking.scorer import Scorer
    from crblea.solvers.upper_search import UpperSearch


class Selector:
    """The base solver alone: every candidate is evaluated."""

    def choose(self, search: "UpperSearch") -> Array:
        return search.ask()

    def learn(self, population: Population) -> None:
        """Take note of a generation that was evaluated."""


def pool_size(ranker: "Ranker", run: Run) -> int:
    """N_p: the least pool whose N_p·(N_p - 1) pairs are ten times the network's parameters."""
    from crblea.ranking.scorer import parameter_count

    if ranker.pool_size is not None:
        return ranker.pool_size
    pairs = 10 * parameter_count(ranker, run.upper_box.size, run.lower_box.size)
    return math.ceil((1 + math.sqrt(1 + 4 * pairs)) / 2)


class RandomHalf(Selector):
    """Ablation v1: the same start as with a network, then any half."""

    def __init__(self, ranker: "Ranker", run: Run) -> None:
        self._awaited = pool_size(ranker, run)

    def choose(self, search: "UpperSearch") -> Array:
        candidates = search.ask()  # independent draws, so the first half is a random one
        return candidates if self._awaited > 0 else candidates[: search.size // 2]

    def learn(self, population: Population) -> None:
        self._awaited -= len(population.xu)


class PoolSelector(Selector):
    """CR-BLEA: train whenever the pool is full, then empty it."""

    def __init__(self, ranker: "Ranker", run: Run) -> None:
        self.ranker, self.run = ranker, run
        self.pool: list[Population] = []  # P_e
        self.pool_size = pool_size(ranker, run)
        self.scorer: Scorer | None = None
        self.parents = np.empty(0)

    def choose(self, search: "UpperSearch") -> Array:
        """Algorithm 3: the better half, sampled once more if none promises to beat the parents."""
        candidates = search.ask()
        if self.scorer is None:
            return candidates
        scores = self.scorer(candidates[:, : search.m])
        if self.ranker.ablation != "v2" and scores.max() < self.scorer(self.parents).max():
            candidates = np.vstack([candidates, search.ask()])
            scores = self.scorer(candidates[:, : search.m])
        return candidates[np.argsort(-scores, kind="stable")[: search.size // 2]]

    def learn(self, population: Population) -> None:
        """Algorithm 1, lines 18-22."""
        self.parents = population.xu
        self.pool.append(population)
        if sum(len(each.xu) for each in self.pool) >= self.pool_size:
            pool = Population(*map(np.concatenate, zip(*self.pool, strict=True)))
            self.retrain(pool, self.accuracy(pool))
            self.pool.clear()

    def accuracy(self, unseen: Population) -> float | None:
        """Model accuracy: how well the current network orders solutions that it was not trained on."""
        if self.scorer is None:
            return None
        return pair_accuracy(self.scorer(unseen.xu), pair_labels(unseen.F, unseen.violation))

    def retrain(self, pool: Population, accuracy: float | None) -> None:
        from crblea.ranking.scorer import Scorer

        run, labels = self.run, pair_labels(pool.F, pool.violation)
        self.scorer = Scorer.fit(
            self.ranker, pool.xu, labels, run.lower_box.size, int(run.rng.integers(2**63))
        )
        run.scorer = self.scorer.in_user_units(run.upper_box)
        run.trainings.append(Training(run.evaluator.spent, pair_loss(self.scorer(pool.xu), labels), accuracy))


class WindowSelector(PoolSelector):
    """The pool is a moving window, and the network is trained every generation."""

    def learn(self, population: Population) -> None:
        self.parents = population.xu
        self.pool.append(population)
        window = Population(
            *(np.concatenate(field)[-self.pool_size :] for field in zip(*self.pool, strict=True))
        )
        self.pool = [window]
        if len(window.xu) == self.pool_size:
            self.retrain(window, self.accuracy(population))
