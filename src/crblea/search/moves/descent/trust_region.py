"""Trust-region descent for the leader: plan a step on the local model, and let the follower answer it."""

from dataclasses import dataclass

import numpy as np

from crblea.followers.method import APART, FINE
from crblea.followers.position import Leader, Position
from crblea.numerics import Array
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum
from crblea.search.joint import restored
from crblea.search.moves.descent.curvature import Curvature
from crblea.search.moves.descent.kkt import Plan
from crblea.search.moves.descent.nudge import nudged
from crblea.search.moves.descent.planner import Planner
from crblea.search.moves.descent.sensitivity import Sensitivity, follow
from crblea.search.moves.move import FAIR, End, Move, Status, Watcher
from crblea.search.oracle import Oracle

_MOST_RIVALS = 3
_SMALL = 16  # follower's variables up to which a step on its KKT conditions takes milliseconds
_ALONG_KINK = 0.05  # the first step where another move is stuck
_MANY = 10  # leader's variables, above which another basin's Hessian is a better start than none
_JUMP = 1e4  # a curvature of F that only differences across a jump give
_SHORT = 1e-3  # a step on which the model of a smooth problem should not fail
_PRECISION, _LAST_GAIN = 3e-6, 1e-9  # a step this short that gains this little is the last
_LAST_RADIUS = 1e-9  # below the precision of the follower's answer
_LAST_ON_A_FRONT = 1e-5  # shorter steps only creep along a jump
_ACCEPTED = 1e-3  # the least ratio (7) of a step that is taken
_NEUTRAL = -1e-2  # the ratio above which a step toward a switch counts as losing nothing
_STALLED = 1e-4  # the share of the excess that a step must be predicted to remove
_MISSED = 0.1  # of a step's length, or of the excess that it should remove: more than curvature explains
_SHORT_OF = 0.9999  # the share of a step that stops just before the follower switches


@dataclass
class _Learnt:
    """The second derivatives that the last descent to converge has left for the next."""

    curvature: Curvature | None = None
    hessian: Array | None = None


class Descent(Move):
    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle)
        self._learnt = _Learnt()

    def applies(self, end: End) -> bool:
        """Where the replies lead, it is only tried at their kinks, and only if its steps are quick."""
        follower = self.oracle.follower
        quick = follower.method.differentiable and follower.box.size <= _SMALL and not follower.box.coarse
        quick = quick and end.position.answered
        return super().applies(end) and (self.oracle.follows_derivatives or quick)

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        radius = radius if self.oracle.follows_derivatives else _ALONG_KINK
        return descend(self.oracle.leader, start.position, watch, radius, self._learnt)


def descend(
    leader: Leader, here: Position, watch: Watcher, radius: float = 0.2, learnt: _Learnt | None = None
) -> Search[End]:
    if here.answer.point.violation and not here.answer.point.failed:
        here = yield from restored(leader, here.z)  # the model needs a follower that has an answer
    if here.excess == np.inf or not len(leader.landscape().free):
        return End(here, "converged")
    learnt = learnt or _Learnt()
    sensitivity = Sensitivity(leader, learnt.curvature)
    planner = Planner(here, (yield from sensitivity.response(here)), radius, learnt.hessian)
    descent = _Descent(sensitivity, here, planner)
    status = yield from descent.run(watch)
    if status == "stationary":
        learnt.curvature = sensitivity.last
        # The next search along a front lies close by.
        next_aim = leader.several and abs(planner.hessian).max() < _JUMP
        learnt.hessian = planner.hessian if planner.model.m > _MANY or next_aim else None
    ends = [descent.best]
    if status != "abandoned" and (descent.best.violation or descent.here.F < descent.best.F):
        ends.append((yield from nudged(leader, descent.here)))
    return End(min(ends, key=lambda each: each.standing), status)


class _Descent:
    def __init__(self, sensitivity: Sensitivity, here: Position, planner: Planner) -> None:
        self.sensitivity, self.leader, self.planner = sensitivity, sensitivity.leader, planner
        self.landscape = self.leader.landscape()
        self.here = self.best = here

    def run(self, watch: Watcher) -> Search[Status]:
        planner, start = self.planner, self.here
        least = _LAST_ON_A_FRONT if self.leader.several else _LAST_RADIUS
        for _ in range(50 + 10 * len(self.landscape.free)):
            if (here := self.here).upper.failed:
                return "stationary"
            if planner.radius < least or (plan := planner.plan(here)) is None:
                break
            predicted = planner.predicted_reduction(here, plan)
            if predicted < self.error + _STALLED * planner.weight * here.excess:
                return "stationary"
            inside = plan.length < 0.9 * planner.radius
            change = abs(plan.gain) + plan.price * here.excess if inside else np.inf
            # Beyond a switch the model may be far off, so where such a step aims proves nothing.
            target = here.z if plan.frees else self.landscape.moved(here.z, plan.step)
            if watch(here, target, change):
                return "abandoned"

            trial = yield from self.attempt(plan, predicted)
            if trial is None or (yield from self.retraced(plan, trial, predicted)):
                continue
            if trial.violation == np.inf and planner.keeps_inside(trial.z[self.landscape.free]):
                continue
            ratio = self.gain(trial) / predicted
            if here is start and trial.excess < 0.1 * here.excess:
                ratio = max(ratio, 0.5)  # at F's own minimum, no slope tells what feasibility is worth
            missed = trial.excess - plan.excess > _MISSED * max(here.excess - plan.excess, plan.length)
            if plan.frees and missed and ratio > FAIR:
                ratio = -1.0  # it has crossed the switch, and only the model has a feasible point there
            finished = plan.length < _PRECISION and change < _LAST_GAIN and ratio < 1.3
            if finished and not (trial if ratio > 0 else here).excess:
                return "stationary"
            planner.adapt(plan, ratio)
            # A step that falls short of a switch gains nothing, but the next one can aim better from there.
            if ratio > _ACCEPTED or (plan.frees and ratio > _NEUTRAL):
                planner.move(plan, (yield from self.sensitivity.response(trial, plan.adjoint)))
                self.here = trial
            elif abs(self.gain(trial)) + predicted < 100 * self.error and not here.excess:
                return "stationary"
        return "stuck"

    @property
    def error(self) -> float:
        """The error in F, most of it from the error in the follower's answer."""
        follower, model = self.leader.follower, self.planner.model
        error = follower.method.error(follower.noise)
        return 3 * self.landscape.error(self.here.upper) + error * abs(model.gradient[model.m :]).sum()

    def gain(self, trial: Position) -> float:
        """The fall in the merit function (6): F, plus the weighted excess of the constraints."""
        if trial.answer.point.violation > self.here.answer.point.violation:
            return -np.inf
        return self.here.F - trial.F + self.planner.weight * (self.here.excess - trial.excess)

    def attempt(self, plan: Plan, predicted: float) -> Search[Position | None]:
        """Where a plan really leads. None if the follower would leave for a minimum that is now a rival."""
        trial = yield from self.follow(plan)
        poor = self.gain(trial) < 0.1 * predicted or plan.length < _SHORT
        if 0 < trial.excess < np.inf and poor:
            if not trial.answer.point.violation and (corrected := self.planner.corrected(plan, trial)):
                trial = max(trial, (yield from self.follow(corrected)), key=self.gain)
        elif self.gain(trial) < 0 and plan.frees:  # stop just short of the switch
            shorter = yield from self.follow(plan._replace(step=_SHORT_OF * plan.step))
            trial = max(trial, shorter, key=self.gain)
        if self.gain(trial) > 0 or trial.standing < self.best.standing:
            rival = yield from self.leader.follower.outdone(trial.x, trial.answer, trial.rivals)
            if rival is not None:
                trial = yield from self.leader.position(trial.x, rival, [trial.answer] * len(trial.rivals))
                if self.gain(trial) <= 0 and len(self.here.rivals) < _MOST_RIVALS:
                    yield from self.guard(rival)
                    return None
        self.best = min(self.best, trial, key=lambda each: each.standing)
        return trial

    def follow(self, plan: Plan) -> Search[Position]:
        model = self.planner.model
        hessian = None if self.sensitivity.traced else model.curvature[:, model.m :]
        answer = self.here.answer._replace(hessian=hessian)
        z = self.landscape.moved(self.here.z, plan.step)
        return follow(self.leader, self.here._replace(answer=answer), z)

    def retraced(self, plan: Plan, trial: Position, predicted: float) -> Search[bool]:
        """Turn to a traced model if f's derivatives mispredict a short step, as at a very flat minimum."""
        model, sensitivity = self.planner.model, self.sensitivity
        ordinary = not (
            sensitivity.traced or plan.indifferent or trial.excess or model.lower.multipliers.any()
        )
        miss = trial.z[self.landscape.free] - model.z - plan.step
        matters = abs(model.gradient @ miss) > 0.2 * predicted + 100 * self.error
        slight = plan.length <= 2 * _SHORT and 0.1 * abs(plan.step).max() < abs(miss).max() < APART
        if not (ordinary and matters and slight):
            return False
        sensitivity.traced = True
        self.planner.model, self.planner.radius = (yield from sensitivity.response(self.here)), 0.1
        return True

    def guard(self, rival: Minimum) -> Search[None]:
        """From now on, stay where the follower does not prefer this minimum. If it does already, go there."""
        here, leader = self.here, self.leader
        rival = yield from leader.follower.descend(here.x, rival.x, FINE, rival.hessian)
        if leader.follower.prefers(rival, here.answer):
            self.here = self.best = yield from leader.position(here.x, rival, [*here.rivals, here.answer])
        else:
            self.here = leader.against(here, [*here.rivals, rival])
        if not self.here.upper.failed:
            self.planner.model = yield from self.sensitivity.response(self.here)
