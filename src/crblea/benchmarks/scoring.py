"""Whether a run solved a benchmark. Nothing here is shared with a solver, so that it can judge them."""

from typing import NamedTuple

import numpy as np

from crblea.benchmarks.practical import PRACTICAL, case
from crblea.benchmarks.smd import SMD
from crblea.problem import Array, Level, Problem
from crblea.result import Result

_SAMPLES, _STARTS = 2000, 20
_ACCURATE = 1e-6  # |F - F*| under the paper's protocol
_CLOSE = 1e-3  # the same for a blind run, as a share of max(1, |F*|)


class Score(NamedTuple):
    """|F - F*|, |f - f*| and the verdict; None where the optimum is not known."""

    acc_upper: float | None
    acc_lower: float | None
    solved: bool | None


def score(problem: Problem, result: Result, *, blind: bool = False) -> Score:
    """Judge a result against `problem.optimum`.

    Under the paper's protocol, solved means feasible, F within 1e-6 of F* and, on SMD, f within 1e-2 of f*.
    For a `blind` run it means feasible to 1e-6, F within 1e-3·max(1, |F*|), and a follower that a
    many-start search cannot improve by more than 1e-4·max(1, |f|). A practical problem is judged by
    the true value at the xu returned, in either kind of run.
    """
    best = problem.optimum
    if best is None:
        return Score(None, None, None)
    if problem.name in PRACTICAL and (practical := case(problem.name)).best == best.F:
        value = practical.true_value(result.xu)
        return Score(np.inf if value is None else abs(value - best.F), None, practical.solved(result.xu))
    acc_upper = abs(result.F - best.F)
    acc_lower = None if best.f is None or not problem.followers else float(np.abs(result.f - best.f).max())
    if blind:
        solved = (
            all(_feasible(level, result.xu, result.xl, 1e-6) for level in problem.levels.values())
            and acc_upper <= _CLOSE * max(1, abs(best.F))
            and follower_gap(problem, result.xu, result.xl) <= 1e-4 * max(1, abs(result.f))
        )
    else:
        follower_counts = problem.name in SMD and acc_lower is not None
        accurate = acc_upper <= _ACCURATE and not (follower_counts and (acc_lower or 0) > 1e-2)
        solved = result.feasible and accurate
    return Score(acc_upper, acc_lower, bool(solved))


def near_miss(name: str, acc_upper: float, optimum: float, feasible: bool, blind: bool) -> str | None:
    """Why a run that is not solved is not, if its F is so close to the optimum that one would wonder."""
    if not acc_upper <= _CLOSE * max(1, abs(optimum)):
        return None
    if not feasible:
        return "the answer breaks a constraint"
    if name in PRACTICAL:
        return "its distance is more than the share of the optimum that is allowed"
    if acc_upper > _ACCURATE and not blind:
        return f"the paper's protocol allows only {_ACCURATE:g}"
    return "the follower's reply is not its best"


def follower_gap(problem: Problem, xu: Array, xl: Array) -> float:
    """How much SciPy's SLSQP, from xl and from many other starts, improves a benchmark's f at xu."""
    from scipy.optimize import minimize

    (level,) = problem.followers
    limits = level.constraints
    low, high = level.bounds.T
    samples = np.random.default_rng(0).uniform(low, high, (_SAMPLES, len(low)))
    stacked = np.tile(xu, (_SAMPLES, 1))
    excess = np.maximum(limits(stacked, samples), 0).sum(axis=1) if limits else np.zeros(_SAMPLES)
    leading = samples[np.lexsort((level.objective(stacked, samples), excess))[: _STARTS // 2]]
    constraints = [{"type": "ineq", "fun": lambda y: -limits(xu, y)}] if limits else []
    options = {"method": "SLSQP", "bounds": level.bounds, "constraints": constraints, "tol": 1e-10}
    starts = [xl, *leading, *samples[: _STARTS // 2]]
    ends = [minimize(lambda y: level.objective(xu, y), start, **options).x for start in starts]
    found = [level.objective(xu, y) for y in (*leading, *ends) if _feasible(level, xu, y, 1e-9)]
    return max(0.0, float(level.objective(xu, xl) - min(found, default=np.inf)))


def _feasible(level: Level, xu: Array, xl: Array, tolerance: float) -> bool:
    return level.constraints is None or bool(np.all(level.constraints(xu, xl) <= tolerance))
