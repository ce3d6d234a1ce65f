"""A local quadratic model of a vector function, from whatever points are at hand.

It is the mean of a Gaussian process. With s the offset from the centre and L the length over which slopes
change, the prior is a Taylor series with independent normal coefficients and an unexplained remainder:

    cov(y(s), y(t)) = s·t + (s·t / 2L)² + [s = t]·(|s|³ / 3L²)²

So too few points give the model of least norm, as in Powell's methods, and far points count for little.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from crblea.numerics import Array

_JITTER = 1e-10  # of each point's variance; keeps points on one line apart
_LENGTHS = 4.0 ** np.arange(6)  # the values of L to choose from, in units of the distance that matters


class LocalModel:
    """Fitted to the `rises` of the function, (k, n), over `offsets` from the centre, (k, m).

    Args:
        reach: The distance within which the model will be used.
        expected: The Jacobian to assume, (m, n), in directions of which the points say nothing.

    Attributes:
        length: The likeliest L. It is near `reach` at a kink, and long where the function is linear.
    """

    def __init__(self, offsets: Array, rises: Array, reach: float, expected: Array | None = None) -> None:
        self._offsets = offsets
        gram, varying = offsets @ offsets.T, rises[:, rises.any(axis=0)]
        self.length = reach * float(max(_LENGTHS, key=lambda each: _evidence(gram, reach * each, varying)))
        self._factor = _factor(gram, self.length)
        expected = np.zeros((offsets.shape[1], rises.shape[1])) if expected is None else expected
        self._weights = cho_solve(self._factor, rises - offsets @ expected, check_finite=False)
        self.jacobian = expected + offsets.T @ self._weights

    def __call__(self, offsets: Array) -> Array:
        """The rises over stacked offsets."""
        return offsets @ self.jacobian + (offsets @ self._offsets.T / (2 * self.length)) ** 2 @ self._weights

    def uncertainty(self, directions: Array) -> tuple[Array, Array]:
        """The principal directions among these orthonormal columns, as rows, the least known first.

        With them comes the standard deviation of the slope along each, which is 1 where nothing is known.
        """
        seen = self._offsets @ directions
        explained, axes = np.linalg.eigh(seen.T @ cho_solve(self._factor, seen, check_finite=False))
        return (directions @ axes).T, np.sqrt((1 - explained).clip(min=0))


def _factor(gram: Array, length: float) -> tuple[Array, bool]:
    cov = gram + (gram / (2 * length)) ** 2
    cov[np.diag_indices(len(gram))] += gram.diagonal() ** 3 / (9 * length**4) + _JITTER * cov.diagonal()
    return cho_factor(cov, check_finite=False)


def _evidence(gram: Array, length: float, rises: Array) -> float:
    """The mean log likelihood of the columns, each with its likeliest scale."""
    if not rises.size:
        return length
    factor = _factor(gram, length)
    scales = (rises * cho_solve(factor, rises, check_finite=False)).sum(axis=0)
    return float(-len(gram) / 2 * np.log(scales).mean() - np.log(factor[0].diagonal()).sum())
