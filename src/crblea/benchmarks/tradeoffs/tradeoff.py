"""A benchmark with several objectives, and the measures of a front found for it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crblea.front import Front
from crblea.problem import Array, Problem


@dataclass(frozen=True, eq=False)
class TradeOff:
    """No solver sees more of it than the `problem`.

    Attributes:
        reference: The point from which hypervolumes are measured.
        best: Points of the true front, densely and evenly spread, where that is known.
        nearest: For a pair (xu, xl), the nearest reply in the follower's Pareto set.
    """

    problem: Problem
    reference: Array
    best: Array | None = None
    nearest: Callable[[Array, Array], Array] | None = None

    def igd(self, front: Front) -> float:
        """The inverted generational distance: from a point of the true front to this one, on average."""
        import moocore

        if self.best is None:
            return np.nan
        return float(moocore.igd(front.F, ref=self.best)) if len(front) else np.inf

    def distance(self, front: Front) -> float:
        """Of the farthest reply from the follower's Pareto set. A poor follower can flatter the IGD."""
        if self.nearest is None or not len(front):
            return np.nan
        return max(
            float(np.linalg.norm(xl - self.nearest(xu, xl)))
            for xu, xl in zip(front.xu, front.xl, strict=True)
        )
