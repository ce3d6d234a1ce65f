"""A follower with kinks. Those across an axis become bounds for SQP, and oblique ones are a narrow valley.

Jumps and failures beside the minimum are left to CMA-ES.
"""

from crblea.followers.method import COARSE, FINE, Method, Task
from crblea.followers.smooth import Smooth
from crblea.numerics.direct import evolve
from crblea.numerics.kinks import Kinks
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum
from crblea.numerics.valley import down_kinked_valley

_COLD, _WARM = 0.1, 3e-3  # how far from its start an answer is expected, alone and near a solved task
_PRECISION = 1e-5  # of a `FINE` answer; each digit takes as many steps again
_FIRST_SPREAD = 1e-2  # of CMA-ES


class Kinked(Method):
    """`kinks` are those across the axes, or None if the follower has others."""

    kind = "kinked"

    def __init__(self, kinks: Kinks | None = None) -> None:
        self._kinks = kinks

    def answer(self, task: Task) -> Search[Minimum]:
        landscape, rng = task.landscape, task.rng
        if not len(landscape.free):
            return (yield from Smooth().answer(task))
        start = yield from task.first_point()
        if self._kinks is not None:
            precision = min(task.precision, FINE)  # a rough end looks like one that a kink stopped
            found = yield from self._kinks.descend(landscape, start, precision, task.hessian, rng)
            if not found.stuck or task.precision >= COARSE:
                return found
            start = found.point
        reach = _COLD if task.hessian is None else _WARM
        precision = _PRECISION * (task.precision / FINE) ** 0.5
        found = yield from down_kinked_valley(
            landscape, start, reach, precision, rng, task.hessian, task.known
        )
        if not found.stuck or task.precision >= COARSE:
            return found
        point = yield from evolve(landscape, found.point, _FIRST_SPREAD, FINE / 10, rng)
        return Minimum(point, point.objective, stuck=True)

    def error(self, noise: float) -> float:
        return _PRECISION
