"""The leader's problem near a point: positions, their derivatives, and a way back to feasibility."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crblea.evaluation.units import Box, Values
from crblea.local.follower import COARSE, FINE, Follower
from crblea.local.landscape import Landscape, Point
from crblea.local.response import Conditions, Response
from crblea.local.searches import Request, Search, together
from crblea.local.sqp import Minimum, sqp
from crblea.population import Solution
from crblea.problem import Array


class Position(NamedTuple):
    """A leader's choice with a local minimum of the follower, and the leader's values there.

    `rivals` are other local minima. `gaps` says how much better each is, which must stay at 0 or below.
    """

    x: Array
    answer: Minimum
    upper: Point
    rivals: tuple[Minimum, ...] = ()
    gaps: tuple[float, ...] = ()

    @property
    def F(self) -> float:
        return self.upper.objective

    @property
    def constraints(self) -> Array:
        return np.concatenate([self.upper.constraints, self.gaps])

    @property
    def excess(self) -> float:
        return max(self.upper.excess, self.answer.point.excess, *self.gaps)

    @property
    def standing(self) -> tuple[float, float]:
        return self.upper.violation + self.answer.point.violation + max((0, *self.gaps)), self.F

    def solution(self, upper: Box, lower: Box) -> Solution:
        xl, f, violation, _ = self.answer.point
        total = self.upper.violation + violation
        return Solution(upper.from_unit(self.x), lower.from_unit(xl), self.F, f, total, violation)


class Leader:
    def __init__(self, box: Box, follower: Follower) -> None:
        self.box, self.follower = box, follower
        self.free = np.flatnonzero(np.r_[box.steps, follower.box.steps] == 0)  # of the joint vector (xu, xl)
        self.noise = 0.0

    def landscape(self, level: str) -> Landscape:
        """One level's function over the joint vector."""

        def values(z: Array) -> Search[Values]:
            return (yield Request(level, z[:, : self.box.size], z[:, self.box.size :]))

        return Landscape(values, self.free, self.noise if level == "upper" else self.follower.noise or 0.0)

    def position(self, xu: Array, answer: Minimum, rivals: Sequence[Minimum] = ()) -> Search[Position]:
        upper = yield from self.landscape("upper").at(np.concatenate([xu, answer.x]))
        return Position(xu, answer, upper, tuple(rivals), tuple(self.gap(answer, each) for each in rivals))

    def gap(self, answer: Minimum, rival: Minimum) -> float:
        if rival.point.violation or answer.point.violation or abs(rival.x - answer.x).max() < COARSE:
            return -1.0
        return answer.value - rival.value - self.follower.tie(answer) / 2

    def follow(self, here: Position, z: Array, precision: float = FINE) -> Search[Position]:
        """The position at z's xu, with the follower started from z's xl and each rival from where it was."""
        xu, xl = np.split(z, [self.box.size])
        starts = [(xl, here.answer), *((rival.x, rival) for rival in here.rivals)]
        answer, *rivals = yield from together(
            self.follower.solve(xu, start, precision, before.hessian) for start, before in starts
        )
        return (yield from self.position(xu, answer, rivals))

    def response(self, here: Position) -> Search[Response]:
        """The local model at a position."""
        lower, own = self.landscape("lower"), self.follower.free

        def joint(minimum: Minimum) -> Point:
            return minimum.point._replace(x=np.concatenate([here.x, minimum.x]))

        slopes, bends = yield from lower.curvatures(joint(here.answer), len(own))
        upper, _ = yield from self.landscape("upper").slopes(here.upper)
        rows = []
        for rival, gap in zip(here.rivals, here.gaps, strict=True):
            rows.append(0 * slopes[0])
            if gap != -1:  # by the envelope theorem, the rival's own move does not matter
                theirs, _ = yield from lower.slopes(joint(rival))
                conditions = Conditions.at(rival.point, rival.x[own], theirs)
                rows[-1] = slopes[0] - theirs[0] - conditions.multipliers @ conditions.gradients
        conditions = Conditions.at(here.answer.point, here.answer.x[own], slopes)
        return Response(here.upper.x[self.free], np.vstack([upper, *rows]), conditions, bends)

    def shortcut(self, here: Position, constrained: bool) -> Search[Position]:
        """Where the leader would go if it also chose xl, within both levels' constraints or without any."""
        upper, lower = self.landscape("upper"), self.landscape("lower")

        def values(z: Array) -> Search[Values]:
            (F, excess, G), (_, lower_excess, g) = yield from together([upper.values(z), lower.values(z)])
            return Values(F, excess + lower_excess, np.hstack([G, g]))

        landscape = replace(upper, values=values) if constrained else upper.relaxed()
        end = yield from sqp(landscape, (yield from landscape.at(here.upper.x)), COARSE)
        return (yield from self.follow(here, end.x))
