"""Sequential quadratic programming (Nocedal and Wright, 2006, chapter 18).

SciPy's SLSQP cannot start from a known Hessian, which is what makes a task near a solved one cheap.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from crblea.local.landscape import Landscape, Point
from crblea.local.quadratic import Quadratic, Step, definite, updated
from crblea.local.searches import Search
from crblea.problem import Array

_FIRST_STEP = 0.2
_SAME = 0.01  # the distance at which a search is taken to end in a known minimum


class Minimum(NamedTuple):
    """Where a local search ended; `stuck` if differences failed it before it converged.

    `value` is the objective as it would be exactly on the active constraints, so that minima compare fairly.
    """

    point: Point
    value: float
    hessian: Array | None = None
    stuck: bool = False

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
) -> Search[Minimum]:
    """Descend until a step is shorter than `precision`, or comes close to a better, `known` minimum."""
    free = landscape.free
    if point.failed or not len(free):
        return Minimum(point, point.objective)
    weight, reach, last, guessed = 0.0, 2 * _FIRST_STEP, None, hessian is None
    cold = guessed
    for _ in range(40 + 10 * len(free)):
        slopes, widths = yield from landscape.slopes(point)
        steepness = float(np.linalg.norm(slopes[0]))
        if hessian is None:
            hessian = np.eye(len(free)) * (steepness or 1e-6) / _FIRST_STEP
        elif last is not None:
            step, change = point.x[free] - last[0], np.r_[1, last[2]] @ (slopes - last[1])
            if guessed and step @ change > 0:
                hessian, guessed = np.eye(len(free)) * (step @ change) / (step @ step), False
            elif cold and step @ change > 0:
                hessian = hessian * np.clip(2 * (step @ change) / (step @ hessian @ step), 0.01, 1)
            hessian = updated(hessian, step, change)
        hessian = definite(hessian, 1e-4 * steepness + 1e-14)
        gradient = slopes[0] - (0 if guessed else widths * hessian.diagonal() / 2)  # less its known bias
        model = _Model(Quadratic(gradient, hessian), slopes[1:], point.x[free], reach)
        step, multipliers = model.step(point.constraints)

        weight = max(2 * multipliers.sum(), weight / 4, 1e-3 * steepness, 1e-12)
        remaining = (point.constraints + slopes[1:] @ step).max(initial=0)
        promised = weight * max(point.excess - remaining, 0) - gradient @ step
        length = abs(step).max()
        settled = (length < precision and promised < 100 * precision**2) or promised < 1e-6 * weight * point.excess
        if not point.violation and (promised < 4 * landscape.blur(point) or length < abs(widths[0]) / 30):
            return _minimum(point, multipliers, hessian)

        better = yield from _line_search(landscape, model, point, step, weight, promised)
        if better is None:
            stuck = length > max(precision, 1e3 * abs(widths[0])) and not point.violation
            return _minimum(point, multipliers, hessian)._replace(stuck=stuck and promised > 1e-10)
        if not multipliers.any() and not point.violation and point.objective - better.objective > 0.6 * promised:
            better = yield from _extended(landscape, point, better)
            settled = settled and abs(better.x - point.x).max() < precision
        last, taken = (point.x[free], slopes, multipliers), abs(better.x - point.x).max()
        reach = min(1.0, max(4 * taken, reach / 4))
        hopeless = remaining > 0.99 * point.excess > 0 and better.excess > 0.99 * point.excess and length < 1e-2
        point = better
        if hopeless or (settled and not point.violation):
            return _minimum(point, multipliers, hessian)
        for other in known:
            if abs(other.x - point.x).max() < _SAME and other.standing <= point.standing:
                return other
    return Minimum(point, point.objective, hessian, stuck=True)


def _minimum(point: Point, multipliers: Array, hessian: Array) -> Minimum:
    close = abs(point.constraints) < 1e-5
    correction = multipliers[close] @ point.constraints[close]
    return Minimum(point, point.objective + (correction if abs(correction) < 1e-5 else 0), hessian)


class _Model:
    """The subproblem at x: a quadratic objective, linear constraints, and steps no longer than `reach`."""

    def __init__(self, objective: Quadratic, jacobian: Array, x: Array, reach: float) -> None:
        self.objective, self.jacobian = objective, jacobian
        identity = np.eye(len(x))
        self._rows = np.concatenate([jacobian, identity, -identity])
        self._room = np.minimum(np.concatenate([1 - x, x]), reach)

    def step(self, constraints: Array) -> Step:
        count, limits = len(constraints), np.concatenate([-constraints, self._room])
        found = self.objective.minimum(self._rows, limits) or self._least_violating(limits)
        return Step(found.x, found.multipliers[:count]) if found else Step(0 * self._rows[-1], 0 * constraints)

    def _least_violating(self, limits: Array) -> Step | None:
        """The constraints cannot all be met: let one costly variable loosen them."""
        gradient, hessian = self.objective.gradient, self.objective.hessian
        cost = 1e3 * (abs(gradient).max() + abs(hessian).max())
        loosening = -1.0 * (np.arange(len(limits)) < len(self.jacobian))
        rows = np.vstack([np.column_stack([self._rows, loosening]), np.r_[0 * gradient, -1]])
        found = Quadratic(np.r_[gradient, cost], block_diag(hessian, cost)).minimum(rows, np.r_[limits, 0])
        return found and Step(found.x[:-1], found.multipliers)


def _extended(landscape: Landscape, start: Point, best: Point) -> Search[Point]:
    """The step was too cautious: lengthen it while that pays."""
    while True:
        farther = np.clip(start.x + 3 * (best.x - start.x), 0, 1)
        if (farther == best.x).all() or (trial := (yield from landscape.at(farther))).standing >= best.standing:
            return best
        best = trial


def _line_search(
    landscape: Landscape, model: _Model, point: Point, step: Array, weight: float, promised: float
) -> Search[Point | None]:
    def gain(trial: Point) -> float:
        return point.objective - trial.objective + weight * (point.excess - trial.excess)

    share = 1.0
    for _ in range(8):
        trial = yield from landscape.at(landscape.moved(point.x, share * step))
        if share == 1 and 0 < trial.violation < np.inf and (gain(trial) <= 0 or abs(step).max() < 1e-2):
            # A second-order correction: aim again, knowing how the constraints bend.
            bent = model.step(trial.constraints - model.jacobian @ step).x
            if 0 < abs(bent - step).max() < abs(step).max():
                trial = max(trial, (yield from landscape.at(landscape.moved(point.x, bent))), key=gain)
        if gain(trial) > 1e-2 * share * promised and (trial.x != point.x).any():
            return trial
        if promised <= 0 or (share * promised < landscape.blur(point)):
            break
        share *= min(max(share * promised / (2 * (share * promised - gain(trial))), 0.1), 0.5)
    return None
