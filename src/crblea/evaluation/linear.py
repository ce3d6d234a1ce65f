"""A level's LinearConstraints. They cost no evaluation, so a choice can be tested before it is paid for."""

import numpy as np

from crblea.numerics.intervals import implied
from crblea.problem import Array, Level

# An inequality holds up to rounding: this much, or less if its values are small.
ROUNDING = 1e-9
# An equality whose values are all below this is in small units, and its tolerance shrinks with them.
SMALL = 1e-2
_CANCELLATION = 16 * np.finfo(float).eps  # of the terms of a sum, which its result cannot be told from
_FAR_TIGHTER = 100
_USUAL_SPAN = 10  # of a variable without bounds
_MANY, _NEAR_ENOUGH = 50, 0.1  # variables, beyond which a point may be this much further than the nearest
_NODES = 1000  # of branch and bound; a limit on time would make seeded runs differ


class LinearRows:
    """`matrix @ x <= limits` in the user's units, of which the last `equalities` rows must be equal.

    `bounds` are the level's own, or those that the rows imply where these are far tighter.
    """

    def __init__(self, level: Level, tolerance: float) -> None:
        matrix, low, high = level.linear()
        equal = low == high
        above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
        self.matrix = np.vstack([matrix[above], -matrix[below], matrix[equal]])
        self.limits = np.r_[high[above], -low[below], high[equal]]
        self.equalities = int(equal.sum())
        self.inequalities = len(self.limits) - self.equalities
        self.bounds = _implied(np.array(level.bounds, dtype=float), *self.as_inequalities())
        ranges = abs(self.matrix) @ np.nan_to_num(np.ptp(self.bounds, axis=1), posinf=_USUAL_SPAN)
        self.units = 2 ** np.round(np.log2(np.where(ranges > 0, ranges / 8, 1)))  # like a sampled spread
        small = np.minimum(self.units, 1)
        is_equality = np.arange(len(ranges)) >= self.inequalities
        self.allowed = np.where(is_equality, tolerance * np.where(ranges < SMALL, small, 1), ROUNDING * small)

    def values(self, x: Array) -> Array:
        """By how much each row exceeds its limit at stacked points."""
        values = x @ self.matrix.T - self.limits
        return np.where(abs(values) <= _CANCELLATION * (abs(x) @ abs(self.matrix).T), 0, values)

    def admits(self, x: Array) -> Array:
        values = self.values(x)
        values[..., self.inequalities :] = abs(values[..., self.inequalities :])
        return np.asarray((values <= self.allowed).all(axis=-1))

    def as_inequalities(self) -> tuple[Array, Array]:
        """The matrix and limits with each equality as two rows."""
        equal = slice(self.inequalities, None)
        return np.vstack([self.matrix, -self.matrix[equal]]), np.r_[self.limits, -self.limits[equal]]


def _implied(bounds: Array, matrix: Array, limits: Array) -> Array:
    """A budget often bounds variables for which the user has written "any value"."""
    spans = np.diff(tight := implied(bounds, matrix, limits))
    return np.where((spans > 0) & (_FAR_TIGHTER * spans < np.diff(bounds)), tight, bounds)


def nearest_within(rows: Array, limits: Array, steps: Array, target: Array) -> Array | None:
    """The point of the unit box with `rows @ u <= limits` that is nearest the target, or None.

    A variable with a step lies at the middle of a cell. The unknowns are u in steps, the distance in each
    variable and the largest of those. Minimising their mean plus the largest is a mixed-integer LP.
    """
    from crblea.numerics.highs import Program, solve  # SciPy takes long to load

    size, whole = len(target), steps > 0
    stretch, start = np.where(whole, steps, 1), steps / 2
    norms = np.maximum(abs(rows * stretch).max(axis=1), np.finfo(float).tiny)
    eye, zeros, ones = np.eye(size), np.zeros((size, 1)), np.ones((size, 1))
    matrix = np.block(
        [
            [rows * stretch / norms[:, None], np.zeros((len(rows), size + 1))],
            [eye * stretch, -eye, zeros],
            [-eye * stretch, -eye, zeros],
            [0 * eye, eye, -ones],
        ]
    )
    most = np.r_[(limits - rows @ start) / norms, target - start, start - target, np.zeros(size)]
    costs = np.r_[np.zeros(size), np.full(size, 1 / size), 1]
    high = np.r_[np.round(1 / stretch) - whole, np.full(size + 1, np.inf)]
    program = Program(costs, matrix, -np.inf, most, 0, high, np.r_[whole, np.zeros(size + 1)])
    found = solve(program, mip_max_nodes=_NODES, mip_rel_gap=_NEAR_ENOUGH * (size > _MANY))
    return None if found is None else start + stretch * found.x[:size]
