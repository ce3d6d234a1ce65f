"""Telling whether a function is random, and averaging it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crblea.numerics import Array
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Search, Values

# Repeats lie about this far apart. That changes no smooth value, but it does change that of a simulator
# which takes its seed from its input, and no function is ever asked the same twice.
_JITTER = 1e-12
_ASIDE = 1e-8  # searches end on jumps, so a value that has changed is repeated this far from where it did
_STEEP = 5 * _JITTER / _ASIDE  # of the change on that way: the most scatter that a slope explains
NOTICEABLE = 1e-6  # of a function's spread; less noise is met by wider differences
SIGNIFICANT = 3.0  # standard errors
_ROUNDING = 1e-10
_REPEATS = 8  # that tell noise from a jump

# Gives so many independent values at each of some stacked points. Each point's rows follow one another.
Draw = Callable[[Array, int], Search[Values]]


class Estimate(NamedTuple):
    """Mean values at a point, with the standard error of the objective."""

    point: Point
    error: float

    @property
    def x(self) -> Array:
        return self.point.x

    @property
    def standing(self) -> tuple[float, float]:
        return self.point.standing

    def beats(self, other: "Estimate") -> bool:
        """Whether it is better by more than luck explains."""
        if self.point.violation or other.point.violation:
            return self.point.violation < other.point.violation
        return other.point.objective - self.point.objective > SIGNIFICANT * np.hypot(self.error, other.error)


def jittered(x: Array, count: int, free: Array, rng: np.random.Generator, most: float = _JITTER) -> Array:
    """So many copies of each of the stacked points, moved inward by next to nothing.

    All move along one oblique line, so that they lie on the same side of any jump through the point.
    """
    x, direction = x.repeat(count, axis=0), np.arange(1, len(free) + 1) ** -0.3
    x[:, free] += np.copysign(most * rng.uniform(0.1, 1, (len(x), 1)) * direction, 0.5 - x[:, free])
    return x


def repeating(landscape: Landscape, rng: np.random.Generator) -> Draw:
    return lambda x, count: landscape.values(jittered(x, count, landscape.free, rng))


def repeats(draw: Draw, point: Point, agreeing: int, free: Array, rng: np.random.Generator) -> Search[Array]:
    """Several fresh values at an evaluated point, a row each, if a repeat differs; else none.

    A change too slight for noise shows a smooth function at once. No change must be seen `agreeing` times.
    """
    for _ in range(0 if point.failed else agreeing):
        again = columns((yield from draw(point.x[None], 1)))[0]
        change = abs(again[: len(point.columns)] - point.columns).max()
        if change >= NOTICEABLE / 10:
            table = columns((yield from draw(jittered(point.x[None], 1, free, rng, _ASIDE), _REPEATS)))
            return _without_slopes(table[np.isfinite(table).all(axis=1)], again)
        if change:
            break
    return np.empty((0, 1))


def _without_slopes(table: Array, before: Array) -> Array:
    """A steep column changes over the jitter too, but far more on the way aside. It is made constant."""
    if not len(table) or before.shape != table[0].shape:
        return table
    sloping = table.std(axis=0) < _STEEP * abs(table[0] - before)
    return np.where(sloping & np.isfinite(before), table[0], table)


def estimate(draw: Draw, x: Array, count: int) -> Search[Estimate]:
    return mean_of(x, (yield from draw(x[None], count)))


def mean_of(x: Array, values: Values) -> Estimate:
    """The mean of values at x, unless half failed. A noisy constraint is broken if its mean clearly is."""
    valid = values.violation < np.inf
    if (count := np.count_nonzero(valid)) <= len(valid) / 2:
        return Estimate(Point(x, np.inf, np.inf, values.constraints[valid.argmin()]), 0.0)
    table = columns(values)[valid]
    mean, deviations = table.mean(axis=0), table.std(axis=0)
    errors, violation = deviations / np.sqrt(max(int(count) - 1, 1)), values.violation.min()
    if (deviations[1:] > NOTICEABLE).any():
        violation = (mean - SIGNIFICANT * errors - _ROUNDING)[1:].clip(min=0).sum()
    return Estimate(Point(x, float(mean[0]), float(violation), mean[1:]), float(errors[0]))


def columns(values: Values) -> Array:
    return np.column_stack([values.objective, values.constraints])
