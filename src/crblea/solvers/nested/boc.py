"""A reconstruction of BOC (Huang, Zhang and Wang, 2023) from its abstract: one population for all tasks."""

import math
from dataclasses import dataclass

import numpy as np

from crblea.population import Answers, no_worse
from crblea.problem import Array
from crblea.settings import require_count
from crblea.solvers.nested.loop import NestedSolver
from crblea.solvers.nested.tasks import Bests, Tasks

_PULL = 0.2  # how far a task's sampling centre lies toward the population's mean
_STEP_WEIGHT = 0.05  # of each successful step in the covariance
_SUCCESS_RATE = 0.4  # the covariance grows above this share of successes, and shrinks below it


@dataclass(frozen=True)
class Boc(NestedSolver):
    """A reconstruction, not the authors' algorithm: one solution a task, and one child of each a generation.

    Args:
        generations: Of the lower search; by default 18, and more in step with a lower budget above 250.
        share_every: Generations between each task's tries of its nearest task's solution; None for never.
    """

    generations: int | None = None
    share_every: int | None = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("generations", self.generations, optional=True)
        require_count("share_every", self.share_every, optional=True)

    def answer(self, tasks: Tasks) -> Answers:
        generations = self.generations or max(18, math.ceil(18 * tasks.run.budget.lower / 250))
        everyone, nearest = np.arange(len(tasks)), _nearest(tasks.xu)
        population = Bests(tasks, generations)
        population.offer(*tasks.evaluate_guesses(), everyone, 0)
        sampler, cov = tasks.searches(), tasks.cov / 4

        for t in range(1, generations + 1):
            parents = population.xl
            sampler.mean, sampler.cov[:] = (
                parents + _PULL * (np.add.reduce(parents) / len(tasks) - parents),
                cov,
            )
            children = sampler.ask(1, everyone)
            f, violation = tasks.evaluate(children)
            improved = ~no_worse(population.f, population.violation, f[:, 0], violation[:, 0])
            cov = _adapted(cov, (children[:, 0] - parents)[improved], len(tasks))
            population.offer(children, f, violation, everyone, t)
            if self.share_every and t % self.share_every == 0:
                population.challenge(population.xl[nearest], t)
        return population.answers()


def _nearest(xu: Array) -> Array:
    distances = ((xu[:, None] - xu) ** 2).sum(axis=2)
    np.fill_diagonal(distances, np.inf)
    return distances.argmin(axis=1)


def _adapted(cov: Array, successes: Array, tried: int) -> Array:
    """The shared covariance: its shape follows every task's successful steps, and its size their number."""
    weight = min(_STEP_WEIGHT, 0.5 / tried)
    shaped = (1 - weight * len(successes)) * cov + weight * successes.T @ successes
    return shaped * math.exp(2 * (len(successes) / tried - _SUCCESS_RATE))
