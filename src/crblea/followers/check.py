"""The one check of an answer: `multistart` looks for a better one, with any model of f put to the test.

A search `audit`s its ends by what it has learnt of the follower. `challenge` starts from nothing, and so
serves for an xl from anywhere: from another solver, from `respond`, or from a game of several followers.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crblea.evaluation.evaluator import BudgetSpent, Evaluator
from crblea.evaluation.units import Box
from crblea.followers.detection import detect
from crblea.followers.follower import Follower
from crblea.followers.method import FINE
from crblea.followers.multistart import multistart
from crblea.followers.parts import as_one_follower
from crblea.followers.position import Leader, Position, beats
from crblea.followers.ties import Ties
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Request, Search, Values, asked, together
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
        elsewhere = follower.differ(minima[0], here.answer)
        refuted = elsewhere or bool(minima[0].point.violation) != bool(here.answer.point.violation)
    ties = [each for each in minima if not follower.prefers(minima[0], each)]
    others = [each for each in ties if refuted or follower.differ(each, here.answer)]
    options = yield from together(leader.position(here.x, each) for each in others)
    if not refuted:
        options = [leader.against(here, ()), *(each for each in options if beats(each, here, _WORTH_MOVING))]
    best = min(options, key=lambda each: each.standing)
    answer = best.answer.point
    gap = 0.0 if answer.violation else max(0.0, answer.objective - minima[0].point.objective)
    moved = follower.differ(best.answer, here.answer)
    return Verdict(best, gap, refuted, moved, minima, follower.has_finished(minima[0]))


@dataclass
class Challenge:
    """One follower's values at the `given` xl and at the `best` that was evaluated, in its `unit`.

    `minima` are those found, best first, if no limit has ended the search. It has `begun` once it has one.
    """

    follower: Follower
    given: Point
    best: Point
    unit: float
    minima: list[Minimum] = field(default_factory=list)
    begun: bool = False

    @property
    def finished(self) -> bool:
        return bool(self.minima) and self.follower.has_finished(self.minima[0])

    @property
    def gain(self) -> float:
        """How much better the best f is, in the solvers' units; 0 if noise may explain it."""
        gain = 0.0 if self.best.violation or self.given.failed else self.given.objective - self.best.objective
        return gain if gain > 10 * self.follower.noise else 0.0

    def see(self, xl: Array, values: Values) -> None:
        """Keep the best of these points, in case a limit ends the search."""
        f, violation, constraints = values
        row = np.lexsort((f, violation))[0]
        point = Point(xl[row], float(f[row]), float(violation[row]), constraints[row])
        self.best = min(self.best, point, key=lambda each: each.standing)


def challenge(
    evaluator: Evaluator,
    rng: np.random.Generator,
    xu: Array,
    xl: Array,
    given: Point | None = None,
    hints: Sequence[Array] = (),
    ties: Ties | None = None,
) -> list[Challenge]:
    """Search each follower's problem from xl, from the `hints` and from many other starts, within the limits.

    All points are shares. `given` has a lone follower's values at xl, if they are known. With `ties`,
    an exact method gives the leader's best among equal answers.
    """
    challenges, alone = [], len(evaluator.followers) == 1
    for index, (name, level) in enumerate(zip(evaluator.followers, evaluator.problem.followers, strict=True)):
        if (point := given) is None:
            with evaluator.overtime():
                values = evaluator.drive(asked(Request(f"lower/{index}", xu[None], xl[None])))
            point = Point(xl, float(values.objective[0]), float(values.violation[0]), values.constraints[0])
        follower = Follower(evaluator.lower_box if alone else Box(level, own_units=False), rng)
        challenges.append(Challenge(follower, point, point, evaluator.scales[name].unit))

    def searched(found: Challenge, name: str, part: Array) -> Search[None]:
        follower = found.follower
        yield from detect(follower, xu, evaluator.scales[name].equalities, evaluator.left, ties=ties)
        known = yield from together(follower.descend(xu, each[part], FINE) for each in (xl, *hints))
        found.begun = True
        found.minima = yield from multistart(follower, xu, known, THOROUGH)

    with suppress(BudgetSpent):
        for index, (found, part) in enumerate(zip(challenges, evaluator.lower_box.parts, strict=True)):
            if not part.size:
                found.minima = [Minimum(found.given, found.given.objective)]
                continue
            search = searched(found, evaluator.followers[index], part)
            evaluator.drive(as_one_follower(search, f"lower/{index}", part, xu, xl, found.see))
    return challenges
