"""Whether any follower can do better than a given xl, while the leader and the others stand still."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from crblea.evaluation.evaluator import BudgetSpent, Evaluator
from crblea.evaluation.units import Box
from crblea.followers.check import THOROUGH
from crblea.followers.detection import detect
from crblea.followers.follower import Follower
from crblea.followers.method import FINE
from crblea.followers.multistart import multistart
from crblea.followers.parts import as_one_follower
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Request, Search, Values


@dataclass
class Challenge:
    """One follower's values at the `given` xl and at the `best` that was evaluated, in its `unit`."""

    given: Point
    best: Point
    unit: float
    noise: float = 0.0
    finished: bool = False

    @property
    def gain(self) -> float:
        """How much better the best f is, in the solvers' units; 0 if noise may explain it."""
        gain = 0.0 if self.best.violation or self.given.failed else self.given.objective - self.best.objective
        return gain if gain > self.noise else 0.0

    def see(self, xl: Array, values: Values) -> None:
        """Keep the best of these points, in case a limit ends the search."""
        f, violation, constraints = values
        row = np.lexsort((f, violation))[0]
        point = Point(xl[row], float(f[row]), float(violation[row]), constraints[row])
        self.best = min(self.best, point, key=lambda each: each.standing)


def challenge(evaluator: Evaluator, rng: np.random.Generator, xu: Array, xl: Array) -> list[Challenge]:
    """Search each follower's problem from many starts, as far as the limits allow. xu and xl are shares."""
    challenges = []
    with evaluator.overtime():
        for index, name in enumerate(evaluator.followers):
            f, violation, constraints = evaluator.drive(_asked(Request(f"lower/{index}", xu[None], xl[None])))
            given = Point(xl, float(f[0]), float(violation[0]), constraints[0])
            challenges.append(Challenge(given, given, evaluator.scales[name].unit))
    with suppress(BudgetSpent):
        for index, (each, part) in enumerate(zip(challenges, evaluator.lower_box.parts, strict=True)):
            if part.size:
                follower = Follower(Box(evaluator.problem.followers[index], own_units=False), rng)
                equalities = evaluator.scales[evaluator.followers[index]].equalities
                search = _searched(
                    follower, xu, each.given._replace(x=xl[part]), each, equalities, evaluator.left
                )
                evaluator.drive(as_one_follower(search, f"lower/{index}", part, xu, xl, each.see))
            each.finished = True
    return challenges


def _searched(
    follower: Follower, xu: Array, given: Point, found: Challenge, equalities: int, left: float
) -> Search[None]:
    try:
        yield from detect(follower, xu, equalities, left)
        nearest = yield from follower.descend(xu, given, FINE)
        yield from multistart(follower, xu, [nearest], THOROUGH)
    finally:
        found.noise = 10 * follower.noise


def _asked(request: Request) -> Search:
    return (yield request)
