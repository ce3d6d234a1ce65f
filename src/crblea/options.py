"""The arguments of `minimize`, and the checks on them. None calls a function of the problem."""

import math
import os
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crblea.evaluation.units import Box
from crblea.evaluation.weights import even_shares
from crblea.known import read_known
from crblea.level import read_point, title
from crblea.problem import Array, Problem, require_problem
from crblea.ranking import RANKERS, Ranker
from crblea.settings import require_choice, require_count, require_flags, require_positive
from crblea.solvers import SOLVERS, Solver, solver_named
from crblea.variables import MAX_VARIABLES, variable


@dataclass(frozen=True)
class Options:
    """As the user gave them, until they are `checked` and `loaded`."""

    solver: Any = "frugal"
    ranker: Any = "auto"
    seed: Any = 0
    x0: Any = None
    max_evals: Any = None
    max_solves: Any = None
    max_time: Any = None
    callback: Any = None
    workers: Any = 1
    checkpoint: Any = None
    progress: Any = False
    verify: Any = None
    batch: Any = None
    call_timeout: Any = None
    known: Any = None

    def checked(self, problem: Problem) -> "Options":
        """With x0 and the known replies as arrays, a seed, and `verify` decided."""
        require_problem(problem)
        self._check_manner()
        self._check_limits(problem)
        by_default = problem.optimum is None or problem.upper.has_equalities
        even = even_shares(problem.weights)
        return replace(
            self,
            x0=None if (x0 := _checked_start(problem, self.x0)) is None else np.r_[x0, even],
            known=[each._replace(xu=np.r_[each.xu, even]) for each in read_known(self.known, problem)],
            seed=int(np.random.default_rng().integers(2**63) if self.seed is None else self.seed),
            verify=by_default if self.verify is None else self.verify,
        )

    def loaded(self, problem: Problem) -> "Options":
        """With the solver and the ranker as objects, which takes a while."""
        _check_solver(problem, solver := _solver(self.solver))
        ranker = _ranker(solver.default_ranker if self.ranker == "auto" else self.ranker)
        return replace(self, solver=solver, ranker=ranker)

    def _check_manner(self) -> None:
        require_count("seed", self.seed, 0, optional=True)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function, not {self.callback!r}")
        if not isinstance(self.workers, Executor) and self.workers != -1:
            require_count("workers, if not an executor or -1,", self.workers, optional=True)
        require_count("batch", self.batch, optional=True)
        if not isinstance(self.checkpoint, str | bytes | os.PathLike | None):
            raise TypeError(f"checkpoint must be a path, not {self.checkpoint!r}")
        if self.checkpoint is not None and self.seed is None:
            raise ValueError("a checkpoint needs a fixed seed to resume from, not seed=None")
        require_flags(progress=self.progress, verify=False if self.verify is None else self.verify)

    def _check_limits(self, problem: Problem) -> None:
        require_count("max_evals", self.max_evals, 1 + max(len(problem.followers), 1), optional=True)
        require_count("max_solves", self.max_solves, optional=True)
        if self.max_solves is not None and problem.respond is None and not is_program(problem):
            raise ValueError(
                "max_solves counts the calls of respond, which this problem lacks; use max_evals"
            )
        if self.max_time not in (None, math.inf):
            require_positive("max_time, in seconds,", self.max_time)
        if self.call_timeout is not None:
            require_positive("call_timeout, in seconds,", self.call_timeout)
            if isinstance(self.workers, Executor):
                raise ValueError(
                    f"call_timeout cannot end a call on a {type(self.workers).__name__}. Give workers as a "
                    "number of processes, or have your function time itself out and return None"
                )


def is_program(problem: Problem) -> bool:
    """Under a leader that is not declared, a small follower is better served by `followers/linear.py`."""
    large = problem.declared_follower and not problem.respond and (problem.n or 0) > MAX_VARIABLES
    return problem.declared or large


def _check_solver(problem: Problem, solver: Solver) -> None:
    for name, level in problem.levels.items():
        if level.objectives and not solver.takes_objectives:
            raise ValueError(
                f"{title(name)}: {type(solver).__name__} takes one objective. Use solver='frugal'"
            )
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
