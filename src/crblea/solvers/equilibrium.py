"""The check of a solution with several followers: ask each whether it can gain alone."""

from contextlib import suppress

from crblea.evaluation.evaluator import BudgetSpent
from crblea.followers.challenge import challenge
from crblea.followers.follower import Follower
from crblea.followers.nash import Nash
from crblea.followers.position import Leader
from crblea.population import Solution
from crblea.run import Checked, Run

_REFUTING_GAIN = 1e-6  # of the spread of a follower's f; a smaller one is only an unfinished search


def check_equilibrium(run: Run, solution: Solution) -> Checked:
    """The solution if it stands, and otherwise an equilibrium at its xu, if one is found."""
    try:
        checked = _asked(run, solution)
    except BudgetSpent:
        return Checked(solution, None, thorough=False)
    if not checked.refuted:
        return checked
    evaluator, upper, lower = run.evaluator, run.upper_box, run.lower_box
    xu, xl = upper.snap(upper.to_unit(solution.xu)), lower.snap(lower.to_unit(solution.xl))
    leader = Leader(upper, Follower(lower, run.rng, Nash(evaluator, run.rng)))
    with suppress(BudgetSpent):
        answer = evaluator.drive(leader.follower.audited(xu, xl))
        if answer is not None and not answer.point.violation:
            corrected = leader.solution(evaluator.drive(leader.position(xu, answer)))
            return _asked(run, corrected)._replace(refuted=True)
    return checked


def _asked(run: Run, solution: Solution) -> Checked:
    """The solution with its gap, in the largest of the followers' units; as infeasible if one would leave."""
    upper, lower = run.upper_box, run.lower_box
    xu, xl = upper.snap(upper.to_unit(solution.xu)), lower.snap(lower.to_unit(solution.xl))
    found = challenge(run.evaluator, run.rng, xu, xl)
    gap = max(each.gain * abs(each.unit) for each in found) / max(abs(each.unit) for each in found)
    unrest = max(each.given.violation or each.gain * (each.gain > _REFUTING_GAIN) for each in found)
    thorough = all(each.finished for each in found)
    if unrest and not solution.lower_violation:
        unsettled = solution._replace(violation=solution.violation + unrest, lower_violation=unrest)
        return Checked(unsettled, gap, refuted=True, thorough=thorough)
    return Checked(solution, gap, thorough=thorough)
