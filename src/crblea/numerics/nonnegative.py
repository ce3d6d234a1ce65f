"""Non-negative least squares by SciPy, kept from a fault that kills the process."""

import numpy as np
from scipy import optimize

from crblea.numerics import Array


def nnls(matrix: Array, target: Array, maxiter: int | None = None) -> tuple[Array, float]:
    """The x >= 0 that brings matrix @ x nearest to the target, and the distance that is left.

    SciPy 1.17 writes beyond its memory if rounding takes the last variable out of use. So one is added that
    has a row to itself, is used first and stays in use. It changes nothing else.
    """
    rows, columns = matrix.shape
    padded = np.zeros((rows + 1, columns + 1))
    padded[0, 0], padded[1:, 1:] = 1 + (target @ matrix).max(initial=0), matrix
    x, distance = optimize.nnls(padded, np.concatenate([[1], target]), maxiter=1 + (maxiter or 3 * columns))
    return x[1:], distance
