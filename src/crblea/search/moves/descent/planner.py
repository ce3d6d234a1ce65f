"""What a descent has learnt: the curvature of F, and how far its local model may be trusted."""

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.quadratic import definite, updated
from crblea.search.moves.descent.kkt import Plan, Response

_FIRST_PENALTY, _HIGHEST_PENALTY = 300.0, 1e6  # of the slack in stationarity, ρ in (4)
_POOR, _GOOD = 0.1, 0.5  # ratios (7) of the actual to the predicted reduction
_LEAST_CURVATURE = 1e-5  # relative to the gradient of F, for linear leaders
_LEAST_SLOPE, _INFEASIBLE_SLOPE = 1e-9, 1e-3  # stand in for the gradient at F's own minimum
_TO_BOUNDARY = 0.99  # the share of the way to a bound that a step may go, once a function has failed on one
_MARGIN = 1e-10  # how far inside a constraint a correction aims
_DEAR = 30  # times the slope of F: a price that may be owed to the error of differences
_ROOM = 1e-3  # of a step's length: what that error may take from the room between constraints
_NOISE = 1e-7  # a correction that small only makes up for the follower's inexact answer


class Planner:
    """`hessian` is that of the leader's Lagrangian, B in (4). It may come from another descent."""

    def __init__(self, start: Position, model: Response, radius: float, hessian: Array | None = None) -> None:
        self.model, self.radius = model, radius
        self.weight = 0.0  # of the constraints, in the merit function
        self._guessed = hessian is None  # and its scale has yet to be learnt
        if hessian is None:
            scale = max(self._slope, min(start.excess, _INFEASIBLE_SLOPE))
            hessian = np.diag(np.where(np.arange(len(model.z)) < model.m, 1, 0.01)) * scale
        self.hessian, self._reach = hessian, 1.0
        # The multipliers that the penalty must outweigh add up over the follower's variables.
        self._penalty = _FIRST_PENALTY * max(1, (len(model.z) - model.m) / 3)

    def plan(self, here: Position) -> Plan | None:
        self.hessian = definite(self.hessian, _LEAST_CURVATURE * self._slope)
        plan = self._best(here.constraints)
        if plan is None and self._penalty < _HIGHEST_PENALTY:  # with the slack, the program is degenerate
            self._penalty *= 100
            return self.plan(here)
        return plan

    def predicted_reduction(self, here: Position, plan: Plan) -> float:
        """The fall in the merit function (6) that the model expects, with a weight high enough for one."""
        # A constraint without a price must weigh too, or a step that the model gets wrong may leap across it.
        self.weight = max(4 * plan.price, self.weight / 10, self._slope)
        return plan.gain + self.weight * max(here.excess - plan.excess, 0)

    def corrected(self, plan: Plan, trial: Position) -> Plan | None:
        """The plan again, allowing for the constraints' curvature: a second-order correction."""
        linear = self.model.jacobian[: len(trial.constraints)] @ plan.step
        again = self._best(trial.constraints - linear + min(trial.excess, _MARGIN))
        close = again and 0 < abs(again.step - plan.step).max() < abs(plan.step).max() + _NOISE
        return again if close else None

    def adapt(self, plan: Plan, ratio: float) -> None:
        """Trust the model less or more, by the ratio (7) of a step's actual to its predicted reduction."""
        if ratio < _POOR and plan.indifferent and self._penalty < _HIGHEST_PENALTY:
            self._penalty *= 100
        elif ratio < _POOR:
            self.radius = plan.length * max(1 / (2 - min(ratio, 0)) - 0.1, 0.1)
        elif ratio > _GOOD:
            self.radius = min(max(2.5 * plan.length, min(self.radius, 100 * plan.length)), 1.0)

    def keeps_inside(self, failed: Array) -> bool:
        """Stay off the bounds of xu from now on, if this point where a function failed has reached one."""
        m = self.model.m
        arrived = (abs(failed - 0.5) > 0.5 - _MARGIN)[:m] & (failed != self.model.z)[:m]
        if turned := bool(self._reach == 1 and arrived.any()):
            self._reach = _TO_BOUNDARY
        return turned

    def move(self, plan: Plan, model: Response) -> None:
        """Take the model at the end of a step, and learn from the change in the Lagrangian's gradient."""
        before, self.model = self.model, model
        step = model.z - before.z
        change = model.gradient - before.gradient + plan.multipliers @ (model.jacobian - before.jacobian)
        if self._guessed and step @ change > 0:
            self.hessian = self.hessian * (step @ change) / (step @ self.hessian @ step)
            self._guessed = False
        self.hessian = updated(self.hessian, step, change)

    @property
    def _slope(self) -> float:
        return float(np.linalg.norm(self.model.gradient)) or _LEAST_SLOPE

    def _best(self, upper: Array) -> Plan | None:
        """Constraints that leave no room between them have no finite prices, so those are given a little."""

        def within(values: Array) -> Plan | None:
            return self.model.best_step(self.hessian, self.radius, self._penalty, values, self._reach)

        plan = within(upper)
        if not plan or plan.excess > _NOISE or plan.price < _DEAR * self._slope:
            return plan
        loose = within(upper - _ROOM * max(plan.length, _ROOM))
        return loose if loose and loose.price < plan.price / 10 else plan
