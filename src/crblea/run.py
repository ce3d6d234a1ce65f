"""One run as a solver sees it: evaluations, randomness, tolerances, and somewhere to report."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.replies import key
from crblea.population import Answers, Population, Solution
from crblea.problem import Array, Budget, Problem
from crblea.result import Result, Step, TrainedRanker, Training
from crblea.summary import digits_within
from crblea.trials import Trial

if TYPE_CHECKING:
    from crblea.milp.relaxation import Relaxation

OPTIMUM_TOLERANCE = 1e-6
_SOLVES_A_VARIABLE, _MOST_SOLVES = 400, 4000  # the default budget with `respond`


def default_solves(m: int) -> int:
    return min(_SOLVES_A_VARIABLE * m, _MOST_SOLVES)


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
    f: float | None = None  # in the user's units, where the solution does not hold it


class Run:
    """A solver works in the evaluator's boxes and units, and never sees the problem's name or optimum.

    Attributes:
        x0: The user's start in shares of the leader's box, if any. `start` is the solution recorded there.
        first_choices: The shares that `respond` was asked about before the solver began. Only the last can
            have a reply.
        solve_budget: The most calls of `respond`.
        batch: How many calls a solver may plan at once.
        known: The replies that the user has brought.
        visits: The choices of xu answered. If a solver counts them, they stand for the calls of F in the
            default budget, and under noise in any budget.
        elites: The solutions as reported. The last is the current answer.
        audited: The best solution whose follower the solver has checked, and its gap.
        relaxation: That of a declared model, which holds its bound.

    A solver may set `follower_kind`, `searches`, `confirmed`, `F_error` (in its own units) and `equilibrium`
    for the result, and `other_optima`, which gives its alternatives.
    """

    def __init__(
        self,
        problem: Problem,
        evaluator: Evaluator,
        tolerances: Tolerances,
        seed: int,
        observers: list[Callable[[Result], object]],
        x0: Array | None = None,
        max_solves: int | None = None,
    ) -> None:
        self.evaluator = evaluator
        self.upper_box, self.lower_box = evaluator.upper_box, evaluator.lower_box
        self.budget = problem.budget or Budget.for_size(self.upper_box.size + self.lower_box.size)
        usual = default_solves(self.upper_box.size)
        self.solve_budget = max_solves or (problem.budget.upper if problem.budget else usual)
        self.visit_budget = self.solve_budget if evaluator.has_respond else self.budget.upper
        self.tolerances = tolerances
        self.rng = np.random.default_rng(seed)
        self.has_upper_equalities = problem.upper.has_equalities
        self.has_lower_equalities = any(each.has_equalities for each in problem.followers)
        self.x0 = None if x0 is None else self.upper_box.pin(x0)
        self.start: Solution | None = None
        self.first_choices: list[Array] = []
        self.elites: list[Solution] = []
        self.audited: tuple[Solution, float] | None = None
        self.relaxation: Relaxation | None = None
        self.refuted = 0
        self.visits = 0
        self.follower_kind: str | None = None
        self.searches = 0
        self.confirmed = False
        self.F_error: float | None = None
        self.random_replies = False  # whether the follower answers one xu differently each time
        self.equilibrium: bool | None = None
        self.batch, self.suggests_batch = 1, False
        self.known: list[Trial] = []
        self.other_optima: Callable[[], Iterable[Solution]] = tuple
        self.trainings: list[Training] = []
        self.scorer: TrainedRanker | None = None
        self._history: list[Step] = []
        self._seed = seed
        self._solves: list[int] = []  # at each step of the history
        self.observers = observers
        self._problem = problem

    @property
    def within_budget(self) -> bool:
        """Whether the search may go on."""
        return self.share_spent < 1

    @property
    def share_spent(self) -> float:
        """Of the budget. It counts the calls of `respond`, or else the `visits`, or else the calls of F."""
        if self.evaluator.has_respond:
            return self.evaluator.lower_solves / self.solve_budget
        if self.visits and (self._problem.budget is None or self.F_error is not None):
            return self.visits / self.visit_budget
        return self.evaluator.counts["upper"] / self.budget.upper

    @property
    def visits_left(self) -> float:
        return (1 - self.share_spent) * self.visit_budget

    def replied(self, xu: Array) -> Population:
        """The leader's choices with the replies of `respond`. A choice without a reply has failed."""
        xl = self.evaluator.respond(xu)
        failed = np.where(np.isnan(xl).any(axis=1), np.inf, 0.0)
        return self.evaluate(xu, Answers(xl, failed.copy(), failed, converged=failed == 0))

    def evaluate(self, xu: Array, answers: Answers) -> Population:
        """F for the leaders' choices and their follower's answers."""
        upper = self.evaluator.upper(xu, answers.xl)
        violation = upper.violation + answers.violation
        self.evaluator.note_answers(xu, answers.xl, upper.objective, violation)
        return Population(xu, answers.xl, upper.objective, answers.f, violation, answers.violation)

    def report(self, elite: Solution, *rivals: Solution) -> None:
        """Record the best solution so far. Raises `Stop` if it or a rival has reached a known optimum."""
        winner = next((each for each in (elite, *rivals) if self._is_optimal(each)), None)
        self.record(winner or elite)
        for observer in self.observers:
            try:
                observer(self.result("running", brief=True))
            except StopIteration:
                raise Stop("callback") from None
        if winner is not None:
            raise Stop("optimum")

    def record(self, elite: Solution, f: Any = None) -> None:
        """Make this the current answer. `f` is in the user's units, where the solution does not hold it."""
        if not self.elites or elite is not self.elites[-1]:
            self.elites.append(elite)
        if self.x0 is not None and np.array_equal(elite.xu, self.upper_box.from_unit(self.x0)):
            self.start = elite
        F, f = self._F(elite), self._f(elite) if f is None else f
        counts = self.evaluator.counts
        step = Step(counts["upper"], counts["lower"], F, f, bool(elite.violation == 0))
        if step not in self._history[-1:]:
            self._history.append(step)
            self._solves.append(self.evaluator.lower_solves)

    def refine_unit(self, changes: Array) -> None:
        """Take F's unit from these changes, given in the present one, if they are far smaller than that."""
        scale = self.evaluator.scales["upper"]
        before = scale.unit
        scale.refine(changes * abs(before))
        self.elites = [each._replace(F=each.F * before / scale.unit) for each in self.elites]
        self.start = self.start and self.start._replace(F=self.start.F * before / scale.unit)

    def so_far(self, stop_reason: str) -> Result:
        """The result between two calls of `respond`, also before there is an answer. It changes nothing."""
        if self.elites:
            return self.result(stop_reason)
        evaluator, sign = self.evaluator, np.sign(self.evaluator.scales["upper"].unit)
        tried = tuple(evaluator.replies.trials.values())
        blank = Trial(np.full(self._problem.m, np.nan), None)
        valued = (each for each in tried if np.ndim(each.F) == 0 and not np.isnan(each.F))
        xu, xl, F, feasible = min(valued, key=lambda each: (not each.feasible, sign * each.F), default=blank)
        xl = np.full(self.lower_box.size, np.nan) if xl is None else xl
        result = Result(
            *(xu, xl, F, math.nan, feasible, evaluator.counts["upper"], evaluator.counts["lower"]),
            stop_reason=stop_reason,
            history=(),
            infeasible_level=None if feasible else "lower" if np.isnan(F) else "upper",
            seed=self._seed,
            lower_solves=evaluator.lower_solves,
            upper_names=self._problem.upper.names,
            tried=tried,
        )
        return self._completed(result)

    def result(self, stop_reason: str, brief: bool = False) -> Result:
        """A `brief` one lacks the alternatives, which take too long to find at every step."""
        elite, last, evaluator = self.elites[-1], self._history[-1], self.evaluator
        xu, xl, *_ = answer = self._trial(elite)
        assert xl is not None
        answered = {} if np.isnan(xl).any() else {key(xu): answer}
        bound = self.relaxation.bound_beside(last.F if last.feasible else None) if self.relaxation else None
        result = Result(
            xu=xu.copy(),
            xl=xl.copy(),
            F=last.F,
            f=np.array(last.f) if isinstance(last.f, tuple) else last.f,
            feasible=last.feasible,
            infeasible_level=None if last.feasible else "lower" if elite.lower_violation else "upper",
            upper_evals=evaluator.counts["upper"],
            lower_evals=evaluator.counts["lower"],
            lower_solves=evaluator.lower_solves,
            refuted=self.refuted,
            failed_evals=evaluator.failures,
            stop_reason=stop_reason,
            history=tuple(self._history),
            seed=self._seed,
            trainings=tuple(self.trainings),
            scorer=self.scorer,
            upper_names=self._problem.upper.names,
            lower_names=self._problem.lower_names,
            follower_kind=self.follower_kind,
            searches=int(self.searches),
            confirmed=bool((self.confirmed or bound == last.F) and last.feasible),
            F_error=None if self.F_error is None else abs(self._in_user_units("upper", self.F_error)),
            equilibrium=None if self.equilibrium is None else bool(self.equilibrium),
            digits=self._digits,
            bound=bound,
            tried=tuple((evaluator.replies.trials | answered).values()),
            other_optima=() if brief else tuple(map(self._trial, self.other_optima())),
            solves_history=tuple(self._solves) if evaluator.has_respond else (),
            suggests_batch=self.suggests_batch,
        )
        return self._completed(result)

    def _completed(self, result: Result) -> Result:
        """Without the variables by which the leader has picked the follower's weights."""
        if not self._problem.weights:
            return result
        m, front = self._problem.m, result.front
        tried, others = (
            tuple(each._replace(xu=each.xu[:m]) for each in trials)
            for trials in (result.tried, result.other_optima)
        )
        front = None if front is None else replace(front, xu=front.xu[:, :m])
        return replace(result, xu=result.xu[:m], tried=tried, other_optima=others, front=front)

    def _trial(self, solution: Solution) -> Trial:
        (xu,), (xl,) = self.evaluator.to_user(solution.xu[None], solution.xl[None])
        return Trial(xu, xl, self._F(solution), bool(solution.violation == 0))

    @cached_property
    def _digits(self) -> int:
        return digits_within(np.vstack([level.bounds for level in self._problem.levels.values()]))

    def _F(self, solution: Solution) -> Any:
        return self._in_user_units("upper", solution.F)

    def _f(self, solution: Solution | None) -> Any:
        """A solution holds no f if its xl came from `respond`, and only a sum if there are several."""
        if self._problem.weights:
            return (math.nan,) * (self._problem.weights + 1)
        followers = self._problem.followers
        known = len(followers) == 1 and not self.evaluator.has_respond
        f = self._in_user_units("lower", solution.f) if known and solution else math.nan
        return (f,) * len(followers) if isinstance(self._problem.lower, tuple) else f

    def _in_user_units(self, level: str, objective: float) -> float:
        value = float(objective * self.evaluator.scales[level].unit)
        return value if math.isfinite(value) else math.nan

    def _is_optimal(self, solution: Solution) -> bool:
        if (optimum := self._problem.optimum) is None or solution.violation > 0:
            return False
        return abs(self._in_user_units("upper", solution.F) - optimum.F) < OPTIMUM_TOLERANCE
