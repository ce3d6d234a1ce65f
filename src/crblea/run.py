"""One run as a solver sees it: evaluations, randomness, tolerances, and somewhere to report."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.population import Answers, Population, Solution
from crblea.problem import Array, Budget, Problem
from crblea.result import Result, Step, TrainedRanker, Training

OPTIMUM_TOLERANCE = 1e-6


class Stop(Exception):
    """Ends a run from outside its solver; the argument is the stop reason."""


@dataclass(frozen=True)
class Tolerances:
    """The changes in F and f that count as none."""

    upper: float
    lower: float
    relative: bool  # whether a value's own size matters, which an offset would change

    def size(self, values: Any) -> Any:
        """The size of objective values, for the rules that are relative to it."""
        return abs(values) if self.relative else np.zeros_like(values)


PAPER_TOLERANCES = Tolerances(upper=1e-6, lower=1e-5, relative=True)
UNIT_FREE_TOLERANCES = Tolerances(upper=1e-7, lower=1e-7, relative=False)


class Checked(NamedTuple):
    """A solution after fresh searches of its follower; `thorough` unless the budget cut them short.

    `gap` is what they found, None if they hardly began. `refuted` says that this one replaces a false one.
    """

    solution: Solution
    gap: float | None
    refuted: bool = False
    thorough: bool = True


class Run:
    """A solver works in the evaluator's boxes and units, and never sees the problem's name or optimum."""

    def __init__(
        self,
        problem: Problem,
        evaluator: Evaluator,
        tolerances: Tolerances,
        seed: int,
        observers: list[Callable[[Result], object]],
    ) -> None:
        self.evaluator = evaluator
        self.upper_box, self.lower_box = evaluator.upper_box, evaluator.lower_box
        self.budget = problem.budget or Budget.for_size(self.upper_box.size + self.lower_box.size)
        self.tolerances = tolerances
        self.rng = np.random.default_rng(seed)
        self.has_upper_equalities = problem.upper.equalities is not None
        self.has_lower_equalities = problem.lower.equalities is not None
        self.elites: list[Solution] = []  # as reported; the last is the current answer
        self.audited: tuple[Solution, float] | None = None  # the best that a solver has checked, and its gap
        self.refuted = 0
        self.trainings: list[Training] = []
        self.scorer: TrainedRanker | None = None
        self._history: list[Step] = []
        self._seed = seed
        self._observers = observers
        self._optimum = problem.optimum

    def evaluate(self, xu: Array, answers: Answers) -> Population:
        """F for the leaders' choices and their follower's answers."""
        upper = self.evaluator.upper(xu, answers.xl)
        violation = upper.violation + answers.violation
        return Population(xu, answers.xl, upper.objective, answers.f, violation, answers.violation)

    def report(self, elite: Solution, *rivals: Solution) -> None:
        """Record the best solution so far. Raises `Stop` if it or a rival has reached a known optimum."""
        winner = next((each for each in (elite, *rivals) if self._is_optimal(each)), None)
        self.record(winner or elite)
        for observer in self._observers:
            try:
                observer(self.result("running"))
            except StopIteration:
                raise Stop("callback") from None
        if winner is not None:
            raise Stop("optimum")

    def record(self, elite: Solution) -> None:
        if not self.elites or elite is not self.elites[-1]:
            self.elites.append(elite)
        counts = self.evaluator.counts
        step = Step(counts["upper"], counts["lower"], *self._user_values(elite), bool(elite.violation == 0))
        if step not in self._history[-1:]:
            self._history.append(step)

    def result(self, stop_reason: str) -> Result:
        elite, last = self.elites[-1], self._history[-1]
        return Result(
            xu=self.upper_box.to_user(elite.xu).copy(),
            xl=self.lower_box.to_user(elite.xl).copy(),
            F=last.F,
            f=last.f,
            feasible=last.feasible,
            infeasible_level=None if last.feasible else "lower" if elite.lower_violation else "upper",
            upper_evals=self.evaluator.counts["upper"],
            lower_evals=self.evaluator.counts["lower"],
            refuted=self.refuted,
            failed_evals=self.evaluator.failures,
            stop_reason=stop_reason,
            history=tuple(self._history),
            seed=self._seed,
            trainings=tuple(self.trainings),
            scorer=self.scorer,
        )

    def _user_values(self, solution: Solution) -> tuple[float, float]:
        scales = self.evaluator.scales
        F, f = float(solution.F * scales["upper"].unit), float(solution.f * scales["lower"].unit)
        return F if math.isfinite(F) else math.nan, f if math.isfinite(f) else math.nan

    def _is_optimal(self, solution: Solution) -> bool:
        if self._optimum is None or solution.violation > 0:
            return False
        return abs(self._user_values(solution)[0] - self._optimum.F) < OPTIMUM_TOLERANCE
