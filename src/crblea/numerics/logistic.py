"""Logistic regression: the chance that a point lies on the good side of a plane."""

import numpy as np
from scipy.special import expit, log_expit

from crblea.numerics import Array

_PRIOR = 0.01  # the precision of each weight, which keeps it finite where a plane separates the points
_STEPS = 12  # of Newton's method
_LONGEST, _UNSURE = 4, 8  # in log odds: a step at the points whose side is still in doubt, and that doubt


class Logistic:
    """Fitted by a weight for each point, since there may be far more variables than points."""

    def __init__(self, points: Array, good: Array) -> None:
        design = np.c_[np.ones(len(points)), points]
        gram, duals = design @ design.T / _PRIOR, np.zeros(len(points))
        for _ in range(_STEPS):
            chances = expit(odds := gram @ duals)
            spread = chances * (1 - chances)
            system = np.eye(len(points)) + spread[:, None] * gram
            step = np.linalg.solve(system, spread * odds + good - chances) - duals
            duals += step * _LONGEST / abs(gram @ step)[abs(odds) < _UNSURE].max(initial=_LONGEST)
        self._weights = duals @ design / _PRIOR

    def log_chance(self, points: Array) -> Array:
        return log_expit(self._weights[0] + points @ self._weights[1:])
