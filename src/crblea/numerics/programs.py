"""Linear, mixed-integer and convex quadratic programs in the unit box, and the set of all their minima."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from crblea.numerics import Array
from crblea.numerics.highs import TIGHT, TIGHTEST, Program, solve, solve_exactly
from crblea.numerics.quadratic import Quadratic

_MAGNIFIED = 2.0**13  # some tolerances of branch and bound are fixed, and costs this much larger tighten them
_MOST_NODES = 20_000  # of branch and bound; a limit on time would make seeded runs differ
_PROXIMITY = 1e-6  # the curvature lent to flat directions, as a share of the objective's size
_PROXIMAL_STEPS = 20
_ROUNDING = 1e-13


class Polyhedron(NamedTuple):
    """The x from `low` to `high` with rows @ x <= limits, and with equality in the rows marked `equal`.

    A variable with a step takes only the values low, low + step, ...
    """

    rows: Array
    limits: Array
    equal: Array
    low: Array
    high: Array
    steps: Array

    @classmethod
    def box(cls, steps: Array) -> "Polyhedron":
        """The unit box, in which a whole value lies at the middle of its cell."""
        return cls(np.empty((0, len(steps))), np.empty(0), np.empty(0, bool), steps / 2, 1 - steps / 2, steps)

    def cut(self, rows: Array, limits: Array, equal: Array | bool = False) -> "Polyhedron":
        """With these rows too, but for those that are zero: no x has any bearing on them."""
        kept = np.asarray(rows.any(axis=1))
        return self._replace(
            rows=np.vstack([self.rows, rows[kept]]),
            limits=np.concatenate([self.limits, limits[kept]]),
            equal=np.concatenate([self.equal, (equal & kept)[kept]]),
        )

    def holding(self, x: Array, variables: Array) -> "Polyhedron":
        """With the marked variables fixed as in x."""
        low, high = np.where(variables, x, self.low), np.where(variables, x, self.high)
        return self._replace(low=low, high=high, steps=self.steps * ~variables)

    def directions(self) -> Array:
        """Orthonormal columns that span the moves which keep all equalities and fixed variables."""
        free = self.low < self.high
        axes = np.eye(len(free))[:, free]
        if not (free.any() and self.equal.any()):
            return axes
        return axes @ null_space(self.rows[self.equal][:, free], rcond=TIGHTEST)


class Curvature(NamedTuple):
    """A positive semidefinite matrix, with orthonormal rows along which it is `curved` and `flat`."""

    matrix: Array
    curved: Array
    flat: Array

    @classmethod
    def of(cls, hessian: Array, error: float) -> "Curvature | None":
        """None unless the hessian is convex, up to its error."""
        values, axes = np.linalg.eigh(hessian)
        return None if values[0] < -error else cls(hessian, axes.T[values > error], axes.T[values <= error])


class Optimum(NamedTuple):
    """A minimum, and the `face` that holds all that are as good. Not `proved` if branch and bound gave up."""

    x: Array
    face: Polyhedron
    proved: bool = True


def minimum(within: Polyhedron, costs: Array, curvature: Curvature | None, tie: float) -> Optimum | None:
    """The minimum of costs·x + x·curvature·x / 2, if one is found. A slope below `tie` counts as none."""
    if curvature is not None:
        return _quadratic(within, costs, curvature, tie)
    if not within.steps.any():
        return _linear(within, costs, tie)
    return _mixed(within, costs, tie)


def least_violating(within: Polyhedron, soft: Array | bool = True) -> Array | None:
    """The x that breaks the `soft` rows by the least sum, and keeps the others."""
    slacks, soft = np.eye(len(within.rows)), np.broadcast_to(soft, len(within.rows))
    slacks = np.hstack([-slacks[:, soft], slacks[:, soft & within.equal]])
    zeros = np.zeros(slacks.shape[1])
    elastic = within._replace(
        rows=np.hstack([within.rows, slacks]),
        low=np.r_[within.low, zeros],
        high=np.r_[within.high, zeros + np.inf],
        steps=np.r_[within.steps, zeros],
    )
    found = minimum(elastic, np.r_[0 * within.low, zeros + 1], None, 0.0)
    return None if found is None else found.x[: len(within.low)]


def _linear(within: Polyhedron, costs: Array, tie: float) -> Optimum | None:
    """By complementary slackness, every minimum keeps the rows and bounds that have a multiplier."""
    rows, limits, equal, low, high, _ = within
    found = solve(Program(costs, rows, np.where(equal, limits, -np.inf), limits, low, high), **TIGHT)
    if found is None:
        return None
    x, held = found.x.clip(low, high), abs(found.row_multipliers) * abs(rows).max(axis=1, initial=0) > tie
    return Optimum(x, within._replace(equal=equal | held).holding(x, abs(found.bound_multipliers) > tie))


def _mixed(within: Polyhedron, costs: Array, tie: float) -> Optimum | None:
    """Branch and bound counts in steps from `low`."""
    rows, limits, equal, low, high, steps = within
    whole = steps > 0
    stretch = np.where(whole, steps, 1)
    spans = np.where(whole, ((high - low) / stretch).round(), high - low)
    # In a row of large entries, rounding alone would exceed the tolerance.
    sizes = abs(rows * stretch).max(axis=1, initial=1)
    rows, room = rows * stretch / sizes[:, None], (limits - rows @ low) / sizes
    least = np.where(equal, room, -np.inf)
    program = Program(_MAGNIFIED * costs * stretch, rows, least, room, 0, spans, whole)
    if (found := solve_exactly(program, mip_max_nodes=_MOST_NODES)) is None:
        return None
    x = (low + stretch * found.x).clip(low, high)
    return Optimum(x, within.cut(costs[None], np.array([costs @ x + tie])), found.proved)


def _quadratic(within: Polyhedron, costs: Array, curvature: Curvature, tie: float) -> Optimum | None:
    """Equalities are eliminated. Flat directions take proximal steps (Rockafellar, 1976)."""
    rows, limits, equal, low, high, _ = within
    x, basis, axes = (low + high) / 2, within.directions(), np.eye(len(low))
    if equal.any():
        x += np.linalg.lstsq(rows[equal], limits[equal] - rows[equal] @ x, rcond=TIGHTEST)[0]
    if not basis.size or abs(rows[equal] @ x - limits[equal]).max(initial=0) > TIGHTEST:
        return None
    sides, ends = np.vstack([rows[~equal], axes, -axes]), np.r_[limits[~equal], high, -low]
    reduced = sides @ basis
    reduced[abs(reduced) < _ROUNDING] = 0
    lent = _PROXIMITY * (abs(costs).max() + curvature.matrix.max()) * curvature.flat.T @ curvature.flat
    hessian = basis.T @ (curvature.matrix + lent) @ basis
    for _ in range(_PROXIMAL_STEPS):
        model = Quadratic((costs + curvature.matrix @ x) @ basis, hessian)
        if (step := model.minimum(reduced, ends - sides @ x + _ROUNDING)) is None:
            return None
        x, multipliers = x + basis @ step.x, step.multipliers
        if abs(lent @ basis @ step.x).max() < _ROUNDING:
            break
    x = x.clip(low, high)
    if not curvature.flat.size:
        return Optimum(x, within.holding(x, low <= high))
    held = np.vstack([sides[multipliers * abs(sides).max(axis=1) > tie], curvature.curved])
    return Optimum(x, within.cut(held, held @ x, equal=True))
