"""`minimize`: the front door."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from crblea.evaluation.calls import EvaluationError
from crblea.evaluation.checkpoint import Checkpoint
from crblea.evaluation.evaluator import BudgetSpent, Evaluator
from crblea.evaluation.workers import Workers
from crblea.problem import Problem, require_problem
from crblea.progress import ProgressBar
from crblea.ranking import RANKERS, Ranker
from crblea.result import Result
from crblea.run import PAPER_TOLERANCES, UNIT_FREE_TOLERANCES, Run, Stop
from crblea.settings import require_choice, require_count, require_flags
from crblea.solvers import SOLVERS, Solver, solver_named
from crblea.solvers.conclusion import conclude, reserve


def minimize(
    problem: Problem,
    *,
    solver: str | Solver = "frugal",
    ranker: str | Ranker | None = "auto",
    seed: int | None = 0,
    max_evals: int | None = None,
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
        max_evals: A cap on both levels' evaluations together, the final check included.
        callback: Gets the `Result` so far after every generation, and may raise `StopIteration`.
        workers: A number of processes (-1: one a core) or a `concurrent.futures` executor.
        checkpoint: A file that logs every evaluation. The same call resumes from it.
        progress: Whether to show a progress bar.
        verify: Whether to check the final answer's follower; by default, if no optimum is known or the
            leader has equalities, which the check helps to meet.

    Raises:
        EvaluationError: If one of the problem's functions raises.

    >>> from crblea import Level, Problem, minimize
    >>> leader = Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl[0] ** 2, [(-2, 2)])
    >>> follower = Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(-2, 2)])
    >>> round(minimize(Problem(leader, follower)).F, 3)
    0.5
    """
    _check_options(problem, seed, max_evals, callback, workers, checkpoint, progress, verify)
    seed = int(np.random.default_rng().integers(2**63) if seed is None else seed)
    if verify is None:
        verify = problem.optimum is None or problem.upper.equalities is not None

    with ExitStack() as stack:
        # Workers come first, so that they start up while the solver's modules load.
        pool = stack.enter_context(closing(Workers(problem, workers or 1)))
        solver = _solver(solver)
        ranker = _ranker(solver.default_ranker if ranker == "auto" else ranker)
        log = None if checkpoint is None else stack.enter_context(closing(Checkpoint(checkpoint, problem)))
        own_units = problem.paper_protocol and solver.follows_paper_protocol
        evaluator = Evaluator(problem, own_units, pool, log)
        observers = [] if callback is None else [callback]
        if progress:
            bar = stack.enter_context(closing(ProgressBar(max_evals)))
            evaluator.on_finished = bar.advance
            observers.append(bar.show)
        run = Run(
            problem, evaluator, PAPER_TOLERANCES if own_units else UNIT_FREE_TOLERANCES, seed, observers
        )
        try:
            result = _solve(run, solver, ranker, max_evals or np.inf, own_units, verify)
        except EvaluationError as error:
            error.result = run.result("error") if run.elites else None
            raise
        except KeyboardInterrupt:
            if not run.elites:
                raise
            result = run.result("interrupted")
    return replace(result, rechecked_evals=log.rechecked) if log else result


def _solve(
    run: Run, solver: Solver, ranker: Ranker | None, max_evals: float, own_units: bool, verify: bool
) -> Result:
    run.evaluator.limit = max_evals
    try:
        with run.evaluator.keeping(reserve(run, max_evals, verify)):
            if not own_units:
                run.evaluator.find_units(run.rng)
            reason = solver.solve(run, ranker)
    except BudgetSpent:
        reason = "max_evals"
    except Stop as stop:
        reason = str(stop)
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


def _check_options(
    problem: object,
    seed: object,
    max_evals: object,
    callback: object,
    workers: object,
    checkpoint: object,
    progress: object,
    verify: object,
) -> None:
    require_problem(problem)
    require_count("seed", seed, 0, optional=True)
    require_count("max_evals", max_evals, 2, optional=True)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r}")
    if not isinstance(workers, Executor) and workers != -1:
        require_count("workers, if not an executor or -1,", workers, optional=True)
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise TypeError(f"checkpoint must be a path, not {checkpoint!r}")
    if checkpoint is not None and seed is None:
        raise ValueError("a checkpoint needs a fixed seed to resume from, not seed=None")
    require_flags(progress=progress, verify=False if verify is None else verify)
