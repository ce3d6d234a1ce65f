"""One CMA-ES a task, in lock-step, each starting from the upper search's lower block."""

import math

import numpy as np

from crblea.numerics.cma import population_size
from crblea.numerics.compiled import compiled
from crblea.population import Answers
from crblea.problem import Array
from crblea.solvers.nested.ordering import Ordering
from crblea.solvers.nested.tasks import Bests, Tasks


class LowerSearches:
    def __init__(self, tasks: Tasks, size: int | None, order: Ordering) -> None:
        box, budget, upper = tasks.run.lower_box, tasks.run.budget, tasks.search
        self.tasks, self.order = tasks, order
        self.size = size or population_size(box.size)
        self.window = max(2, math.ceil(budget.lower_stall / self.size))  # W
        self.generations = math.ceil(budget.lower / self.size)  # T
        self.t = 0
        self.cma = tasks.searches()
        self.cma.path[:] = upper.cma.sigma[0] * upper.cma.path[0, upper.m :]
        self.bests = Bests(tasks, self.generations)
        self._active = np.arange(len(tasks))

    def advance(self) -> bool:
        """Run one generation of the tasks that have not converged. False once there is none to follow."""
        self.t += 1
        xl = self.cma.ask(self.size, self._active)
        f, violation = self.tasks.evaluate(xl, self._active)
        self.cma.tell(xl, self.order(f, violation), self.size // 2, self._active)
        self.bests.offer(xl, f, violation, self._active, self.t)

        if self.t > self.window:
            self.bests.converged |= self.bests.settled(self.t, self.t - self.window + 1)
        self._active = _going_on(self.bests.converged, self.cma.sigma)
        return len(self._active) > 0 and self.t < self.generations

    def finish(self) -> Answers:
        while self.advance():
            pass
        return self.bests.answers()


@compiled()
def _going_on(converged: Array, sigma: Array) -> Array:
    """The searches that have not converged. One also has once σ has shrunk or grown a hundredfold."""
    for task in range(len(sigma)):
        converged[task] |= sigma[task] < 1e-2 or sigma[task] > 1e2
    return np.nonzero(~converged)[0]
