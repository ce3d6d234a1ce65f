"""The solvers' units for functions: each varies by about 1 across the box, and is to be minimised."""

import numpy as np

from crblea.evaluation.calls import Outputs
from crblea.evaluation.linear import SMALL, LinearRows
from crblea.numerics.searches import Values
from crblea.problem import Array, Level

# How far inside an inequality, as a share of its spread, a local solver aims.
MARGIN = 1e-11
# A value is taken for a penalty if it is this large, and this many times the next smaller one.
PENALTY, _LEAP = 1e6, 1e4


class Scale:
    """Converts one level's outputs, and adds its LinearConstraints. Until `fit`, functions keep their units.

    `equalities` is their number q, once the level has been evaluated. They are the last 2q constraints.
    An inequality may exceed 0 by the `rounding`, or by less if its values are small.
    Several objectives keep their columns, each in one of the `units`, and `unit` is the largest of those.
    """

    def __init__(self, level: Level, tolerance: float, rounding: float) -> None:
        self.units = np.where(level.maximize, -1.0, 1.0)
        self._linear = LinearRows(level, tolerance)
        self.equalities = self._linear.equalities
        self._tolerance = tolerance
        self._rounding = rounding
        self._constraint_units: Array | float = 1.0
        self._margins: Array | float = MARGIN
        self._equality_units: Array | float = 1.0
        self._small: Array | bool = False  # for each equality

    @property
    def unit(self) -> float:
        return float(abs(self.units).max() if self.units.ndim else self.units)

    def fit(self, outputs: Outputs, groups: Array) -> None:
        """Take the units from a sample. The objective is compared only within each group of rows."""
        self.units = np.copysign(np.apply_along_axis(_spread, 0, outputs.objective, groups), self.units)
        together = np.zeros(len(groups))
        if outputs.constraints.size:
            self._constraint_units = np.array([_spread(each, together) for each in outputs.constraints.T])
            # An equality written as two inequalities has no inside to aim at, but for their rounding.
            outside = -self._rounding / np.maximum(self._constraint_units, 1) / 2
            self._margins = np.where(_opposed(outputs.constraints), outside, MARGIN)
        if outputs.equalities.size:
            self._equality_units = np.array([_spread(each, together) for each in outputs.equalities.T])
            self._small = np.array(
                [abs(each[ordinary(each)]).max(initial=0) < SMALL for each in outputs.equalities.T]
            )

    def refine(self, changes: Array) -> None:
        """Take the objective's unit from these changes, if most of it is owed to far larger ones."""
        changes = changes[np.isfinite(changes) & (changes > 0)]
        if self.units.ndim or not changes.size:
            return
        if _LEAP * (usual := _power_of_two(changes)) < abs(self.unit):
            self.units = np.copysign(usual, self.units)

    def convert(self, outputs: Outputs, own: Array) -> Values:
        """`own` holds this level's own variables at the same points, in the user's units."""
        objective, linear = outputs.objective / self.units, self._linear
        if not outputs.constraints.shape[1] and not outputs.equalities.shape[1] and not linear.limits.size:
            return Values(objective, np.zeros(len(objective)), outputs.constraints)
        aims = outputs.constraints / self._constraint_units
        excess = aims - self._rounding / np.maximum(self._constraint_units, 1)
        if outputs.equalities.shape[1] or linear.limits.size:
            misses = outputs.equalities / self._equality_units
            # A local solver aims well within the tighter tolerance, wherever the stated one is what counts.
            tight = np.broadcast_to(self._tolerance / np.maximum(self._equality_units, 1), misses.shape[1])
            allowed = np.where(self._small, tight, self._tolerance / self._equality_units)
            rows, rows_equal = np.hsplit(linear.values(own) / linear.units, [linear.inequalities])
            slack, slack_equal = np.split(linear.allowed / linear.units, [linear.inequalities])
            excess = np.hstack([excess, rows - slack, abs(misses) - allowed, abs(rows_equal) - slack_equal])
            misses = np.hstack([misses, rows_equal])
            band = np.r_[tight, np.minimum(slack_equal, self._tolerance)] / 10
            aims = np.hstack([aims + self._margins, rows + MARGIN, misses - band, -misses - band])
            self.equalities = misses.shape[1]
        else:
            aims += self._margins
        # Half of abs(x) + x is the positive part, and unlike `maximum` turns -inf into NaN.
        with np.errstate(invalid="ignore", over="ignore"):
            return Values(objective, np.add.reduce(abs(excess) + excess, axis=1) / 2, aims)


def ordinary(values: Array) -> Array:
    """Which values are neither failures nor penalties, such as 1e20 returned for an unwanted point."""
    sizes = np.unique(abs(values[np.isfinite(values) & (values != 0)]))
    leaps = sizes[1:] / _LEAP > sizes[:-1]
    penalties = sizes[(sizes >= PENALTY) & np.r_[len(sizes) == 1, leaps][: len(sizes)]]
    return abs(values) < penalties.min(initial=np.inf)


def _opposed(columns: Array) -> Array:
    """Which columns are the negative of another."""
    keys = {(column + 0.0).tobytes() for column in columns.T if np.nan_to_num(column).any()}
    return np.array([(0.0 - column).tobytes() in keys for column in columns.T])


def _spread(values: Array, groups: Array) -> float:
    """A typical gap between ordinary values."""
    kept = ordinary(values)
    values, groups = values[kept], groups[kept]
    gaps = abs(values[:, None] - values)[groups[:, None] == groups]
    gaps = gaps[gaps > 0] if gaps.any() else abs(values[values != 0])
    return _power_of_two(gaps) if gaps.size else 1.0


def _power_of_two(gaps: Array) -> float:
    """The lower quartile, so rounded that scaling a value and scaling it back loses nothing."""
    return float(2 ** np.round(np.log2(np.quantile(gaps, 0.25, method="lower"))))
