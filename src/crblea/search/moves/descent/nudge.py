"""Mending a position that breaks the leader's constraints by no more than the follower's answer is inexact.

Where the leader picks among the follower's equally good answers, the constraints may leave only a point,
which no solved task hits exactly. An xl next to the answer is as good for the follower, and may meet them.
"""

import numpy as np

from crblea.followers.position import Leader, Position
from crblea.numerics.quadratic import Quadratic
from crblea.numerics.searches import Search

_SLIGHT = 1e-5  # a violation that the error of an answer may explain
_ROOM = 0.8  # the share of a tie by which f may rise
_STEPS = 3  # of Newton's method, which then leaves only rounding


def nudged(leader: Leader, start: Position) -> Search[Position]:
    """A feasible position at the same xu whose answer ties with this one's, or else this position."""
    follower, here, size = leader.follower, start, len(leader.follower.free)
    if not (size and start.answered and 0 < start.upper.violation < _SLIGHT):
        return start
    lower, upper, axes = follower.landscape(start.x), leader.landscape(), np.eye(size)
    own, _ = yield from lower.slopes(start.answer.point)
    theirs, _ = yield from upper.slopes(start.upper)
    rows = np.vstack([own, theirs[1:, -size:], axes, -axes])
    for _ in range(_STEPS):
        point, xl = here.answer.point, here.answer.x[follower.free]
        room = start.answer.value + _ROOM * follower.tie(start.answer) - point.objective
        limits = np.r_[room, -point.constraints, -here.upper.constraints, 1 - xl, xl]
        if (step := Quadratic(np.zeros(size), axes).minimum(rows, limits)) is None:
            break
        point = yield from lower.at(lower.moved(point.x, step.x))
        answer = start.answer._replace(point=point, value=point.objective)
        here = yield from leader.position(start.x, answer, start.rivals)
        if here.excess == np.inf:
            break
        if not here.violation and not follower.prefers(start.answer, answer):
            return here
    return start
