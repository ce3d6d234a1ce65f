"""What a run does about the check of one of its solutions: let it stand, object to it, or correct it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from crblea.evaluation.calls import where
from crblea.evaluation.evaluator import BudgetSpent, warn
from crblea.followers.check import REFUTING_GAP, THOROUGH, Challenge, Verdict, audit, challenge
from crblea.followers.choice import choose_method
from crblea.followers.follower import Follower
from crblea.followers.multistart import multistart
from crblea.followers.nash import Nash
from crblea.followers.position import Leader, Position
from crblea.followers.ties import Ties
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum
from crblea.population import Solution
from crblea.problem import Array
from crblea.result import Result
from crblea.run import Checked, Run
from crblea.search.moves.descent.trust_region import descend

_LOOSENESS = 1e-4  # what a solver's default tolerances may leave, of a function's spread or a variable's size
_MOST_EVALS_A_VARIABLE = 1000  # against `respond`, which the user has because a search by values is dear


def check(run: Run, solution: Solution, others: Sequence[Solution] = ()) -> Checked:
    """The solution if it stands, and otherwise its correction. The `others` suggest answers to try."""
    try:
        if len(run.evaluator.followers) > 1:
            return _in_equilibrium(run, solution)
        return _objected(run, solution) if run.evaluator.has_respond else _corrected(run, solution, others)
    except BudgetSpent:
        return Checked(solution, None, thorough=False)


def checked_by_program(run: Run, result: Result) -> Result:
    """A declared follower's own reply needs only the time to prove it. That of `respond` is compared."""
    program, gap = run.evaluator.program, 0.0
    assert program is not None
    proved = result.xu.tobytes() not in program.unproved
    if run.evaluator.problem.respond:
        gap, best = program.regret(result.xu, result.xl, _LOOSENESS * max(abs(result.xl).max(), 1))
        proved = best is None or best.proved
    if objects := gap > _LOOSENESS * max(abs(np.nan_to_num(result.f)), abs(program.follower.unit)):
        fault = "breaks the follower's constraints" if gap == np.inf else "is not the follower's best"
        point = where(result.xu, result.xl, (result.upper_names, result.lower_names))
        warn(f"the reply of respond {fault} at {point}")
        result = replace(result, bound=run.relaxation.bound_beside(None) if run.relaxation else None)
    if gap == np.inf:
        result, gap = replace(result, feasible=False, infeasible_level="lower"), 0.0
    trusted, check = result.confirmed and proved and not objects, "finished" if proved else "unfinished"
    return replace(result, lower_gap=gap if proved else None, check=check, confirmed=trusted)


def answered(run: Run, xu: Array) -> Solution:
    """The solution at these shares of the leader's box, after a thorough search of the follower."""
    leader = Leader(run.upper_box, Follower(run.lower_box, run.rng))
    run.evaluator.drive(choose_method(leader.follower, run.evaluator, xu, lasting=False))
    best, *_ = run.evaluator.drive(multistart(leader.follower, xu, [], THOROUGH))
    return leader.solution(run.evaluator.drive(leader.position(xu, best)))


def _shares(run: Run, solution: Solution) -> tuple[Array, Array]:
    upper, lower = run.upper_box, run.lower_box
    return upper.snap(upper.to_unit(solution.xu)), lower.snap(lower.to_unit(solution.xl))


def _infeasible(solution: Solution, violation: float) -> Solution:
    return solution._replace(violation=solution.violation + violation, lower_violation=violation)


def _corrected(run: Run, solution: Solution, others: Sequence[Solution]) -> Checked:
    """With the follower's best answer in place of a worse one, and repaired if that breaks a constraint."""
    evaluator, (xu, xl), before = run.evaluator, _shares(run, solution), run.evaluator.spent
    with evaluator.keeping(1):  # for F at a better answer
        given = Point(xl, solution.f, solution.lower_violation, np.empty(0))
        hints = [_shares(run, each)[1] for each in others]
        (found,) = challenge(evaluator, run.rng, xu, xl, given, hints, Ties())
    leader, best = Leader(run.upper_box, found.follower), Minimum(found.best, found.best.objective)
    tie, verdict = found.follower.tie(best), None
    gap = 0.0 if found.given.violation else found.gain
    refuted = gap > max(REFUTING_GAP, 10 * tie)
    with suppress(BudgetSpent), evaluator.keeping(1):
        if found.minima:
            here = evaluator.drive(leader.position(xu, found.minima[0]))
            verdict = evaluator.drive(audit(leader, here, 0, found.minima))  # the leader picks among ties
    if verdict is None:  # a limit has cut the check short
        if found.best is found.given:
            return Checked(solution, 0.0 if found.begun else None, thorough=False)
        with evaluator.overtime():
            return Checked(leader.solution(evaluator.drive(leader.position(xu, best))), gap, refuted, False)

    # Sampling meets an equality only by shrinking onto some point of it, which need not be a good one.
    if verdict.position.violation or run.has_upper_equalities:
        with suppress(BudgetSpent):
            latest = evaluator.limit - 2 * (evaluator.spent - before)  # leaves room for another audit
            repaired = evaluator.drive(_repaired(leader, verdict.position, lambda: evaluator.spent > latest))
            verdict = min(verdict, repaired, key=lambda each: each.position.standing)
    correction = leader.solution(verdict.position)
    if gap <= tie and solution.standing <= correction.standing and not found.given.violation:
        return Checked(solution, gap, thorough=found.finished)
    return Checked(correction, verdict.gap, refuted, found.finished)


def _repaired(leader: Leader, start: Position, overdue: Callable[[], bool]) -> Search[Verdict]:
    """A descent of the leader, which stops at a feasible position once it is `overdue`."""
    noise = yield from leader.landscape().measure_noise(start.upper, leader.follower.rng)
    noted = replace(leader, noise=noise)
    end = yield from descend(noted, start, lambda here, *_: overdue() and not here.violation)
    return (yield from audit(leader, end.position))


def _objected(run: Run, solution: Solution) -> Checked:
    """The reply of `respond` is kept. It is warned of if it is beaten, and marked too if it is infeasible."""
    evaluator, box = run.evaluator, run.lower_box
    with evaluator.at_most(_MOST_EVALS_A_VARIABLE * box.size):
        (found,) = challenge(evaluator, run.rng, *_shares(run, solution))
    (xu,), (xl,) = evaluator.to_user(solution.xu[None], solution.xl[None])
    point = where(xu, xl, (evaluator.problem.upper.names, evaluator.problem.lower_names))
    f = np.nan if found.given.failed else found.given.objective * found.unit

    # Generous bounds say nothing of how large a variable is.
    sizes = np.minimum(
        np.where(box.most > box.least, box.most - box.least, 1), abs(xl).clip(min=np.median(abs(xl))) + 1
    )
    astray = (abs(xl - box.to_user(solution.xl)) / sizes).max()
    if (violation := max(found.given.violation, astray)) > _LOOSENESS:
        fault = "breaks its bounds or integers" if astray > _LOOSENESS else "breaks its constraints"
        warn(f"the reply of respond {'makes the follower fail' if found.given.failed else fault} at {point}")
        solution = _infeasible(solution, violation)
    elif found.gain > _LOOSENESS:
        warn(
            f"the reply of respond is not the follower's best at {point}: f is {f:.8g} there, and "
            f"{found.best.objective * found.unit:.8g} at xl={box.to_user(box.from_unit(found.best.x))}"
        )
    return Checked(solution, found.gain, max(violation, found.gain) > _LOOSENESS, found.finished, f)


def _in_equilibrium(run: Run, solution: Solution) -> Checked:
    """The solution if no follower would leave it, and otherwise an equilibrium at its xu, if one is found."""
    evaluator, (xu, xl) = run.evaluator, _shares(run, solution)
    if not (checked := _at_rest(solution, challenge(evaluator, run.rng, xu, xl))).refuted:
        return checked
    leader = Leader(run.upper_box, Follower(run.lower_box, run.rng, Nash(evaluator, run.rng)))
    with suppress(BudgetSpent):
        answer = evaluator.drive(leader.follower.audited(xu, xl))
        if answer is not None and not answer.point.violation:
            corrected = leader.solution(evaluator.drive(leader.position(xu, answer)))
            return _at_rest(corrected, challenge(evaluator, run.rng, xu, answer.x))._replace(refuted=True)
    return checked


def _at_rest(solution: Solution, found: list[Challenge]) -> Checked:
    """The solution with its gap, in the largest of the followers' units; as infeasible if one would leave."""
    gap = max(each.gain * abs(each.unit) for each in found) / max(abs(each.unit) for each in found)
    unrest = max(each.given.violation or each.gain * (each.gain > REFUTING_GAP) for each in found)
    refuted = bool(unrest and not solution.lower_violation)
    solution = _infeasible(solution, unrest) if refuted else solution
    return Checked(solution, gap, refuted, all(each.finished for each in found))
