"""A follower whose own solver the user has given, as `respond`."""

import numpy as np

from crblea.followers.method import Method, Task
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Request, Search
from crblea.numerics.sqp import Minimum

_SOLVER_ERROR = 1e-8  # about what a numerical solver's default tolerances give


class Given(Method):
    """Trusts every reply, even one just outside the constraints. The final check may still object."""

    kind = "given"
    is_global = True
    differentiable = True  # until the derivatives of f mislead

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
