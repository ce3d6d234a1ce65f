"""A smooth follower: SQP on finite differences."""

import numpy as np

from crblea.followers.method import TIE, Method, Task
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum, sqp

_SOLUTION_ERROR = 1e-9  # in xl, that forward differences leave
_ON_CONSTRAINT = 1e-6  # the slack below which a constraint, not an inflection, has ended a search
_PLATEAU, _STRIDE = 1e-3, 0.03  # a relative curvature that is nearly none, and how far to look along it


class Smooth(Method):
    kind = "smooth"
    differentiable = True

    def answer(self, task: Task) -> Search[Minimum]:
        start = yield from task.first_point()
        found = yield from sqp(task.landscape, start, task.precision, task.hessian, task.known)
        if any(found is each for each in task.known):
            return found
        if beyond := (yield from _past_plateau(task.landscape, found)):
            return (yield from sqp(task.landscape, beyond, task.precision, None, task.known))
        return found

    def error(self, noise: float) -> float:
        return _SOLUTION_ERROR + noise**0.5 / 30


def _past_plateau(landscape: Landscape, found: Minimum) -> Search[Point | None]:
    """A better point along a direction that is nearly flat: a search also comes to rest at an inflection."""
    if (
        found.hessian is None
        or found.point.excess
        or found.point.constraints.max(initial=-1) > -_ON_CONSTRAINT
    ):
        return None
    curvatures, axes = np.linalg.eigh(found.hessian)
    if curvatures[0] > _PLATEAU * max(curvatures[-1], 1):
        return None
    sides = landscape.moved(found.x, np.outer([_STRIDE, -_STRIDE], axes[:, 0]))
    best = min((yield from landscape.points(sides)), key=lambda side: side.standing)
    return best if best.standing < (0, found.value - TIE - 10 * landscape.error(best)) else None
