"""The start of a run, before its solver: the scales of variables and functions, and the answer to x0."""

from collections.abc import Callable

import numpy as np

from crblea.evaluation.decades import climb, generous, scale_follower, wide
from crblea.evaluation.limits import BudgetSpent
from crblea.evaluation.probes import find_units
from crblea.numerics.searches import Values
from crblea.problem import Array
from crblea.run import Run
from crblea.solvers.base import Solver


def open_run(run: Run, solver: Solver, own_units: bool) -> None:
    """With `respond`, the leader's functions cannot be sampled before one reply shows what an xl is like."""
    evaluator, box, first = run.evaluator, run.upper_box, run.x0
    if not own_units:
        scale_follower(evaluator)
        if len(wide(box)) or len(generous(box)):
            first = _scale_leader(run)
    if evaluator.has_respond:
        xu = _first_answered(run, box.central(run.rng) if first is None else first)
        if xu is not None and not own_units:
            find_units(evaluator, run.rng, answered=xu)
        run.record(run.replied(box.from_unit(run.first_choices[-1])[None]).member(0))
        return
    if not own_units:
        find_units(evaluator, run.rng)
    if run.x0 is not None and not solver.answers_x0:
        from crblea.solvers.correction import answered

        run.record(answered(run, run.x0))


def _first_answered(run: Run, shares: Array) -> Array | None:
    """The first xu that has a reply: that at these shares, and failing that any other."""
    box = run.upper_box
    for _ in range(run.solve_budget):
        run.first_choices.append(box.nearest(shares))
        xu = box.from_unit(run.first_choices[-1])
        if not np.isnan(run.evaluator.respond(xu[None])).any():
            return xu
        shares = run.rng.random(box.size)
    return None


def _scale_leader(run: Run) -> Array | None:
    """Decide on the scales of the leader's variables. Returns the shares of x0, or of the best xu seen."""
    evaluator, box = run.evaluator, run.upper_box
    start = box.nearest(np.random.default_rng(0).uniform(0.3, 0.7, box.size)) if run.x0 is None else run.x0
    given = box.to_user(start)
    finding = climb(evaluator, box, start, _with_replies(run))
    finding.apply(box)
    evaluator.replies.unvalued.clear()  # they are in the old shares
    if run.x0 is not None:
        run.x0 = box.pin(given)
    if finding.best is None:
        return run.x0
    # So far, the follower has been probed only high in the leader's box.
    if finding.logarithmic.any() or np.isfinite(finding.cores).any():
        scale_follower(evaluator, box.from_user(finding.best))
    return box.pin(finding.best) if run.x0 is None else run.x0


def _with_replies(run: Run) -> Callable[[Array], Values]:
    """The leader's values with the follower's answers. A penalty's weight acts through nothing else."""
    evaluator = run.evaluator
    if evaluator.has_respond:

        def replied(xu: Array) -> Values:
            if evaluator.affordable_solves(len(xu))[0] < len(xu):  # half a ladder would decide nothing
                raise BudgetSpent
            return evaluator.upper(xu, evaluator.respond(xu))

        return replied
    from crblea.followers.follower import Follower
    from crblea.followers.method import FINE

    def values(xu: Array) -> Values:
        find_units(evaluator, run.rng, follower_of=xu[len(xu) // 2])
        follower, answers = Follower(run.lower_box, run.rng), []
        starts = run.rng.random((4, run.lower_box.size))
        for each in xu:
            answers.append(evaluator.drive(follower.solve(each, starts, FINE)).point)
            starts = np.vstack([answers[-1].x, starts[1:]])
        F, violation, constraints = evaluator.upper(xu, np.array([each.x for each in answers]))
        return Values(F, violation + [each.violation for each in answers], constraints)

    return values
