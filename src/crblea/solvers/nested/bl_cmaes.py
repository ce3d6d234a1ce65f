"""BL-CMA-ES (He, Zhou and Chen, 2019): an independent CMA-ES for each lower-level task."""

from dataclasses import dataclass

from crblea.population import Answers
from crblea.solvers.nested.loop import NestedSolver
from crblea.solvers.nested.tasks import Tasks


@dataclass(frozen=True)
class BlCmaes(NestedSolver):
    def answer(self, tasks: Tasks) -> Answers:
        return self.lower_searches(tasks).finish()
