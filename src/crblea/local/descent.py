"""Trust-region descent for the leader: plan a step on the local model, and let the follower answer it."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from crblea.local.follower import FINE
from crblea.local.leader import Leader, Position
from crblea.local.quadratic import definite, updated
from crblea.local.response import Plan, Response
from crblea.local.searches import Search
from crblea.local.sqp import Minimum
from crblea.problem import Array

_LAST_RADIUS, _PRECISION = 1e-9, 3e-6
_FIRMNESS, _FIRMEST = 300.0, 1e6
MOST_RIVALS = 3


Status = Literal["converged", "stuck", "abandoned"]


class Outlook(NamedTuple):
    """The joint vector at which the next step aims, and the change in F still expected (inf if unknown)."""

    target: Array
    change: float


# Sees each position before its step; True ends the descent.
Watcher = Callable[[Position, Outlook], bool]


class End(NamedTuple):
    """Where a descent ended. It is "stuck" if its model kept failing, as at a kink or a jump."""

    position: Position
    status: Status

    @property
    def x(self) -> Array:
        return self.position.x

    @property
    def standing(self) -> tuple[float, float]:
        return self.position.standing


def descend(leader: Leader, start: Position, watch: Watcher, radius: float = 0.2) -> Search[End]:
    if start.answer.point.violation and not start.answer.point.failed:
        start = yield from leader.restored(start.z)  # the model needs a follower that has an answer
    if start.excess == np.inf or not len(leader.landscape().free):
        return End(start, "converged")
    descent = _Descent(leader, start, (yield from leader.response(start, leader.follower.kinked)), radius)
    status = yield from descent.run(watch)
    return End(descent.best, status)


class _Descent:
    def __init__(self, leader: Leader, here: Position, model: Response, radius: float) -> None:
        self.leader, self.landscape = leader, leader.landscape()
        self.here, self.best, self.model, self.radius = here, here, model, radius
        self.hessian = np.diag(np.where(np.arange(len(model.z)) < model.m, 1, 0.01)) * self.steepness
        self.guessed = True  # whether the hessian has yet to learn its scale
        self.traced = leader.follower.kinked
        self.firmness = _FIRMNESS
        self.weight = 0.0  # of the constraints, in the merit function

    @property
    def steepness(self) -> float:
        return float(np.linalg.norm(self.model.gradient)) or 1e-9

    @property
    def blur(self) -> float:
        """The error in F, most of it from the error in the follower's answer."""
        follower = self.leader.follower
        error = 1e-7 if follower.kinked else 1e-9 + (follower.noise or 0) ** 0.5 / 30
        return 3 * self.landscape.blur(self.here.upper) + error * abs(self.model.gradient[self.model.m :]).sum()

    def run(self, watch: Watcher) -> Search[Status]:
        for _ in range(50 + 10 * len(self.model.z)):
            self.hessian = definite(self.hessian, 1e-5 * self.steepness)
            here, plan = self.here, self.plan(self.radius)
            if plan is None:
                break
            promised = self.promise(plan)
            if promised < self.blur + 1e-4 * self.weight * here.excess:
                return "converged"
            change = abs(plan.gain) + plan.price * here.excess if plan.length < 0.9 * self.radius else np.inf
            if watch(here, Outlook(self.landscape.moved(here.z, plan.step), change)):
                return "abandoned"
            trial = yield from self.attempt(plan, promised)
            if trial is None:
                continue
            if self.misled(plan, trial, promised):
                self.traced, self.model = True, (yield from self.leader.response(here, traced=True))
                self.radius = 0.1
                continue
            ratio = self.gain(trial) / promised
            if plan.length < _PRECISION and change < 1e-9 and ratio < 1.3 and not (trial if ratio > 0 else here).excess:
                return "converged"
            if ratio < -0.5 and plan.length < 1e-3 and not trial.excess and (yield from self.stiffen(trial)):
                self.radius = min(self.radius, 3 * plan.length) / 2
                continue
            self.adapt(plan, ratio)
            if ratio > 1e-3:
                yield from self.accept(trial, plan)
            elif abs(self.gain(trial)) + promised < 100 * self.blur and not here.excess:
                return "converged"
            if self.radius < _LAST_RADIUS:
                break
        return "stuck"

    def plan(self, radius: float) -> Plan | None:
        aims = self.here.constraints + min(self.here.excess, 1e-7)  # a tiny excess is noise: aim past it
        return self.model.best_step(self.hessian, radius, self.firmness, aims, self.model.lower.values)

    def promise(self, plan: Plan) -> float:
        self.weight = max(4 * plan.price, self.weight / 10, 1e-2 * self.steepness)
        return plan.gain + self.weight * max(self.here.excess - plan.excess, 0)

    def gain(self, trial: Position) -> float:
        if trial.answer.point.violation > self.here.answer.point.violation:
            return -np.inf
        return self.here.F - trial.F + self.weight * (self.here.excess - trial.excess)

    def attempt(self, plan: Plan, promised: float) -> Search[Position | None]:
        """Where a plan really leads. None if the follower would leave for a minimum that is now a rival."""
        trial = yield from self.follow(plan)
        if 0 < trial.excess < np.inf and (self.gain(trial) < 0.1 * promised or plan.length < 1e-3):
            bent = self.model.best_step(self.hessian, self.radius, self.firmness, *self.corrected(plan, trial))
            if bent and 0 < abs(bent.step - plan.step).max() < abs(plan.step).max() + 1e-7:
                trial = max(trial, (yield from self.follow(bent)), key=self.gain)
        if self.gain(trial) > 0 or trial.standing < self.best.standing:
            rival = yield from self.leader.follower.challenger(trial.x, trial.answer, trial.rivals)
            if rival is not None:
                trial = yield from self.leader.position(trial.x, rival, [trial.answer] * len(trial.rivals))
                if self.gain(trial) <= 0 and len(self.here.rivals) < MOST_RIVALS:
                    yield from self.guard(rival)
                    return None
        self.best = min(self.best, trial, key=lambda each: each.standing)
        return trial

    def misled(self, plan: Plan, trial: Position, promised: float) -> bool:
        """Whether the derivatives of f mispredict even a short step, as at a kink or a very flat minimum."""
        if self.traced or plan.indifferent or plan.length > 2e-3 or trial.excess or self.model.lower.multipliers.any():
            return False
        miss = trial.z[self.landscape.free] - self.model.z - plan.step
        matters = abs(self.model.gradient @ miss) > 0.2 * promised + 100 * self.blur
        return bool(matters and 0.1 * abs(plan.step).max() < abs(miss).max() < 0.02)

    def follow(self, plan: Plan) -> Search[Position]:
        measured = self.model.curvature[:, self.model.m :]
        here = self.here._replace(answer=self.here.answer._replace(hessian=None if self.traced else measured))
        return self.leader.follow(here, self.landscape.moved(here.z, plan.step))

    def corrected(self, plan: Plan, trial: Position) -> tuple[Array, Array]:
        """Both levels' constraints, shifted by how they bent over a step: a second-order correction."""
        model, failing, beyond = self.model, trial.answer.point, min(trial.excess, 1e-10)
        lower = model.lower.values.copy()
        if not failing.violation:
            return trial.constraints - model.jacobian[: len(trial.constraints)] @ plan.step + beyond, lower
        if not self.traced:
            count, step = len(failing.constraints), trial.z[self.landscape.free] - model.z
            lower[:count] = failing.constraints - model.lower.gradients[:count] @ step + 0.3 * trial.excess
        return self.here.constraints, lower

    def guard(self, rival: Minimum) -> Search[None]:
        """From now on, stay where the follower does not prefer this minimum. If it does already, go there."""
        here, follower = self.here, self.leader.follower
        rival = yield from follower.slide(here.x, rival.x, FINE, rival.hessian)
        if follower.prefers(rival, here.answer):
            self.here = self.best = yield from self.leader.position(here.x, rival, [*here.rivals, here.answer])
        else:
            self.here = self.leader.against(here, [*here.rivals, rival])
        self.model = yield from self.leader.response(self.here, self.traced)

    def stiffen(self, trial: Position) -> Search[bool]:
        """Learn from a refused step, if F's slope turned on it: that is how BFGS finds its way along a kink."""
        step = trial.z[self.landscape.free] - self.model.z
        change = (yield from self.landscape.slopes(trial.upper))[0][0] - self.model.gradient
        turned = step @ change > 2 * step @ self.hessian @ step
        if turned:
            self.hessian = updated(self.hessian, step, change)
        return turned

    def adapt(self, plan: Plan, ratio: float) -> None:
        if ratio < 0.1 and plan.indifferent and self.firmness < _FIRMEST:
            self.firmness *= 100
        elif ratio < 0.1:
            self.radius = plan.length * max(1 / (2 - min(ratio, 0)) - 0.1, 0.1)
        elif ratio > 0.5:
            self.radius = min(max(2.5 * plan.length, min(self.radius, 100 * plan.length)), 1.0)

    def accept(self, trial: Position, plan: Plan) -> Search[None]:
        """Move, and learn the curvature from the change in the Lagrangian's gradient."""
        before, model = self.model, (yield from self.leader.response(trial, self.traced))
        step = model.z - before.z
        change = model.gradient - before.gradient + plan.multipliers @ (model.jacobian - before.jacobian)
        if self.guessed and step @ change > 0:
            self.hessian, self.guessed = self.hessian * (step @ change) / (step @ self.hessian @ step), False
        self.here, self.model, self.hessian = trial, model, updated(self.hessian, step, change)
