"""`check_follower`: the check of any pair (xu, xl), as a function."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint

from crblea.evaluation.calls import Outputs
from crblea.evaluation.decades import scale_follower
from crblea.evaluation.evaluator import BudgetSpent, Evaluator, warn
from crblea.evaluation.probes import find_units
from crblea.followers.check import challenge
from crblea.level import Level, read_point
from crblea.problem import Array, Problem, require_problem
from crblea.settings import require_count
from crblea.variables import MAX_VARIABLES


class FollowerCheck(NamedTuple):
    """What `check_follower` found.

    Attributes:
        gap: How much better an f was found: 0 if none, and infinite if the checked answer is infeasible or
            its evaluation fails. With several followers, the most that any one could gain alone. With
            several objectives, the sum of the gains of a reply that is worse in none.
        xl: The best answer found. With several followers, only the one with most to gain has moved.
        f: That follower's objective there, or its several.
        feasible: Whether its constraints hold there.
        evals: The lower-level evaluations made.
    """

    gap: float
    xl: Array
    f: Any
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
    if problem.weights:
        return _by_dominance(problem, xu, xl, seed, max_evals)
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


def _by_dominance(problem: Problem, xu: Array, xl: Array, seed: int, max_evals: int | None) -> FollowerCheck:
    """Benson's test (1978): the best sum of the objectives among the replies that are no worse in any."""
    (level,), evaluator, seen = problem.followers, Evaluator(problem), dict[bytes, Outputs]()
    signs = np.where(level.maximize, -1, 1)

    def at(y: Array) -> Outputs:
        if y.tobytes() not in seen:  # one evaluation serves the objective and both kinds of constraint
            seen[y.tobytes()] = evaluator.outputs("lower", xu[None], y[None])
        return seen[y.tobytes()]

    def losses(_: Array, y: Array) -> Array:
        return signs * (at(y).objective[0] - np.nan_to_num(at(xl).objective[0]))

    matrix, low, high = level.linear()
    rows = [LinearConstraint(matrix, low, high)] if len(matrix) else []
    summed = Level(
        lambda _, y: losses(xu, y).sum(),
        level.bounds,
        constraints=[losses, lambda _, y: at(y).constraints[0], *rows],
        equalities=(lambda _, y: at(y).equalities[0]) if level.functions("equalities") else None,
        integers=level.integers,
        names=level.names,
    )
    found = check_follower(replace(problem, lower=summed), xu, xl, seed=seed, max_evals=max_evals)
    return found._replace(f=at(found.xl).objective[0], evals=evaluator.spent)


def _by_program(problem: Problem, xu: Array, xl: Array) -> FollowerCheck:
    from crblea.milp.program import BilevelProgram  # SciPy takes long to load

    gap, best = BilevelProgram.declared(problem).regret(xu, xl, problem.tolerance)
    xl = xl if best is None else best.x
    f = float(np.squeeze(problem.followers[0].objective(xu, xl)))
    return FollowerCheck(gap, xl, f, best is not None or gap < math.inf, 0)
