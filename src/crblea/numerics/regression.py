"""Descent on a noisy function: regression in a window takes the place of differences.

The window is as wide as the polynomial still fits, since a wide one shows the slope best. More values make
the test of that fit sharper and so the window narrower, which keeps the bias in step with the variance.
"""

from collections.abc import Callable

import numpy as np

from crblea.numerics import Array, guesses
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.noise import SIGNIFICANT, Draw, columns, estimate
from crblea.numerics.polynomial import Polynomial, term_count
from crblea.numerics.searches import Search, Values
from crblea.numerics.sqp import sqp

WIDEST, _NARROWEST = 0.5, 1e-6  # half-widths of the window
_SHRINK, _GROW = 0.7, 1.15
_TOLERATED_BEND, _REAL_BEND = 1.5, 8  # noise alone gives 1 on average
_BEND_POWER = 1 / 8  # a bend is the square of a fourth power of the width
_WELL_INSIDE = 0.6  # of the window; nearer its edge, the polynomial is less sure
_POINTS_A_TERM = 1.6
_LUCK = 4.0  # standard deviations, beyond which a difference between two values is real
_ROUNDING = 1e-10
_CORRECTIONS = 4
_MODEL_PRECISION = 3e-3


class Regression:
    """One descent over the `free` variables. `project` brings a point to where the function may be asked.

    Attributes:
        point: Where it stands, with the polynomial's value.
        widths: The window's half-widths, in the free variables.
        noise: The standard deviation of one value of the objective there.
        change: By how much the last step changed the objective, going by the latest polynomial.
    """

    def __init__(
        self,
        draw: Draw,
        free: Array,
        start: Point,
        widths: Array,
        rng: np.random.Generator,
        project: Callable[[Array], Array] | None = None,
    ) -> None:
        self.draw, self.free, self.point, self.widths, self.rng = draw, free, start, widths, rng
        self.noise, self.change = 0.0, np.inf
        self._project = project
        self._x, self._pairs = np.empty((0, len(start.x))), np.empty((0, 2, len(start.columns)))

    def points(self, effort: float) -> int:
        """How many points a step wants in its window. Each gets two values."""
        return int(effort * _POINTS_A_TERM * term_count(len(self.free))) + 4

    def settle(self, effort: float, most_steps: int) -> Search[bool]:
        """Step until the minimum lies inside a window in which the polynomial fits, and say if it does."""
        for _ in range(most_steps):
            if (yield from self.step(effort)):
                return True
        return False

    def step(self, effort: float) -> Search[bool]:
        """Fit and move once. `effort` multiplies the least number of points that a fit needs."""
        free, before = self.free, self.point
        if not len(free):
            return True
        self._low, self._high = (np.clip(before.x[free] + side * self.widths, 0, 1) for side in (-1, 1))
        yield from self._sample(self.points(effort))
        inside = self._inside()
        if len(inside) <= term_count(len(free)):  # most evaluations failed
            self.widths = np.maximum(self.widths * _SHRINK, _NARROWEST)
            return False

        pairs = self._pairs[inside]
        model = Polynomial(self._scaled(self._x[inside]), pairs)
        matters = np.r_[True, pairs[:, :, 1:].max(axis=(0, 1)) > 0]
        bent = model.noise[0] > 0 and model.bends.max() > _REAL_BEND
        misfit = bool(bent or (model.misfit & matters).any()) and self.widths.max() > _NARROWEST
        aim = yield from self._aim(model)
        old, new = model(self._scaled(np.array([before.x, aim.x])))[:, 0]
        self.noise, self.change = float(model.noise[0]), float(abs(old - new))

        if aim.failed or (
            misfit and aim.objective > before.objective + _LUCK * self.noise and not before.violation
        ):
            self.widths = np.maximum(self.widths * _SHRINK**2, _NARROWEST)
            return False
        self.point = aim._replace(objective=float(max(new, aim.objective) if misfit else new))
        near = bool((abs(aim.x - before.x)[free] < _WELL_INSIDE * self.widths).all())
        arrived = near or self.change < self.noise
        factors = np.minimum((_TOLERATED_BEND / (model.bends + _ROUNDING)) ** _BEND_POWER, _GROW)
        if misfit:  # the window keeps its size while it travels, but it does change its shape
            factors = (factors / factors.max()).clip(min=_SHRINK) * (_SHRINK if arrived else 1.0)
        self.widths = np.clip(self.widths * factors.clip(min=_SHRINK**2), _NARROWEST, WIDEST)
        return arrived and not misfit

    def _sample(self, wanted: int) -> Search[None]:
        """Pairs of values at enough new points to have so many in the window, and never only a few."""
        count = max(wanted - len(self._inside()), wanted // 2)
        shares = guesses.scattered(count, len(self.widths), self.rng)
        x = self._placed(np.cos(np.pi * shares))  # denser toward the edges, as suits a polynomial
        pairs = columns((yield from self.draw(x, 2))).reshape(count, 2, -1)
        if (valid := np.isfinite(pairs).all(axis=(1, 2))).any():
            self._x = np.concatenate([self._x, x[valid]])
            self._pairs = np.concatenate([self._pairs.reshape(-1, *pairs.shape[1:]), pairs[valid]])

    def _aim(self, model: Polynomial) -> Search[Point]:
        """The polynomial's minimum, evaluated. An exact constraint is met exactly, a noisy one with room."""
        scaled, noisy = self._scaled(self.point.x[None])[0], model.noise[1:] > 0
        shifts = SIGNIFICANT * model.error(scaled)[1:] + 2 * _ROUNDING
        for _ in range(_CORRECTIONS):
            scaled = yield from _minimum(model, shifts, scaled)
            x = self._placed(scaled[None])[0]
            aim = (yield from estimate(self.draw, x, 2)).point
            if aim.failed:
                break
            modelled = model(scaled[None])[0, 1:]
            if noisy.any():
                constraints = np.where(noisy, modelled, aim.constraints)
                violation = float((constraints - _ROUNDING).clip(min=0).sum())
                aim = aim._replace(violation=violation, constraints=constraints)
            if not aim.violation or noisy.all():
                break
            misses = aim.constraints - modelled
            shifts = np.where(noisy, shifts, misses + 0.1 * abs(misses - shifts) + 2 * _ROUNDING)
        return aim

    def _inside(self) -> Array:
        return np.flatnonzero((abs(self._scaled(self._x)) <= 1 + _ROUNDING).all(axis=1))

    def _scaled(self, x: Array) -> Array:
        """Stacked points in the window's coordinates, which run from -1 to 1."""
        return 2 * (x[:, self.free] - self._low) / (self._high - self._low) - 1

    def _placed(self, scaled: Array) -> Array:
        x = np.tile(self.point.x, (len(scaled), 1))
        x[:, self.free] = (self._low + (scaled + 1) / 2 * (self._high - self._low)).clip(0, 1)
        return x if self._project is None else np.array([self._project(each) for each in x])


def _minimum(model: Polynomial, shifts: Array, start: Array) -> Search[Array]:
    """Where the first column is least while the others, plus their shifts, stay at 0 or below."""

    def values(shares: Array) -> Search[Values]:
        yield from ()  # the polynomial needs no evaluations
        table = model(2 * shares - 1)
        constraints = table[:, 1:] + shifts
        return Values(table[:, 0], (constraints - _ROUNDING).clip(min=0).sum(axis=1), constraints)

    landscape = Landscape(values, np.arange(len(start)))
    first = yield from landscape.at(((start + 1) / 2).clip(0, 1))
    return 2 * (yield from sqp(landscape, first, _MODEL_PRECISION)).x - 1
