"""The start of a run, before its solver: the scales of variables and functions, and the answer to x0."""

from collections.abc import Callable, Iterator
from itertools import chain, islice

import numpy as np

from crblea.evaluation.calls import Reply
from crblea.evaluation.decades import climb, middling, scale_follower, unscaled
from crblea.evaluation.limits import BudgetSpent
from crblea.evaluation.probes import find_units
from crblea.numerics.searches import Values
from crblea.population import feasible_first
from crblea.problem import Array
from crblea.run import Run, Stop
from crblea.solvers.base import Solver

_DIAGONAL = 0, 1, 0.25, 0.75, 0.1, 0.9, 0.5, 0.03
_ROOMY_TRIES = 2
_EVENLY = 8  # variables, beyond which no affordable sample is even
_KNOWN_SHARE = 0.5  # of max_evals, for the leader's values at known replies
_NEAREST = 1e-3  # of the box: how close to doing nothing the random choices come


def open_run(run: Run, solver: Solver, own_units: bool) -> None:
    """With `respond`, the leader's functions cannot be sampled before one reply shows what an xl is like."""
    if run.known:
        _take_known(run)
    evaluator, box, first = run.evaluator, run.upper_box, run.x0
    if evaluator.program and evaluator.declared:
        from crblea.milp.relaxation import Relaxation

        run.relaxation = Relaxation(evaluator.program)
    elif not own_units:
        scale_follower(evaluator)
        if unscaled(box):
            first = _scale_leader(run)
    if evaluator.has_respond:
        xu = _first_answered(run, first)
        if xu is not None and not own_units:
            find_units(evaluator, run.rng, answered=xu)
        run.record(run.replied(box.from_unit(run.first_choices[-1])[None]).member(0))
        if run.relaxation and run.relaxation.bound == np.inf:
            raise Stop("converged")
        return
    if not own_units:
        find_units(evaluator, run.rng)
    if run.x0 is not None and not solver.answers_x0:
        from crblea.solvers.correction import answered

        run.record(answered(run, run.x0))


def _take_known(run: Run) -> None:
    """The best serves as x0. Only a reply of `respond` is trusted; any other follower is solved again."""
    evaluator, box = run.evaluator, run.upper_box
    for xu, xl, *_ in run.known if evaluator.problem.respond else ():
        evaluator.take_as_known(xu, Reply(np.empty((1, 0)) if xl is None else xl[None]))
    usable = [each[:2] for each in run.known if each.xl is not None and box.allows(each.xu)]
    usable = usable[: int(min(len(usable), _KNOWN_SHARE * evaluator.left))]
    if run.x0 is None and usable:
        xu, xl = map(np.array, zip(*usable, strict=True))
        F, violation, _ = evaluator.converted("upper", xu, xl, evaluator.outputs("upper", xu, xl))
        run.x0 = box.pin(xu[feasible_first(F, violation)[0]])


def _first_answered(run: Run, given: Array | None) -> Array | None:
    """The first xu that has a reply: that at the given shares, and failing that any other."""
    box = run.upper_box
    for shares in islice(chain([] if given is None else [given], _openings(run)), run.solve_budget):
        run.first_choices.append(box.nearest(shares))
        xu = box.from_unit(run.first_choices[-1])
        if not np.isnan(run.evaluator.respond(xu[None])).any():
            return xu
    return None


def _openings(run: Run) -> Iterator[Array]:
    """The more a leader does, the less room it often leaves. So it soon tries to do nothing."""
    box, rng, relaxation = run.upper_box, run.rng, run.relaxation
    while relaxation and not relaxation.finished and not run.evaluator.overdue():
        yield from map(box.from_user, relaxation.choices(np.inf))
    if run.x0 is None:
        yield box.central(rng)
    if relaxation and relaxation.bound == np.inf:
        return
    if run.evaluator.has_lower_functions:
        yield from islice(_with_room(run), _ROOMY_TRIES)
    yield (idle := box.idle)
    yield from (np.full(box.size, share) for share in _DIAGONAL)
    from scipy.stats.qmc import Halton  # it leaves no wide gaps, but takes long to load

    spread = Halton(min(box.size, _EVENLY), rng=rng)
    while True:
        yield np.r_[spread.random()[0], rng.random(box.size - spread.d)]
        moved = rng.random(box.size) < rng.random()
        yield idle + (rng.random(box.size) - idle) * _NEAREST ** rng.random() * moved


def _with_room(run: Run) -> Iterator[Array]:
    """Choices at which some xl meets the follower's constraints."""
    from crblea.followers.follower import Follower
    from crblea.followers.position import Leader
    from crblea.search.joint import with_room

    leader = Leader(run.upper_box, Follower(run.lower_box, run.rng))
    find_units(run.evaluator, run.rng, follower_of=run.first_choices[-1])
    while True:
        z = np.concatenate([box.snap(box.central(run.rng)) for box in (run.upper_box, run.lower_box)])
        yield run.evaluator.drive(with_room(leader, z))[: run.upper_box.size]


def _scale_leader(run: Run) -> Array | None:
    """Decide on the scales of the leader's variables. Returns the shares of x0, or of the best xu seen."""
    evaluator, box = run.evaluator, run.upper_box
    start = box.nearest(middling(box, np.random.default_rng(0))) if run.x0 is None else run.x0
    given = box.to_user(start)
    finding = climb(evaluator, box, start, _with_replies(run), sized=run.x0 is not None and given != 0)
    finding.apply(box)
    evaluator.replies.release()  # their points are in the old shares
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
    from crblea.followers.choice import choose_method
    from crblea.followers.follower import Follower
    from crblea.followers.method import FINE

    def values(xu: Array) -> Values:
        find_units(evaluator, run.rng, follower_of=xu[len(xu) // 2])
        follower, answers = Follower(run.lower_box, run.rng), []
        if run.lower_box.coarse:  # it is a program, and a local search would be lost in its box
            evaluator.drive(choose_method(follower, evaluator, xu[len(xu) // 2], lasting=False))
        starts = run.rng.random((4, run.lower_box.size))
        for each in xu:
            answers.append(evaluator.drive(follower.solve(each, starts, FINE)).point)
            starts = np.vstack([answers[-1].x, starts[1:]])
        F, violation, constraints = evaluator.upper(xu, np.array([each.x for each in answers]))
        return Values(F, violation + [each.violation for each in answers], constraints)

    return values
