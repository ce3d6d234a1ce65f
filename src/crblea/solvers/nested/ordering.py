"""How the nested solvers sort populations, at either level."""

import math
from collections.abc import Callable

import numpy as np

from crblea.numerics.compiled import compiled
from crblea.problem import Array

# From objectives and violations to indices along the last axis, best first.
Ordering = Callable[[Array, Array], Array]

_FAR = 50  # a population is far from feasible if its objectives sum to at most this many times its violations


@compiled()
def feasible_first(objective: Array, violation: Array) -> Array:
    """`population.feasible_first` by insertion, which is several times faster for these small populations."""
    size = objective.shape[-1]
    order = np.empty(objective.size, np.intp)
    values, violations = objective.ravel(), violation.ravel()
    for start in range(0, len(order), size):
        for i in range(size):
            key, place = (violations[start + i], values[start + i]), start + i
            while place > start and key < (
                violations[start + order[place - 1]],
                values[start + order[place - 1]],
            ):
                order[place] = order[place - 1]
                place -= 1
            order[place] = i
    return order.reshape(objective.shape)


@compiled()
def blended_while_infeasible(objective: Array, violation: Array) -> Array:
    """TLEA's: feasible first, but the objective counts too in a population that is all far from feasible."""
    size = objective.shape[-1]
    values, blend = objective.ravel(), violation.flatten()
    for start in range(0, len(blend) if size > 2 else 0, size):
        largest, sizes, violations, infeasible = 1.0, 0.0, 0.0, True
        for i in range(start, start + size):
            infeasible &= blend[i] != 0
            if math.isfinite(blend[i]):
                largest, sizes = max(largest, abs(values[i])), sizes + abs(values[i])
                violations += blend[i]
        if infeasible and sizes <= _FAR * violations:
            for i in range(start, start + size):
                blend[i] += values[i] / largest
    return feasible_first(objective, blend.reshape(violation.shape))
