"""The solvers' units for variables: those that are not fixed lie in a unit box."""

from collections.abc import Sequence

import numpy as np

from crblea.evaluation.linear import ROUNDING, LinearRows, nearest_within
from crblea.problem import Array, Level

_GROWTH = 10  # of the steps beyond a core: three decades then take about as much room as the core itself


class Box:
    """Where the leader, or all followers together, are searched.

    Attributes:
        steps: The distance between whole values, 0 if continuous.
        parts: For each follower, the indices of its variables among those searched.
        rows, limits: The LinearConstraints as `rows @ shares <= limits`, with an equality as two rows.
        logarithmic: Which of the user's variables are searched on a log scale.
        cores: For a variable with generous bounds, the size within which it seems to matter; else inf.
        warped: Which of those are searched in equal steps within their core, and in growing ones beyond.
    """

    def __init__(self, levels: Level | Sequence[Level], own_units: bool, tolerance: float = 1e-6) -> None:
        levels = [levels] if isinstance(levels, Level) else levels
        owners = np.concatenate([np.full(len(level.bounds), at) for at, level in enumerate(levels)])
        self._linear = [(LinearRows(level, tolerance), owners == at) for at, level in enumerate(levels)]
        bounds = np.vstack([linear.bounds for linear, _ in self._linear])
        self.integer = np.concatenate(
            [np.isin(range(len(each.bounds)), each.integers or ()) for each in levels]
        )
        bounds[self.integer, 0] = np.ceil(bounds[self.integer, 0] - ROUNDING)
        bounds[self.integer, 1] = np.floor(bounds[self.integer, 1] + ROUNDING)
        self.least, self.most = bounds.T + 0.0  # which turns -0 into 0
        self._span = self.most - self.least + self.integer
        self._free = self.most > self.least
        self._own_units = own_units and self._free.all() and not self.integer.any()
        # Fixed variables are not searched, but a search needs one dimension.
        self._free[0] |= not self._free.any()
        self.size = int(self._free.sum())
        self.low = self.least if self._own_units else np.zeros(self.size)
        self.high = self.most if self._own_units else np.ones(self.size)
        self.steps = np.divide(1, self._span, out=np.zeros(len(bounds)), where=self.integer)[self._free]
        self.parts = [np.flatnonzero(owners[self._free] == at) for at in range(len(levels))]
        self.logarithmic = np.zeros(len(bounds), dtype=bool)
        self.cores, self.warped = np.full(len(bounds), np.inf), np.zeros(len(bounds), dtype=bool)
        self._pinned: tuple[Array, Array] | None = None

        matrix, limits = np.empty((0, len(bounds))), np.empty(0)
        for linear, own in self._linear:
            rows, most = linear.as_inequalities()
            matrix, limits = np.vstack([matrix, rows @ np.eye(len(bounds))[own]]), np.r_[limits, most]
        self.rows = (matrix * self._span)[:, self._free]
        self.limits = limits - matrix @ (self.least - (self.integer & self._free) / 2)
        # Only these may go on a log scale: whole values and LinearConstraints need equal steps.
        self.warpable = self._free & ~self.integer & ~matrix.any(axis=0)

    def uniform(self, rng: np.random.Generator, count: int) -> Array:
        return rng.uniform(self.low, self.high, (count, self.size))

    def typical(self, rng: np.random.Generator, count: int) -> Array:
        """The same, within the cores."""
        return rng.uniform(*self._core(), (count, self.size))

    def central(self, rng: np.random.Generator) -> Array:
        """Random shares near the middle of the cores."""
        low, high = map(self.to_unit, self._core())
        return low + (high - low) * rng.uniform(0.3, 0.7, self.size)

    def _core(self) -> tuple[Array, Array]:
        if np.isinf(self.cores).all():
            return self.low, self.high
        low, high = (self.from_user(np.clip(side * self.cores, self.least, self.most)) for side in (-1, 1))
        return low - self.steps / 2, high + self.steps / 2

    def snap(self, shares: Array) -> Array:
        """The shares within [0, 1], with each integer variable at the middle of its whole value's cell."""
        shares = np.minimum(np.maximum(shares, 0.0), 1.0)
        if (whole := self.steps > 0).any():
            cells = np.minimum(shares[..., whole], 1 - self.steps[whole] / 2) // self.steps[whole]
            shares[..., whole] = (cells + 0.5) * self.steps[whole]
        return shares

    def admits(self, points: Array) -> Array:
        """Whether each point meets the LinearConstraints."""
        values = self.to_user(points)
        return np.all([linear.admits(values[..., own]) for linear, own in self._linear], axis=0)

    def nearest(self, shares: Array) -> Array:
        """The nearest shares that meet the LinearConstraints, snapped; merely snapped if none is found."""
        snapped = self.snap(shares)
        if self.admits(self.from_unit(snapped)):
            return snapped
        found = nearest_within(self.rows, self.limits, self.steps, shares)
        return snapped if found is None else self.snap(found)

    def admitted(self, points: Array) -> Array:
        """The stacked points, with each that breaks a LinearConstraint moved to the nearest that does not."""
        points = points.copy()
        for row in np.flatnonzero(~self.admits(points)):
            points[row] = self.from_unit(self.nearest(self.to_unit(points[row])))
        return points

    def from_unit(self, shares: Array) -> Array:
        """The points that lie at these shares of each side. The local solvers work in shares."""
        return np.minimum(self.low + shares * (self.high - self.low), self.high)

    def to_unit(self, points: Array) -> Array:
        return (points - self.low) / (self.high - self.low)

    def to_user(self, points: Array) -> Array:
        values = points
        if not self._own_units:
            shares = np.zeros((*points.shape[:-1], len(self._span)))
            shares[..., self._free] = points
            values = self.least + shares * self._span
            np.floor(values, out=values, where=self.integer)
            if np.count_nonzero(logs := self.logarithmic):
                values[..., logs] = (
                    self.least[logs] * (self.most[logs] / self.least[logs]) ** shares[..., logs]
                )
            if np.count_nonzero(warped := self.warped):
                low, high = self._warped_bounds()
                values[..., warped] = self.cores[warped] * _stretched(
                    low + shares[..., warped] * (high - low)
                )
            values = np.minimum(np.maximum(values, self.least), self.most)
        return (
            values if self._pinned is None else np.where(values == self._pinned[0], self._pinned[1], values)
        )

    def from_user(self, values: Array) -> Array:
        origin, matrix = self.affine()
        if (logs := self.logarithmic).any():
            values = np.array(values)
            values[..., logs] = np.log(abs(values[..., logs].clip(self.least[logs], self.most[logs])))
        if (warped := self.warped).any():
            values = np.array(values, dtype=float)
            values[..., warped] = self.cores[warped] * _squeezed(values[..., warped] / self.cores[warped])
        return (values - origin) @ matrix

    def _warped_bounds(self) -> Array:
        return _squeezed(np.array([self.least, self.most])[:, self.warped] / self.cores[self.warped])

    def pin(self, values: Array) -> Array:
        """The shares of a user's point, which from now on give that point back without rounding."""
        self._pinned = None
        shares = self.snap(self.to_unit(self.from_user(values)))
        self._pinned = self.to_user(self.from_unit(shares)), values
        return shares

    def affine(self) -> tuple[Array, Array]:
        """The origin and matrix with which the user's values become points: (values - origin) @ matrix.

        A `logarithmic` variable enters as the natural logarithm of its size. For a `warped` one this holds
        within its core.
        """
        if self._own_units:
            return np.zeros(self.size), np.eye(self.size)
        origin, span, logs = self.least - self.integer / 2, self._span.copy(), self.logarithmic
        origin[logs], span[logs] = np.log(abs(self.least[logs])), np.log(self.most[logs] / self.least[logs])
        low, high = self.cores[self.warped] * self._warped_bounds()
        origin[self.warped], span[self.warped] = low, high - low
        return origin, np.diag(1 / np.where(span != 0, span, 1))[:, self._free]


class OpenBox(Box):
    """Stands for a follower that is known only by its replies: the user's own units, without bounds.

    Its size is 1 until the first reply fixes it.
    """

    def __init__(self) -> None:
        self.resize(1)

    def resize(self, size: int) -> None:
        self.size, self.steps, self.parts = size, np.zeros(size), [np.arange(size)]
        self.low = self.least = np.full(size, -np.inf)
        self.high = self.most = np.full(size, np.inf)
        self.rows, self.limits = np.empty((0, size)), np.empty(0)
        self.logarithmic = self.warpable = self.warped = self.integer = np.zeros(size, dtype=bool)
        self.cores = self.high

    def _same(self, points: Array) -> Array:
        return points

    snap = from_unit = to_unit = to_user = from_user = _same  # type: ignore[assignment]


def _squeezed(values: Array) -> Array:
    """The values themselves from -1 to 1, and a logarithm beyond that joins on without a kink."""
    beyond = (abs(values) - 1).clip(min=0)
    return values.clip(-1, 1) + np.sign(values) * np.log1p(_GROWTH * beyond) / _GROWTH


def _stretched(values: Array) -> Array:
    beyond = (abs(values) - 1).clip(min=0)
    return values.clip(-1, 1) + np.sign(values) * np.expm1(_GROWTH * beyond) / _GROWTH
