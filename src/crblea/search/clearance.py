"""Keeps the answer feasible under the follower's true reply.

A search ends on the leader's constraints as they are at a reply that is slightly off, and it favours the
replies that are off in the leader's favour.
"""

import numpy as np

from crblea.followers.diagnosis import sharpened
from crblea.followers.method import FINE
from crblea.followers.position import Leader, Position
from crblea.numerics import Array
from crblea.numerics.searches import Search
from crblea.search.archive import Archive
from crblea.search.oracle import Oracle

_OFF = 10 * FINE  # more than a reply is off by
_AMPLE = 100  # times a constraint's error: the slack of a visit that shows the way inside
_NEAREST, _TRIES = 10, 3  # of such visits, and of the steps toward them


def cleared(oracle: Oracle, here: Position) -> Search[Position]:
    """This position; or, if a sharper reply breaks a constraint there, one a little further inside."""
    leader = oracle.leader.unobserved()
    if oracle.exact or here.violation or not (yield from _is_sensitive(leader, here)):
        return here

    def sharp(xu: Array) -> Search[Position]:
        return (yield from leader.position(xu, (yield from sharpened(leader.follower, xu, here.answer))))

    truer = yield from sharp(here.x)
    if not (truer.upper.violation and truer.answered):
        return here
    for step in _steps_inside(oracle.archive, here, truer)[:_TRIES]:
        if not (there := (yield from sharp(leader.box.snap(here.x + step)))).violation:
            return there
    return here


def _steps_inside(archive: Archive, here: Position, truer: Position) -> list[Array]:
    """Toward near visits that have room, by twice the constraints' error. The shortest come first."""
    errors, steps = abs(truer.upper.constraints - here.upper.constraints), []
    close = (errors > 0) & (truer.upper.constraints > -_AMPLE * errors)
    for each in (archive.positions[row] for row in archive.nearest(here.x, len(archive))):
        slacks = -each.upper.constraints[close]
        if not each.violation and (slacks > _AMPLE * errors[close]).all():
            steps.append((2 * errors[close] / slacks).max(initial=0) * (each.x - here.x))
        if len(steps) == _NEAREST:
            break
    return sorted(steps, key=lambda step: abs(step).max())


def _is_sensitive(leader: Leader, here: Position) -> Search[bool]:
    """Whether a constraint is so nearly active that the reply's error may decide it."""
    if not len(here.upper.constraints):
        return False
    follower, xl = leader.follower, here.answer.x
    off = np.copysign(_OFF * follower.rng.uniform(0.3, 1, len(xl)), 0.5 - xl) * (follower.box.steps == 0)
    moved = yield from leader.landscape().at(np.r_[here.x, xl + off])
    changes = abs(moved.constraints - here.upper.constraints)
    return bool(((changes > 0) & (_AMPLE * changes > -here.upper.constraints)).any())
