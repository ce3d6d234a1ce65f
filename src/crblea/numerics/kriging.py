"""Ordinary kriging: a prediction is a weighted mean of the known values, and comes with its uncertainty.

The formulas are those of Rasmussen and Williams, Gaussian Processes for Machine Learning (2006).
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx

from crblea.numerics import Array

_LENGTHS = (0.5, 1.5, 5.0, 15.0)  # of correlation, in typical distances between the points
_HOPELESS = 1e5  # deviations, beyond which the formula for the gain loses its digits
_NUGGET = 1e-11  # keeps close points apart


class Kriging:
    """Weights for `points`, with the length of correlation that makes `values` likeliest.

    Deviations are relative: multiply them by `scale`.
    """

    def __init__(self, points: Array, values: Array) -> None:
        self._points, count = points, len(points)
        distances, centred = cdist(points, points), np.r_[values - values.mean(), 0]
        typical, least = distances.sum() / max(count**2 - count, 1) or 1.0, np.inf
        for length in typical * np.array(_LENGTHS):
            # The border makes the weights sum to 1.
            system = np.ones((count + 1, count + 1))
            system[:-1, :-1], system[-1, -1] = _matern(distances / length) + _NUGGET * np.eye(count), 0
            misfit = max(centred @ np.linalg.solve(system, centred), np.finfo(float).tiny)
            if (surprise := (count - 1) * np.log(misfit) + np.linalg.slogdet(system)[1]) < least:
                least, self._length, chosen = surprise, length, system
        self._inverse = np.linalg.inv(chosen)

    def at(self, points: Array) -> tuple[Array, Array]:
        """For each point, a row of weights and the deviation."""
        near = np.c_[_matern(cdist(points, self._points) / self._length), np.ones(len(points))]
        weights = near @ self._inverse
        return weights[:, :-1], np.sqrt((1 - np.vecdot(weights, near)).clip(min=_NUGGET))

    def left_out(self) -> tuple[Array, Array]:
        """The same for each known point, as predicted from all the others (their equation 5.12)."""
        inverse = self._inverse[:-1, :-1]
        precision = inverse.diagonal().clip(min=_NUGGET)
        return np.eye(len(inverse)) - inverse / precision[:, None], precision**-0.5


def scale(errors: Array, deviations: Array) -> Array:
    """The factor that turns relative deviations into those that the errors show, for each column."""
    return np.sqrt(np.mean((errors.T / deviations) ** 2, axis=-1))


def log_expected_gain(mean: Array, deviation: Array) -> Array:
    """The logarithm of the mean of max(0, gain), for a normal gain. It tells even tiny hopes apart."""
    z = (mean / deviation).clip(min=-_HOPELESS)
    # The mean for z is max(z, 0) plus that for -|z|, which Mills's ratio gives without underflow.
    below = np.log(1 - abs(z).clip(max=_HOPELESS) * _mills(abs(z).clip(max=_HOPELESS))) - z**2 / 2
    return np.log(deviation) + np.logaddexp(
        below - np.log(2 * np.pi) / 2, np.log(z, where=z > 0, out=z - np.inf)
    )


def _mills(z: Array) -> Array:
    return np.sqrt(np.pi / 2) * erfcx(z / np.sqrt(2))


def _matern(distances: Array) -> Array:
    scaled = np.sqrt(5) * distances
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
