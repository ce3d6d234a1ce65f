"""Whether any follower can do better than a given xl, while the leader and the others stand still."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from crblea.evaluation.evaluator import BudgetSpent, Evaluator
from crblea.evaluation.units import Box
from crblea.followers.check import THOROUGH
from crblea.followers.detection import detect
from crblea.followers.follower import Follower
from crblea.followers.method import FINE
from crblea.followers.multistart import multistart
from crblea.followers.parts import as_one_follower
from crblea.followers.ties import Ties
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Request, Search, Values, asked, together
from crblea.numerics.sqp import Minimum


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
