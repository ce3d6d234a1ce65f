"""A run whose leader has several objectives, and whose answer is a front."""

from dataclasses import replace
from typing import Any

import numpy as np

from crblea.evaluation.replies import key
from crblea.front import Front
from crblea.population import Answers, Population, Solution
from crblea.problem import Array
from crblea.result import Result
from crblea.run import Run
from crblea.trials import Trial

_CLOSEST = {2: 1 / 400, 3: 1 / 60}  # of the ranges, by the number of objectives: any closer adds nothing
_ANSWERS = 10  # times the visits of a single answer that a front may take by default, without `respond`


class FrontRun(Run):
    """The solver's F is that of its present aim. Results have the objectives themselves.

    Attributes:
        vouched: The solver's front, if a single visit cannot be trusted. Else it is that of all trials.
        lower_values: The follower's objectives, by the bytes of xu, where they have been evaluated.
        gap: The largest that the audits of those points have left; None if there were none.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.vouched: list[Trial] | None = None if self.evaluator.has_respond else []
        self.lower_values: dict[bytes, Any] = {}
        self.gap: float | None = None
        if not (self.evaluator.has_respond or self._problem.budget):
            self.visit_budget *= _ANSWERS

    @property
    def _units(self) -> Array:
        return self.evaluator.scales["upper"].units

    def vouch(self, points: list[tuple[Solution, Any]]) -> None:
        """Take these solutions for the front, each with its objectives in the solver's units."""
        self.vouched = [self._trial(each)._replace(F=F * self._units) for each, F in points]
        self.gap = self.audited and max(self.audited[1], self.gap or 0.0)
        self.lower_values = {
            key(trial.xu): self._f(each) for trial, (each, _) in zip(self.vouched, points, strict=True)
        }

    def evaluate(self, xu: Array, answers: Answers) -> Population:
        values, violation, _ = self.evaluator.vector(xu, answers.xl)
        violation = violation + answers.violation
        self.evaluator.note_answers(xu, answers.xl, values[:, :-1], violation)
        return Population(xu, answers.xl, values[:, -1], answers.f, violation, answers.violation)

    def front(self) -> Front:
        """With xu as the solver has it."""
        from crblea.numerics import pareto  # a run with one objective loads none of it

        leader, tried = self._problem.upper, self.evaluator.replies.trials.values()
        trials = [each for each in (tried if self.vouched is None else self.vouched) if each.feasible]
        count, unknown = len(leader.objectives), self._f(None)

        def stacked(rows: list[Any], *shape: int) -> Array:
            return np.reshape(rows, (len(trials), *shape))

        front = Front(
            stacked([each.xu for each in trials], len(self.upper_box.least)),
            stacked([each.xl for each in trials], len(self.lower_box.least)),
            stacked([each.F for each in trials], count),
            stacked([self.lower_values.get(key(each.xu), unknown) for each in trials], *np.shape(unknown)),
            leader.objectives,
            leader.maximize,
        )
        front = front[pareto.nondominated(front.costs)]
        crowded = len(front) > 1 and (self.upper_box.steps == 0).any()
        return front[pareto.thinned(front.costs, _CLOSEST[count])] if crowded else front

    def _completed(self, result: Result) -> Result:
        from crblea.numerics.pareto import balanced

        if len(front := self.front()):
            at = balanced(front.costs)
            xu, xl, F, f = (each[at].copy() for each in (front.xu, front.xl, front.F, front.f))
            f = f if np.ndim(f) else float(f)
            result = replace(result, xu=xu, xl=xl, F=F, f=f, feasible=True, infeasible_level=None)
        F = np.full(len(front.objectives), result.F)
        return super()._completed(replace(result, F=F, front=front, searches=0, F_error=None))

    def _F(self, solution: Solution) -> Any:
        trial = self.evaluator.replies.trials.get(key(self.upper_box.to_user(solution.xu[None])[0]))
        return tuple(np.full(len(self._units), np.nan if trial is None else trial.F).tolist())

    def _trial(self, solution: Solution) -> Trial:
        trial = super()._trial(solution)
        return trial._replace(F=np.array(trial.F))
