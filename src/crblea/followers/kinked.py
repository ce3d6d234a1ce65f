"""A follower whose derivatives mislead near its minimum.

Kinks across an axis become bounds for SQP. Oblique kinks, jumps and failures are left to CMA-ES.
"""

from crblea.followers.method import COARSE, FINE, Method, Task
from crblea.followers.smooth import Smooth
from crblea.numerics.direct import polish
from crblea.numerics.kinks import Kinks
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum, sqp


class Kinked(Method):
    """`kinks` are those across the axes, or None if the follower has others."""

    kind = "kinked"

    def __init__(self, kinks: Kinks | None = None) -> None:
        self._kinks = kinks

    def answer(self, task: Task) -> Search[Minimum]:
        if not len(task.landscape.free) or (self._kinks is None and task.precision >= COARSE):
            return (yield from Smooth().answer(task))
        start = yield from task.first_point()
        if self._kinks is None:
            found = yield from sqp(
                task.landscape, start, task.precision, task.hessian, task.known, iterations=3
            )
        else:
            precision = min(task.precision, FINE)  # a rough end looks like one that a kink stopped
            found = yield from self._kinks.descend(task.landscape, start, precision, task.hessian, task.rng)
            if not found.stuck or task.precision >= COARSE:
                return found
        if any(found is each for each in task.known):
            return found
        sigma = max(10 * task.precision, 0.1 * abs(found.x - start.x).max())
        return (yield from polish(task.landscape, found.point, sigma, FINE / 10, task.rng))

    def error(self, noise: float) -> float:
        return FINE / 10
