"""The check of a final answer. A follower that was not really solved makes the leader's value look too good."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crblea.evaluation.evaluator import BudgetSpent, Evaluator
from crblea.evaluation.units import Values
from crblea.local.audit import THOROUGH, audit
from crblea.local.descent import descend
from crblea.local.follower import FINE, Follower
from crblea.local.landscape import Landscape, Point
from crblea.local.leader import Leader
from crblea.local.multistart import multistart
from crblea.local.searches import Search, drive
from crblea.local.sqp import Minimum
from crblea.population import Answers, Solution
from crblea.problem import Array, Level, Problem
from crblea.result import Result
from crblea.run import Run
from crblea.settings import require_count

_REFUTING_GAP = 1e-6  # of the spread of f; a smaller one is only an unfinished search
_MOST_CANDIDATES = 4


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
    require_count("seed", seed, 0)
    require_count("max_evals", max_evals, optional=True)
    evaluator, rng = Evaluator(problem), np.random.default_rng(seed)
    xu = evaluator.upper_box.from_user(_checked_point("xu", xu, problem.upper))
    xl = evaluator.lower_box.from_user(_checked_point("xl", xl, problem.lower))
    evaluator.limit = (max_evals or math.inf) - 1
    with suppress(BudgetSpent):
        evaluator.find_units(rng, follower_of=xu)
    evaluator.limit += 1
    follower = _Witness(evaluator, rng)
    given = drive(evaluator, follower.landscape(xu).at(xl))
    try:
        best = drive(evaluator, multistart(follower, xu, [Minimum(given, given.objective)], THOROUGH))[0].point
    except BudgetSpent:
        best = follower.best or given
    unit = evaluator.scales["lower"].unit
    gap = math.inf if given.violation else max(0.0, given.objective - best.objective) * abs(unit)
    f = math.nan if best.failed else best.objective * unit
    return FollowerCheck(gap, evaluator.lower_box.to_user(best.x), f, not best.violation, evaluator.spent)


def reserve(run: Run, max_evals: float, verify: bool) -> int:
    """The evaluations to keep back from the search, for the check or for a last resort."""
    return max(2, int(min(max_evals / 5, 150 * (run.lower_box.size + 1)))) if verify else 2


def conclude(run: Run, reason: str, verify: bool) -> Result:
    """The run's result, from the best of its answers that survives the check."""
    if not run.elites:
        run.record(_last_resort(run))
        return run.result(reason)
    if not verify:
        return run.result(reason)
    checked = [] if run.audited is None else [_Checked(*run.audited)]
    for candidate in _candidates(run):
        if any(each.solution.standing <= candidate.standing for each in checked):
            break
        if (outcome := _check(run, candidate)) is None:
            break
        checked.append(outcome)
        if not outcome.refuted:
            break
    if not checked:
        return run.result(reason)
    best = min(checked, key=lambda each: each.solution.standing)
    run.record(best.solution)
    gap = best.gap * abs(run.evaluator.scales["lower"].unit)
    refuted = run.refuted + sum(each.refuted for each in checked)
    if reason == "optimum" and best.refuted:
        reason = "refuted"
    return replace(run.result(reason), lower_gap=float(gap), refuted=refuted)


class _Checked(NamedTuple):
    solution: Solution
    gap: float
    refuted: bool = False


class _Witness(Follower):
    """Keeps the best point evaluated, for when the budget ends a search before it returns."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        super().__init__(evaluator.lower_box, rng)
        self.best: Point | None = None

    def landscape(self, xu: Array) -> Landscape:
        landscape = super().landscape(xu)

        def values(xl: Array) -> Search[Values]:
            found = yield from landscape.values(xl)
            row = np.lexsort((found.objective, found.violation))[0]
            point = Point(xl[row], found.objective[row], found.violation[row], found.constraints[row])
            self.best = min(self.best or point, point, key=lambda each: each.standing)
            return found

        return replace(landscape, values=values)


def _candidates(run: Run) -> Iterator[Solution]:
    """The last elite, then earlier ones that lie elsewhere."""
    seen: list[Array] = []
    for elite in run.elites[::-1]:
        xu = run.upper_box.to_unit(elite.xu)
        if len(seen) < _MOST_CANDIDATES and all(abs(xu - other).max() > 0.02 for other in seen):
            seen.append(xu)
            yield elite


def _check(run: Run, solution: Solution) -> _Checked | None:
    """The solution if it stands, and otherwise its correction. None if there is no budget to look."""
    evaluator, follower = run.evaluator, _Witness(run.evaluator, run.rng)
    leader = Leader(run.upper_box, follower)
    xu, xl = run.upper_box.to_unit(solution.xu), run.lower_box.snap(run.lower_box.to_unit(solution.xl))
    xu = run.upper_box.snap(xu)

    def search() -> Search[tuple[Solution, float]]:
        answer = yield from follower.slide(xu, xl, FINE)
        verdict = yield from audit(leader, (yield from leader.position(xu, answer)))
        return leader.solution(verdict.position), verdict.gap

    evaluator.limit -= 1  # for F at a better answer
    try:
        found, left = drive(evaluator, search())
        complete = True
    except BudgetSpent:
        found, left, complete = None, 0.0, False
    evaluator.limit += 1
    if follower.best is None:
        return None
    best = follower.best
    gap = 0.0 if best.violation or solution.lower_violation else max(0.0, solution.f - (found.f if found else best.objective))
    tie = 10 * follower.tie(Minimum(best, best.objective if not best.failed else 0.0))
    improved = gap > tie or best.violation < solution.lower_violation
    if not improved and not solution.violation:
        return _Checked(found if found and found.standing < (0, solution.F - _REFUTING_GAP) else solution, gap)
    if found is None:
        found = _completed(run, xu, best) if improved else solution
    if found.violation:
        with suppress(BudgetSpent):
            found, left = drive(evaluator, _repaired(Leader(run.upper_box, Follower(run.lower_box, run.rng)), found, left))
    return _Checked(found, left if complete else gap, gap > max(_REFUTING_GAP, tie))


def _repaired(leader: Leader, solution: Solution, gap: float) -> Search[tuple[Solution, float]]:
    """A local descent, since sampling misses equalities and a corrected xl may break a constraint."""
    xu, xl = leader.box.to_unit(solution.xu), leader.follower.box.to_unit(solution.xl)
    start = yield from leader.position(xu, (yield from leader.follower.slide(xu, xl, FINE)))
    end = yield from descend(leader, start, lambda *_: False)
    verdict = yield from audit(leader, end.position)
    return min((solution, gap), (leader.solution(verdict.position), verdict.gap), key=lambda each: each[0].standing)


def _completed(run: Run, xu: Array, answer: Point) -> Solution:
    """The solution that an answer of the follower makes, for one upper evaluation."""
    xl, f, violation = run.lower_box.from_unit(answer.x[None]), np.array([answer.objective]), np.array([answer.violation])
    return run.evaluate(run.upper_box.from_unit(xu[None]), Answers(xl, f, violation, violation == 0)).member(0)


def _last_resort(run: Run) -> Solution:
    """The budget ended before the solver had any answer: spend what is left on one at the centre."""
    follower = _Witness(run.evaluator, run.rng)
    xu, xl = (box.snap(np.full(box.size, 0.5)) for box in (run.upper_box, run.lower_box))
    run.evaluator.limit -= 1
    with suppress(BudgetSpent):
        drive(run.evaluator, follower.solve(xu, xl, FINE))
    run.evaluator.limit += 1
    assert follower.best is not None  # `reserve` leaves room for one evaluation a level
    return _completed(run, xu, follower.best)


def _checked_point(name: str, point: ArrayLike, level: Level) -> Array:
    values = np.atleast_1d(np.asarray(point, dtype=float))
    if values.shape != (len(level.bounds),):
        raise ValueError(f"{name} must have {len(level.bounds)} variables, not shape {values.shape}")
    for index, (value, (low, high)) in enumerate(zip(values, level.bounds, strict=True)):
        if not low <= value <= high:
            raise ValueError(f"{name}: variable {index} is {value:g}, outside its bounds ({low:g}, {high:g})")
        if index in (level.integers or ()) and value != round(value):
            raise ValueError(f"{name}: variable {index} must be a whole number, not {value:g}")
    return values
