"""The leader's problem near a point: positions, and the local model at one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from crblea.evaluation.units import Box
from crblea.followers.follower import COARSE, FINE, INDIFFERENCE, Follower
from crblea.leaders.descent.kkt import Conditions, Response
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Request, Search, Values, together
from crblea.numerics.sqp import Minimum, sqp
from crblea.population import Solution
from crblea.problem import Array

_WIDEST_GAP = 1e12  # a penalty in f can make one so wide that it would overflow
_NO_THREAT = -1.0  # the gap of a rival that is infeasible, or has merged with the answer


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
    def z(self) -> Array:
        """The joint vector (xu, xl)."""
        return self.upper.x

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


@dataclass(frozen=True)
class Leader:
    """Evaluates the leader's choices. If not `constrained`, it leaves the leader's own constraints out."""

    box: Box
    follower: Follower
    noise: float = 0.0
    constrained: bool = True

    def landscape(self, level: str = "upper") -> Landscape:
        """One level's function over the joint vector."""

        def values(z: Array) -> Search[Values]:
            return (yield Request(level, z[:, : self.box.size], z[:, self.box.size :]))

        free = np.flatnonzero(np.concatenate([self.box.steps, self.follower.box.steps]) == 0)
        if level == "lower":
            return Landscape(values, free, self.follower.noise or 0.0)
        landscape = Landscape(values, free, self.noise)
        return landscape if self.constrained else landscape.relaxed()

    def solution(self, here: Position) -> Solution:
        xl, f, violation, _ = here.answer.point
        xu, xl = self.box.from_unit(here.x), self.follower.box.from_unit(xl)
        return Solution(xu, xl, here.F, f, here.upper.violation + violation, violation)

    def position(self, xu: Array, answer: Minimum, rivals: Sequence[Minimum] = ()) -> Search[Position]:
        upper = yield from self.landscape().at(np.concatenate([xu, answer.x]))
        return self.against(Position(xu, answer, upper), rivals)

    def against(self, here: Position, rivals: Sequence[Minimum]) -> Position:
        """The same position with these rivals."""

        def gap(rival: Minimum) -> float:
            if (
                rival.point.violation
                or here.answer.point.violation
                or abs(rival.x - here.answer.x).max() < COARSE
            ):
                return _NO_THREAT
            allowed = (self.follower.tie(rival) + INDIFFERENCE) / 2
            return min(max(here.answer.value - rival.value - allowed, -_WIDEST_GAP), _WIDEST_GAP)

        return here._replace(rivals=tuple(rivals), gaps=tuple(map(gap, rivals)))

    def follow(self, here: Position, z: Array) -> Search[Position]:
        """The position at z's xu, with the follower started from z's xl and each rival from where it was."""
        xu, xl = np.split(z, [self.box.size])
        starts = [(xl, here.answer), *((rival.x, rival) for rival in here.rivals)]
        answer, *rivals = yield from together(
            self.follower.slide(xu, start, FINE, before.hessian) for start, before in starts
        )
        return (yield from self.position(xu, answer, rivals))

    def restored(self, z: Array) -> Search[Position]:
        """A position near z at which the follower has a feasible answer, if a local search finds one."""
        lower = self.landscape("lower")

        def values(points: Array) -> Search[Values]:
            _, violation, constraints = yield from lower.values(points)
            return Values(((points - z)[:, : self.box.size] ** 2).sum(axis=1), violation, constraints)

        return (yield from self._answered(replace(lower, values=values), z))

    def shortcut(self, z: Array, answers: Sequence[Array]) -> Search[Position]:
        """From z to where the leader would go if it chose xl too (Mitsos, Lemonidis and Barton, 2008).

        Both levels' constraints hold, and the follower must like xl no less than any of these `answers`.
        """
        upper, lower = self.landscape(), self.landscape("lower")

        def values(z: Array) -> Search[Values]:
            others = [np.hstack([z[:, : self.box.size], np.tile(xl, (len(z), 1))]) for xl in answers]
            high, low, *rest = yield from together([upper.values(z), *map(lower.values, [z, *others])])
            own = np.nan_to_num(low.objective, posinf=0)
            gaps = [
                np.where(
                    each.violation > 0, _NO_THREAT, np.clip(own - each.objective, -_WIDEST_GAP, _WIDEST_GAP)
                )
                for each in rest
            ]
            violation = high.violation + low.violation + sum(np.maximum(gap - 1e-10, 0) for gap in gaps)
            return Values(
                high.objective, violation, np.column_stack([high.constraints, low.constraints, *gaps])
            )

        return (yield from self._answered(replace(upper, values=values), z))

    def _answered(self, landscape: Landscape, z: Array) -> Search[Position]:
        """The position near which a search over the joint vector ends."""
        end = yield from sqp(landscape, (yield from landscape.at(z)), 1e-2, iterations=12)
        xu, xl = np.split(end.x, [self.box.size])
        return (yield from self.position(xu, (yield from self.follower.slide(xu, xl, FINE))))

    def response(self, here: Position, traced: bool) -> Search[Response]:
        """The local model at a position, from the derivatives of f or else `traced` from solved tasks."""
        upper, lower, own = self.landscape(), self.landscape("lower"), self.follower.free

        def joint(minimum: Minimum) -> Point:
            return minimum.point._replace(x=np.concatenate([here.x, minimum.x]))

        if traced:
            slopes, (conditions, bends) = np.zeros((1, len(lower.free))), (yield from self._traced(here))
        else:
            slopes, bends = yield from lower.curvatures(joint(here.answer), len(own))
            conditions = Conditions.at(here.answer.point, here.answer.x[own], slopes)
        rows = [(yield from upper.slopes(here.upper))[0]]
        for rival, gap in zip(here.rivals, here.gaps, strict=True):
            rows.append(0 * slopes[0])
            if gap != _NO_THREAT and not traced:
                # By the envelope theorem, the rival's own move does not matter.
                theirs, _ = yield from lower.slopes(joint(rival))
                held = Conditions.at(rival.point, rival.x[own], theirs)
                rows[-1] = slopes[0] - theirs[0] - held.multipliers @ held.gradients
        return Response(here.z[upper.free], np.vstack(rows), conditions, bends)

    def _traced(self, here: Position) -> Search[tuple[Conditions, Array]]:
        """Tasks close by show how xl moves with xu. The model is as if f were |xl - slopes·xu|²/2."""
        own, steps = self.follower.free, np.copysign(1e-4, 0.5 - here.x)
        moves = np.diag(steps)[self.box.steps == 0]
        answers = yield from together(
            self.follower.slide(here.x + move, here.answer.x, FINE) for move in moves
        )
        shifts = np.reshape([each.x[own] - here.answer.x[own] for each in answers], (len(moves), len(own)))
        bends = np.hstack([-shifts.T / steps[self.box.steps == 0], np.eye(len(own))])
        unconstrained = here.answer.point._replace(constraints=np.empty(0))
        return Conditions.at(unconstrained, here.answer.x[own], 0 * bends[:1]), bends[None]
