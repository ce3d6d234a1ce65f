"""A follower that remembers its best point, for when the budget ends a search before it returns."""

from dataclasses import replace

import numpy as np

from crblea.evaluation.units import Box
from crblea.followers.follower import Follower
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Search, Values
from crblea.problem import Array


class Witness(Follower):
    """`best` is `given`, or the best point evaluated since at the leader's choice `xu`."""

    def __init__(self, box: Box, rng: np.random.Generator, xu: Array, given: Point) -> None:
        super().__init__(box, rng)
        self.xu, self.best = xu, given

    def landscape(self, xu: Array) -> Landscape:
        landscape = super().landscape(xu)

        def values(xl: Array) -> Search[Values]:
            found = yield from landscape.values(xl)
            row = np.lexsort((found.objective, found.violation))[0]
            point = Point(xl[row], found.objective[row], found.violation[row], found.constraints[row])
            self.best = min(self.best, point, key=lambda each: each.standing)
            return found

        return replace(landscape, values=values) if np.array_equal(xu, self.xu) else landscape
