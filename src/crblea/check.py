"""`check_follower`: the check of any pair (xu, xl), as a function."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from crblea.evaluation.decades import scale_follower
from crblea.evaluation.evaluator import BudgetSpent, Evaluator, warn
from crblea.evaluation.probes import find_units
from crblea.followers.check import challenge
from crblea.level import read_point
from crblea.problem import Array, Problem, require_problem
from crblea.settings import require_count
from crblea.variables import MAX_VARIABLES


class FollowerCheck(NamedTuple):
    """What `check_follower` found.

    Attributes:
        gap: How much better an f was found: 0 if none, and infinite if the checked answer is infeasible or
            its evaluation fails. With several followers, the most that any one could gain alone.
        xl: The best answer found. With several followers, only the one with most to gain has moved.
        f: That follower's objective there.
        feasible: Whether its constraints hold there.
        evals: The lower-level evaluations made.
    """

    gap: float
    xl: Array
    f: float
    feasible: bool
    evals: int


def check_follower(
    problem: Problem, xu: Any, xl: Any, *, seed: int = 0, max_evals: int | None = None
) -> FollowerCheck:
    """Try to beat xl as the follower's answer to xu, by fresh searches from many starts.

    It calls only the follower's objective and constraints, and warns if it could not finish.

    >>> from crblea import Level, Problem
    >>> level = Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(-2, 2)])
    >>> round(check_follower(Problem(level, level), [1.0], [0.5]).gap, 6)
    0.25
    """
    require_problem(problem)
    if not problem.followers:
        raise ValueError("respond alone cannot be checked; pass Level(f, bounds, respond=respond)")
    if (large := (problem.n or 0) > MAX_VARIABLES) and not problem.declared_follower:
        raise ValueError(
            f"a follower of more than {MAX_VARIABLES} variables can be checked only if it is declared"
        )
    require_count("seed", seed, 0)
    require_count("max_evals", max_evals, len(problem.followers), optional=True)
    xu, xl = (
        read_point("xu", xu, [problem.upper], problem.upper.names),
        read_point("xl", xl, problem.followers, problem.lower_names),
    )
    if large:
        return _by_program(problem, xu, xl)
    evaluator, rng = Evaluator(problem, around=(xu, xl)), np.random.default_rng(seed)
    box, xu = evaluator.lower_box, evaluator.upper_box.pin(xu)

    evaluator.limit = max_evals or math.inf
    with suppress(BudgetSpent), evaluator.keeping(len(problem.followers)):
        scale_follower(evaluator, xu)
        find_units(evaluator, rng, follower_of=xu)
    challenges = challenge(evaluator, rng, xu, box.pin(xl))
    if not all(each.finished for each in challenges):
        gave_up = all(each.minima for each in challenges)
        cause = "branch and bound gave up" if gave_up else "max_evals cut the check short"
        warn(f"{cause}, so a better answer than the one it found may exist")

    gaps = [math.inf if each.given.violation else each.gain * abs(each.unit) for each in challenges]
    worst = challenges[np.argmax(gaps)]
    best = worst.best
    f = math.nan if best.failed else float(best.objective) * worst.unit
    return FollowerCheck(max(gaps), box.to_user(best.x), f, not best.violation, evaluator.spent)


def _by_program(problem: Problem, xu: Array, xl: Array) -> FollowerCheck:
    from crblea.milp.program import BilevelProgram  # SciPy takes long to load

    gap, best = BilevelProgram.declared(problem).regret(xu, xl, problem.tolerance)
    xl = xl if best is None else best.x
    f = float(np.squeeze(problem.followers[0].objective(xu, xl)))
    return FollowerCheck(gap, xl, f, best is not None or gap < math.inf, 0)
