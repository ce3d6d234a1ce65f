"""Logistic regression: the chance that a point lies on the good side of a plane."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from crblea.numerics import Array, work

_ITERATIONS = 40
_ENTRIES_A_MILLISECOND = 1e6


class Logistic:
    """The likeliest weights of the columns of a design, each under a normal prior of the given precision."""

    def __init__(self, design: Array, good: Array, precisions: Array) -> None:
        # In these units the loss curves about equally in every weight.
        units = np.sqrt(precisions + (design**2).sum(axis=0) / 4)
        signed, prior = design * np.where(good, 1, -1)[:, None] / units, precisions / units**2

        def loss(weights: Array) -> tuple[float, Array]:
            odds = signed @ weights
            value = prior @ weights**2 / 2 - log_expit(odds).sum()
            return value, prior * weights - expit(-odds) @ signed

        found = minimize(loss, 0 * units, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS})
        work.add(found.nfev * (0.1 + design.size / _ENTRIES_A_MILLISECOND))
        self._weights = found.x / units

    def log_chance(self, design: Array) -> Array:
        return log_expit(design @ self._weights)
