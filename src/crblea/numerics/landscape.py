"""A function to minimise over the unit box, and what differences can tell about it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from crblea.numerics import Array
from crblea.numerics.searches import Search, Values

ROUNDING = float(np.finfo(float).eps)
_LEAST_VALUE = 1e-2  # a value near 0 is a difference of larger terms, and has their rounding error
_WIDEST_FIRST, _WIDEST_SECOND = 0.02, 0.05  # steps of differences: however noisy, they must stay local
_BACKWARD = -0.7  # the step after a failed one: reversed, and shorter so as to land on new points
_KINK_STEP = 1e-5  # short enough to see one kink, and long enough to rise above rounding
_KINK_RISE = 1e-7  # more than any ordinary curvature gives over that step
_NOISE_STEPS = (1e-7, 1e-5, 1e-3)  # the longer ones are for values that are rounded to few digits
_CLIFF = 1e50  # a rise that only a penalty makes, and whose square might overflow
_BATCH = 2000  # points at once, which bounds the memory that a large Hessian's stencil takes


class Point(NamedTuple):
    x: Array
    objective: float
    violation: float
    constraints: Array

    @property
    def standing(self) -> tuple[float, float]:
        return self.violation, self.objective

    @property
    def failed(self) -> bool:
        return self.violation == np.inf

    @property
    def excess(self) -> float:
        """How far the worst constraint is from its aim; 0 if the point is feasible."""
        return float(self.constraints.max(initial=self.violation / 1e3)) if self.violation else 0.0

    @property
    def columns(self) -> Array:
        """The objective, then the constraints: the order of every derivative's first axis."""
        return np.concatenate([[self.objective], self.constraints])


@dataclass(frozen=True)
class Landscape:
    """`values` evaluates stacked points. Derivatives are taken in the variables listed in `free`."""

    values: Callable[[Array], Search[Values]]
    free: Array
    noise: float = 0.0

    def points(self, x: Array) -> Search[list[Point]]:
        objective, violation, constraints = yield from self.values(x)
        return list(map(Point, x, objective.tolist(), violation.tolist(), constraints))

    def at(self, x: Array) -> Search[Point]:
        return (yield from self.points(x[None]))[0]

    def moved(self, x: Array, step: Array) -> Array:
        """x after a step in the free variables, or after each of a stack of steps."""
        moved = np.empty((*step.shape[:-1], len(x)))
        moved[...] = x
        moved[..., self.free] += step
        return np.minimum(np.maximum(moved, 0.0), 1.0)

    def relaxed(self) -> "Landscape":
        """The same objective without constraints."""

        def values(x: Array) -> Search[Values]:
            objective = (yield from self.values(x)).objective
            return Values(objective, np.where(objective < np.inf, 0, np.inf), np.empty((len(x), 0)))

        return replace(self, values=values)

    def error(self, point: Point) -> float:
        """The error of one value near this point."""
        return self.noise + ROUNDING * max(abs(point.objective), _LEAST_VALUE)

    def slopes(self, point: Point) -> Search[tuple[Array, Array]]:
        """Forward differences, (1 + constraints, free), and the signed steps that they took."""
        steps = self._inward(point, min(self.error(point) ** 0.5, _WIDEST_FIRST))
        rises = yield from self.rises(point, np.diag(steps))
        if (failed := np.isnan(rises[:, 0])).any():
            steps[failed] = self._inward(point, _BACKWARD * abs(steps[0]))[failed]
            rises[failed] = yield from self.rises(point, np.diag(steps)[failed])
            rises = np.nan_to_num(rises)
        rises[abs(rises[:, 0]) <= 2 * ROUNDING * abs(point.objective), 0] = 0
        return rises.T / steps, steps

    def curvatures(
        self, point: Point, last: int, pattern: Array | bool = True
    ) -> Search[tuple[Array, Array]]:
        """The slopes, and the rows of the Hessians that belong to the `last` free variables.

        Entries off the diagonal are taken for zero unless they are in the `pattern`.
        """
        size = min(self.error(point) ** (1 / 3), _WIDEST_SECOND)
        slopes, hessians = yield from self._stencil(point, last, size, pattern)
        if np.isnan(hessians).any() or np.isnan(slopes).any():
            again = yield from self._stencil(point, last, _BACKWARD * size, pattern)
            slopes, hessians = (
                np.where(np.isnan(a), b, a) for a, b in zip((slopes, hessians), again, strict=True)
            )
        return np.nan_to_num(slopes), np.nan_to_num(hessians)

    def has_kink(self, point: Point, rng: np.random.Generator) -> Search[bool]:
        """Whether a second difference shrinks like its step, where a smooth one shrinks like the square."""
        wide_step = 10 * _KINK_STEP
        inside = abs(point.x[self.free] - 0.5) < 0.5 - 10 * wide_step
        if point.failed or not inside.any():
            return False
        direction = rng.uniform(0.3, 1, len(inside)) * rng.choice([-1, 1], len(inside)) * inside
        rises = yield from self.rises(
            point, np.outer([wide_step, -wide_step, _KINK_STEP, -_KINK_STEP], direction)
        )
        wide, narrow = abs(rises[0] + rises[1]), abs(rises[2] + rises[3])
        kinked = narrow > np.maximum(wide / 30, 1e3 * self.error(point) + _KINK_RISE * _KINK_STEP)
        return bool((kinked & np.r_[True, point.constraints > -wide_step]).any())

    def measure_noise(self, point: Point, rng: np.random.Generator) -> Search[float]:
        """The objective's noise beyond rounding: what a cubic leaves unexplained on a very short line."""
        # Uneven, so as not to beat with rounding; and beside the point, which may lie on a jump.
        places = np.arange(8) + rng.uniform(0.5, 1.5, 8)
        line = np.outer(places, rng.uniform(0.3, 1, len(self.free)) * self._inward(point, 1.0))
        for spacing in _NOISE_STEPS if len(self.free) and not point.failed else ():
            rises = (yield from self.rises(point, spacing * line))[:, 0]
            if (valid := np.isfinite(rises)).sum() < 6:
                break
            if len(set(rises[valid])) > 4:  # else the values are rounded to fewer digits than this line shows
                powers = np.vander(places[valid], 4)
                noise = 3 * np.std(rises[valid] - powers @ np.linalg.lstsq(powers, rises[valid])[0])
                return float(noise) if noise > 20 * self.error(point) else 0.0
        return 0.0

    def _stencil(
        self, point: Point, last: int, size: float, pattern: Array | bool
    ) -> Search[tuple[Array, Array]]:
        steps, count = self._inward(point, size), len(self.free)
        axes = np.diag(steps)
        rows, columns = np.nonzero(
            np.tril(np.eye(last, count, count - last, dtype=bool) | pattern, count - last)
        )
        own = rows + count - last
        # The axes come first; pairing each with a row of zeros lets them share the pairs' batches.
        first, second = np.r_[np.arange(count), own], np.r_[np.full(count, count), columns]
        padded, parts = np.vstack([axes, np.zeros(count)]), []
        for start in range(0, len(first), _BATCH):
            chosen = slice(start, start + _BATCH)
            parts.append((yield from self.rises(point, padded[first[chosen]] + padded[second[chosen]])))
        single, double = np.split(np.concatenate(parts), [count])
        differences = double - single[own] - single[columns]
        differences[abs(differences) < 4 * ROUNDING * (abs(point.columns) + abs(double))] = 0
        hessians = np.zeros((single.shape[1], last, count))
        hessians[:, rows, columns] = differences.T / (steps[own] * steps[columns])
        square = hessians[:, :, count - last :]
        square += np.tril(square, -1).swapaxes(1, 2)
        slopes = single.T / steps
        slopes[:, count - last :] -= square.diagonal(0, 1, 2) * steps[count - last :] / 2
        return slopes, hessians

    def _inward(self, point: Point, size: float) -> Array:
        """A step of that size for each free variable, turned round where two of them would leave the box."""
        reached = point.x[self.free] + 2 * size
        return np.where(abs(reached - 0.5) <= 0.5, size, np.copysign(size, 0.5 - point.x[self.free]))

    def rises(self, point: Point, steps: Array) -> Search[Array]:
        """How the objective and constraints change over each step; NaN at a failure or a cliff."""
        values = yield from self.values(self.moved(point.x, steps))
        rises = np.concatenate([values.objective[:, None], values.constraints], axis=1) - point.columns
        rises[~(abs(rises).max(axis=1) < _CLIFF)] = np.nan
        return rises
