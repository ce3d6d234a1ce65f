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
from crblea.evaluation.evaluator import BudgetSpent, Evaluator
from crblea.evaluation.units import Box
from crblea.evaluation.workers import Workers
from crblea.level import read_point, title
from crblea.numerics import deadline
from crblea.problem import Array, Problem, require_problem
from crblea.progress import ProgressBar
from crblea.ranking import RANKERS, Ranker
from crblea.result import Result
from crblea.run import PAPER_TOLERANCES, UNIT_FREE_TOLERANCES, Run, Stop
from crblea.settings import require_choice, require_count, require_flags, require_positive
from crblea.solvers import SOLVERS, Solver, solver_named
from crblea.solvers.conclusion import conclude, reserve
from crblea.solvers.opening import open_run
from crblea.variables import MAX_VARIABLES, variable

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
        max_time: A cap in seconds, the final check included. A call that is under way is not cut off.
        callback: Gets the `Result` so far after every generation, and may raise `StopIteration`.
        workers: A number of processes (-1: one a core) or a `concurrent.futures` executor.
        checkpoint: A file that logs every evaluation. The same call resumes from it.
        progress: Whether to show a progress bar.
        verify: Whether to check the final answer's follower; by default, if no optimum is known or the
            leader has equalities, which the check helps to meet.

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
    _check_options(problem, seed, callback, workers, checkpoint, progress, verify)
    _check_limits(problem, max_evals, max_solves, max_time)
    x0 = _checked_start(problem, x0)
    seed = int(np.random.default_rng().integers(2**63) if seed is None else seed)
    if verify is None:
        verify = problem.optimum is None or problem.upper.has_equalities

    with ExitStack() as stack:
        # Workers come first, so that they start up while the solver's modules load.
        pool = stack.enter_context(closing(Workers(problem, workers or 1)))
        solver = _solver(solver)
        _check_solver(problem, solver)
        ranker = _ranker(solver.default_ranker if ranker == "auto" else ranker)
        log = None if checkpoint is None else stack.enter_context(closing(Checkpoint(checkpoint, problem)))
        own_units = problem.paper_protocol and solver.follows_paper_protocol
        stack.enter_context(deadline.within((max_time or math.inf) - (time.monotonic() - started)))
        evaluator = Evaluator(problem, own_units, pool, log, _program(problem, solver), (x0, None))
        if max_solves and not evaluator.has_respond:
            raise ValueError(f"{type(solver).__name__} does not solve a declared follower; use max_evals")
        observers = [] if callback is None else [callback]
        if progress:
            bar = stack.enter_context(closing(ProgressBar(max_evals)))
            evaluator.on_finished = bar.advance
            observers.append(bar.show)
        tolerances = PAPER_TOLERANCES if own_units else UNIT_FREE_TOLERANCES
        run = Run(problem, evaluator, tolerances, seed, observers, x0, max_solves)
        evaluator.limit, evaluator.solve_limit = max_evals or math.inf, run.solve_budget
        evaluator.solve_reason = "max_solves" if max_solves else "upper_budget"
        evaluator.started, evaluator.max_time = started, max_time or math.inf
        try:
            result = _solve(run, solver, ranker, own_units, verify)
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


def check_arguments(problem: Problem, solver: Solver, **given: Any) -> None:
    """Raise what `minimize` would for these of its arguments, without calling the problem's functions."""
    options = {name: given[name] for name in ("seed", "workers", "checkpoint", "verify")}
    _check_options(problem, callback=None, progress=False, **options)
    _check_limits(problem, given["max_evals"], given["max_solves"], given["max_time"])
    _checked_start(problem, given["x0"])
    _check_solver(problem, solver)


def _check_solver(problem: Problem, solver: Solver) -> None:
    if len(problem.followers) > 1 and not solver.solves_games:
        raise ValueError(
            f"{type(solver).__name__} solves one follower only. For several, use solver='frugal', "
            "or give your own solver of their equilibrium: Problem(leader, respond)"
        )
    for name, level in {} if solver.takes_any_size else problem.levels.items():
        needs = f"{title(name)}: {type(solver).__name__} needs"
        if len(endless := np.flatnonzero(np.isinf(level.bounds).any(axis=1))):
            which = variable(endless[0], level.names)
            raise ValueError(f"{needs} finite bounds, which {which} lacks. Give some, or use solver='frugal'")
        if len(level.bounds) > MAX_VARIABLES and not level.respond:
            raise ValueError(f"{needs} at most {MAX_VARIABLES} variables. Use solver='frugal'")


def _is_program(problem: Problem) -> bool:
    """Under a leader that is not declared, a small follower is better served by `followers/linear.py`."""
    large = problem.declared_follower and not problem.respond and (problem.n or 0) > MAX_VARIABLES
    return problem.declared or large


def _program(problem: Problem, solver: Solver) -> "BilevelProgram | None":
    if not (solver.takes_any_size and _is_program(problem)):
        return None
    from crblea.milp.program import BilevelProgram  # SciPy takes long to load

    return BilevelProgram.declared(problem)


def _solve(run: Run, solver: Solver, ranker: Ranker | None, own_units: bool, verify: bool) -> Result:
    evaluator = run.evaluator
    try:
        with evaluator.keeping(reserve(run, evaluator.limit, verify)):
            open_run(run, solver, own_units)
            reason = solver.solve(run, ranker)
    except BudgetSpent as spent:
        reason = spent.reason
    except Stop as stop:
        reason = str(stop)
    if reason == "upper_budget":
        reason = evaluator.solve_reason
    return conclude(run, reason, verify and reason != "callback")


def _solver(solver: str | Solver) -> Solver:
    if isinstance(solver, Solver):
        return solver
    require_choice("solver", solver, SOLVERS)
    return solver_named(solver)


def _ranker(ranker: str | Ranker | None) -> Ranker | None:
    if isinstance(ranker, Ranker):
        return ranker
    if ranker in (None, "none"):
        return None
    require_choice("ranker", ranker, [*RANKERS, "auto", None])
    return RANKERS[str(ranker)]()


def _checked_start(problem: Problem, x0: Any) -> Array | None:
    """x0 as an array. Without one, only that the LinearConstraints leave somewhere to start."""
    upper = problem.upper
    box = Box(upper, own_units=False, tolerance=problem.tolerance)
    if not box.admits(box.nearest(np.full(box.size, 0.5))):
        raise ValueError("upper level: no point within the bounds meets the LinearConstraints")
    return None if x0 is None else read_point("x0", x0, [upper], upper.names)


def _check_limits(problem: Problem, max_evals: object, max_solves: object, max_time: object) -> None:
    require_count("max_evals", max_evals, 1 + max(len(problem.followers), 1), optional=True)
    require_count("max_solves", max_solves, optional=True)
    if max_solves is not None and problem.respond is None and not _is_program(problem):
        raise ValueError("max_solves counts the calls of respond, which this problem lacks; use max_evals")
    if max_time not in (None, math.inf):
        require_positive("max_time, in seconds,", max_time)


def _check_options(
    problem: object,
    seed: object,
    callback: object,
    workers: object,
    checkpoint: object,
    progress: object,
    verify: object,
) -> None:
    require_problem(problem)
    require_count("seed", seed, 0, optional=True)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r}")
    if not isinstance(workers, Executor) and workers != -1:
        require_count("workers, if not an executor or -1,", workers, optional=True)
    if not isinstance(checkpoint, str | bytes | os.PathLike | None):
        raise TypeError(f"checkpoint must be a path, not {checkpoint!r}")
    if checkpoint is not None and seed is None:
        raise ValueError("a checkpoint needs a fixed seed to resume from, not seed=None")
    require_flags(progress=progress, verify=False if verify is None else verify)
