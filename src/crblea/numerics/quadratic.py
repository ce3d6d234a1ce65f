"""Quadratic models: learning their curvature, and minimising them under linear constraints."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from crblea.numerics import Array
from crblea.numerics.nonnegative import nnls

_REMOTE = 1e8  # a constraint this many times farther than the most violated one only harms the conditioning
_INFEASIBLE = 1e-6  # the residual of NNLS, which is 0 exactly when the constraints contradict each other
_DEPENDENT = 1e-12  # the relative singular value below which active rows repeat each other
_DAMPING = 0.1  # the least share of its curvature along a step that an update keeps
_LEAST_DIAGONAL, _LEAST_EIGENVALUE = 1e-6, 1e-7  # relative floors that keep a Cholesky factor accurate


class Step(NamedTuple):
    x: Array
    multipliers: Array


class Quadratic:
    """gradient·x + x·hessian·x / 2, with a positive definite hessian."""

    def __init__(self, gradient: Array, hessian: Array) -> None:
        self.gradient, self.hessian = gradient, hessian

    def __call__(self, x: Array) -> float:
        return float(x @ (self.gradient + self.hessian @ x / 2))

    def restricted(self, kept: Array, x: Array) -> "Quadratic":
        """The same, up to a constant, for a move from x in the `kept` variables alone."""
        return Quadratic((self.gradient + self.hessian @ x)[kept], self.hessian[kept][:, kept])

    @cached_property
    def _whitening(self) -> Array:
        try:
            factor = np.linalg.cholesky(self.hessian)
        except np.linalg.LinAlgError:  # rounding in a product of ill-conditioned matrices
            factor = np.linalg.cholesky(definite(self.hessian, np.finfo(float).tiny ** 0.5))
        return np.linalg.inv(factor).T

    @cached_property
    def _centre(self) -> Array:
        return -self._whitening @ (self.gradient @ self._whitening)

    def minimum(self, rows: Array, limits: Array) -> Step | None:
        """The minimum where rows @ x <= limits, or None if there is no such x.

        Whitened, this is a least-distance problem, which NNLS solves (Lawson and Hanson, 1974, chapter 23).
        """
        room = limits - rows @ self._centre
        if room.min() >= 0:
            return Step(self._centre, np.zeros(len(rows)))
        whitened = rows @ self._whitening
        lengths = np.sqrt(np.vecdot(whitened, whitened))
        if (room[lengths == 0] < 0).any():
            return None
        lengths[lengths == 0] = 1
        whitened, room = whitened / lengths[:, None], room / lengths
        depth = -room.min()
        target = np.zeros(len(self._centre) + 1)
        target[-1] = 1
        try:
            weights, residual = nnls(
                -np.vstack([whitened.T, np.minimum(room, _REMOTE * depth) / depth]), target
            )
        except RuntimeError:  # out of iterations
            return None
        if residual < _INFEASIBLE:
            return None
        weights *= depth / residual**2
        x = self._centre - self._whitening @ (weights @ whitened)
        # The way through a far centre loses digits, which a projection on the active rows restores.
        active = weights > 0
        misses = (limits[active] - rows[active] @ x) / lengths[active]
        x += self._whitening @ np.linalg.lstsq(whitened[active], misses, rcond=_DEPENDENT)[0]
        return Step(x, weights / lengths)


def updated(hessian: Array, step: Array, change: Array) -> Array:
    """BFGS with Powell's damping, from a step and the change in the gradient over it."""
    expected = hessian @ step
    before, after = step @ expected, step @ change
    if not before > 0:
        return hessian
    if after < _DAMPING * before:
        share = (1 - _DAMPING) * before / (before - after)
        change, after = share * change + (1 - share) * expected, _DAMPING * before
    return hessian + np.outer(change, change / after) - np.outer(expected, expected / before)


def definite(hessian: Array, least: float) -> Array:
    """The hessian with every curvature made positive, at least `least`, and not too far below the rest."""
    sizes = np.sqrt(np.maximum(abs(hessian).max(axis=1) * _LEAST_DIAGONAL, abs(hessian.diagonal())) + least)
    curvatures, axes = np.linalg.eigh(hessian / sizes / sizes[:, None])
    axes = axes * sizes[:, None]
    return (axes * np.maximum(abs(curvatures), _LEAST_EIGENVALUE)) @ axes.T + least * np.eye(len(hessian))
