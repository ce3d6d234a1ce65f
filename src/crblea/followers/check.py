"""Whether a position's follower is really solved, and which of its best answers suits the leader."""

from collections.abc import Sequence
from typing import NamedTuple

from crblea.followers.follower import COARSE
from crblea.followers.multistart import multistart
from crblea.followers.position import Leader, Position
from crblea.numerics.searches import Search, together
from crblea.numerics.sqp import Minimum

THOROUGH = 12  # the most rounds of local searches


class Verdict(NamedTuple):
    """`position` is the one audited, unless that was `refuted` or has a tie that is better for the leader.

    `gap` is how far its f is above the best found, and `moved` says that its xl is somewhere else now.
    """

    position: Position
    gap: float
    refuted: bool
    moved: bool
    minima: list[Minimum]


def audit(
    leader: Leader, here: Position, rounds: int = THOROUGH, known: Sequence[Minimum] = ()
) -> Search[Verdict]:
    follower = leader.follower
    minima = yield from multistart(follower, here.x, [here.answer, *here.rivals, *known], rounds)
    refuted = follower.prefers(minima[0], here.answer)
    ties = [each for each in minima if not follower.prefers(minima[0], each)]
    others = [each for each in ties if refuted or abs(each.x - here.answer.x).max() > COARSE]
    options = yield from together(leader.position(here.x, each) for each in others)
    if not refuted:
        options = [leader.against(here, ()), *(each for each in options if beats(each, here, 1e-9))]
    best = min(options, key=lambda each: each.standing)
    answer = best.answer.point
    gap = 0.0 if answer.violation else max(0.0, answer.objective - minima[0].point.objective)
    return Verdict(best, gap, refuted, bool(abs(answer.x - here.answer.x).max() > COARSE), minima)


def beats(one: Position, other: Position, margin: float) -> bool:
    """Whether `one` is better for the leader by more than the margin."""
    if one.violation or other.violation:
        return one.violation < 0.99 * other.violation
    return other.F - margin > one.F
