"""TLEA-DE (Chen, Liu, Tan and Li, 2021): SHADE for each task; a stalled one borrows its neighbours' rates."""

import math
from dataclasses import dataclass

import numpy as np

from crblea.population import Answers
from crblea.problem import Array
from crblea.settings import require_count
from crblea.solvers.nested.shade import Shade
from crblea.solvers.nested.tasks import Bests, Tasks
from crblea.solvers.nested.transfer import Tlea, mixing

_WINDOW = 4  # W
_STEPS = np.array([0.2, 0.4])


@dataclass(frozen=True)
class TleaDe(Tlea):
    """TLEA with differential evolution at the lower level.

    Args:
        de_population: Members of each task's DE; by default 4 + floor(ln n). `lower_population` is the size
            of the CMA-ES that refines the elite.
    """

    de_population: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("de_population", self.de_population, 3, optional=True)

    def answer(self, tasks: Tasks) -> Answers:
        log_n = math.log(tasks.run.lower_box.size)
        generations = math.ceil(tasks.run.budget.lower / (14 + int(3 * log_n)))  # T
        shade = Shade(tasks, self.de_population or 4 + int(log_n), self.ordering(tasks.run))
        bests, active = Bests(tasks, generations), np.arange(len(tasks))
        bests.offer(shade.xl, shade.f, shade.violation, active, 0)
        for t in range(1, generations + 1):
            bests.offer(*shade.advance(active), active, t)
            if t > _WINDOW:
                bests.converged |= bests.settled(t, t - _WINDOW + 1)
                if not len(active := (~bests.converged).nonzero()[0]):
                    break
                if (mix := mixing(tasks.xu, bests, t, generations, decay)) is not None:
                    shade.memory = np.einsum("ij,jkl->ikl", mix, shade.memory)
        return bests.answers()


def decay(v: Array) -> Array:
    """s = 3, 2 or 1 as the two neighbours' v differ by under 0.2, under 0.4, or more."""
    return 3.0 - _STEPS.searchsorted(v[:, -1] - v[:, 0], side="right")
