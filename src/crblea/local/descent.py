"""Trust-region descent for the leader: plan a step on the local model, and let the follower answer it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crblea.local.leader import Leader, Position
from crblea.local.quadratic import definite, updated
from crblea.local.response import Plan, Response
from crblea.local.searches import Search
from crblea.problem import Array

_FIRST_RADIUS, _LAST_RADIUS, _PRECISION = 0.2, 1e-7, 3e-6
_FIRMNESS, _FIRMEST = 300.0, 1e6

# Sees each position and the gain that the next step promises; True ends the descent.
Watcher = Callable[[Position, float], bool]


class End(NamedTuple):
    """Where a descent ended; `stuck` if its model kept failing, as at a kink or a jump."""

    position: Position
    stuck: bool

    @property
    def x(self) -> Array:
        return self.position.x

    @property
    def standing(self) -> tuple[float, float]:
        return self.position.standing


def descend(leader: Leader, here: Position, watch: Watcher, radius: float = _FIRST_RADIUS) -> Search[End]:
    if here.excess == np.inf or not len(leader.free):
        return End(here, False)
    landscape, best = leader.landscape("upper"), here
    model = yield from leader.response(here)
    steepness = float(np.linalg.norm(model.gradient)) or 1e-6
    hessian = np.diag(np.where(np.arange(len(model.z)) < model.m, steepness, 1e-2 * steepness))
    weight, firmness, guessed, refused = 0.0, _FIRMNESS, True, 0.0
    for _ in range(50 + 10 * len(model.z)):
        steepness = float(np.linalg.norm(model.gradient)) or 1e-12
        hessian = definite(hessian, 1e-5 * steepness)
        aims = here.constraints + min(here.excess, 1e-7)  # a tiny excess is noise: aim past it
        plan = model.best_step(hessian, radius, firmness, aims, model.lower.values)
        if plan is None:
            break
        weight = max(4 * plan.price, weight / 10, 1e-2 * steepness)
        promised = plan.gain + weight * max(here.excess - plan.excess, 0)
        if promised < 10 * landscape.blur(here.upper) + 1e-4 * weight * here.excess or plan.length < 1e-12:
            return End(best, False)
        if watch(here, promised if plan.length < 0.9 * radius else np.inf):
            return End(best, False)

        def gain(trial: Position, here: Position = here, weight: float = weight) -> float:
            return here.F - trial.F + weight * (here.excess - trial.excess)

        trial = yield from leader.follow(here, landscape.moved(here.upper.x, plan.step))
        if 0 < trial.excess < np.inf and (gain(trial) < 0.1 * promised or plan.length < 1e-3):
            bent = model.best_step(hessian, radius, firmness, *_corrected(leader, model, plan, here, trial))
            if bent and 0 < abs(bent.step - plan.step).max() < abs(plan.step).max() + 1e-7:
                again = yield from leader.follow(here, landscape.moved(here.upper.x, bent.step))
                trial = max(trial, again, key=gain)
        best = min(best, trial, key=lambda each: each.standing)
        if plan.length < min(_PRECISION, 0.9 * radius) and not (min(here, trial, key=lambda each: -gain(each)).excess):
            return End(best, False)

        ratio = gain(trial) / promised
        if ratio < 0.1 and plan.indifferent and firmness < _FIRMEST:
            firmness *= 100
        elif ratio < 0.1:
            radius = plan.length * max(1 / (2 - min(ratio, 0)) - 0.1, 0.1)
        elif ratio > 0.5:
            radius = min(max(2.5 * plan.length, min(radius, 100 * plan.length)), 1.0)
        if ratio > 1e-3:
            before, model = model, (yield from leader.response(trial))
            step = model.z - before.z
            change = model.gradient - before.gradient + plan.multipliers @ (model.jacobian - before.jacobian)
            if guessed and step @ change > 0:
                hessian, guessed = hessian * (step @ change) / (step @ hessian @ step), False
            hessian, here, refused = updated(hessian, step, change), trial, 0.0
        refused = max(refused, promised) if ratio <= 1e-3 else 0.0
        if radius < _LAST_RADIUS:
            return End(best, refused > 1e-9 or ratio < -10)
    return End(best, True)


def _corrected(
    leader: Leader, model: Response, plan: Plan, here: Position, trial: Position
) -> tuple[Array, Array]:
    """Both levels' constraints, shifted by how they bent over a step: a second-order correction."""
    lower, failing = model.lower.values.copy(), trial.answer.point
    if failing.violation:
        count, step = len(failing.constraints), trial.upper.x[leader.free] - model.z
        lower[:count] = failing.constraints - model.lower.gradients[:count] @ step + min(failing.excess, 1e-7)
        return here.constraints, lower
    return trial.constraints - model.jacobian[: len(trial.constraints)] @ plan.step + min(trial.excess, 1e-7), lower
