"""A local model of the bilevel problem, in which the follower responds by its KKT conditions.

The numbers are those of the equations in docs/frugal.md. Stationarity is linearised, and complementarity
is settled by branch and bound (Bard and Moore, 1990). So a step foresees the kinks where the follower's
active constraints change, and moves among its equally good answers to the one best for the leader.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.quadratic import Quadratic

_ACTIVE = 1e-7  # the slack that a solved task may leave on an active constraint
_MOST_NODES = 100  # of the branch and bound, which then returns the best step so far
_CONVEX = 1e-3  # the relative negative curvature that is put down to the error of differences
_LEAST_SLOPE, _PROXIMAL = 1e-3, 1e-4  # keep the costs of the slacks and of the multipliers above zero
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-9, 1e-13  # of a quadratic program's solution
_NEGLIGIBLE = 1e-6  # the share of a multiplier, or of a step's value, that counts as none
_FOLLOWER_RADIUS = 4  # how much farther than xu a step may take xl
_FEASIBILITY = 1e3  # what breaking the leader's constraints costs, relative to the slope of F


class Plan(NamedTuple):
    """A step in the free variables of (xu, xl), and what the model expects of it."""

    step: Array
    length: float
    gain: float
    excess: float
    indifferent: bool  # whether it takes the follower to be indifferent along some direction
    frees: bool  # whether it ends where one of the follower's multipliers has just fallen to zero
    multipliers: Array  # of the rows of `Response.jacobian`
    price: float  # the sum of those that belong to the leader's constraints


class Conditions(NamedTuple):
    """The follower's constraints and bounds at a minimum: values, gradients in (xu, xl) and multipliers."""

    values: Array
    gradients: Array
    multipliers: Array

    @classmethod
    def at(cls, point: Point, xl: Array, slopes: Array) -> "Conditions":
        """`xl` holds the follower's free variables, which are the last columns of `slopes`."""
        bounds = np.eye(slopes.shape[1])[slopes.shape[1] - len(xl) :]
        values = np.concatenate([point.constraints, xl - 1, -xl])
        gradients = np.concatenate([slopes[1:], bounds, -bounds])
        active, multipliers = values > -_ACTIVE, np.zeros(len(values))
        if active.any() and len(xl):
            multipliers[active] = nnls(bounds @ gradients[active].T, -bounds @ slopes[0], maxiter=1000)[0]
        return cls(np.where(active, 0, values), gradients, multipliers)


class Response:
    """The model at z, the free variables of (xu, xl).

    Args:
        upper: The gradients of F and then of the leader's constraints.
        lower: The follower's conditions.
        hessians: The rows for xl of the Hessians of f and then of the follower's constraints.
    """

    def __init__(self, z: Array, upper: Array, lower: Conditions, hessians: Array) -> None:
        self.z, self.lower, self.gradient = z, lower, upper[0]
        self.m = len(z) - hessians.shape[1]
        self.curvature = np.tensordot(
            np.r_[1, lower.multipliers[: len(hessians) - 1]], hessians, 1
        )  # W in (2)
        reaction = lower.multipliers @ lower.gradients[:, self.m :]
        self._scale = float(np.linalg.norm(self.curvature) + np.linalg.norm(reaction)) or 1.0
        self._upper = upper[1:]
        self._convex = self._convexified()
        self.jacobian = np.concatenate([self._upper, self.curvature, lower.gradients])

    def _convexified(self) -> Array:
        """The curvature, raised across the active constraints so that no maximum passes for an answer."""
        active = self.lower.gradients[self.lower.multipliers > 0]
        active = active / np.linalg.norm(active[:, self.m :], axis=1, keepdims=True)
        for weight in (0, 1, 10, 100):
            raised = self.curvature + weight * self._scale * active[:, self.m :].T @ active
            if np.linalg.eigvalsh(raised[:, self.m :]).min(initial=0) > -_CONVEX * self._scale:
                return raised
        return self.curvature

    def best_step(self, hessian: Array, radius: float, penalty: float, upper: Array) -> Plan | None:
        """The best step within `radius`, given the values of the leader's constraints.

        The follower counts as indifferent along curvatures below 1/`penalty` of its largest.
        """
        size, m, lower = len(self.z), self.m, self.lower.values
        radii = radius * np.where(np.arange(size) < m, 1, _FOLLOWER_RADIUS)
        near = lower + abs(self.lower.gradients) @ radii >= 0
        values, gradients = lower[near], self.lower.gradients[near]
        norms = np.linalg.norm(gradients[:, m:], axis=1)
        duals = self.lower.multipliers[near] * norms / self._scale  # multipliers on a common scale
        normals = gradients[:, m:].T / np.where(norms > 0, norms, 1)

        # The unknowns: the step, the changes in the duals, and slacks for stationarity and for `upper`.
        unknowns = np.eye(size + len(values) + 2)
        step, change, (slack, excess) = np.split(unknowns, [size, -2])
        stationarity = self._convex @ step / self._scale + normals @ change
        blocks = [
            (self._upper @ step - excess, -upper),  # (5)
            (stationarity - slack, np.zeros(size - m)),  # (2)
            (-stationarity - slack, np.zeros(size - m)),
            (gradients @ step, -values),  # (3)
            (-change, duals),
            (step, np.minimum(np.where(np.arange(size) < m, 1 - self.z, 2), radii)),
            (-step, np.minimum(np.where(np.arange(size) < m, self.z, 2), radii)),
            (-unknowns[-2:], np.zeros(2)),
        ]
        slope = float(np.linalg.norm(self.gradient)) + _LEAST_SLOPE * float(np.trace(hessian)) * radius
        costs = slope * np.array([penalty, _FEASIBILITY])
        weights = np.diag(np.r_[np.zeros(size), np.full(len(values), _PROXIMAL * slope * radius), costs])
        weights[:size, :size] = hessian
        objective = Quadratic(np.r_[self.gradient, 0 * values, costs], weights)  # (4)
        band = _RELATIVE_ERROR * radius + _ABSOLUTE_ERROR
        pairs = _Pairs(gradients @ step, values, change, duals, norms > 0, band)
        found = pairs.search(objective, *map(np.concatenate, zip(*blocks, strict=True)))
        if found is None:
            return None

        x, multipliers, holding = found
        of_upper, plus, minus, of_near, _ = np.split(multipliers, np.cumsum([len(b[1]) for b in blocks[:4]]))
        of_lower = np.zeros(len(lower))
        of_lower[near] = of_near - holding
        move, vanished = x[:size], duals + change @ x < _NEGLIGIBLE * duals
        return Plan(
            step=move,
            length=float(abs(move / radii).max() * radius),
            gain=-float(move @ (self.gradient + hessian @ move / 2)),
            excess=float((upper + self._upper @ move).max(initial=0)),
            indifferent=bool(x[-2] > _RELATIVE_ERROR * abs(move).max() + _ABSOLUTE_ERROR),
            frees=bool((vanished & (values + gradients @ move > -_ACTIVE)).any()),
            multipliers=np.concatenate([of_upper, (plus - minus) / self._scale, of_lower]),
            price=float(of_upper.sum()),
        )


class _Pairs(NamedTuple):
    """Each constraint, rows @ x + values, or else its multiplier, change @ x + duals, must be zero (3)."""

    rows: Array
    values: Array
    change: Array
    duals: Array
    binding: Array  # False for a constraint that does not involve xl
    band: float

    def search(self, objective: Quadratic, rows: Array, limits: Array) -> tuple[Array, Array, Array] | None:
        """The best x, the multipliers of `rows`, and those that hold each constraint at zero."""
        best, least = None, np.inf
        # 1 holds a constraint at zero, -1 its multiplier, and 0 is undecided. The present choice goes first.
        nodes = [np.zeros(len(self.values)), np.where(self.duals > 0, 1.0, -1.0)][-len(self.values) - 1 :]
        for _ in range(_MOST_NODES):
            if not nodes:
                break
            held, freed = (node := nodes.pop()) > 0, node < 0
            found = objective.minimum(
                np.concatenate([rows, -self.rows[held], self.change[freed]]),
                np.concatenate([limits, self.values[held] + self.band, self.band - self.duals[freed]]),
            )
            if found is None or (value := objective(found.x)) >= least:
                continue
            slack, dual = -self.values - self.rows @ found.x, self.duals + self.change @ found.x
            infeasibility = np.minimum(slack, dual) * (node == 0) * self.binding
            if infeasibility.max(initial=0) <= 10 * self.band:
                holding = np.zeros(len(node))
                holding[held] = found.multipliers[len(rows) :][: held.sum()]
                best, least = (
                    (found.x, found.multipliers[: len(rows)], holding),
                    value - _NEGLIGIBLE * abs(value),
                )
                continue
            pair = np.arange(len(node)) == infeasibility.argmax()
            likely = 1 if slack[pair] < dual[pair] else -1
            nodes += [node - likely * pair, node + likely * pair]
        return best
