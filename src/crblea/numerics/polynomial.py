"""A polynomial fitted to noisy values by least squares, and whether it explains them."""

import numpy as np
from scipy.special import fdtri

from crblea.numerics import Array

_CONFIDENCE = 0.98  # of the test for lack of fit
_EXACT = 1e-9  # values that repeat as closely as this have no noise
_EXACT_MISFIT = 0.01  # the share of their spread that the polynomial may then miss
_THIN = 1e-5  # smaller singular values, relative to the largest, belong to points that lie in a plane


def term_count(size: int) -> int:
    return (size + 1) * (size + 2) // 2 + size


class Polynomial:
    """Fitted to `pairs`, (k, 2, columns), of independent values at each of k points x in [-1, 1]^d.

    Attributes:
        noise: The standard deviation of one value in each column, from the differences within the pairs.
        misfit: Whether each column's residuals are more than its noise explains, by the F-test for lack
            of fit.
        bends: For each axis, how much of the first column's residuals a fourth and a fifth power explain, in
            units of what noise would give them. This shows a misfit long before the general test does.
    """

    def __init__(self, x: Array, pairs: Array) -> None:
        self._rows, self._columns = np.triu_indices(x.shape[1])
        self._centre, offsets = x.mean(axis=0), x - x.mean(axis=0)
        self._onto_points = np.linalg.pinv(offsets, _THIN) @ offsets
        terms, means = self._terms(x), pairs.mean(axis=1)
        left, singular, right = np.linalg.svd(terms, full_matrices=False)
        kept = singular > _THIN * singular[0]
        self._whitening = right[kept].T / singular[kept]
        self._coefficients = self._whitening @ (left[:, kept].T @ means)

        noise = np.sqrt(pairs.var(axis=1, ddof=1).mean(axis=0))
        self.noise = np.where(noise > _EXACT, noise, 0.0)
        freedom = max(len(x) - np.count_nonzero(kept), 1)
        residuals = means - terms @ self._coefficients
        allowed = fdtri(freedom, len(x), _CONFIDENCE) * self.noise**2 / 2
        self.misfit = (residuals**2).sum(axis=0) / freedom > np.where(
            self.noise, allowed, (_EXACT_MISFIT * means.std(axis=0) + _EXACT) ** 2
        )

        powers = np.stack([x.T**4, x.T**5], axis=2)
        unfitted, _ = np.linalg.qr(powers - left[:, kept] @ (left[:, kept].T @ powers))
        self.bends = ((residuals[:, 0] @ unfitted) ** 2).sum(axis=1) / (self.noise[0] + _EXACT) ** 2

    def __call__(self, x: Array) -> Array:
        """The columns at stacked points."""
        return self._terms(x) @ self._coefficients

    def error(self, x: Array) -> Array:
        """The standard error of each column at one point."""
        return self.noise * np.linalg.norm(self._terms(x[None]) @ self._whitening) / np.sqrt(2)

    def _terms(self, x: Array) -> Array:
        """A full quadratic and each variable's cube, without which a lopsided valley's bottom is misplaced.

        If the fitted points lie in a plane, as on an equality, the terms are constant across it.
        """
        x = self._centre + (x - self._centre) @ self._onto_points
        return np.hstack([np.ones((len(x), 1)), x, x[:, self._rows] * x[:, self._columns], x * x * x])
