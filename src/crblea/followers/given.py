"""A follower whose own solver the user has given, as `respond`."""

import numpy as np

from crblea.followers.follower import Follower
from crblea.followers.method import Method, Task
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Request, Search
from crblea.numerics.sqp import Minimum

_SOLVER_ERROR = 1e-8  # about what a numerical solver's default tolerances give


class Given(Method):
    """Trusts every reply, even one just outside the constraints. The final check may still object."""

    kind = "given"
    is_global = True

    def __init__(self, knows_f: bool) -> None:
        self._knows_f = knows_f

    def answer(self, task: Task) -> Search[Minimum]:
        (xl,) = yield Request("respond", task.xu[None], task.xu[None])
        if np.isnan(xl).any():
            return Minimum(Point(xl, np.inf, np.inf, np.empty(0)), np.inf)
        if not self._knows_f:
            return Minimum(Point(xl, 0.0, 0.0, np.empty(0)), 0.0)
        point = yield from task.landscape.at(xl)
        return Minimum(point._replace(violation=0.0), point.objective)

    def error(self, noise: float) -> float:
        return _SOLVER_ERROR


class Declared(Given):
    """The same where a declared model's own program replies."""

    kind = "declared"


class GivenSmooth(Given):
    """The same where f is known and smooth, so that its derivatives predict the replies."""

    differentiable = True


def given_method(follower: Follower, xu: Array, knows_f: bool) -> Search[Method]:
    """The one that suits the follower's functions around its reply to xu."""
    landscape, method = follower.landscape(xu), Given(knows_f)
    if not knows_f or follower.box.steps.any():
        return method
    point = (yield from method.answer(Task(xu, landscape, follower.box, follower.rng, xu, 0))).point
    if point.failed or point.objective == np.inf or (yield from landscape.has_kink(point, follower.rng)):
        return method
    return method if (yield from landscape.measure_noise(point, follower.rng)) else GivenSmooth(knows_f)
