"""Where the follower has a reply, as far as the visits show."""

import numpy as np

from crblea.numerics import Array
from crblea.numerics.kriging import Kriging
from crblea.numerics.logistic import Logistic

_LEAST_CHANCE = 0.02  # that a choice has a reply, however many around it had none
_PRECISIONS = 0.01, 0.1, 0.3  # of the log odds: at the best, a step in all variables, and a step in one
_FAR = 3  # times as far as the farthest reply


class Domain:
    """A plane through all visits tells on which side replies lie, and kriging which spots near by have none.

    The points follow the best by their distance from it. So many of them count as `near`.
    """

    def __init__(self, points: Array, answered: Array, steps: Array, near: int) -> None:
        self._centre, self._steps, self._near = points[0], steps, answered[:near]
        self._far = _FAR * (1 + abs((points[answered] - points[0]) / steps).sum(axis=1).max(initial=0))
        precisions = np.repeat(_PRECISIONS, [1, 1, len(steps)])
        self._plane = Logistic(self._design(points), answered, precisions)
        self._spots = Kriging(points[:near], 1.0 * self._near)

    def log_chance(self, points: Array) -> Array:
        locally = (self._spots.at(points)[0] @ self._near).clip(_LEAST_CHANCE, 1)
        return np.log(locally) + self._plane.log_chance(self._design(points))

    def remoteness(self, points: Array) -> Array:
        """From the visits near by."""
        return self._spots.at(points)[1]

    def _design(self, points: Array) -> Array:
        """Far points tell no more than their direction. The sum lets variables learn from each other."""
        steps = (points - self._centre) / self._steps
        steps *= self._far / abs(steps).sum(axis=1, keepdims=True).clip(min=self._far)
        return np.c_[np.ones(len(steps)), steps.sum(axis=1), steps]
