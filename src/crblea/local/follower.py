"""The follower's problem at a given xu, solved locally."""

from collections.abc import Sequence

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.units import Box, Values
from crblea.local.direct import evolve, walk
from crblea.local.landscape import Landscape, Point
from crblea.local.searches import Request, Search, drive, together
from crblea.local.sqp import Minimum, sqp
from crblea.population import Answers
from crblea.problem import Array

COARSE, FINE = 1e-3, 1e-6  # precisions: to tell basins apart, and for an answer


class Follower:
    """Solves lower-level tasks, and holds what has been learnt about the follower's function."""

    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self.box, self.rng = box, rng
        self.free = np.flatnonzero(box.steps == 0)
        self.noise: float | None = None  # until it is measured
        self.kinked = False
        self.multimodal = False

    def landscape(self, xu: Array) -> Landscape:
        def values(xl: Array) -> Search[Values]:
            return (yield Request("lower", xu[None].repeat(len(xl), axis=0), xl))

        return Landscape(values, self.free, self.noise or 0.0)

    def tie(self, minimum: Minimum) -> float:
        """The difference in f below which two answers are equally good."""
        return 1e-10 + 10 * (self.noise or 0.0) + 1e-14 * abs(minimum.value)

    def prefers(self, one: Minimum, other: Minimum) -> bool:
        """Whether `one` is better for the follower by more than a tie."""
        if one.point.violation or other.point.violation:
            return one.point.violation < 0.99 * other.point.violation
        return one.value < other.value - self.tie(one)

    def solve(
        self,
        xu: Array,
        starts: Array | Point,
        precision: float,
        hessian: Array | None = None,
        known: Sequence[Minimum] = (),
    ) -> Search[Minimum]:
        """A local minimum, from an evaluated point or from the best of some stacked guesses."""
        landscape = self.landscape(xu)
        if not isinstance(starts, Point):
            guesses = yield from landscape.points(self.box.snap(np.atleast_2d(starts)))
            starts = min(guesses, key=lambda guess: guess.objective + 10 * guess.violation)
        found = yield from sqp(landscape, starts, precision, hessian, known)

        def settle(xl: Array) -> Search[Minimum]:
            return (yield from sqp(landscape, (yield from landscape.at(xl)), precision, found.hessian))

        best = yield from walk(found, self.box.steps, settle)
        if len(self.free) and (self.kinked or (best.stuck and precision < COARSE)):
            sigma = max(min(30 * precision, 0.01), 0.03 * abs(best.x - starts.x).max())
            point = yield from evolve(landscape, best.point, sigma, precision / 10, self.rng)
            return Minimum(point, point.objective, stuck=True)
        return best


def polished(evaluator: Evaluator, xu: Array, xl: Array) -> Answers:
    """The local minima nearest to a population's answers."""
    upper, lower = evaluator.upper_box, evaluator.lower_box
    # Only searches without derivatives draw numbers, and none decides anything by which it draws.
    follower = Follower(lower, np.random.default_rng(0))
    tasks = zip(upper.to_unit(xu), lower.to_unit(xl), strict=True)
    minima = drive(evaluator, together(follower.solve(*task, FINE) for task in tasks))
    x, f, violation, _ = zip(*(each.point for each in minima), strict=True)
    return Answers(lower.from_unit(np.array(x)), np.array(f), np.array(violation), np.array(violation) == 0)
