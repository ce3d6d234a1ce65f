"""What the benchmarks are written with: few NumPy calls, on one point or on a stack of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from crblea.level import Function, Level
from crblea.problem import Array

Formula = Callable[..., Any]


def sq(v: Array) -> Array:
    """Σv² over the last axis."""
    return np.vecdot(v, v)


def total(v: Array) -> Array:
    """Σv over the last axis, without the overhead of `np.sum`."""
    return np.add.reduce(v, -1)


def cosines(v: Array) -> Array:
    """Πcos(v_i/√i) over the last axis, as in Griewank's function."""
    return np.multiply.reduce(np.cos(v / np.sqrt(np.arange(1.0, v.shape[-1] + 1))), -1)


def entries(v: Array) -> Array:
    """A view in which `[i]` is variable i of every point."""
    return v.T if v.ndim <= 2 else np.moveaxis(v, -1, 0)


def columns(values: Sequence[Array]) -> Array:
    """One `(...)` value per constraint as a `(..., k)` array. Faster than `np.stack`, and it broadcasts."""
    joined = np.empty((*np.broadcast(*values).shape, len(values)))
    for index, value in enumerate(values):
        joined[..., index] = value
    return joined


def level(objective: Formula, bounds: Any, constraints: Formula | None = None) -> Level:
    """A vectorised level from formulas in single variables: `lambda x, y: x[0] - y[1]`.

    The constraints' formula returns a list.
    """

    def value(xu: Array, xl: Array) -> Array:
        return objective(entries(xu), entries(xl))

    def listed(formula: Formula) -> Function:
        return lambda xu, xl: columns(formula(entries(xu), entries(xl)))

    return Level(value, bounds, constraints=listed(constraints) if constraints else None, vectorized=True)
