"""A follower whose derivatives mislead near its minimum: a few steps of SQP, and then CMA-ES."""

from crblea.followers.method import COARSE, FINE, Method, Task
from crblea.followers.smooth import Smooth
from crblea.numerics.direct import polish
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum, sqp


class Kinked(Method):
    kind = "kinked"

    def answer(self, task: Task) -> Search[Minimum]:
        if task.precision >= COARSE or not len(task.landscape.free):
            return (yield from Smooth().answer(task))
        start = yield from task.first_point()
        found = yield from sqp(task.landscape, start, task.precision, task.hessian, task.known, iterations=3)
        if any(found is each for each in task.known):
            return found
        sigma = max(10 * task.precision, 0.1 * abs(found.x - start.x).max())
        return (yield from polish(task.landscape, found.point, sigma, FINE / 10, task.rng))

    def error(self, noise: float) -> float:
        return FINE / 10
