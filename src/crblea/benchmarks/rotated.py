"""SMD1-8 shifted and rotated, so that no solver gains from separable variables or an optimum at zero.

The new box covers the whole image of the original one. In the corners that this adds, a function takes its
value at the nearest original point, plus the squared distance to it. So the follower's best answers lie in
the original box, the leader gains nothing outside it, and F* and f* stay the same.
"""

from dataclasses import replace

import numpy as np

from crblea.benchmarks.formulas import sq
from crblea.benchmarks.smd import build_smd
from crblea.problem import Array, Level, Problem

ROTATED = tuple(f"smd{number}_rotated" for number in range(1, 9))

# At 2+3 variables, these seeds leave no new axis close to an old one.
UPPER_SEED, LOWER_SEED = 1, 38


class Frame:
    """New coordinates for one level: z = x @ rotation + shift."""

    def __init__(self, bounds: Array, seed: int) -> None:
        size = len(bounds)
        rng = np.random.default_rng(seed)
        q, r = np.linalg.qr(rng.standard_normal((size, size)))
        self.rotation = q * np.sign(r.diagonal())  # the same whichever signs LAPACK picks
        self.rotation[0] *= np.sign(np.linalg.det(self.rotation))  # a rotation, not a reflection
        self.shift = rng.uniform(1, 4, size) * rng.choice((-1, 1), size)
        self.low, self.high = bounds.T.copy()
        centre = self.image((self.low + self.high) / 2)
        reach = (self.high - self.low) / 2 @ abs(self.rotation)
        self.bounds = np.column_stack((centre - reach, centre + reach))

    def image(self, x: Array) -> Array:
        return x @ self.rotation + self.shift

    def original(self, z: Array) -> tuple[Array, Array]:
        """The nearest point of the original box, and the squared distance to it."""
        x = (z - self.shift) @ self.rotation.T
        inside = np.minimum(np.maximum(x, self.low), self.high)
        return inside, sq(x - inside)


def build_rotated(name: str, m: int = 2, n: int = 3) -> Problem:
    """A rotated SMD problem with m variables for the leader and n for the follower."""
    plain = build_smd(name.removesuffix("_rotated"), m, n)
    upper, lower = Frame(plain.upper.bounds, UPPER_SEED), Frame(plain.followers[0].bounds, LOWER_SEED)

    def F(zu: Array, zl: Array) -> Array:
        (xu, upper_excess), (xl, lower_excess) = upper.original(zu), lower.original(zl)
        return plain.upper.objective(xu, xl) + upper_excess + lower_excess

    def f(zu: Array, zl: Array) -> Array:
        (xu, _), (xl, lower_excess) = upper.original(zu), lower.original(zl)
        return plain.followers[0].objective(xu, xl) + lower_excess

    best = plain.optimum
    assert best is not None and best.xu is not None and best.xl is not None
    return Problem(
        Level(F, upper.bounds, vectorized=True),
        Level(f, lower.bounds, vectorized=True),
        name=name,
        optimum=replace(best, xu=upper.image(best.xu), xl=lower.image(best.xl)),
    )
