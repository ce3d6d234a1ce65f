"""A follower whose values are random. Its answers are too, but they scatter around the true one."""

import numpy as np

from crblea.followers.follower import Follower
from crblea.followers.method import COARSE, FINE, Method, Task
from crblea.numerics import Array, guesses
from crblea.numerics.noise import estimate, repeating
from crblea.numerics.regression import WIDEST, Regression
from crblea.numerics.searches import Search, together
from crblea.numerics.sqp import Minimum

_MOST_STEPS = 25
_STARTS = 3
_REPEATS = 32  # by which two minima are compared


class Noisy(Method):
    """Each task starts with the window in which the last one ended.

    Attributes:
        effort: Multiplies the evaluations that a task gets.
    """

    kind = "noisy"

    def __init__(self) -> None:
        self.effort = 1.0
        self._widths: Array | None = None

    def answer(self, task: Task) -> Search[Minimum]:
        start, free = (yield from task.first_point()), task.landscape.free
        if start.failed:
            return Minimum(start, start.objective)
        widths = np.full(len(free), WIDEST) if self._widths is None else self._widths
        descent = Regression(repeating(task.landscape, task.rng), free, start, widths, task.rng)
        settled = yield from descent.settle(self.effort, _MOST_STEPS)
        if settled:
            self._widths = descent.widths
        return Minimum(descent.point, descent.point.objective, stuck=not settled)

    def error(self, noise: float) -> float:
        return max(COARSE, (noise / self.effort) ** 0.5)


def best_answer(follower: Follower, xu: Array, given: Array | None = None) -> Search[Minimum | None]:
    """The best of some descents, going by fresh means; None unless that clearly beats the `given` xl."""
    rng, n, landscape = follower.rng, follower.box.size, follower.landscape(xu)
    samples = (guesses.scattered(2 * n + 2, n, rng) for _ in range(_STARTS))
    minima = yield from together(follower.solve(xu, each, FINE) for each in samples)
    places = [each.x for each in minima] + ([] if given is None else [given])
    means = yield from together(estimate(repeating(landscape, rng), x, _REPEATS) for x in places)
    best = min(range(_STARTS), key=lambda index: means[index].standing)
    return minima[best] if given is None or means[best].beats(means[-1]) else None
