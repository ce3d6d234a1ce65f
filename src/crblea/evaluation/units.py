"""The solvers' units for variables: those that are not fixed lie in a unit box."""

from collections.abc import Sequence

import numpy as np

from crblea.evaluation.linear import ROUNDING, LinearRows, nearest_within
from crblea.problem import Array, Level

_GROWTH = 10  # of the steps beyond a core: three decades then take about as much room as the core itself
CORE = 10  # times the size at which a variable has been seen to matter
# Times its core, up to which a variable without a bound is searched: in growing steps, and in equal ones.
_WARPED_REACH, EVEN_REACH = 1e5, 1e3
_SPECK, _VAST = 300, 1e5  # times a core: a side in which it is a speck, and one in which it drowns


class Box:
    """Where the leader, or all followers together, are searched.

    Attributes:
        steps: The distance between whole values, 0 if continuous.
        parts: For each follower, the indices of its variables among those searched.
        rows, limits: The LinearConstraints as `rows @ shares <= limits`, with an equality as two rows.
        logarithmic: Which of the user's variables are searched on a log scale.
        cores: For a variable with generous bounds, the size within which it seems to matter; else inf.
        warped: Which of those are searched in equal steps within their core, and in growing ones beyond.
        open: For each variable, whether it lacks its low and its high bound. `least` and `most` stand in.
        usual: The size that such a variable is supposed to have, before any is seen.

    Args:
        around: A point in the user's units, which gives variables without a bound their size.
    """

    def __init__(
        self,
        levels: Level | Sequence[Level],
        own_units: bool,
        tolerance: float = 1e-6,
        around: Array | None = None,
    ) -> None:
        levels = [levels] if isinstance(levels, Level) else levels
        owners = np.concatenate([np.full(len(level.bounds), at) for at, level in enumerate(levels)])
        self._linear = [(LinearRows(level, tolerance), owners == at) for at, level in enumerate(levels)]
        self._bounds = bounds = np.vstack([linear.bounds for linear, _ in self._linear])
        self.integer, self.open = np.concatenate([each.whole for each in levels]), np.isinf(bounds)
        bounds[self.integer, 0] = np.ceil(bounds[self.integer, 0] - ROUNDING)
        bounds[self.integer, 1] = np.floor(bounds[self.integer, 1] + ROUNDING)
        self._free = bounds[:, 1] > bounds[:, 0]
        self._own_units = own_units and self._free.all() and not self.integer.any()
        # Fixed variables are not searched, but a search needs one dimension.
        self._free[0] |= not self._free.any()
        self.size = int(self._free.sum())
        self.low: Array = bounds[:, 0] + 0.0 if self._own_units else np.zeros(self.size)
        self.high: Array = bounds[:, 1] + 0.0 if self._own_units else np.ones(self.size)
        self.parts = [np.flatnonzero(owners[self._free] == at) for at in range(len(levels))]
        self.logarithmic, self.warped = np.zeros((2, len(bounds)), dtype=bool)
        self._pinned: tuple[Array, Array] | None = None
        self._placed: dict[bytes, Array] = {}  # the user's points that rounding must not change

        self._matrix, self._limits = np.empty((0, len(bounds))), np.empty(0)
        for linear, own in self._linear:
            rows, most = linear.as_inequalities()
            placed = np.zeros((len(rows), len(bounds)))
            placed[:, own] = rows
            self._matrix, self._limits = np.vstack([self._matrix, placed]), np.r_[self._limits, most]
        # Only these may go on a log scale: whole values and LinearConstraints need equal steps.
        self.warpable = self._free & ~self.integer & ~self._matrix.any(axis=0)
        self._given = np.zeros(len(bounds)) if around is None else abs(around)
        self.usual = self._usual_sizes()
        self.scale(np.where(self.open.any(axis=1), CORE * self.usual, np.inf), self.open.any(axis=1))

    def scale(self, cores: Array, warped: Array) -> None:
        """Take these cores, and place the stand-ins for the bounds that are missing far beyond them."""
        known = np.maximum(np.nan_to_num(abs(self._bounds), posinf=0).max(axis=1), self._given)
        self.cores = np.where(self.open.any(axis=1), np.maximum(cores, CORE * known), cores)
        self.warped = warped & self.warpable
        far = np.ceil(self.cores * np.where(self.warped, _WARPED_REACH, EVEN_REACH))
        self.least, self.most = np.where(self.open.T, [-far, far], self._bounds.T) + 0.0  # 0 for -0
        self._span = self.most - self.least + self.integer
        self.steps = np.divide(1, self._span, out=np.zeros(len(far)), where=self.integer)[self._free]
        self.rows = (self._matrix * self._span)[:, self._free]
        self.limits = self._limits - self._matrix @ (self.least - (self.integer & self._free) / 2)

    def drop_vast_bounds(self) -> None:
        """Take bounds for missing ones where rounding would swamp the core in equal steps up to them."""
        vast = (abs(self._bounds) > _VAST * self.cores[:, None]) & (self.warpable & ~self.warped)[:, None]
        if (vast & ~self.open).any():
            self._bounds[vast], self.open = np.copysign(np.inf, self._bounds[vast]), self.open | vast
            self.scale(self.cores, self.warped)

    @property
    def specks(self) -> Array:
        """The share of each side that its core takes, where that is tiny and steps are equal; else 1."""
        tiny = (self._span > _SPECK * self.cores) & ~self.warped
        return np.divide(self.cores, self._span, out=np.ones(len(tiny)), where=tiny)[self._free]

    @property
    def idle(self) -> Array:
        """The shares of doing nothing: each variable as near to 0 as its bounds allow."""
        return self.snap(self.to_unit(self.from_user(np.zeros(len(self.least)).clip(self.least, self.most))))

    @property
    def coarse(self) -> bool:
        """Whether differences in shares would miss the core of some continuous variable."""
        return bool((self.specks[self.steps == 0] < 1).any())

    def at_stand_in(self, values: Array) -> Array:
        """Which of the user's variables have gone most of the way to a bound that only stands in."""
        ways = np.c_[values / self.least.clip(max=-1), values / self.most.clip(min=1)]
        return np.asarray((self.open & (ways > 0.9)).any(axis=1))

    def _usual_sizes(self) -> Array:
        """From the given point, or else from the limits of the LinearConstraints, or else 1."""
        entries = abs(self._matrix)
        reach = np.divide(abs(self._limits)[:, None], entries, out=0 * entries, where=entries > 0)
        sizes = np.where(self._given > 0, self._given, reach.max(axis=0, initial=0))
        return np.where(sizes > 0, sizes, 1)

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
        if self._pinned is not None:
            values = np.where(values == self._pinned[0], self._pinned[1], values)
        if self._placed:
            rows = zip(np.atleast_2d(points), np.atleast_2d(values), strict=True)
            values = np.reshape([self._placed.get(at.tobytes(), row) for at, row in rows], values.shape)
        return values

    def from_user(self, values: Array) -> Array:
        origin, span = self._placement()
        if (logs := self.logarithmic).any():
            values = np.array(values)
            values[..., logs] = np.log(abs(values[..., logs].clip(self.least[logs], self.most[logs])))
        if (warped := self.warped).any():
            values = np.array(values, dtype=float)
            values[..., warped] = self.cores[warped] * _squeezed(values[..., warped] / self.cores[warped])
        return ((values - origin) * (1 / span))[..., self._free]

    def _warped_bounds(self) -> Array:
        return _squeezed(np.array([self.least, self.most])[:, self.warped] / self.cores[self.warped])

    def pin(self, values: Array) -> Array:
        """The shares of a user's point, which from now on give that point back without rounding."""
        self._pinned = None
        shares = self.snap(self.to_unit(self.from_user(values)))
        self._pinned = self.to_user(self.from_unit(shares)), values
        return shares

    def allows(self, values: Array) -> bool:
        """Whether a user's point meets the bounds, the whole values and the LinearConstraints."""
        inside = (self.least <= values) & (values <= self.most) & (~self.integer | (values % 1 == 0))
        return bool(inside.all() and all(linear.admits(values[own]) for linear, own in self._linear))

    def place(self, values: Array) -> Array | None:
        """The point that from now on gives back exactly these values; None if the box has none to spare."""
        if not self.allows(values):
            return None
        point = self.from_unit(self.snap(self.to_unit(self.from_user(values))))
        return point if np.array_equal(self._placed.setdefault(point.tobytes(), values), values) else None

    def affine(self) -> tuple[Array, Array]:
        """The origin and matrix with which the user's values become points: (values - origin) @ matrix.

        A `logarithmic` variable enters as the natural logarithm of its size. For a `warped` one this holds
        within its core.
        """
        origin, span = self._placement()
        return origin, np.diag(1 / span)[:, self._free]

    def _placement(self) -> tuple[Array, Array]:
        if self._own_units:
            return np.zeros(self.size), np.ones(self.size)
        origin, span, logs = self.least - self.integer / 2, self._span.copy(), self.logarithmic
        origin[logs], span[logs] = np.log(abs(self.least[logs])), np.log(self.most[logs] / self.least[logs])
        low, high = self.cores[self.warped] * self._warped_bounds()
        origin[self.warped], span[self.warped] = low, high - low
        return origin, np.where(span != 0, span, 1)


class OpenBox(Box):
    """Stands for a follower that is known only by its replies: the user's own units, without bounds.

    If its size is not known, it is 1 until the first reply fixes it.
    """

    def __init__(self, size: int | None = None) -> None:
        self.resize(size or 1)

    def resize(self, size: int) -> None:
        self.size, self.steps, self.parts = size, np.zeros(size), [np.arange(size)]
        self.low = self.least = np.full(size, -np.inf)
        self.high = self.most = np.full(size, np.inf)
        self.rows, self.limits = np.empty((0, size)), np.empty(0)
        self.logarithmic = self.warpable = self.warped = self.integer = np.zeros(size, dtype=bool)
        self.cores, self.open = self.high, np.zeros((size, 2), dtype=bool)
        self._span, self._free = np.ones(size), np.ones(size, dtype=bool)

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
