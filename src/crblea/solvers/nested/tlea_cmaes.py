"""TLEA-CMA-ES (Chen, Liu, Tan and Li, 2021): a stalled lower search borrows its neighbours' distributions."""

from dataclasses import dataclass

import numpy as np

from crblea.numerics.compiled import compiled
from crblea.population import Answers
from crblea.problem import Array
from crblea.solvers.nested.lower_cma import LowerSearches
from crblea.solvers.nested.tasks import Tasks
from crblea.solvers.nested.transfer import Tlea, mixing


@dataclass(frozen=True)
class TleaCmaes(Tlea):
    def answer(self, tasks: Tasks) -> Answers:
        searches = self.lower_searches(tasks)
        while searches.advance():
            if searches.t > searches.window:
                transfer(searches)
        return searches.bests.answers()


def transfer(searches: LowerSearches) -> None:
    mix = mixing(searches.tasks.xu, searches.bests, searches.t, searches.generations, decay)
    if mix is not None:
        searches.cma.mean = mix @ searches.cma.mean
        searches.cma.cov = np.einsum("ij,jkl->ikl", mix, searches.cma.cov)


@compiled()
def decay(v: Array) -> Array:
    """The first s of 1, 1.1, 1.2, ... that brings the farthest neighbour's weight to 0.1 or less."""
    return np.maximum(1, np.ceil(10 / np.log10(1 + np.tan(np.pi / 2 * v[:, -1]))) / 10)
