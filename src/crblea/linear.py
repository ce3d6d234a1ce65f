"""A function that its author declares to be linear."""

from typing import Any

import numpy as np

from crblea.arrays import as_floats
from crblea.numerics import Array


class Linear:
    """The function `self.xu @ xu + self.xl @ xl + constant`, for an objective, constraints or equalities.

    It is called like any other, at one point or at stacked ones.

    Args:
        xu: The coefficients of the leader's variables: a vector for one value, or a dense or sparse matrix
            with a row for each of several. None if the function does not depend on them.
        xl: The same for the follower's.
        constant: A number, or one for each row.

    >>> cost = Linear(xu=[1, 2], xl=[3], constant=-4)
    >>> float(cost([1, 1], [2]))
    5.0
    """

    def __init__(self, xu: Any = None, xl: Any = None, constant: Any = 0.0) -> None:
        self.xu, self.xl = _matrix("xu", xu), _matrix("xl", xl)
        if not (heights := [each.shape[0] for each in (self.xu, self.xl) if each is not None]):
            raise ValueError("Linear needs the coefficients of xu, of xl or of both")
        if heights[0] != heights[-1]:
            raise ValueError(f"Linear has {heights[0]} rows for xu, but {heights[-1]} for xl")
        constants = _finite("constant", constant).ravel()
        if len(constants) not in (1, heights[0]):
            raise ValueError(f"Linear has {heights[0]} rows, but {len(constants)} constants")
        self.constant: Array = np.broadcast_to(constants, heights[0])
        self._scalar = all(np.ndim(each) <= 1 for each in (xu, xl))

    def __call__(self, xu: Any, xl: Any) -> Any:
        values = self.constant
        for name, matrix, points in (("xu", self.xu, xu), ("xl", self.xl, xl)):
            if matrix is not None:
                points = np.atleast_1d(as_floats(points))
                _require_width(name, matrix, points.shape[-1])
                rows = (matrix @ points.reshape(-1, points.shape[-1]).T).T
                values = values + rows.reshape(*points.shape[:-1], len(self.constant))
        return values[..., 0][()] if self._scalar else values

    def __repr__(self) -> str:
        return f"<Linear with {len(self.constant)} {'row' if len(self.constant) == 1 else 'rows'}>"

    def matrix(self, m: int, n: int) -> Any:
        """The sparse coefficients of xu and xl side by side, for so many variables of each."""
        from scipy import sparse

        given = (self.xu, m), (self.xl, n)
        return sparse.hstack(
            [sparse.csr_array((len(self.constant), k)) if a is None else a for a, k in given]
        )

    def require_sizes(self, m: int, n: int | None) -> None:
        """Raise unless it fits so many variables. `n` is None if only the replies will tell."""
        for name, matrix, size in (("xu", self.xu, m), ("xl", self.xl, n)):
            if matrix is not None and size is not None:
                _require_width(name, matrix, size)


def _matrix(name: str, given: Any) -> Any:
    """A sparse copy, with a vector as its one row."""
    if given is None:
        return None
    from scipy import sparse  # it takes long to load

    if sparse.issparse(given):
        _finite(name, given.tocoo().data)
    else:
        given = _finite(name, given)
    if given.ndim > 2:
        raise ValueError(f"Linear's {name} must be a vector or a matrix, not of shape {given.shape}")
    return sparse.csr_array(given if given.ndim == 2 else given.reshape(1, -1), dtype=float, copy=True)


def _finite(name: str, given: Any) -> Array:
    try:
        values = as_floats(given)
    except TypeError as error:
        raise TypeError(f"Linear's {name} must hold numbers, but {error}") from None
    if not np.isfinite(values).all():
        raise ValueError(f"Linear's {name} must be finite")
    return values


def _require_width(name: str, matrix: Any, size: int) -> None:
    if matrix.shape[1] != size:
        raise ValueError(
            f"Linear has {matrix.shape[1]} coefficients a row for {name}, which has {size} variables"
        )
