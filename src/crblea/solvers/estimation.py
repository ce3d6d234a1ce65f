"""The end of a run under noise: a fresh estimate of F, since the values that chose the answer were lucky."""

from contextlib import suppress

import numpy as np

from crblea.evaluation.limits import BudgetSpent
from crblea.followers.follower import Follower
from crblea.followers.given import Given
from crblea.followers.noisy import Noisy, best_answer
from crblea.followers.position import Leader, Position
from crblea.numerics.landscape import Point
from crblea.numerics.noise import estimate, repeating
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum
from crblea.run import Checked, Run
from crblea.search.noise import detect_noise
from crblea.search.oracle import Oracle
from crblea.search.replicates import Replicates
from crblea.solvers.correction import check

_COUNTS = 8, 32, 128, 512  # values in one estimate after another, in case a limit ends them
_EFFORTS = 1, 3, 9  # the same for a noisy follower's answers
_ANSWERS = 8  # at each effort
_PRECISE = 1e-3  # the standard error, as a share of F, that ends the estimates


class Estimation:
    """Records ever better estimates at the xu of the run's last elite. `checked` is the latest."""

    def __init__(self, run: Run) -> None:
        self.run, self.checked = run, Checked(run.elites[-1], None, thorough=False)
        self._given = run.evaluator.has_respond
        method = Given(knows_f=False) if self._given else None
        self.leader = Leader(run.upper_box, Follower(run.lower_box, run.rng, method))

    def needed(self) -> bool:
        """Whether anything is random, for a solver that has not looked."""
        oracle, here = Oracle(self.run, self.leader), self._position()
        oracle.record(here)
        with suppress(BudgetSpent):
            self.run.evaluator.drive(detect_noise(oracle, here))
        return oracle.structure.noisy

    def conclude(self, verify: bool) -> Checked:
        run, drive = self.run, self.run.evaluator.drive
        with suppress(BudgetSpent):
            if run.random_replies and not self._given:
                drive(self._over_answers(verify))
            elif run.random_replies:
                drive(self._average(Replicates.near(self.leader, self._position())))
            else:
                if verify and not self._given:
                    with run.evaluator.keeping(_COUNTS[0] + _COUNTS[1]):
                        self.checked = check(run, self.checked.solution)
                drive(self._average(Replicates.at(self.leader, self._position())))
        run.refuted += self.checked.refuted
        return self.checked

    def _average(self, replicates: Replicates, other_error: float = 0.0) -> Search[None]:
        for count in _COUNTS:
            here = yield from replicates.glance(self._position().x, count)
            self._record(here._replace(error=float(np.hypot(here.error, other_error))))
            if here.error <= _PRECISE * abs(here.F):
                break

    def _over_answers(self, verify: bool) -> Search[None]:
        """The mean of several answers is better than each, and their scatter shows how sure F is."""
        follower, xu = self.leader.follower, self._position().x
        follower.method = method = Noisy()
        for method.effort in _EFFORTS:
            replicates = Replicates.near(self.leader, self._position())
            replicates.repeats = _COUNTS[0]
            self._record(here := (yield from replicates.glance(xu, _ANSWERS)))
            if verify and self.checked.gap is None:
                rival = yield from best_answer(follower, xu, here.answer.x)
                self.checked = Checked(self.checked.solution, 0.0, refuted=rival is not None)
                if rival is not None:
                    trial = Replicates.at(self.leader, here._replace(answer=rival))
                    self._record((yield from trial.glance(xu, _COUNTS[0])))
        draw = repeating(follower.landscape(xu), follower.rng)
        xl = follower.box.snap(np.mean([each.answer.x for each in replicates.latest], axis=0))
        merged = (yield from estimate(draw, xl, _COUNTS[1])).point
        if not merged.violation:
            here = here._replace(answer=Minimum(merged, merged.objective))
        yield from self._average(Replicates.at(self.leader, here), here.error)

    def _record(self, here: Position) -> None:
        solution = self.leader.solution(here)._replace(xu=self.checked.solution.xu)
        self.checked, self.run.F_error = self.checked._replace(solution=solution), here.error
        self.run.record(solution)

    def _position(self) -> Position:
        """The latest solution in shares of the boxes."""
        solution, none = self.checked.solution, np.empty(0)
        xu, xl = self.run.upper_box.to_unit(solution.xu), self.run.lower_box.to_unit(solution.xl)
        answer = Minimum(Point(xl, solution.f, solution.lower_violation, none), solution.f)
        return Position(xu, answer, Point(np.r_[xu, xl], solution.F, solution.violation, none))
