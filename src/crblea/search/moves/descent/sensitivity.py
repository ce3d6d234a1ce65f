"""Measuring the local model at a position, and following one of its steps."""

import numpy as np

from crblea.followers.method import FINE
from crblea.followers.position import NO_THREAT, Leader, Position
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Search, together
from crblea.numerics.sqp import Minimum
from crblea.search.moves.descent.curvature import Curvature, curvature
from crblea.search.moves.descent.kkt import Conditions, Response

_SINGULAR = 1e-6  # the relative curvature along which the follower is indifferent
_TRACE_STEP = 1e-4  # in xu: a hundred times the precision of an answer


class Sensitivity:
    """Measures the local models along one descent. `last` holds the follower's latest derivatives."""

    def __init__(self, leader: Leader, last: Curvature | None = None) -> None:
        self.leader, self.last = leader, last or _modelled(leader)
        self.traced = not leader.follower.method.differentiable

    def response(self, here: Position, adjoint: Array | None = None) -> Search[Response]:
        """The model at a position, from the derivatives of f or else traced from solved tasks."""
        upper, lower, follower = self.leader.landscape(), self.leader.landscape("lower"), self.leader.follower
        own = follower.free

        def joint(minimum: Minimum) -> Point:
            return minimum.point._replace(x=np.concatenate([here.x, minimum.x]))

        if self.traced:
            slopes = np.zeros((1, len(lower.free)))
            conditions, hessians = yield from _traced(self.leader, here)
        else:
            self.last = yield from curvature(
                lower, joint(here.answer), len(own), self.last, adjoint, follower.rng
            )
            slopes, hessians = self.last.slopes, self.last.hessians
            conditions = Conditions.at(here.answer.point, here.answer.x[own], slopes)
        rows = [(yield from upper.slopes(here.upper))[0]]
        for rival, gap in zip(here.rivals, here.gaps, strict=True):
            rows.append(0 * slopes[0])
            if gap != NO_THREAT and not self.traced:
                # By the envelope theorem, the rival's own move does not matter (8).
                theirs, _ = yield from lower.slopes(joint(rival))
                held = Conditions.at(rival.point, rival.x[own], theirs)
                rows[-1] = slopes[0] - theirs[0] - held.multipliers @ held.gradients
        return Response(here.z[upper.free], np.vstack(rows), conditions, hessians)

    def jacobian(self, here: Position) -> Search[Array | None]:
        """How xl moves with xu, (m, n), with the same constraints active; None if f is too flat to tell."""
        model = yield from self.response(here)
        active = model.lower.gradients[model.lower.values == 0]
        rows = np.vstack([model.curvature, active])
        if np.linalg.matrix_rank(rows[:, model.m :], rtol=_SINGULAR) < len(model.curvature):
            return None
        reactions = np.pad(active[:, model.m :].T, ((0, len(active)), (0, 0)))
        moves = np.linalg.lstsq(np.hstack([rows[:, model.m :], reactions]), -rows[:, : model.m], _SINGULAR)[0]
        jacobian, own = np.zeros((len(here.x), len(here.answer.x))), self.leader.follower.free
        jacobian[np.ix_(self.leader.box.steps == 0, own)] = moves[: len(own)].T
        return jacobian


def _modelled(leader: Leader) -> Curvature | None:
    """The Hessians of the follower's own model, as if they had been measured before."""
    if (hessians := leader.follower.method.hessians(leader.box.size)) is None:
        return None
    hessians = hessians[:, leader.follower.free][:, :, leader.landscape().free]
    return Curvature(np.empty(0), np.empty(0), hessians, np.count_nonzero(hessians, axis=0) > 0)


def _traced(leader: Leader, here: Position) -> Search[tuple[Conditions, Array]]:
    """Tasks close by show how xl moves with xu. The model is as if f were |xl - slopes·xu|²/2."""
    own, steps = leader.follower.free, np.copysign(_TRACE_STEP, 0.5 - here.x)
    moves = np.diag(steps)[leader.box.steps == 0]
    answers = yield from together(
        leader.follower.descend(here.x + move, here.answer.x, FINE) for move in moves
    )
    shifts = np.reshape([each.x[own] - here.answer.x[own] for each in answers], (len(moves), len(own)))
    hessians = np.hstack([-shifts.T / steps[leader.box.steps == 0], np.eye(len(own))])
    unconstrained = here.answer.point._replace(constraints=np.empty(0))
    return Conditions.at(unconstrained, here.answer.x[own], 0 * hessians[:1]), hessians[None]


def follow(leader: Leader, here: Position, z: Array) -> Search[Position]:
    """The position at z's xu, with the follower started from z's xl and each rival from where it was."""
    xu, xl = np.split(z, [leader.box.size])
    starts = [(xl, here.answer), *((rival.x, rival) for rival in here.rivals)]
    answer, *rivals = yield from together(
        leader.follower.descend(xu, start, FINE, before.hessian) for start, before in starts
    )
    return (yield from leader.position(xu, answer, rivals))
