"""The exact solver that several followers use. It shares only NNLS with the solvers that it is to judge."""

import numpy as np
from numpy.typing import ArrayLike

from crblea.numerics.nonnegative import nnls
from crblea.problem import Array


def quadratic_program(
    hessian: Array,
    slope: Array,
    low: ArrayLike,
    high: ArrayLike,
    rows: ArrayLike = (),
    limits: ArrayLike = (),
) -> Array:
    """The y in [low, high] with rows·y <= limits at which ½ y·hessian·y + slope·y is least.

    A change of variables makes it a least-distance problem, whose dual is non-negative least squares
    (Lawson and Hanson 1974, chapter 23).
    """
    eye = np.eye(size := len(slope))
    normals = np.vstack([eye, -eye, np.reshape(rows, (-1, size))])
    most = np.r_[np.full(size, high), -np.full(size, low), limits]
    root = np.linalg.inv(np.linalg.cholesky(hessian)).T
    free = -root @ (slope @ root)
    excess = normals @ free - most
    scale = max(excess.max(), 1.0)  # the last residual below loses its digits if the distance is large
    dual, target = np.c_[-normals @ root, excess / scale].T, np.eye(size + 1)[-1]
    residual = dual @ nnls(dual, target)[0] - target
    return np.clip(free - scale * root @ residual[:-1] / residual[-1], low, high)
