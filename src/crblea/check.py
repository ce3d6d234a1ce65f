"""`check_follower`: the check of any pair (xu, xl), as a function."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crblea.evaluation.evaluator import BudgetSpent, Evaluator
from crblea.evaluation.probes import find_units
from crblea.followers.check import THOROUGH, Witness
from crblea.followers.follower import Follower
from crblea.followers.method import FINE
from crblea.followers.multistart import multistart
from crblea.problem import Array, Level, Problem, require_problem
from crblea.settings import require_count
from crblea.variables import read_point


class FollowerCheck(NamedTuple):
    """The follower's best answer that was found, `xl` with its `f`, and whether it is `feasible`.

    `gap` is how much worse the checked answer's f is: 0 if none was better, and infinite if the checked
    answer is infeasible or its evaluation fails. `evals` counts the lower-level evaluations made.
    """

    gap: float
    xl: Array
    f: float
    feasible: bool
    evals: int


def check_follower(
    problem: Problem, xu: ArrayLike, xl: ArrayLike, *, seed: int = 0, max_evals: int | None = None
) -> FollowerCheck:
    """Try to beat xl as the follower's answer to xu, by fresh local searches from many starts.

    >>> from crblea import Level, Problem
    >>> level = Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(-2, 2)])
    >>> round(check_follower(Problem(level, level), [1.0], [0.5]).gap, 6)
    0.25
    """
    require_problem(problem)
    require_count("seed", seed, 0)
    require_count("max_evals", max_evals, optional=True)
    evaluator, rng = Evaluator(problem), np.random.default_rng(seed)
    box = evaluator.lower_box
    xu = evaluator.upper_box.from_user(_checked_point("xu", xu, problem.upper))
    xl = box.from_user(_checked_point("xl", xl, *problem.followers))

    evaluator.limit = max_evals or math.inf
    with suppress(BudgetSpent), evaluator.keeping(1):
        find_units(evaluator, rng, follower_of=xu)
    given = evaluator.drive(Follower(box, rng).landscape(xu).at(xl))
    follower = Witness(box, rng, xu, given)
    with suppress(BudgetSpent):
        nearest = evaluator.drive(follower.descend(xu, given, FINE))
        evaluator.drive(multistart(follower, xu, [nearest], THOROUGH))

    best, unit = follower.best, evaluator.scales["lower"].unit
    gap = math.inf if given.violation else float(given.objective - best.objective) * abs(unit)
    f = math.nan if best.failed else float(best.objective) * unit
    return FollowerCheck(gap, box.to_user(best.x), f, not best.violation, evaluator.spent)


def _checked_point(name: str, point: ArrayLike, level: Level) -> Array:
    return read_point(name, point, level.bounds, level.integers, level.names)
