"""The end of a run under noise: a fresh estimate of F, since the values that chose the answer were lucky."""

from contextlib import suppress

import numpy as np

from crblea.evaluation.limits import BudgetSpent
from crblea.followers.follower import Follower
from crblea.followers.given import Given
from crblea.followers.method import FINE
from crblea.followers.noisy import Noisy, best_answer, has_noise
from crblea.followers.position import Leader, Position
from crblea.leaders.noisy import Trials
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.noise import Estimate, estimate, is_noisy, repeating
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum
from crblea.run import Checked, Run
from crblea.solvers.correction import check

_COUNTS = 8, 32, 128, 512  # values in one estimate after another, in case a limit ends them
_EFFORTS = 1, 3, 9  # the same for a noisy follower's answers
_ANSWERS = 8  # at each effort
_PRECISE = 1e-3  # the standard error, as a share of F, that ends the estimates


class Estimation:
    """Records ever better estimates at the xu of the run's last elite. `checked` is the latest."""

    def __init__(self, run: Run) -> None:
        self.run, self.checked = run, Checked(run.elites[-1], None, thorough=False)
        method = Given(knows_f=False) if run.evaluator.has_respond else None
        self.leader = Leader(run.upper_box, Follower(run.lower_box, run.rng, method))

    def needed(self) -> bool:
        """Whether f or F is noisy, for a solver that has not looked."""
        here = self._position()
        with suppress(BudgetSpent):
            return self._follower_is_noisy() or self.run.evaluator.drive(self._leader_is_noisy(here))
        return False

    def conclude(self, verify: bool) -> Checked:
        run, drive = self.run, self.run.evaluator.drive
        with suppress(BudgetSpent):
            if self._follower_is_noisy():
                drive(self._over_answers(verify))
            elif run.random_replies:
                drive(self._average(Trials(self.leader, self._visit, random_replies=True)))
            else:
                if verify and not run.evaluator.has_respond:
                    with run.evaluator.keeping(_COUNTS[0] + _COUNTS[1]):
                        self.checked = check(run, self.checked.solution, [])
                drive(self._average(Trials.at(self.leader, self._position())))
        run.refuted += self.checked.refuted
        return self.checked

    def _follower_is_noisy(self) -> bool:
        evaluator, here = self.run.evaluator, self._position()
        alone = len(evaluator.followers) == 1 and not evaluator.has_respond
        return alone and evaluator.drive(has_noise(self.leader.follower, here.x, here.answer.x))

    def _leader_is_noisy(self, here: Position) -> Search[bool]:
        draw = Trials.at(self.leader, here).draw
        return (yield from is_noisy(draw, (yield from estimate(draw, here.x, 1)).point))

    def _average(self, trials: Trials, other_error: float = 0.0) -> Search[None]:
        for count in _COUNTS:
            here, mean = yield from trials.estimate(self._position().x, count)
            self._record(here, mean._replace(error=float(np.hypot(mean.error, other_error))))
            if mean.error <= _PRECISE * abs(here.F):
                break

    def _over_answers(self, verify: bool) -> Search[None]:
        """The mean of several answers is better than each, and their scatter shows how sure F is."""
        follower, xu = self.leader.follower, self._position().x
        follower.method = method = Noisy()
        trials = Trials(self.leader, self._visit, random_replies=True, repeats=_COUNTS[0])
        for method.effort in _EFFORTS:
            here, scatter = yield from trials.estimate(xu, _ANSWERS)
            self._record(here, scatter)
            if verify and self.checked.gap is None:
                rival = yield from best_answer(follower, xu, here.answer.x)
                self.checked = Checked(self.checked.solution, 0.0, refuted=rival is not None)
                if rival is not None:
                    trial = Trials.at(self.leader, here._replace(answer=rival))
                    self._record(*(yield from trial.estimate(xu, _COUNTS[0])))
        draw = repeating(follower.landscape(xu), follower.rng)
        xl = follower.box.snap(np.mean([each.answer.x for each in trials.latest], axis=0))
        merged = (yield from estimate(draw, xl, _COUNTS[1])).point
        if not merged.violation:
            here = here._replace(answer=Minimum(merged, merged.objective))
        yield from self._average(Trials.at(self.leader, here), scatter.error)

    def _visit(self, xu: Array) -> Search[Position]:
        answer = yield from self.leader.follower.solve(xu, self._position().answer.x, FINE)
        return (yield from self.leader.position(xu, answer))

    def _record(self, here: Position, mean: Estimate) -> None:
        solution = self.leader.solution(here)._replace(xu=self.checked.solution.xu)
        self.checked, self.run.F_error = self.checked._replace(solution=solution), mean.error
        self.run.record(solution)

    def _position(self) -> Position:
        """The latest solution in shares of the boxes."""
        solution, none = self.checked.solution, np.empty(0)
        xu, xl = self.run.upper_box.to_unit(solution.xu), self.run.lower_box.to_unit(solution.xl)
        answer = Minimum(Point(xl, solution.f, solution.lower_violation, none), solution.f)
        return Position(xu, answer, Point(np.r_[xu, xl], solution.F, solution.violation, none))
