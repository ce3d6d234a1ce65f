"""SciPy's `NonlinearConstraint` as functions of (xu, xl)."""

import inspect
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from crblea.arrays import as_floats
from crblea.numerics import Array


@dataclass(frozen=True, eq=False)
class Limited:
    """By how much `function` exceeds each finite limit; or, if `equal`, misses each that is fixed.

    `own` is the part of (xu, xl), joined, that the function takes. If None, it takes both like any other.
    """

    function: Any
    low: Array
    high: Array
    equal: bool
    own: slice | None
    keep_feasible: bool

    def __call__(self, xu: Array, xl: Array) -> Array:
        if xu.ndim > 1:  # SciPy's functions take one point, also on a vectorised level
            return np.array(np.broadcast_arrays(*map(self, xu, xl)))
        arguments = (xu, xl) if self.own is None else (np.r_[xu, xl][self.own],)
        values = np.atleast_1d(as_floats(self.function(*arguments)))
        values, low, high = np.broadcast_arrays(values, self.low, self.high)
        if self.equal:
            return (values - low)[low == high]
        above, below = (np.isfinite(each) & (low < high) for each in (high, low))
        return np.r_[values[above] - high[above], low[below] - values[below]]


def is_nonlinear(constraint: Any) -> bool:
    return all(hasattr(constraint, part) for part in ("fun", "lb", "ub"))


def as_functions(constraint: Any, own: slice) -> list[Limited]:
    """One for its inequalities and one for its equalities, where it has any."""
    low, high = np.broadcast_arrays(as_floats(constraint.lb), as_floats(constraint.ub))
    if not (callable(constraint.fun) and ((low <= high) & (low < np.inf) & (high > -np.inf)).all()):
        raise ValueError("a NonlinearConstraint needs a function, and lb <= ub in every row")
    taken, kept = None if _needs_both(constraint.fun) else own, bool(np.any(constraint.keep_feasible))
    kinds = {False: (low < high) & (np.isfinite(low) | np.isfinite(high)), True: low == high}
    return [
        Limited(constraint.fun, low, high, kind, taken, kept) for kind, rows in kinds.items() if rows.any()
    ]


def _needs_both(function: Any) -> bool:
    with suppress(TypeError, ValueError):
        parameters = inspect.signature(function).parameters.values()
        return sum(each.default is each.empty and each.kind < each.VAR_POSITIONAL for each in parameters) == 2
    return False
