"""The start of a run, before its solver: the functions' units, and the follower's answer to x0."""

import numpy as np

from crblea.evaluation.probes import find_units
from crblea.problem import Array
from crblea.run import Run
from crblea.solvers.base import Solver


def open_run(run: Run, solver: Solver, own_units: bool) -> None:
    """With `respond`, the leader's functions cannot be sampled before one reply shows what an xl is like."""
    evaluator = run.evaluator
    if evaluator.has_respond:
        xu = _first_answered(run)
        if xu is not None and not own_units:
            find_units(evaluator, run.rng, answered=xu)
        run.record(run.replied(run.upper_box.from_unit(run.first_choices[-1])[None]).member(0))
        return
    if not own_units:
        find_units(evaluator, run.rng)
    if run.x0 is not None and not solver.answers_x0:
        from crblea.solvers.correction import answered

        run.record(answered(run, run.x0))


def _first_answered(run: Run) -> Array | None:
    """The first xu that has a reply: x0 or a point near the centre, and failing that any other."""
    box = run.upper_box
    shares = run.rng.uniform(0.3, 0.7, box.size) if run.x0 is None else run.x0
    for _ in range(run.solve_budget):
        run.first_choices.append(box.nearest(shares))
        xu = box.from_unit(run.first_choices[-1])
        if not np.isnan(run.evaluator.respond(xu[None])).any():
            return xu
        shares = run.rng.random(box.size)
    return None
