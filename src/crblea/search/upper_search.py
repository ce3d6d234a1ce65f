"""The leader's CMA-ES."""

import numpy as np

from crblea.numerics import Array
from crblea.numerics.cma import CMA

_ONLY = np.zeros(1, dtype=np.intp)


class UpperSearch:
    """One CMA-ES with `size` samples a generation, whose first `m` coordinates are xu."""

    def __init__(self, cma: CMA, size: int, m: int) -> None:
        self.cma, self.size, self.m = cma, size, m
        self.generation = 1

    def ask(self) -> Array:
        return self.cma.ask(self.size, _ONLY)[0]

    def tell(self, points: Array, order: Array, screened: bool = False) -> None:
        # Points that a selector has already thinned out need less thinning here.
        parents = -(-3 * len(points) // 4) if screened or len(points) < self.size else self.size // 2
        self.cma.tell(points[None], order[None], parents, _ONLY)
        self.generation += 1
