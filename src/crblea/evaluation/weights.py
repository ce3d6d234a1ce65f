"""A follower with several objectives minimises their weighted sum, and the leader picks the weights.

Each such reply is Pareto-optimal. The weights come from further variables at the end of xu, which the
user's functions never see.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crblea.problem import Array, Level

_LEAST = 1e-4  # with no weight at all, a reply might be worse in that objective for nothing
_BEND = 2  # the exponent over one range; more would leave the weights too little say


def with_weights(leader: Level, count: int) -> Level:
    """For its box alone: the leader with so many more variables."""
    from scipy.optimize import LinearConstraint  # it takes long to load

    matrix, low, high = leader.linear()
    rows = LinearConstraint(np.pad(matrix, ((0, 0), (0, count))), low, high) if len(matrix) else None
    bounds = np.vstack([leader.bounds, np.tile([0, 1], (count, 1))])
    return replace(leader, bounds=bounds, constraints=rows, equalities=None, names=None)


def even_shares(count: int) -> Array:
    """The values of so many further variables that give all objectives the same weight."""
    return 1 / np.arange(count + 1, 1, -1)


class Weighing(NamedTuple):
    """One value from the follower's objectives, in their `ranges` from the `centre` of its front.

    Where that front is flat or concave, a plain sum has its minima at the ends only. It is then `bent`:
    the sum is of exponentials, which still rise with each objective (Athan and Papalambros, 1996).
    """

    centre: Array
    ranges: Array
    bent: bool = False

    def __call__(self, values: Array, shares: Array) -> Array:
        """For each row. Each objective takes its share of the weight that those before it have left."""
        ones, values = np.ones(len(shares)), (values - self.centre) / self.ranges
        weights = np.cumprod(np.c_[ones, 1 - shares], axis=1) * np.c_[shares, ones] + _LEAST
        if not self.bent:
            return self.ranges.min() * np.vecdot(values, weights)
        with np.errstate(invalid="ignore"):
            return self.ranges.min() * np.logaddexp.reduce(np.log(weights) + _BEND * values, axis=1) / _BEND
