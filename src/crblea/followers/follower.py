"""The follower's problem at a given xu, solved locally."""

from collections.abc import Sequence

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.units import Box
from crblea.followers.method import COARSE, FAR, FINE, TIE, Method, Misfit, Task
from crblea.followers.smooth import Smooth
from crblea.numerics import Array
from crblea.numerics.direct import walk
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Request, Search, Values, together
from crblea.numerics.sqp import Minimum
from crblea.population import Answers

INDIFFERENCE = 1e-8  # the difference in f that the follower does not cross to another basin for
_ROUNDING = 1e-14  # of f, relative to its size
PROGRESS = 0.99  # a violation counts as smaller only below this share of another


class Follower:
    """Solves lower-level tasks, and holds what has been learnt about the follower's function."""

    def __init__(self, box: Box, rng: np.random.Generator, method: Method | None = None) -> None:
        self.box, self.rng = box, rng
        self.method = method or Smooth()  # replaced when the follower proves to be of another kind
        self.free = np.flatnonzero(box.steps == 0)
        self.noise = 0.0  # in f, beyond rounding
        self.most_minima = 0  # that one task has shown
        self.landmarks: list[Minimum] = []  # answers far apart that were each the best at some xu
        self.surprises: list[Array] = []  # where a model was most wrong, which may be a basin of its own

    @property
    def multimodal(self) -> bool:
        return self.most_minima > 1

    def landscape(self, xu: Array) -> Landscape:
        def values(xl: Array) -> Search[Values]:
            return (yield Request("lower", xu[None].repeat(len(xl), axis=0), xl))

        return Landscape(values, self.free, self.noise)

    def tie(self, minimum: Minimum) -> float:
        """The difference in f below which two answers are equally good."""
        return TIE * self.method.resolution(minimum.value) + 10 * self.noise + _ROUNDING * abs(minimum.value)

    def prefers(self, one: Minimum, other: Minimum) -> bool:
        """Whether `one` is better for the follower by more than a tie."""
        if one.point.violation or other.point.violation:
            return one.point.violation < PROGRESS * other.point.violation
        reluctance = self.differ(one, other) * INDIFFERENCE * self.method.resolution(one.value)
        return one.value < other.value - self.tie(one) - reluctance

    def differ(self, one: Minimum, other: Minimum) -> bool:
        """Whether these are two answers. Whole values differ however close they lie in a wide box."""
        return bool((abs(one.x - other.x) > np.where(self.box.steps, self.box.steps / 2, COARSE)).any())

    def has_finished(self, best: Minimum) -> bool:
        """False for the answer of an exact method that gave up before it had proved it."""
        return not (self.method.is_global and best.stuck)

    def remember(self, answer: Minimum) -> None:
        others = [each for each in self.landmarks if abs(each.x - answer.x).max() > FAR]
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
        found = yield from self.descend(xu, start, precision, hessian, known)
        return (yield from self.walk(xu, found, precision))

    def descend(
        self,
        xu: Array,
        start: Array | Point,
        precision: float,
        hessian: Array | None = None,
        known: Sequence[Minimum] = (),
    ) -> Search[Minimum]:
        """The same in the continuous variables alone."""
        task = Task(xu, self.landscape(xu), self.box, self.rng, start, precision, hessian, known)
        try:
            return (yield from self.method.answer(task))
        except Misfit as misfit:
            if misfit.everywhere:
                self.withdraw_model(misfit)
            return (yield from Smooth().answer(task))

    def outdone(self, xu: Array, answer: Minimum, rivals: Sequence[Minimum] = ()) -> Search[Minimum | None]:
        """A better minimum than these, if a quick look at the landmarks and at whole values finds one."""
        known = [answer, *rivals]
        best = min(known, key=lambda each: each.standing)
        found = yield from self.walk(xu, best, FINE)
        marks = [mark.x for mark in self.landmarks if all(abs(mark.x - each.x).max() > FAR for each in known)]
        if marks and self.multimodal:
            points = yield from self.landscape(xu).points(np.array(marks))
            if (point := min(points, key=lambda each: each.standing)).standing < found.standing:
                found = yield from self.solve(xu, point, FINE)
        return found if self.prefers(found, best) else None

    def audited(self, xu: Array, start: Array | Point) -> Search[Minimum | None]:
        """A global method's audited answer; None if that refutes its model, and `Smooth` takes over."""
        try:
            return (
                yield from self.method.audit(Task(xu, self.landscape(xu), self.box, self.rng, start, FINE))
            )
        except Misfit as misfit:
            self.withdraw_model(misfit)
            return None

    def withdraw_model(self, misfit: Misfit) -> None:
        self.method = Smooth()
        self.surprises += [] if misfit.x is None else [misfit.x]

    def walk(self, xu: Array, found: Minimum, precision: float) -> Search[Minimum]:
        """The same in the integer variables, from a minimum in the others."""
        steps = self.box.steps * (not self.method.is_global)
        return walk(found, steps, lambda xl: self.descend(xu, xl, precision, found.hessian))


def polished(evaluator: Evaluator, xu: Array, xl: Array) -> Answers:
    """The local minima nearest to a population's answers."""
    upper, lower = evaluator.upper_box, evaluator.lower_box
    follower = Follower(lower, np.random.default_rng(0))  # drawn from only where differences fail
    tasks = zip(upper.to_unit(xu), lower.to_unit(xl), strict=True)
    minima = evaluator.drive(together(follower.descend(*task, FINE) for task in tasks))
    x, f, violation, _ = zip(*(each.point for each in minima), strict=True)
    return Answers(lower.from_unit(np.array(x)), np.array(f), np.array(violation), np.array(violation) == 0)
