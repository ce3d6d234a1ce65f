"""The upper loop that the paper's five solvers share (He, Zhou and Chen, 2019)."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from crblea.numerics.cma import CMA, population_size
from crblea.population import Answers, Population, Solution
from crblea.problem import Array
from crblea.ranking.rankers import Ranker
from crblea.ranking.selection import Selector
from crblea.run import Run
from crblea.search.upper_search import UpperSearch
from crblea.settings import require_count
from crblea.solvers.base import Solver
from crblea.solvers.nested.lower_cma import LowerSearches
from crblea.solvers.nested.ordering import Ordering, feasible_first
from crblea.solvers.nested.tasks import Tasks

_FIRST_STEP, _FIRST_STEP_FROM_X0 = 0.3, 0.05  # of the box


@dataclass(frozen=True)
class NestedSolver(Solver):
    """One CMA-ES over (xu, xl). A subclass says how to `answer` a generation's lower-level tasks.

    With `respond` there are no such tasks, and every subclass is the same CMA-ES over xu alone.

    Args:
        upper_population: Candidates sampled a generation; by default 4 + floor(3·ln(m + n)).
        lower_population: Samples a generation of each lower CMA-ES; by default 4 + floor(3·ln n).
    """

    upper_population: int | None = None
    lower_population: int | None = None

    default_ranker = "contrastive"
    follows_paper_protocol = True

    def __post_init__(self) -> None:
        require_count("upper_population", self.upper_population, 4, optional=True)
        require_count("lower_population", self.lower_population, 2, optional=True)

    @abstractmethod
    def answer(self, tasks: Tasks) -> Answers:
        """The follower's answer to each task: the only step in which the solvers differ."""

    def ordering(self, run: Run) -> Ordering:
        """How populations are sorted, at either level."""
        return feasible_first

    def lower_searches(self, tasks: Tasks) -> LowerSearches:
        return LowerSearches(tasks, self.lower_population, self.ordering(tasks.run))

    def solve(self, run: Run, ranker: Ranker | None) -> str:
        search, order = self._start(run), self.ordering(run)
        selector = ranker.selector(run) if ranker else Selector()
        keeps_window = ranker is not None and ranker.stall_window == "generations"
        elite, trace, previous = run.start, [], None
        while True:
            candidates = selector.choose(search)  # all, a random half, or the ranker's better half
            if run.evaluator.has_respond:
                population = run.replied(run.upper_box.admitted(candidates))
                best = int(feasible_first(population.F, population.violation)[0])
                elite = min(population.member(best), elite or run.elites[-1], key=lambda each: each.standing)
            else:
                tasks = Tasks(candidates[:, : search.m].copy(), candidates[:, search.m :].copy(), search, run)
                answers = _meeting_equalities(tasks, self.answer(tasks))
                population = run.evaluate(tasks.xu, answers)
                best = _best(population, order(population.F, population.violation), answers.converged)
                if elite is None:
                    run.record(population.member(best))  # something to return, should refining be cut short
                elite = self._refine(elite, population, best, tasks)
            run.report(elite, population.member(best))
            trace.append(elite.F)
            if not run.within_budget:
                return "upper_budget"
            if _stalled(trace, search.size if keeps_window else len(candidates), run):
                return "stalled"
            selector.learn(population)
            parents, screened = population, len(candidates) < search.size
            if screened and previous and ranker and ranker.carry_over:  # two halves make a population
                parents = Population.joined([previous.latest(len(candidates)), population])
            points = np.hstack([parents.xu, parents.xl])[:, : candidates.shape[1]]
            search.tell(points, order(parents.F, parents.violation), screened)
            previous = population

    def _start(self, run: Run) -> UpperSearch:
        upper = run.upper_box
        boxes = [upper] if run.evaluator.has_respond else [upper, run.lower_box]
        low, high, steps = map(
            np.concatenate, zip(*((box.low, box.high, box.steps) for box in boxes), strict=True)
        )
        mean, sigma = np.asarray(run.rng.uniform(low, high)), _FIRST_STEP
        if run.x0 is not None:
            mean[: upper.size], sigma = upper.from_unit(run.x0), _FIRST_STEP_FROM_X0
        if run.start is not None:
            mean = np.r_[run.start.xu, run.start.xl][: len(low)]
        cma = CMA(mean, np.eye(len(low)), sigma * float(np.median(high - low)), (low, high, steps), run.rng)
        return UpperSearch(cma, self.upper_population or population_size(len(low)), upper.size)

    def _refine(self, elite: Solution | None, population: Population, best: int, tasks: Tasks) -> Solution:
        """Give the generation's best, or else the elite, a second lower search; return the new elite."""
        challenger = population.member(best)
        if elite is not None and challenger.standing > elite.standing and tasks.run.rng.random() < 0.5:
            return self._answered_again(elite, tasks)
        challenger = self._answered_again(challenger, tasks)
        population.put(best, challenger)
        return challenger if elite is None or challenger.standing <= elite.standing else elite

    def _answered_again(self, solution: Solution, tasks: Tasks) -> Solution:
        task = Tasks(solution.xu[None], solution.xl[None], tasks.search, tasks.run)
        answers = _meeting_equalities(task, self.lower_searches(task).finish())
        if (answers.violation[0], answers.f[0]) > solution.lower_standing:
            return solution
        return tasks.run.evaluate(task.xu, answers).member(0)


def _best(population: Population, order: Array, converged: Array) -> int:
    """The best converged candidate, or the best of all if there is none."""
    # A failed evaluation never leads, converged or not.
    return int(order[(converged & np.isfinite(population.violation))[order].argmax()])


def _meeting_equalities(tasks: Tasks, answers: Answers) -> Answers:
    """Sampling never lands on an equality, so a local solver takes such answers the rest of the way."""
    if not tasks.run.has_lower_equalities:
        return answers
    from crblea.followers.follower import polished

    return polished(tasks.run.evaluator, tasks.xu, answers.xl)


def _stalled(trace: list[float], candidates: int, run: Run) -> bool:
    """Whether the elite's F has stood still while the stall budget went on generations of this size."""
    window = max(2, math.ceil(run.budget.upper_stall / candidates))
    if len(trace) <= window:
        return False
    size = abs(trace[0]) + abs(trace[-1]) if run.tolerances.relative else 1.0
    return trace[-1] == trace[-window] or abs(trace[-1] - trace[-window]) < run.tolerances.upper * min(
        1.0, size
    )
