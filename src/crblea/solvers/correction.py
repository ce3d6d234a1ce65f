"""The check of one of a run's solutions: audit its follower, correct it, and repair what that breaks."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from crblea.evaluation.evaluator import BudgetSpent
from crblea.followers.check import THOROUGH, Verdict, Witness, audit
from crblea.followers.choice import choose_method
from crblea.followers.follower import Follower
from crblea.followers.method import FINE
from crblea.followers.multistart import multistart
from crblea.followers.position import Leader, Position
from crblea.leaders.descent.trust_region import descend
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Search, together
from crblea.numerics.sqp import Minimum
from crblea.population import Solution
from crblea.problem import Array
from crblea.run import Checked, Run
from crblea.solvers.equilibrium import check_equilibrium

_REFUTING_GAP = 1e-6  # of the spread of f; a smaller one is only an unfinished search


def check(run: Run, solution: Solution, others: Sequence[Solution]) -> Checked:
    """The solution if it stands, and otherwise its correction. The `others` suggest answers to try."""
    if len(run.evaluator.followers) > 1:
        return check_equilibrium(run, solution)
    evaluator, upper, lower = run.evaluator, run.upper_box, run.lower_box
    xu = upper.snap(upper.to_unit(solution.xu))
    xl, *hints = (lower.snap(lower.to_unit(each.xl)) for each in (solution, *others))
    given = Point(xl, solution.f, solution.lower_violation, np.empty(0))
    follower = Witness(lower, run.rng, xu, given)
    leader = Leader(upper, follower)

    known, verdict, before = [], None, evaluator.spent
    with suppress(BudgetSpent), evaluator.keeping(1):  # for F at a better answer
        evaluator.drive(choose_method(follower, evaluator, xu, lasting=False))
        known = evaluator.drive(together(follower.descend(xu, start, FINE) for start in (xl, *hints)))
        here = evaluator.drive(leader.position(xu, known[0]))
        verdict = evaluator.drive(audit(leader, here, known=known[1:]))

    best = Minimum(follower.best, follower.best.objective)
    gap = 0.0 if given.violation else float(given.objective - best.value)
    refuted = gap > max(_REFUTING_GAP, 10 * follower.tie(best))
    if verdict is None:  # the budget cut the audit short
        if follower.best is given:
            return Checked(solution, 0.0 if known else None, thorough=False)
        with evaluator.overtime():
            corrected = leader.solution(evaluator.drive(leader.position(xu, best)))
        return Checked(corrected, gap, refuted, thorough=False)

    # Sampling meets an equality only by shrinking onto some point of it, which need not be a good one.
    if verdict.position.violation or run.has_upper_equalities:
        with suppress(BudgetSpent):
            latest = evaluator.limit - 2 * (evaluator.spent - before)  # leaves room for another audit
            repair = _repaired(leader, verdict.position, lambda: evaluator.spent > latest)
            repaired = evaluator.drive(repair)
            verdict = min(verdict, repaired, key=lambda each: each.position.standing)
    found = leader.solution(verdict.position)
    if gap <= follower.tie(best) and solution.standing <= found.standing and not given.violation:
        return Checked(solution, gap)
    return Checked(found, verdict.gap, refuted)


def answered(run: Run, xu: Array) -> Solution:
    """The solution at these shares of the leader's box, after a thorough search of the follower."""
    leader = Leader(run.upper_box, Follower(run.lower_box, run.rng))
    run.evaluator.drive(choose_method(leader.follower, run.evaluator, xu, lasting=False))
    best, *_ = run.evaluator.drive(multistart(leader.follower, xu, [], THOROUGH))
    return leader.solution(run.evaluator.drive(leader.position(xu, best)))


def _repaired(leader: Leader, start: Position, overdue: Callable[[], bool]) -> Search[Verdict]:
    """A descent of the leader, which stops at a feasible position once it is `overdue`."""
    noise = yield from leader.landscape().measure_noise(start.upper, leader.follower.rng)
    end = yield from descend(
        replace(leader, noise=noise), start, lambda here, _: overdue() and not here.violation
    )
    return (yield from audit(leader, end.position))
