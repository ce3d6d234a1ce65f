"""The check of an answer: a quick look for a better one at each step, and an audit before it is trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crblea.followers.follower import PROGRESS, Follower
from crblea.followers.method import COARSE, FAR, FINE
from crblea.followers.multistart import multistart
from crblea.followers.position import Leader, Position
from crblea.numerics import Array
from crblea.numerics.searches import Search, together
from crblea.numerics.sqp import Minimum

REFUTING_GAP = 1e-6  # of the spread of f; a smaller one is only an unfinished search
THOROUGH = 12  # the most rounds of local searches
_WORTH_MOVING = 1e-9  # the gain in F for which the leader picks another of the follower's best answers


class Verdict(NamedTuple):
    """`position` is the one audited, unless that was `refuted` or has a tie that is better for the leader.

    `gap` is how far its f is above the best found, and `moved` says that its xl is somewhere else now.
    """

    position: Position
    gap: float
    refuted: bool
    moved: bool
    minima: list[Minimum]
    finished: bool  # False if an exact method has given up


def audit(
    leader: Leader, here: Position, rounds: int = THOROUGH, known: Sequence[Minimum] = ()
) -> Search[Verdict]:
    follower = leader.follower
    minima = yield from multistart(follower, here.x, [here.answer, *here.rivals, *known], rounds)
    refuted = follower.prefers(minima[0], here.answer)
    if follower.method.is_global:  # the sum of several followers' values does not say which is an equilibrium
        elsewhere = abs(minima[0].x - here.answer.x).max() > COARSE
        refuted = elsewhere or bool(minima[0].point.violation) != bool(here.answer.point.violation)
    ties = [each for each in minima if not follower.prefers(minima[0], each)]
    others = [each for each in ties if refuted or abs(each.x - here.answer.x).max() > COARSE]
    options = yield from together(leader.position(here.x, each) for each in others)
    if not refuted:
        options = [leader.against(here, ()), *(each for each in options if beats(each, here, _WORTH_MOVING))]
    best = min(options, key=lambda each: each.standing)
    answer = best.answer.point
    gap = 0.0 if answer.violation else max(0.0, answer.objective - minima[0].point.objective)
    return Verdict(
        best,
        gap,
        refuted,
        bool(abs(answer.x - here.answer.x).max() > COARSE),
        minima,
        follower.has_finished(minima[0]),
    )


def challenger(
    follower: Follower, xu: Array, answer: Minimum, rivals: Sequence[Minimum] = ()
) -> Search[Minimum | None]:
    """A better minimum than these, if a quick look at the landmarks and at whole values finds one."""
    known = [answer, *rivals]
    best = min(known, key=lambda each: each.standing)
    found = yield from follower.walk(xu, best, FINE)
    marks = [mark.x for mark in follower.landmarks if all(abs(mark.x - each.x).max() > FAR for each in known)]
    if marks and follower.multimodal:
        points = yield from follower.landscape(xu).points(np.array(marks))
        if (point := min(points, key=lambda each: each.standing)).standing < found.standing:
            found = yield from follower.solve(xu, point, FINE)
    return found if follower.prefers(found, best) else None


def beats(one: Position, other: Position, margin: float) -> bool:
    """Whether `one` is better for the leader by more than the margin."""
    if one.violation or other.violation:
        return one.violation < PROGRESS * other.violation
    return other.F - margin > one.F
