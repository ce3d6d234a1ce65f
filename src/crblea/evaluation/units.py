"""The solvers' units: variables in a unit box, and functions that vary by about 1 across it."""

import numpy as np

from crblea.evaluation.calls import Outputs
from crblea.numerics.searches import Values
from crblea.problem import Array, Level

# An inequality holds up to rounding: this much, or less if its values are small.
_ROUNDING = 1e-9
# How far inside an inequality, as a share of its spread, a local solver aims.
_MARGIN = 1e-11
# A value is taken for a penalty if it is this large, and this many times the next smaller one.
_PENALTY, _LEAP = 1e6, 1e4


class Box:
    """Where one level is searched. `steps` is the distance between whole values, 0 if continuous."""

    def __init__(self, level: Level, own_units: bool) -> None:
        bounds = np.array(level.bounds)
        self._integer = np.isin(np.arange(len(bounds)), level.integers or ())
        bounds[self._integer, 0] = np.ceil(bounds[self._integer, 0])
        bounds[self._integer, 1] = np.floor(bounds[self._integer, 1])
        self._least, self._most = bounds.T.copy()
        self._span = self._most - self._least + self._integer
        self._free = self._most > self._least
        self._own_units = own_units and self._free.all() and not self._integer.any()
        # Fixed variables are not searched, but a search needs one dimension.
        self._free[0] |= not self._free.any()
        self.size = int(self._free.sum())
        self.low = self._least if self._own_units else np.zeros(self.size)
        self.high = self._most if self._own_units else np.ones(self.size)
        self.steps = np.divide(1, self._span, out=np.zeros(len(bounds)), where=self._integer)[self._free]

    def uniform(self, rng: np.random.Generator, count: int) -> Array:
        return rng.uniform(self.low, self.high, (count, self.size))

    def snap(self, shares: Array) -> Array:
        """The shares within [0, 1], with each integer variable at the middle of its whole value's cell."""
        shares = np.minimum(np.maximum(shares, 0.0), 1.0)
        if (whole := self.steps > 0).any():
            cells = np.minimum(shares[..., whole], 1 - self.steps[whole] / 2) // self.steps[whole]
            shares[..., whole] = (cells + 0.5) * self.steps[whole]
        return shares

    def from_unit(self, shares: Array) -> Array:
        """The points that lie at these shares of each side. The local solvers work in shares."""
        return np.minimum(self.low + shares * (self.high - self.low), self.high)

    def to_unit(self, points: Array) -> Array:
        return (points - self.low) / (self.high - self.low)

    def to_user(self, points: Array) -> Array:
        if self._own_units:
            return points
        shares = np.zeros((*points.shape[:-1], len(self._span)))
        shares[..., self._free] = points
        values = self._least + shares * self._span
        np.floor(values, out=values, where=self._integer)
        return np.minimum(np.maximum(values, self._least), self._most)

    def from_user(self, values: Array) -> Array:
        origin, matrix = self.affine()
        return (values - origin) @ matrix

    def affine(self) -> tuple[Array, Array]:
        """The origin and matrix with which the user's values become points: (values - origin) @ matrix."""
        if self._own_units:
            return np.zeros(self.size), np.eye(self.size)
        return self._least - self._integer / 2, np.diag(1 / np.where(self._span > 0, self._span, 1))[
            :, self._free
        ]


class Scale:
    """Converts one level's outputs. Until `fit`, every function keeps its own unit."""

    def __init__(self, level: Level, tolerance: float, exact: bool) -> None:
        self.unit = -1.0 if level.maximize else 1.0
        self._tolerance = tolerance
        self._rounding = 0.0 if exact else _ROUNDING
        self._constraint_units: Array | float = 1.0
        self._equality_units: Array | float = 1.0

    def fit(self, outputs: Outputs, groups: Array) -> None:
        """Take the units from a sample. The objective is compared only within each group of rows."""
        self.unit = float(np.copysign(_spread(outputs.objective, groups), self.unit))
        together = np.zeros(len(groups))
        if outputs.constraints.size:
            self._constraint_units = np.array([_spread(each, together) for each in outputs.constraints.T])
        if outputs.equalities.size:
            self._equality_units = np.array([_spread(each, together) for each in outputs.equalities.T])

    def convert(self, outputs: Outputs) -> Values:
        objective = outputs.objective / self.unit
        if not outputs.constraints.size and not outputs.equalities.size:
            return Values(objective, np.zeros(len(objective)), outputs.constraints)
        aims = outputs.constraints / self._constraint_units
        excess = aims - self._rounding / np.maximum(self._constraint_units, 1)
        aims += _MARGIN
        if outputs.equalities.size:
            allowed = self._tolerance / np.maximum(self._equality_units, 1)
            misses = outputs.equalities / self._equality_units
            excess = np.hstack([excess, abs(misses) - allowed])
            aims = np.hstack([aims, misses - allowed / 10, -misses - allowed / 10])
        # Half of abs(x) + x is the positive part, and unlike `maximum` turns -inf into NaN.
        with np.errstate(invalid="ignore", over="ignore"):
            return Values(objective, np.add.reduce(abs(excess) + excess, axis=1) / 2, aims)


def ordinary(values: Array) -> Array:
    """Which values are neither failures nor penalties, such as 1e20 returned for an unwanted point."""
    sizes = np.unique(abs(values[np.isfinite(values) & (values != 0)]))
    leaps = sizes[1:] / _LEAP > sizes[:-1]
    penalties = sizes[(sizes >= _PENALTY) & np.r_[len(sizes) == 1, leaps][: len(sizes)]]
    return abs(values) < penalties.min(initial=np.inf)


def _spread(values: Array, groups: Array) -> float:
    """The lower quartile of the gaps between ordinary values.

    Rounded to a power of two, so that scaling a value and scaling it back loses nothing.
    """
    kept = ordinary(values)
    values, groups = values[kept], groups[kept]
    gaps = abs(values[:, None] - values)[groups[:, None] == groups]
    gaps = gaps[gaps > 0] if gaps.any() else abs(values[values != 0])
    return float(2 ** np.round(np.log2(np.quantile(gaps, 0.25, method="lower")))) if gaps.size else 1.0
