"""Sequential quadratic programming (Nocedal and Wright, 2006, chapter 18).

SciPy's SLSQP cannot start from a known Hessian, which is what makes a task near a solved one cheap.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crblea.numerics import Array
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.quadratic import Quadratic, Step, definite, updated
from crblea.numerics.searches import Search

_FIRST_STEP = 0.2  # of the box, before any curvature is known
_SHORT = 1e-2  # a step over which a quadratic model of a smooth function holds
_TINY = 1e-12  # keeps a penalty or a curvature positive
_CONSISTENT = 1e-9  # the excess that the subproblem may leave; beyond it, its multipliers mean nothing
_NO_CURVATURE, _NO_SLOPE = 1e-7, 1e-6  # what differences cannot tell from zero
_NEGLIGIBLE = 1e-10  # a predicted reduction too small to blame the derivatives for missing
_NEARLY_ACTIVE = 1e-5  # the slack up to which multipliers predict the value on a constraint
_LEAST_CURVATURE, _LEAST_PENALTY = 1e-4, 1e-3  # relative to the gradient, for linear functions
_ELASTIC_COST = 1e3  # of loosening constraints that contradict each other, relative to the objective
_ARMIJO = 1e-2  # the share of its predicted reduction that a step must achieve
_FLAT = 3e-9  # the slope along which a linear follower is indifferent
_WALL = 1e-3  # how near a search goes to where its function fails; it cannot follow that edge anyway
_SAME = 0.01  # the distance at which a search is taken to end in a known minimum


class Minimum(NamedTuple):
    """Where a local search ended; `stuck` if differences failed it before it converged.

    It is `walled` if it is stuck just before where its function fails.
    `value` is the objective as it would be exactly on the active constraints, so that minima compare fairly.
    """

    point: Point
    value: float
    hessian: Array | None = None
    stuck: bool = False
    walled: bool = False

    @property
    def x(self) -> Array:
        return self.point.x

    @property
    def standing(self) -> tuple[float, float]:
        return self.point.violation, self.value


def sqp(
    landscape: Landscape,
    point: Point,
    precision: float,
    hessian: Array | None = None,
    known: Sequence[Minimum] = (),
    iterations: int | None = None,
) -> Search[Minimum]:
    """Descend until a step is shorter than `precision`, or comes close to a better, `known` minimum."""
    free = landscape.free
    if point.failed or not len(free):
        return Minimum(point, point.objective)
    curvature, penalty, radius = _Curvature(hessian), 0.0, 2 * _FIRST_STEP
    for _ in range(iterations or (4 + len(free)) * (4 if curvature.inherited else 10)):
        slopes, widths = yield from landscape.slopes(point)
        slope = float(np.linalg.norm(slopes[0]))
        model = _Model(curvature.objective(point.x[free], slopes, widths), slopes[1:], point.x[free], radius)
        step, multipliers = model.step(point.constraints)
        remaining = (point.constraints + slopes[1:] @ step).max(initial=0)
        curvature.multipliers = multipliers if remaining < _CONSISTENT else 0 * multipliers

        penalty = float(max(2 * multipliers.sum(), penalty / 4, _LEAST_PENALTY * slope, _TINY))
        predicted = penalty * max(point.excess - remaining, 0) - float(model.objective.gradient @ step)
        length, residual = abs(step).max(), model.objective.hessian @ step  # of the KKT conditions
        linear = abs(curvature.hessian).max() < _NO_CURVATURE and (length > _SHORT or slope > _NO_SLOPE)
        flat = linear and abs(residual).max() < _FLAT
        if flat and length > _SHORT:  # the bottom of a quartic has no curvature either, but it has walls
            far = yield from landscape.at(landscape.moved(point.x, step))
            flat = abs(far.objective - point.objective) < _FLAT + 4 * landscape.error(point)
        negligible = predicted <= 4 * (landscape.noise + np.spacing(abs(point.objective)))
        # f falls all the way to a bound, so even the shortest step onto one may decide a tie between minima.
        onto_bound = (abs(step) > _TINY) & (abs(point.x[free] + step - 0.5) > 0.5 - _TINY)
        settled = length < abs(widths[0]) / 30 and not onto_bound.any()
        if not point.violation and (flat or negligible or settled):
            return _minimum(point, multipliers, curvature.hessian)

        trial = yield from landscape.at(landscape.moved(point.x, step))
        # With one variable, the edge itself is the minimum, and the line search creeps up to it.
        if trial.failed and curvature.scaled and not point.violation and length > _WALL and len(free) > 1:
            if (better := (yield from _before_wall(landscape, point, step))) is point:
                return Minimum(point, point.objective, curvature.hessian, stuck=True, walled=True)
            if better is not None:
                point = better
                continue
        better = yield from _line_search(landscape, model, point, trial, step, penalty, predicted)
        if better is None:
            stuck = (
                length > max(precision, 1e3 * abs(widths[0]))
                and predicted > _NEGLIGIBLE
                and not point.violation
            )
            return _minimum(point, multipliers, curvature.hessian)._replace(stuck=stuck)
        cautious = residual @ step > 0.5 * predicted and point.objective - better.objective > 0.6 * predicted
        if cautious and not point.violation:
            better = yield from _extended(landscape, point, better)
        taken = abs(better.x - point.x).max()
        converged = max(length, taken) < precision and predicted < 100 * precision**2 and not better.violation
        infeasible = min(remaining, better.excess) > 0.99 * point.excess > 0 and length < _SHORT
        point, radius = better, min(1.0, max(4 * taken, radius / 4))
        if converged or infeasible:
            return _minimum(point, multipliers, curvature.hessian)
        if other := reached(known, point):
            return other
    return Minimum(point, point.objective, curvature.hessian, stuck=True)


def newton_step(landscape: Landscape, point: Point, radius: float) -> Search[Point]:
    """From near a minimum, by measured Hessians. Their stencil gives slopes some digits more than usual."""
    slopes, hessians = yield from landscape.curvatures(point, len(landscape.free))
    step = Step(np.zeros(len(landscape.free)), 0 * point.constraints)
    for _ in range(2):  # the first only finds the multipliers
        hessian = np.tensordot(np.r_[1, step.multipliers], hessians, 1)
        objective = Quadratic(slopes[0], definite(hessian, _NO_SLOPE * abs(hessian).max() + _TINY))
        step = _Model(objective, slopes[1:], point.x[landscape.free], radius).step(point.constraints)
    return (yield from landscape.at(landscape.moved(point.x, step.x)))


def reached(known: Sequence[Minimum], point: Point) -> Minimum | None:
    """The known minimum in which a search at this point is about to end."""
    close = (each for each in known if abs(each.x - point.x).max() < _SAME)
    return next((each for each in close if each.standing <= point.standing), None)


def _minimum(point: Point, multipliers: Array, hessian: Array) -> Minimum:
    close = abs(point.constraints) < _NEARLY_ACTIVE
    correction = multipliers[close] @ point.constraints[close]
    return Minimum(point, point.objective + (correction if abs(correction) < _NEARLY_ACTIVE else 0), hessian)


class _Curvature:
    """The Hessian of the Lagrangian, inherited or guessed at first, and then learnt from each step."""

    def __init__(self, hessian: Array | None) -> None:
        self.inherited = self.scaled = hessian is not None
        self.hessian = np.empty(0) if hessian is None else definite(hessian, _TINY)
        self.multipliers = np.empty(0)
        self._last: tuple[Array, Array] | None = None

    def objective(self, x: Array, slopes: Array, widths: Array) -> Quadratic:
        """The quadratic model at x, given the forward differences there and their widths."""
        slope = float(np.linalg.norm(slopes[0]))
        if self._last is not None:
            change = slopes - self._last[1]
            self._learn(x - self._last[0], change[0] + self.multipliers @ change[1:])
        elif not self.inherited:
            self.hessian = np.eye(len(x)) * (slope or _NO_SLOPE) / _FIRST_STEP
        self._last = x, slopes
        bias = widths * self.hessian.diagonal() / 2 * self.scaled
        return Quadratic(slopes[0] - bias, definite(self.hessian, _LEAST_CURVATURE * slope + _TINY / 100))

    def _learn(self, step: Array, change: Array) -> None:
        if not self.inherited and step @ change > 0 and step @ self.hessian @ step > 0:
            # BFGS is slow to unlearn a curvature that is too high, as after a start on a wall.
            ratio = (step @ change) / (step @ self.hessian @ step)
            self.hessian = self.hessian * (np.clip(2 * ratio, 0.01, 1) if self.scaled else ratio)
            self.scaled = True
        self.hessian = updated(self.hessian, step, change)


class _Model:
    """The subproblem at x: a quadratic objective, linear constraints, and steps no longer than `radius`."""

    def __init__(self, objective: Quadratic, jacobian: Array, x: Array, radius: float) -> None:
        self.objective, self.jacobian = objective, jacobian
        identity = np.eye(len(x))
        self._rows = np.concatenate([jacobian, identity, -identity])
        self._room = np.minimum(np.concatenate([1 - x, x]), radius)

    def step(self, constraints: Array) -> Step:
        count, limits = len(constraints), np.concatenate([-constraints, self._room])
        found = self.objective.minimum(self._rows, limits) or self._least_violating(limits)
        found = found or Step(0 * self._rows[-1], 0 * limits)
        return Step(found.x, found.multipliers[:count])

    def _least_violating(self, limits: Array) -> Step | None:
        """The constraints cannot all be met: let one costly variable loosen them."""
        gradient, hessian = self.objective.gradient, np.pad(self.objective.hessian, (0, 1))
        hessian[-1, -1] = cost = _ELASTIC_COST * (abs(gradient).max() + abs(hessian).max())
        rows = np.pad(self._rows, (0, 1))
        rows[: len(self.jacobian), -1] = rows[-1, -1] = -1
        found = Quadratic(np.append(gradient, cost), hessian).minimum(rows, np.append(limits, 0))
        return found and Step(found.x[:-1], found.multipliers)


def _line_search(
    landscape: Landscape,
    model: _Model,
    point: Point,
    trial: Point,
    step: Array,
    penalty: float,
    predicted: float,
) -> Search[Point | None]:
    """Back from the `trial` at the end of the step, until enough of the predicted gain is made."""

    def gain(trial: Point) -> float:
        return point.objective - trial.objective + penalty * (point.excess - trial.excess)

    share = 1.0
    for _ in range(8):
        if share < 1:
            trial = yield from landscape.at(landscape.moved(point.x, share * step))
        if share == 1 and 0 < trial.violation < np.inf and (gain(trial) <= 0 or abs(step).max() < _SHORT):
            # A second-order correction: aim again, allowing for the constraints' curvature.
            corrected = model.step(trial.constraints - model.jacobian @ step).x
            if 0 < abs(corrected - step).max() < abs(step).max():
                trial = max(trial, (yield from landscape.at(landscape.moved(point.x, corrected))), key=gain)
        if gain(trial) > _ARMIJO * share * predicted and (trial.x != point.x).any():
            return trial
        if share * predicted < landscape.error(point):
            break
        share *= min(max(share * predicted / (2 * (share * predicted - gain(trial))), 0.1), 0.5)
    return None


def _before_wall(landscape: Landscape, start: Point, step: Array) -> Search[Point | None]:
    """Bisect a step that has failed. `start` if a short one fails too, and None if that is no better."""
    inside, outside = (shortest := _WALL / abs(step).max()), 1.0
    best = yield from landscape.at(landscape.moved(start.x, inside * step))
    if best.standing >= start.standing:
        return start if best.failed else None
    while outside - inside > shortest:
        trial = yield from landscape.at(landscape.moved(start.x, (share := (inside + outside) / 2) * step))
        if trial.standing < best.standing:
            best, inside = trial, share
        elif trial.failed:
            outside = share
        else:
            break
    return best


def _extended(landscape: Landscape, start: Point, best: Point) -> Search[Point]:
    """The step was too cautious: lengthen it while that pays."""
    while True:
        farther = np.clip(start.x + 3 * (best.x - start.x), 0, 1)
        trial = best if (farther == best.x).all() else (yield from landscape.at(farther))
        if trial.standing >= best.standing:
            return best
        best = trial
