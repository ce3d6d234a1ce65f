"""What linear rows and bounds imply for each other. A matrix may be sparse, and a bound infinite."""

from typing import Any

import numpy as np

from crblea.numerics import Array

_PASSES = 3  # since one implied bound may imply another


def lowest(matrix: Any, bounds: Array) -> Array:
    """The least value of each row within the bounds."""
    rows, columns, entries = _entries(matrix)
    return np.bincount(rows, entries * bounds[columns, 1 * (entries < 0)], matrix.shape[0])


def implied(bounds: Array, matrix: Any, limits: Array) -> Array:
    """The bounds as `matrix @ x <= limits` tightens them."""
    (rows, columns, entries), tight = _entries(matrix), np.array(bounds, dtype=float)
    for _ in range(_PASSES):
        terms = entries * tight[columns, 1 * (entries < 0)]
        terms[endless := np.isinf(terms)] = 0
        reach = (limits[rows] - np.bincount(rows, terms)[rows] + terms) / entries
        bounding = np.bincount(rows, endless)[rows] == endless
        np.maximum.at(tight[:, 0], columns, np.where(bounding & (entries < 0), reach, -np.inf))
        np.minimum.at(tight[:, 1], columns, np.where(bounding & (entries > 0), reach, np.inf))
    return tight


def _entries(matrix: Any) -> tuple[Array, Array, Array]:
    rows, columns = matrix.nonzero()
    return rows, columns, matrix[rows, columns] if len(rows) else np.empty(0)
