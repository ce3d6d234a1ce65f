"""Descent along a valley so narrow that differences along the variables see only its walls.

A fit of nearly redundant parameters has such a valley, and an oblique kink is an infinitely narrow one. The
differences are taken along the axes of a variable metric instead, which are long on the floor and short
across it. BFGS with weak Wolfe steps learns them, also at kinks (Lewis and Overton, 2013). It is used in
product form (Brodlie, Gourlay and Greenstadt, 1973), so that rounding never loses the long axes.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from crblea.numerics import Array
from crblea.numerics.landscape import ROUNDING, Landscape, Point
from crblea.numerics.quadratic import Quadratic, Step
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum, reached

_ARMIJO, _WOLFE = 1e-4, 0.9  # the shares of its slope that a step must gain, and may keep
_MOST_TRIALS, _STEPS_A_VARIABLE = 30, 40  # of a line search, and of a descent
_ALONG_BOUND = 1e-9  # of a step: a part that only rounding has left
_SIGNAL = 1e6  # errors of a value: the rise along each axis from which its curvature is measured
_UNRESOLVED = 100  # errors of a value: a rise that says nothing
_LONGEST = 0.03  # of the box: a step of that measurement
_MOST_MEASUREMENTS = 4  # each makes out curvatures four decades below the last
_ROUND = 10  # a ratio of curvatures along the axes that BFGS soon mends
_MOST_RESTARTS = 3  # after differences have failed at a kink
_ASIDE = 0.01  # of the way to the minimum
_SHORTEST = 1e-5  # axis that a Hessian can hold beside one of length 1
_JUMP = 1e-7  # a rise over the width of a difference that no kink makes


def down_smooth_valley(landscape: Landscape, point: Point) -> Search[Minimum]:
    """To the last digit. BFGS takes long to lengthen an axis, so the curvature is measured between runs."""
    valley = _Valley(landscape, point, np.eye(len(landscape.free)), smooth=True)
    for _ in range(0 if point.failed else _MOST_MEASUREMENTS):
        before = valley.point
        yield from valley.measure()
        yield from valley.descend(0)
        if abs(before.objective - valley.point.objective) < _SIGNAL * valley.error:
            break
    return Minimum(valley.best, valley.best.objective)


def down_kinked_valley(
    landscape: Landscape,
    point: Point,
    reach: float,
    precision: float,
    rng: np.random.Generator,
    hessian: Array | None = None,
    known: Sequence[Minimum] = (),
) -> Search[Minimum]:
    """`reach` is about how far away the minimum lies. The search is `stuck` at a jump or a failure."""
    size = len(landscape.free)
    curvatures, directions = np.linalg.eigh(np.eye(size) / reach if hessian is None else hessian)
    valley = _Valley(landscape, point, directions, smooth=False)
    lengths = curvatures.clip(min=1) ** -0.5
    for _ in range(0 if point.failed else _MOST_RESTARTS):
        # Axes that are too short could not leave a kink, and a start on one would spoil the differences.
        valley.axes = directions * lengths.clip(min=reach**0.5)
        aside = landscape.moved(valley.best.x, _ASIDE * reach * rng.normal(size=size))
        valley.point = yield from landscape.at(aside)
        converged = yield from valley.descend(precision, known)
        (directions, lengths, _), reach = np.linalg.svd(valley.axes), reach / 10
        if converged or valley.stuck:
            break
    hessian = directions / lengths.clip(min=_SHORTEST) ** 2 @ directions.T
    return reached(known, valley.best) or Minimum(valley.best, valley.best.objective, hessian, valley.stuck)


class _Valley:
    """Steps are counted along the columns of `axes`, in which the Hessian is taken to be the identity."""

    def __init__(self, landscape: Landscape, point: Point, axes: Array, smooth: bool) -> None:
        self.landscape, self.axes, self._smooth = landscape, axes, smooth
        self.point = self.best = point
        self.stuck = False
        self._weights = np.r_[1.0, np.zeros(len(point.constraints))]  # of the Lagrangian's terms

    @property
    def error(self) -> float:
        """Of one value. A sum of squares has that of its residuals, and those shrink with its root."""
        if not self._smooth:
            return self.landscape.error(self.point)
        size = abs(self.point.objective) + ROUNDING**2
        return self.landscape.noise + ROUNDING * (size + size**0.5)

    def descend(self, precision: float, known: Sequence[Minimum] = ()) -> Search[bool]:
        """True once several steps together are shorter than `precision`, and False if one fails before."""
        size, slopes = len(self.axes), (yield from self._slopes())
        trail = deque([self.point.x], maxlen=3 + size // 2)
        for _ in range(_STEPS_A_VARIABLE * (4 + size)):
            if slopes is None or (step := self._step(slopes[0], slopes[1:], self.point.constraints)) is None:
                self.stuck = True
                return False
            self._weights[1:] = step.multipliers[: len(slopes) - 1]
            if (length := (yield from self._line_search(step.x, slopes[0] @ step.x))) is None:
                return len(trail) == trail.maxlen and abs(self.axes @ step.x).max() < precision
            trail.append(self.point.x)
            settled = len(trail) == trail.maxlen and np.ptp(trail, axis=0).max() < precision
            if (settled and not self.point.violation) or self.stuck or reached(known, self.point):
                break
            before, slopes = slopes, (yield from self._slopes())
            if slopes is not None:
                factor = _bfgs_factor(length * step.x, self._weights @ (slopes - before))
                self.axes, slopes = self.axes @ factor, slopes @ factor
        return True

    def measure(self) -> Search[None]:
        """Turn and stretch the axes by second differences, until those come out about equal."""
        size = len(self.axes)
        rows, columns = np.tril_indices(size)
        for _ in range(_MOST_MEASUREMENTS):
            lengths = np.minimum((_SIGNAL * self.error) ** 0.5, _LONGEST / abs(self.axes).max(axis=0))
            steps = (self.axes * lengths).T
            if (rises := (yield from self._rises(np.vstack([steps, steps[rows] + steps[columns]])))) is None:
                return
            single, double = np.split(rises @ self._weights, [size])
            hessian = np.zeros((size, size))
            hessian[rows, columns] = double - single[rows] - single[columns]
            curvatures, directions = np.linalg.eigh(hessian)
            curvatures = np.maximum(abs(curvatures), _UNRESOLVED * self.error)
            self.axes = steps.T @ directions / np.sqrt(curvatures)
            if np.linalg.cond(lengths[:, None] * directions / np.sqrt(curvatures)) ** 2 < _ROUND:
                return

    @property
    def _width(self) -> float:
        """Of a difference. It balances rounding against a curvature of 1."""
        return 2 * self.error**0.5

    def _slopes(self) -> Search[Array | None]:
        """Of the objective and of each constraint, (1 + constraints, axes)."""
        rises = None if self.point.failed else (yield from self._rises(self._width * self.axes.T))
        return None if rises is None else rises.T / self._width

    def _rises(self, steps: Array) -> Search[Array | None]:
        """Over steps from the nearest point that leaves room for them in the box; None if a value fails."""
        base, size = self.point, len(self.axes)
        shift = self._step(np.zeros(size), np.empty((0, size)), np.empty(0), steps)
        if shift is not None and shift.x.any():
            base = yield from self.landscape.at(self.landscape.moved(base.x, self.axes @ shift.x))
        if base.failed:
            return None
        rises = yield from self.landscape.rises(base, steps)
        return None if np.isnan(rises).any() else rises

    def _step(
        self, gradient: Array, jacobian: Array, constraints: Array, room: Array | float = 0
    ) -> Step | None:
        """The model's minimum within the constraints, and so far within the box that `room` is left."""
        x, room = self.point.x[self.landscape.free], np.atleast_2d(room)
        limits = np.r_[-constraints, 1 - x - room.max(axis=0, initial=0), x + room.min(axis=0, initial=0)]
        rows = np.vstack([jacobian, self.axes, -self.axes])
        return Quadratic(gradient, np.eye(len(x))).minimum(rows, limits)

    def _line_search(self, step: Array, slope: float) -> Search[float | None]:
        """Move by a multiple of the step after which the slope is flatter: at a kink, just across it."""
        landscape, start, move, size = self.landscape, self.point, self.axes @ step, np.linalg.norm(step)
        penalty, width = 2 * self._weights[1:].sum(), self._width
        if size <= width * (not start.violation):
            return None
        moving = abs(move) > _ALONG_BOUND * abs(move).max()
        farthest = max((((move > 0) - start.x[landscape.free])[moving] / move[moving]).min(), 1)
        slope -= penalty * start.excess
        low, high, length, beyond = 0.0, np.inf, 1.0, start
        for _ in range(_MOST_TRIALS):
            trial = yield from landscape.at(landscape.moved(start.x, length * move))
            merit = np.inf if trial.failed else trial.objective + penalty * (trial.excess - start.excess)
            if merit - start.objective >= _ARMIJO * length * slope:
                high, beyond = length, trial
            else:
                self.point, low = trial, length
                self.best = min(self.best, trial, key=lambda each: each.standing)
                if length >= farthest:
                    break
                (ahead,) = yield from landscape.rises(trial, width / size * move[None])
                if not self._weights @ ahead * size / width < _WOLFE * slope:
                    break
            length = (low + high) / 2 if high < np.inf else min(3 * length, farthest)
            if (high - low) * size < width:
                self.stuck = beyond.objective - self.point.objective > _JUMP
                break
        return low or None


def _bfgs_factor(step: Array, change: Array) -> Array:
    """By which the axes change, from a step and the change in the slopes over it."""
    if not (curvature := step @ change) > 0:
        return np.eye(len(step))
    return np.eye(len(step)) + np.outer(step, (curvature / (step @ step)) ** 0.5 * step - change) / curvature
