"""The follower's problem at a given xu, solved locally."""

from collections.abc import Sequence

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.units import Box
from crblea.numerics.direct import evolve, walk
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Request, Search, Values, together
from crblea.numerics.sqp import Minimum, sqp
from crblea.population import Answers
from crblea.problem import Array

COARSE, FINE = 1e-3, 1e-6  # precisions: to tell basins apart, and for an answer
INDIFFERENCE = 1e-8  # the difference in f that the follower does not cross to another basin for


class Follower:
    """Solves lower-level tasks, and holds what has been learnt about the follower's function."""

    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self.box, self.rng = box, rng
        self.free = np.flatnonzero(box.steps == 0)
        self.noise: float | None = None  # until it is measured
        self.kinked = False
        self.multimodal = False
        self.landmarks: list[Minimum] = []  # answers far apart that were each the best at some xu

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
        apart = abs(one.x - other.x).max() > COARSE
        return one.value < other.value - self.tie(one) - apart * INDIFFERENCE

    def remember(self, answer: Minimum) -> None:
        others = [each for each in self.landmarks if abs(each.x - answer.x).max() > 0.1]
        self.landmarks = [answer, *others[:3]]

    def solve(
        self,
        xu: Array,
        start: Array | Point,
        precision: float,
        hessian: Array | None = None,
        known: Sequence[Minimum] = (),
    ) -> Search[Minimum]:
        """A local minimum in all variables, from an evaluated point or the best of some stacked guesses."""
        return (
            yield from self.walk(xu, (yield from self.slide(xu, start, precision, hessian, known)), precision)
        )

    def slide(
        self,
        xu: Array,
        start: Array | Point,
        precision: float,
        hessian: Array | None = None,
        known: Sequence[Minimum] = (),
    ) -> Search[Minimum]:
        """The same in the continuous variables alone."""
        landscape = self.landscape(xu)
        if not isinstance(start, Point):
            guesses = yield from landscape.points(self.box.snap(np.atleast_2d(start)))
            start = min(guesses, key=lambda guess: guess.objective + 10 * guess.violation)
        direct = self.kinked and precision < COARSE
        found = yield from sqp(landscape, start, precision, hessian, known, iterations=3 if direct else None)
        if any(found is each for each in known):
            return found
        if len(self.free) and (direct or (found.stuck and precision < FINE)):
            sigma = max(10 * precision, 0.1 * abs(found.x - start.x).max())
            return (yield from self.feel(xu, found.point, sigma, FINE / 10))
        if beyond := (yield from _past_plateau(landscape, found)):
            return (yield from sqp(landscape, beyond, precision, None, known))
        return found

    def feel(self, xu: Array, point: Point, sigma: float, precision: float) -> Search[Minimum]:
        """The same where derivatives fail. CMA-ES may stop short on a sharp ridge, so SQP follows that."""
        landscape = self.landscape(xu)
        point = yield from evolve(landscape, point, sigma, precision, self.rng)
        if not point.failed:
            along = yield from sqp((yield from landscape.smooth_part(point)), point, FINE)
            point = min(point, along.point, key=lambda each: each.standing)
        return Minimum(point, point.objective, stuck=True)

    def walk(self, xu: Array, found: Minimum, precision: float) -> Search[Minimum]:
        """The same in the integer variables, from a minimum in the others."""
        return walk(found, self.box.steps, lambda xl: self.slide(xu, xl, precision, found.hessian))

    def challenger(self, xu: Array, answer: Minimum, rivals: Sequence[Minimum]) -> Search[Minimum | None]:
        """A better minimum than these, if a quick look at the landmarks and at whole values finds one."""
        known = [answer, *rivals]
        best = min(known, key=lambda each: each.standing)
        found = yield from self.walk(xu, best, FINE)
        marks = [mark.x for mark in self.landmarks if all(abs(mark.x - each.x).max() > 0.1 for each in known)]
        if marks and self.multimodal:
            points = yield from self.landscape(xu).points(np.array(marks))
            if (point := min(points, key=lambda each: each.standing)).standing < found.standing:
                found = yield from self.solve(xu, point, FINE)
        return found if self.prefers(found, best) else None


def _past_plateau(landscape: Landscape, found: Minimum) -> Search[Point | None]:
    """A better point along a direction that is nearly flat: a search also comes to rest at an inflection."""
    if found.hessian is None or found.point.excess or found.point.constraints.max(initial=-1) > -1e-6:
        return None
    curvatures, axes = np.linalg.eigh(found.hessian)
    if curvatures[0] > 1e-3 * max(curvatures[-1], 1):
        return None
    sides = landscape.moved(found.x, np.outer([0.03, -0.03], axes[:, 0]))
    best = min((yield from landscape.points(sides)), key=lambda side: side.standing)
    return best if best.standing < (0, found.value - 1e-10 - 10 * landscape.blur(best)) else None


def polished(evaluator: Evaluator, xu: Array, xl: Array) -> Answers:
    """The local minima nearest to a population's answers."""
    upper, lower = evaluator.upper_box, evaluator.lower_box
    follower = Follower(lower, np.random.default_rng(0))  # drawn from only where differences fail
    tasks = zip(upper.to_unit(xu), lower.to_unit(xl), strict=True)
    minima = evaluator.drive(together(follower.slide(*task, FINE) for task in tasks))
    x, f, violation, _ = zip(*(each.point for each in minima), strict=True)
    return Answers(lower.from_unit(np.array(x)), np.array(f), np.array(violation), np.array(violation) == 0)
