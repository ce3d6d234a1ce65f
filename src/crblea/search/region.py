"""The leader's choices that linear constraints allow, so that the follower is not asked about others."""

from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from crblea.evaluation.linear import nearest_within
from crblea.evaluation.units import Box
from crblea.numerics import Array
from crblea.numerics.quadratic import Quadratic

ROUNDING = 1e-10  # in the units of a function, which varies by about 1 over the box
_PROJECTED = 1e-13  # how far outside a projection may land
_THIN = 1e-5  # two opposite constraints this close are one equality


class Region:
    """The part of the unit box where rows @ xu <= limits."""

    def __init__(self, box: Box, rows: Array, limits: Array) -> None:
        lengths = np.linalg.norm(rows, axis=1).clip(min=ROUNDING)
        self.rows, self.limits = rows / lengths[:, None], limits / lengths
        self._box, self._free = box, box.steps == 0

    @cached_property
    def directions(self) -> Array:
        """Orthonormal columns that span the continuous moves which keep every equality."""
        axes = np.eye(self._box.size)
        if not self._free.any():
            return axes[:, :0]
        opposed = (self.rows @ self.rows.T < ROUNDING - 1) & (self.limits[:, None] + self.limits < _THIN)
        held = np.vstack([self.rows[opposed.any(axis=1)], axes[~self._free]])
        return null_space(held) if len(held) else axes

    def holds(self, xu: Array) -> Array:
        """Whether xu, or each of a stack, lies in the region."""
        return (xu @ self.rows.T <= self.limits + ROUNDING).all(axis=-1)

    def project(self, xu: Array) -> Array:
        """The nearest point of the region with the same integers; of the box, if there is none."""
        clipped, free = self._box.snap(xu), self._free
        if (self.rows @ clipped <= self.limits + _PROJECTED).all() or not free.any():
            return clipped
        axes, room = np.eye(int(free.sum())), self.limits - self.rows[:, ~free] @ clipped[~free]
        found = Quadratic(-xu[free], axes).minimum(
            np.vstack([self.rows[:, free], axes, -axes]),
            np.r_[room + ROUNDING * ~self.rows[:, free].any(axis=1), np.ones(len(axes)), np.zeros(len(axes))],
        )
        if found is not None:
            clipped[free] = found.x.clip(0, 1)
        return clipped

    def nearest(self, xu: Array) -> Array:
        """The same, with other integers if these leave no room."""
        if self.holds(projected := self.project(xu)):
            return projected
        found = nearest_within(self.rows, self.limits + ROUNDING, self._box.steps, xu.clip(0, 1))
        return projected if found is None else self.project(found)
