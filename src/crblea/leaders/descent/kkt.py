"""A local model of the bilevel problem, in which the follower responds by its KKT conditions.

Stationarity is linearised, and complementarity is settled by branch and bound (Bard and Moore, 1990). So
a step foresees the kinks where the follower's active constraints change, and moves among the follower's
equally good answers to the one best for the leader.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.quadratic import Quadratic

_ACTIVE = 1e-7
_MOST_NODES = 100
_FOLLOWER_REACH = 4  # how much farther than xu a step may take xl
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
        self.curvature = np.tensordot(np.r_[1, lower.multipliers[: len(hessians) - 1]], hessians, 1)
        pull = lower.multipliers @ lower.gradients[:, self.m :]
        self._stiffness = float(np.linalg.norm(self.curvature) + np.linalg.norm(pull)) or 1.0
        self._upper = upper[1:]
        self._convex = self._convexified()
        self.jacobian = np.concatenate([self._upper, self.curvature, lower.gradients])

    def _convexified(self) -> Array:
        """The curvature, raised across the active constraints so that no maximum passes for an answer."""
        active = self.lower.gradients[self.lower.multipliers > 0]
        active = active / np.linalg.norm(active[:, self.m :], axis=1, keepdims=True)
        for weight in (0, 1, 10, 100):
            raised = self.curvature + weight * self._stiffness * active[:, self.m :].T @ active
            if np.linalg.eigvalsh(raised[:, self.m :]).min(initial=0) > -1e-3 * self._stiffness:
                return raised
        return self.curvature

    def best_step(
        self, hessian: Array, radius: float, firmness: float, upper: Array, lower: Array
    ) -> Plan | None:
        """The best step within `radius`, given the values of each level's constraints.

        The follower counts as indifferent along curvatures below 1/`firmness` of its largest.
        """
        size, m = len(self.z), self.m
        reach = radius * np.where(np.arange(size) < m, 1, _FOLLOWER_REACH)
        near = lower + abs(self.lower.gradients) @ reach >= 0
        values, gradients = lower[near], self.lower.gradients[near]
        norms = np.linalg.norm(gradients[:, m:], axis=1)
        shares = self.lower.multipliers[near] * norms / self._stiffness  # multipliers on a common scale
        normals = gradients[:, m:].T / np.where(norms > 0, norms, 1)

        # The unknowns: the step, the changes in the shares, and slacks for stationarity and for `upper`.
        unknowns = np.eye(size + len(values) + 2)
        step, change, (give, breach) = np.split(unknowns, [size, -2])
        stationarity = self._convex @ step / self._stiffness + normals @ change
        blocks = [
            (self._upper @ step - breach, -upper),
            (stationarity - give, np.zeros(size - m)),
            (-stationarity - give, np.zeros(size - m)),
            (gradients @ step, -values),
            (-change, shares),
            (step, np.minimum(np.where(np.arange(size) < m, 1 - self.z, 2), reach)),
            (-step, np.minimum(np.where(np.arange(size) < m, self.z, 2), reach)),
            (-unknowns[-2:], np.zeros(2)),
        ]
        steepness = float(np.linalg.norm(self.gradient)) + 1e-3 * float(np.trace(hessian)) * radius
        costs = steepness * np.array([firmness, _FEASIBILITY])
        weights = np.diag(np.r_[np.zeros(size), np.full(len(values), 1e-4 * steepness * radius), costs])
        weights[:size, :size] = hessian
        objective = Quadratic(np.r_[self.gradient, 0 * values, costs], weights)
        pairs = _Pairs(gradients @ step, values, change, shares, norms > 0, 1e-9 * radius + 1e-13)
        found = pairs.search(objective, *map(np.concatenate, zip(*blocks, strict=True)))
        if found is None:
            return None

        x, multipliers, holding = found
        of_upper, plus, minus, of_near, _ = np.split(multipliers, np.cumsum([len(b[1]) for b in blocks[:4]]))
        of_lower = np.zeros(len(lower))
        of_lower[near] = of_near - holding
        move = x[:size]
        return Plan(
            step=move,
            length=float(abs(move / reach).max() * radius),
            gain=-float(move @ (self.gradient + hessian @ move / 2)),
            excess=float((upper + self._upper @ move).max(initial=0)),
            indifferent=bool(x[-2] > 1e-9 * abs(move).max() + 1e-13),
            frees=bool(
                ((shares + change @ x < 1e-6 * shares) & (values + gradients @ move > -_ACTIVE)).any()
            ),
            multipliers=np.concatenate([of_upper, (plus - minus) / self._stiffness, of_lower]),
            price=float(of_upper.sum()),
        )


class _Pairs(NamedTuple):
    """Each constraint, rows @ x + values, or else its multiplier, change @ x + shares, must be zero."""

    rows: Array
    values: Array
    change: Array
    shares: Array
    binding: Array  # False for a constraint that does not involve xl
    band: float

    def search(self, objective: Quadratic, rows: Array, limits: Array) -> tuple[Array, Array, Array] | None:
        """The best x, the multipliers of `rows`, and those that hold each constraint at zero."""
        best, least = None, np.inf
        # 1 holds a constraint at zero, -1 its multiplier, and 0 is undecided. The present choice goes first.
        nodes = [np.zeros(len(self.values)), np.where(self.shares > 0, 1.0, -1.0)][-len(self.values) - 1 :]
        for _ in range(_MOST_NODES):
            if not nodes:
                break
            held, freed = (node := nodes.pop()) > 0, node < 0
            found = objective.minimum(
                np.concatenate([rows, -self.rows[held], self.change[freed]]),
                np.concatenate([limits, self.values[held] + self.band, self.band - self.shares[freed]]),
            )
            if found is None or (value := objective(found.x)) >= least:
                continue
            slack, share = -self.values - self.rows @ found.x, self.shares + self.change @ found.x
            clash = np.minimum(slack, share) * (node == 0) * self.binding
            if clash.max(initial=0) <= 10 * self.band:
                holding = np.zeros(len(node))
                holding[held] = found.multipliers[len(rows) :][: held.sum()]
                best, least = (found.x, found.multipliers[: len(rows)], holding), value - 1e-6 * abs(value)
                continue
            pair = np.arange(len(node)) == clash.argmax()
            likely = 1 if slack[pair] < share[pair] else -1
            nodes += [node - likely * pair, node + likely * pair]
        return best
