"""What a user does without crblea: a general optimiser over xu, which calls the follower's own solver."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import optimize

from crblea import Result
from crblea.benchmarks.practical import case
from crblea.benchmarks.practical.case import FEASIBLE, Case
from crblea.experiment.configs import Config
from crblea.experiment.records import METRICS, Record, provenance
from crblea.problem import Array
from crblea.run import default_solves

_FREE_TRIES = 10  # candidates for each call in the budget; this only ends a search that makes no more calls
_INFEASIBLE = 1e12  # above any F, so that infeasible points rank last, in the order of their violations


class Watch:
    """A practical problem's `respond`, which notes the first call at an xu that solves the problem."""

    def __init__(self, watched: Case) -> None:
        self.case, self.calls = watched, 0
        self.reached: int | None = None

    def __call__(self, xu: Array) -> Array:
        self.calls += 1
        xl = self.case.respond(xu)
        if self.reached is None and replace(self.case, respond=lambda _: xl).solved(xu):
            self.reached = self.calls
        return xl


class Ended(Exception):
    """The budget is spent, or a solving xu has been asked about."""


class Objective:
    """F to be minimised. Constraints on xu alone are checked first, and no xu is solved twice."""

    def __init__(self, posed: Case, budget: int) -> None:
        self.watch, self.leader, self.budget = Watch(posed), posed.pose().upper, budget
        self.bounds = np.array(self.leader.bounds, dtype=float)
        self.whole = np.isin(np.arange(len(self.bounds)), self.leader.integers or ())
        self.best: tuple[float, Array, Array] | None = None  # the value, xu and xl
        self.tries = self.evals = 0
        self._replies: dict[bytes, Array] = {}
        self._unknown = np.full(posed.pose("functions").n, np.nan)

    def __call__(self, x: Array) -> float:
        if self.watch.reached or self.watch.calls >= self.budget or self.tries >= _FREE_TRIES * self.budget:
            raise Ended
        self.tries += 1
        xu = np.clip(np.where(self.whole, np.round(x), x), *self.bounds.T) + 0.0  # which makes -0.0 a zero
        if violation := self._violation(xu, self._unknown):
            return _INFEASIBLE * (1 + violation)
        if (xl := self._replies.get(xu.tobytes())) is None:
            xl = self._replies[xu.tobytes()] = self.watch(xu)
        self.evals += 1
        F = float(self.leader.objective(xu, xl)) * (-1 if self.leader.maximize else 1)
        value = _INFEASIBLE * (1 + violation) if (violation := self._violation(xu, xl)) else F
        if self.best is None or value < self.best[0] or self.watch.reached:
            self.best = value, xu, xl
        return value

    def _violation(self, xu: Array, xl: Array) -> float:
        """At an xl of NaN, only the constraints that do not depend on xl count."""
        excess = self.watch.case.excess(xu, xl)
        return float(excess[excess > FEASIBLE].sum())


def pycma(objective: Objective, rng: np.random.Generator) -> None:
    """IPOP-CMA-ES from random starts, with steps scaled to the box and pycma's handling of integers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of every plateau
        import cma

        low, high = objective.bounds.T
        options = {
            "bounds": [low, high],
            "CMA_stds": high - low + objective.whole,
            "integer_variables": list(np.flatnonzero(objective.whole)),
            "seed": int(rng.integers(1, 2**31)),
            "verbose": -9,
        }
        cma.fmin2(objective, lambda: rng.uniform(low, high), 0.3, options, restarts=9)


def differential_evolution(objective: Objective, rng: np.random.Generator) -> None:
    """SciPy's defaults, but for a tolerance that would stop it short of 0.1% and a polish by differences."""
    options = {"tol": 1e-6, "polish": False, "integrality": objective.whole, "rng": rng}
    optimize.differential_evolution(objective, objective.bounds, **options)


def named(name: str) -> Callable[[Objective, np.random.Generator], None]:
    return {"pycma": pycma, "de": differential_evolution}[name]


def run(config: Config) -> Record:
    """Restart a peer until it has tried a solving xu, which is then its answer, or has no calls left."""
    posed, rng, start = case(config["problem"]["name"]), np.random.default_rng(config["seed"]), time.time()
    budget = config["max_solves"] or default_solves(len(posed.leader.bounds))
    objective = Objective(posed, min(budget, (config["max_evals"] or 2 * budget) // 2))
    with suppress(Ended):
        while True:
            named(config["solver"]["name"])(objective, rng)
    if objective.best is None:
        raise RuntimeError("it found no xu that meets the leader's constraints")
    (value, xu, xl), watch = objective.best, objective.watch
    F = float(posed.leader.objective(xu, xl))
    counts = {"upper_evals": objective.evals, "lower_evals": watch.calls, "lower_solves": watch.calls}
    how = {"stop_reason": "optimum" if watch.reached else "upper_budget", "seed": config["seed"]}
    result = Result(xu=xu, xl=xl, F=F, f=np.nan, feasible=value < _INFEASIBLE, history=(), **counts, **how)
    metrics = dict.fromkeys(METRICS) | counts | {"F": F, "total_evals": result.total_evals}
    metrics |= {"acc_upper": abs(F - posed.best), "solved": posed.solved(xu), "seconds": time.time() - start}
    labels = posed.name, config["solver"]["name"], "none", "none", config["seed"], True, len(xu), len(xl)
    noted = provenance() | {"solves_to_reach": watch.reached}
    return Record(*labels, metrics, config, noted, result, posed.best, ["F"] * posed.leader.maximize)
