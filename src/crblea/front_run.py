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

_CLOSEST = {
    2: 1 / 400,
    3: 1 / 60,
}  # of the ranges, by the number of objectives: a point any closer adds nothing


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
        self.evaluator.note_answers(
            xu, answers.xl, values[:, :-1], violation := violation + answers.violation
        )
        return Population(xu, answers.xl, values[:, -1], answers.f, violation, answers.violation)

    def front(self) -> Front:
        """With xu as the solver has it."""
        from crblea.numerics import pareto  # a run with one objective loads none of it

        leader, tried = self._problem.upper, self.evaluator.replies.trials.values()
        trials = [each for each in (tried if self.vouched is None else self.vouched) if each.feasible]
        sizes = len(self.upper_box.least), len(self.lower_box.least), len(leader.objectives)
        xu, xl, F = (
            np.reshape([each[at] for each in trials], (len(trials), size)) for at, size in enumerate(sizes)
        )
        unknown = self._f(None)
        f = np.reshape(
            [self.lower_values.get(key(each), unknown) for each in xu], (len(xu), *np.shape(unknown))
        )
        front = Front(xu, xl, F, f, leader.objectives, leader.maximize)
        front = front[pareto.nondominated(front.costs)]
        crowded = len(front) > 1 and (self.upper_box.steps == 0).any()
        return front[pareto.thinned(front.costs, _CLOSEST[sizes[2]])] if crowded else front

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
