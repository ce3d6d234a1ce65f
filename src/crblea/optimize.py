"""`minimize`: the front door."""

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from crblea.evaluation.calls import EvaluationError, UnusableReturn
from crblea.evaluation.checkpoint import Checkpoint
from crblea.evaluation.evaluator import BudgetSpent, Evaluator, warn
from crblea.evaluation.workers import Workers
from crblea.front_run import FrontRun
from crblea.level import title
from crblea.numerics import deadline
from crblea.options import Options, is_program
from crblea.problem import Array, Problem
from crblea.progress import ProgressBar
from crblea.ranking import Ranker
from crblea.result import Result
from crblea.run import PAPER_TOLERANCES, UNIT_FREE_TOLERANCES, Run, Stop
from crblea.solvers import Solver
from crblea.solvers.conclusion import conclude, reserve
from crblea.solvers.opening import open_run

if TYPE_CHECKING:
    from crblea.milp.program import BilevelProgram


def minimize(
    problem: Problem,
    *,
    solver: str | Solver = "frugal",
    ranker: str | Ranker | None = "auto",
    seed: int | None = 0,
    x0: Any = None,
    max_evals: int | None = None,
    max_solves: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Result], object] | None = None,
    workers: int | Executor | None = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    verify: bool | None = None,
    batch: int | None = None,
    call_timeout: float | None = None,
    known: Any = None,
) -> Result:
    """Solve a bilevel problem. Ctrl-C ends the run and returns the best so far.

    Args:
        solver: A name from `crblea.solvers.SOLVERS`, or a solver object.
        ranker: "contrastive", "mlp", "sliding", a ranker object, or None for the solver alone. "auto" is
            "contrastive" for the paper's solvers and None for "frugal", which has its own screening.
        seed: The same seed gives the same result. None draws one, which `Result.seed` keeps.
        x0: An xu to start from, as a list or by name. The answer is never worse than it.
        max_evals: A cap on both levels' evaluations together, the final check included.
        max_solves: A cap on the calls of `respond`, in place of the default of 400 a variable, at most 4,000.
        max_time: A cap in seconds, the final check included. It cuts off no call that is under way.
        callback: Gets the `Result` so far after every generation, and may raise `StopIteration`.
        workers: A number of processes (-1: one a core) or a `concurrent.futures` executor.
        checkpoint: A file that logs every evaluation. The same call resumes from it.
        progress: Whether to show a progress bar.
        verify: Whether to check the final answer's follower; by default, if no optimum is known or the
            leader has equalities, which the check helps to meet.
        batch: How many calls "frugal" may plan at once. Give it the number of workers.
        call_timeout: The seconds after which a call's process is ended, and its point counts as failed.
        known: Replies that are already paid for: a `Result`, its `trials()`, or (xu, xl) pairs.

    Raises:
        EvaluationError: If one of the problem's functions raises. Its `result` is the best so far.
        ValueError: For a bad argument, or if a function returns something unusable; then with `result` too.

    >>> from crblea import Level, Problem, minimize
    >>> leader = Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl[0] ** 2, [(-2, 2)])
    >>> follower = Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(-2, 2)])
    >>> round(minimize(Problem(leader, follower)).F, 3)
    0.5
    """
    started = time.monotonic()
    options = Options(
        solver, ranker, seed, x0, max_evals, max_solves, max_time, callback, workers, checkpoint, progress,
        verify, batch, call_timeout, known,
    ).checked(problem)  # fmt: skip
    with ExitStack() as stack:
        # Workers come first, so that they start up while the solver's modules load.
        pool = stack.enter_context(closing(Workers(problem, workers or 1, call_timeout)))
        options = options.loaded(problem)
        log = (
            None
            if checkpoint is None
            else stack.enter_context(closing(Checkpoint(checkpoint, problem, pool)))
        )
        stack.enter_context(deadline.within((max_time or math.inf) - (time.monotonic() - started)))
        run = new_run(problem, options, pool, log)
        run.evaluator.started = started
        if progress:
            bar = stack.enter_context(closing(ProgressBar(run.evaluator, run.evaluator.has_respond)))
            run.evaluator.on_finished = bar.advance
            run.observers.append(bar.show)
        return solve(run, options, log)


def new_run(problem: Problem, options: Options, pool: Workers, log: Checkpoint | None) -> Run:
    """A run under its limits, before any evaluation."""
    _warn_of_keep_feasible(problem)
    solver = options.solver
    own_units = problem.paper_protocol and solver.follows_paper_protocol
    evaluator = Evaluator(problem, own_units, pool, log, _program(problem, solver), (_sizes(options), None))
    if options.max_solves and not evaluator.has_respond:
        raise ValueError(f"{type(solver).__name__} does not solve a declared follower; use max_evals")
    observers = [] if options.callback is None else [options.callback]
    tolerances = PAPER_TOLERANCES if own_units else UNIT_FREE_TOLERANCES
    kind = FrontRun if problem.upper.objectives else Run
    run = kind(problem, evaluator, tolerances, options.seed, observers, options.x0, options.max_solves)
    run.batch, run.known = options.batch or 1, options.known
    run.suggests_batch = solver.plans_batches and options.batch is None and options.workers not in (1, None)
    evaluator.limit, evaluator.solve_limit = options.max_evals or math.inf, run.solve_budget
    evaluator.solve_reason = "max_solves" if options.max_solves else "upper_budget"
    evaluator.max_time = options.max_time or math.inf
    return run


def solve(run: Run, options: Options, log: Checkpoint | None) -> Result:
    try:
        result = _searched(run, options)
    except (EvaluationError, UnusableReturn) as error:
        error.result = run.result("error") if run.elites else None
        raise
    except KeyboardInterrupt:
        if not run.elites:
            raise
        result = run.result("interrupted")
    if log and result.stop_reason != "interrupted":
        log.recheck_answer(result.xu, result.xl)
    return replace(result, rechecked_evals=log.rechecked) if log else result


def _searched(run: Run, options: Options) -> Result:
    evaluator, solver = run.evaluator, options.solver
    try:
        with evaluator.keeping(reserve(run, evaluator.limit, options.verify)):
            open_run(run, solver, evaluator.problem.paper_protocol and solver.follows_paper_protocol)
            reason = solver.solve(run, options.ranker)
    except BudgetSpent as spent:
        reason = spent.reason
    except Stop as stop:
        reason = str(stop)
    if reason == "upper_budget":
        reason = evaluator.solve_reason
    return conclude(run, reason, options.verify and reason != "callback")


def _program(problem: Problem, solver: Solver) -> "BilevelProgram | None":
    if not (solver.takes_any_size and is_program(problem)):
        return None
    from crblea.milp.program import BilevelProgram  # SciPy takes long to load

    return BilevelProgram.declared(problem)


def _sizes(options: Options) -> Array | None:
    """What variables without a bound take their sizes from."""
    if options.x0 is not None or not options.known:
        return options.x0
    return np.quantile([abs(each.xu) for each in options.known], 0.5, axis=0, method="lower")


def _warn_of_keep_feasible(problem: Problem) -> None:
    for name, level in problem.levels.items():
        if level.keeps_feasible:
            warn(
                f"{title(name)}: keep_feasible is not supported, so functions are also called at points that "
                "break the constraint. They may return None there. Only respond is never asked about a "
                "choice that breaks a LinearConstraint."
            )
