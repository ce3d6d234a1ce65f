"""A leader's choice together with the follower's answer, and the leader's values there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from crblea.evaluation.units import Box
from crblea.followers.follower import INDIFFERENCE, PROGRESS, Follower
from crblea.numerics import Array
from crblea.numerics.aim import Aim
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.noise import Estimate
from crblea.numerics.searches import Request, Search, Values
from crblea.numerics.sqp import Minimum
from crblea.population import Solution

WIDEST_GAP = 1e12  # a penalty in f can make one so wide that it would overflow
NO_THREAT = -1.0  # the gap of a rival that is infeasible, or has merged with the answer


class Position(NamedTuple):
    """A leader's choice with a local minimum of the follower, and the leader's values there.

    `rivals` are other local minima. `gaps` says how much better each is, which must stay at 0 or below.
    """

    x: Array
    answer: Minimum
    upper: Point
    rivals: tuple[Minimum, ...] = ()
    gaps: tuple[float, ...] = ()
    error: float = 0.0  # the standard error of F, where that is a mean of noisy values
    objectives: Array | None = None  # the leader's several, from which the aim has made F

    @property
    def F(self) -> float:
        return self.upper.objective

    @property
    def z(self) -> Array:
        """The joint vector (xu, xl)."""
        return self.upper.x

    @property
    def answered(self) -> bool:
        """Whether the follower has a feasible answer, at which the leader's functions have values."""
        return not (self.upper.failed or self.answer.point.violation)

    @property
    def constraints(self) -> Array:
        return np.concatenate([self.upper.constraints, self.gaps])

    @property
    def excess(self) -> float:
        return max(self.upper.excess, self.answer.point.excess, *self.gaps)

    @property
    def violation(self) -> float:
        return self.upper.violation + self.answer.point.violation + max((0, *self.gaps))

    @property
    def standing(self) -> tuple[float, float]:
        return self.violation, self.F

    def aimed(self, aim: Aim) -> "Position":
        """With the F that another aim gives it."""
        if self.objectives is None or self.upper.failed:
            return self
        return self._replace(upper=self.upper._replace(objective=float(aim(self.objectives))))

    def clearly_beats(self, other: "Position") -> bool:
        """Whether a mean of noisy values is better by more than luck explains."""
        return Estimate(self.upper, self.error).beats(Estimate(other.upper, other.error))


def beats(one: Position, other: Position, margin: float) -> bool:
    """Whether `one` is better for the leader by more than the margin."""
    if one.violation or other.violation:
        return one.violation < PROGRESS * other.violation
    return other.F - margin > one.F


@dataclass(frozen=True)
class Leader:
    """Evaluates the leader's choices. If not `constrained`, it leaves the leader's own constraints out.

    If it has `several` objectives, its positions keep the value of each.
    """

    box: Box
    follower: Follower
    noise: float = 0.0
    constrained: bool = True
    several: bool = False
    observer: Callable[[Position], None] = lambda _: None

    def unobserved(self) -> "Leader":
        """For positions that must not be taken for visits."""
        return replace(self, observer=lambda _: None)

    def landscape(self, level: str = "upper") -> Landscape:
        """One level's function over the joint vector."""

        def values(z: Array) -> Search[Values]:
            return (yield Request(level, z[:, : self.box.size], z[:, self.box.size :]))

        free = np.flatnonzero(np.concatenate([self.box.steps, self.follower.box.steps]) == 0)
        if level == "lower":
            return Landscape(values, free, self.follower.noise)
        landscape = Landscape(values, free, self.noise)
        return landscape if self.constrained else landscape.relaxed()

    def solution(self, here: Position) -> Solution:
        xl, f, violation, _ = here.answer.point
        xu, xl = self.box.from_unit(here.x), self.follower.box.from_unit(xl)
        return Solution(xu, xl, here.F, f, here.upper.violation + violation, violation)

    def position(self, xu: Array, answer: Minimum, rivals: Sequence[Minimum] = ()) -> Search[Position]:
        z, objectives = np.concatenate([xu, answer.x]), None
        if self.several and self.constrained:
            (values,), (violation,), (constraints,) = yield Request("vector", xu[None], answer.x[None])
            upper, objectives = Point(z, float(values[-1]), float(violation), constraints), values[:-1]
        else:
            upper = yield from self.landscape().at(z)
        self.observer(here := self.against(Position(xu, answer, upper, objectives=objectives), rivals))
        return here

    def against(self, here: Position, rivals: Sequence[Minimum]) -> Position:
        """The same position with these rivals."""

        def gap(rival: Minimum) -> float:
            merged = not self.follower.differ(rival, here.answer)
            if merged or rival.point.violation or here.answer.point.violation:
                return NO_THREAT
            allowed = (self.follower.tie(rival) + INDIFFERENCE) / 2
            return min(max(here.answer.value - rival.value - allowed, -WIDEST_GAP), WIDEST_GAP)

        return here._replace(rivals=tuple(rivals), gaps=tuple(map(gap, rivals)))
