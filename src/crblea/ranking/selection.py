"""Which of a generation's candidates get a lower-level search: Algorithms 1 and 3."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from crblea.population import Population
from crblea.problem import Array
from crblea.ranking.pairs import pair_accuracy, pair_labels, pair_loss
from crblea.result import Training
from crblea.run import Run

if TYPE_CHECKING:
    from crblea.ranking.scorer import Scorer

Fit = Callable[[Array, Array, int, int], "Scorer"]  # `Ranker.fit`


class Search(Protocol):
    size: int  # the candidates that `ask` samples
    m: int  # how many of a candidate's first coordinates are xu

    def ask(self) -> Array: ...


class Selector:
    """The base solver alone: every candidate is evaluated."""

    def choose(self, search: Search) -> Array:
        return search.ask()

    def learn(self, population: Population) -> None:
        """Take note of a generation that was evaluated."""


class RandomHalf(Selector):
    """Ablation v1: the same start as with a network, then any half."""

    def __init__(self, awaited: int) -> None:
        self._awaited = awaited  # solutions before a network would first be trained

    def choose(self, search: Search) -> Array:
        candidates = search.ask()  # independent draws, so the first half is a random one
        return candidates if self._awaited > 0 else candidates[: search.size // 2]

    def learn(self, population: Population) -> None:
        self._awaited -= len(population.xu)


class PoolSelector(Selector):
    """CR-BLEA: train whenever the pool is full, then empty it."""

    def __init__(self, run: Run, fit: Fit, pool_size: int, resample: bool, rule: str = "agreed") -> None:
        self.run, self.fit, self.pool_size, self.resample = run, fit, pool_size, resample
        self.rule = rule  # for the labels
        self.pool: list[Population] = []  # P_e
        self.scorer: Scorer | None = None
        self.parents = np.empty(0)

    def choose(self, search: Search) -> Array:
        """Algorithm 3: the better half, sampled once more if none promises to beat the parents."""
        candidates = search.ask()
        if self.scorer is None:
            return candidates
        scores = self.scorer(np.concatenate([candidates[:, : search.m], self.parents]))
        scores, of_parents = scores[: len(candidates)], scores[len(candidates) :]
        if self.resample and scores.max() < of_parents.max():
            candidates = np.vstack([candidates, search.ask()])
            scores = self.scorer(candidates[:, : search.m])
        return _leading(candidates, scores, search.size // 2)

    def learn(self, population: Population) -> None:
        """Algorithm 1, lines 18-22."""
        self.parents = population.xu
        self.pool.append(population)
        if sum(len(each.xu) for each in self.pool) >= self.pool_size:
            pool = Population.joined(self.pool)
            labels = pair_labels(pool.F, pool.violation, self.rule)
            accuracy = pair_accuracy(self.scorer(pool.xu), labels) if self.scorer else None
            self.scorer = _trained(self.fit, self.run, pool.xu, labels, accuracy)
            self.pool.clear()


class WindowSelector(Selector):
    """Train every generation on a moving window, and screen more candidates while that predicts well."""

    def __init__(self, run: Run, fit: Fit, size: int, samplings: int, trust: float, rule: str) -> None:
        self.run, self.fit, self.size, self.samplings, self.trust = run, fit, size, samplings, trust
        self.rule = rule  # for the labels
        self.window: list[Population] = []
        self.scorer: Scorer | None = None
        self.agreement = 0.5  # a running share of pairs ordered correctly, from chance

    def choose(self, search: Search) -> Array:
        if self.scorer is None:
            return search.ask()
        # Hard screening by a poor score would drag the search after the score's own errors.
        samplings = self.samplings if self.agreement >= self.trust else 1
        candidates = np.vstack([search.ask() for _ in range(samplings)])
        return _leading(candidates, self.scorer(candidates[:, : search.m]), search.size // 2)

    def learn(self, population: Population) -> None:
        pool, new = Population.joined([*self.window, population]), len(population.xu)
        labels, accuracy = pair_labels(pool.F, pool.violation, self.rule), None
        if self.scorer:
            scores = self.scorer(pool.xu)
            accuracy = pair_accuracy(scores[-new:], labels[-new:, -new:])
            # The few pairs within a generation are too noisy a test, so those with the window count too.
            tested = labels.copy()
            tested[:-new, :-new] = 0.5
            if (agreement := pair_accuracy(scores, tested)) is not None:
                self.agreement += 0.2 * (agreement - self.agreement)
        latest = slice(-self.size, None)
        self.window = [pool.latest(self.size)]
        if len(pool.xu) > 1:
            self.scorer = _trained(self.fit, self.run, pool.xu[latest], labels[latest, latest], accuracy)


def _leading(candidates: Array, scores: Array, count: int) -> Array:
    return candidates[np.argsort(-scores, kind="stable")[:count]]


def _trained(fit: Fit, run: Run, xu: Array, labels: Array, accuracy: float | None) -> "Scorer":
    """A new scorer, on the run's record with the `accuracy` of the one that it replaces."""
    scorer = fit(xu, labels, run.lower_box.size, int(run.rng.integers(2**63)))
    run.scorer = scorer.in_user_units(run.upper_box)
    run.trainings.append(Training(run.evaluator.spent, pair_loss(scorer(xu), labels), accuracy))
    return scorer
