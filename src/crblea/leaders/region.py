"""The leader's choices that are known to be allowed before the follower is asked."""

import numpy as np
from scipy.linalg import null_space

from crblea.evaluation.units import Box
from crblea.numerics import Array
from crblea.numerics.quadratic import Quadratic
from crblea.numerics.searches import Request, Search

ROUNDING = 1e-10  # in the units of a function, which varies by about 1 over the box
_TESTS = 3  # random pairs (xu, xl) at which a constraint must look affine and free of xl
_THIN = 1e-5  # two opposite constraints this close are one equality


class Region:
    """The part of the unit box where rows @ xu <= limits.

    Attributes:
        directions: Orthonormal columns that span the continuous moves which keep every equality.
    """

    def __init__(self, box: Box, rows: Array, limits: Array) -> None:
        lengths = np.linalg.norm(rows, axis=1).clip(min=ROUNDING)
        self.rows, self.limits = rows / lengths[:, None], limits / lengths
        self._box, self._free = box, box.steps == 0
        opposed = (self.rows @ self.rows.T < ROUNDING - 1) & (self.limits[:, None] + self.limits < _THIN)
        held = np.vstack([self.rows[opposed.any(axis=1)], np.eye(box.size)[~self._free]])
        self.directions = null_space(held) if len(held) else np.eye(box.size)

    def holds(self, xu: Array) -> Array:
        """Whether xu, or each of a stack, lies in the region."""
        return (xu @ self.rows.T <= self.limits + ROUNDING).all(axis=-1)

    def project(self, xu: Array) -> Array:
        """The nearest point of the region with the same integers; of the box, if there is none."""
        clipped, free = self._box.snap(xu), self._free
        if (self.rows @ clipped <= self.limits).all() or not free.any():
            return clipped
        axes, room = np.eye(int(free.sum())), self.limits - self.rows[:, ~free] @ clipped[~free]
        found = Quadratic(-xu[free], axes).minimum(
            np.vstack([self.rows[:, free], axes, -axes]),
            np.r_[room + ROUNDING * ~self.rows[:, free].any(axis=1), np.ones(len(axes)), np.zeros(len(axes))],
        )
        if found is not None:
            clipped[free] = found.x.clip(0, 1)
        return clipped


def find_region(box: Box, xu: Array, xl: Array, rng: np.random.Generator) -> Search[Region]:
    """The region of the `LinearConstraint`s, and of all others that prove to be affine in xu alone.

    The follower is not asked: `xl` is any reply, and it is held or changed at random.
    """
    ends = np.where(np.eye(box.size), box.snap((xu < 0.5).astype(float)), xu)
    tests = box.snap(rng.random((_TESTS, box.size)))
    replies = np.tile(xl, (1 + box.size + _TESTS, 1))
    replies[-_TESTS:] += (abs(xl) + (abs(xl).mean() or 1)) * rng.uniform(0, 0.5, (_TESTS, len(xl)))
    values = yield Request("predicted", np.vstack([xu, ends, tests]), replies)
    if np.isinf(values.violation).any():
        return Region(box, box.rows, box.limits)
    rises, steps = values.constraints[1:] - values.constraints[0], (ends - xu).diagonal()
    rows = rises[: box.size].T / np.where(steps, steps, 1)
    misses = abs(rises[-_TESTS:] - (tests - xu) @ rows.T).max(axis=0)
    affine = (misses < ROUNDING) & rows.any(axis=1)
    return Region(box, rows[affine], (rows @ xu - values.constraints[0])[affine])
