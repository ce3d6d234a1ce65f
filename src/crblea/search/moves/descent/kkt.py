"""A local model of the bilevel problem, in which the follower responds by its KKT conditions.

The numbers are those of the equations in docs/descent.md. Stationarity is linearised, and complementarity is
kept. So a step foresees the kinks where the follower's active constraints change, and moves among its equally
good answers to the one best for the leader.
"""

from typing import NamedTuple

import numpy as np

from crblea.numerics import Array
from crblea.numerics.disjunctive import Disjunctive
from crblea.numerics.landscape import Point
from crblea.numerics.nonnegative import nnls
from crblea.numerics.quadratic import Quadratic

_ACTIVE = 1e-7  # the slack that a solved task may leave on an active constraint
_EQUALITY = 1e-6  # two opposite constraints with no more room between them are an equality
_CONVEX = 1e-3  # the relative negative curvature that is put down to the error of differences
_LEAST_SLOPE, _PROXIMAL = 1e-3, 1e-4  # keep the costs of the slacks and of the multipliers above zero
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-9, 1e-13  # of a quadratic program's solution
_ROUNDING = 1e-13  # of a Cholesky factor with some hundred rows
_NEGLIGIBLE = 1e-6  # the share of a multiplier that counts as none
_FOLLOWER_RADIUS = 4  # how much farther than xu a step may take xl
_FEASIBILITY = 1e3  # what breaking the leader's constraints costs, relative to the slope of F


class Plan(NamedTuple):
    """A step in the free variables of (xu, xl), and what the model expects of it."""

    step: Array
    length: float
    gain: float
    excess: float
    indifferent: bool  # whether it takes the follower to be indifferent along some direction
    frees: bool  # whether one of the follower's multipliers falls to zero on it
    multipliers: Array  # of the rows of `Response.jacobian`
    adjoint: Array  # those that belong to stationarity
    price: float  # the sum of those that belong to the leader's constraints


class Conditions(NamedTuple):
    """The follower's constraints and bounds at a minimum: values, gradients in (xu, xl) and multipliers.

    An equality is two opposite constraints, which `equal` marks.
    """

    values: Array
    gradients: Array
    multipliers: Array
    equal: Array

    @classmethod
    def at(cls, point: Point, xl: Array, slopes: Array) -> "Conditions":
        """`xl` holds the follower's free variables, which are the last columns of `slopes`."""
        bounds = np.eye(slopes.shape[1])[slopes.shape[1] - len(xl) :]
        values = np.concatenate([point.constraints, xl - 1, -xl])
        gradients = np.concatenate([slopes[1:], bounds, -bounds])
        equal = values > -_EQUALITY
        normals = gradients[equal] / (
            np.linalg.norm(gradients[equal], axis=1, keepdims=True) + _ABSOLUTE_ERROR
        )
        equal[equal] = (normals @ normals.T).min(axis=1, initial=0) < _RELATIVE_ERROR - 1
        active, multipliers = equal | (values > -_ACTIVE), np.zeros(len(values))
        if active.any() and len(xl):
            multipliers[active] = nnls(bounds @ gradients[active].T, -bounds @ slopes[0], maxiter=1000)[0]
        return cls(np.where(active, 0, values), gradients, multipliers, equal)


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
        weights = np.r_[1, lower.multipliers[: len(hessians) - 1]]
        self.curvature = np.tensordot(weights, hessians, 1)  # W in (2)
        reaction = lower.multipliers @ lower.gradients[:, self.m :]
        self._scale = float(np.linalg.norm(self.curvature) + np.linalg.norm(reaction)) or 1.0
        self._upper = upper[1:]
        self._convex, self._least_curvature = self._convexified()
        self.jacobian = np.concatenate([self._upper, self.curvature, lower.gradients])

    def _convexified(self) -> tuple[Array, float]:
        """The curvature, raised across the active constraints so that no maximum passes for an answer.

        With it comes its least eigenvalue in xl.
        """
        active = self.lower.gradients[self.lower.multipliers > 0]
        active = active / np.linalg.norm(active[:, self.m :], axis=1, keepdims=True)
        for weight in (0, 1, 10, 100):
            raised = self.curvature + weight * self._scale * active[:, self.m :].T @ active
            if (least := min(np.linalg.eigvalsh(raised[:, self.m :]), default=0)) > -_CONVEX * self._scale:
                return raised, least
        return self.curvature, 0

    def best_step(
        self, hessian: Array, radius: float, penalty: float, upper: Array, reach: float
    ) -> Plan | None:
        """The best step within `radius`, given the values of the leader's constraints.

        The follower counts as indifferent along curvatures below 1/`penalty` of its largest. xu may
        go the share `reach` of the way to its bounds.
        """
        size, m, lower = len(self.z), self.m, self.lower.values
        radii = radius * np.where(np.arange(size) < m, 1, _FOLLOWER_RADIUS)
        near = lower + abs(self.lower.gradients) @ radii >= 0
        values, gradients = lower[near], self.lower.gradients[near]
        norms = np.linalg.norm(gradients[:, m:], axis=1)
        duals = self.lower.multipliers[near] * norms / self._scale  # multipliers on a common scale
        normals = gradients[:, m:].T / np.where(norms > 0, norms, 1)

        # The unknowns: the step, the changes in the duals, and slacks for stationarity and for `upper`.
        # Where the follower is nowhere indifferent, (2) gives the step in xl, which then drops out.
        explicit = self._least_curvature * penalty > self._scale
        count = m if explicit else size
        unknowns = np.eye(count + len(values) + 2)
        step, change, (slack, excess) = np.split(unknowns, [count, -2])
        stationarity = self._convex[:, :count] @ step / self._scale + normals @ change
        if explicit:
            step = np.vstack([step, np.linalg.solve(self._convex[:, m:], -self._scale * stationarity)])
            stationarity = stationarity[:0]
        blocks = [
            (self._upper @ step - excess, -upper),  # (5)
            (stationarity - slack, np.zeros(len(stationarity))),  # (2)
            (-stationarity - slack, np.zeros(len(stationarity))),
            (gradients @ step, -values),  # (3)
            (-change, duals),
            (step, np.minimum(np.where(np.arange(size) < m, reach * (1 - self.z), 2), radii)),
            (-step, np.minimum(np.where(np.arange(size) < m, reach * self.z, 2), radii)),
            (-unknowns[-2:], np.zeros(2)),
        ]
        slope = float(np.linalg.norm(self.gradient)) + _LEAST_SLOPE * float(np.trace(hessian)) * radius
        costs = slope * np.array([penalty, _FEASIBILITY])
        weights = np.diag(np.r_[np.zeros(count), np.full(len(values), _PROXIMAL * slope * radius), costs])
        weights += step.T @ hessian @ step
        weights += _ROUNDING * np.diag(weights.diagonal())  # or rounding may make it indefinite
        objective = Quadratic(self.gradient @ step + costs @ unknowns[-2:], weights)  # (4)
        band = _RELATIVE_ERROR * radius + _ABSOLUTE_ERROR
        ends = np.cumsum([len(limits) for _, limits in blocks[:-1]])
        pairs = np.flatnonzero((norms > 0) & ~self.lower.equal[near])  # the rest have no choice to make
        rows, limits = map(np.concatenate, zip(*blocks, strict=True))
        found = Disjunctive(
            objective, rows, limits, ends[2] + pairs, count + pairs, duals[pairs], band
        ).minimum()
        if found is None:
            return None

        of_upper, plus, minus, of_near, _, ahead, behind, _ = np.split(found.multipliers, ends)
        x, move, adjoint = found.x, step @ found.x, (plus - minus) / self._scale
        if explicit:
            forces = of_upper @ self._upper + of_near @ gradients + ahead - behind
            adjoint = -np.linalg.solve(self._convex[:, m:], (self.gradient + hessian @ move + forces)[m:])
        of_lower = np.zeros(len(lower))
        of_lower[near] = of_near
        vanished = (duals > 0) & (duals + change @ x < _NEGLIGIBLE * duals)
        return Plan(
            step=move,
            length=float(abs(move / radii).max() * radius),
            gain=-float(move @ (self.gradient + hessian @ move / 2)),
            excess=float((upper + self._upper @ move).max(initial=0)),
            indifferent=bool(x[-2] > _RELATIVE_ERROR * abs(move).max() + _ABSOLUTE_ERROR),
            frees=bool(vanished[pairs].any()),
            multipliers=np.concatenate([of_upper, adjoint, of_lower]),
            adjoint=adjoint,
            price=float(of_upper.sum()),
        )
