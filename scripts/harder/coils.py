"""Shape a row of eight coils. Their currents are fitted by least squares to a wanted field on the axis, which
is ill-conditioned, and the designer pays for the misfit, the power and the size. The numbers are ours.
"""

import numpy as np
from scipy.optimize import lsq_linear, minimize

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

SLOTS, AXIS, STRONGEST = np.linspace(-1, 1, 8), np.linspace(-0.5, 0.5, 25), 50.0
WANTED = 1 + 0.6 * np.sqrt(1.1 - AXIS)
SHAPE = {"radius": (0.7, 1.6), "half_length": (0.5, 1.6), "taper": (-0.3, 0.3), "shift": (-0.4, 0.4)}


def radii(shape: Array) -> Array:
    return shape[0] * (1 + shape[2] * SLOTS)


def fields(shape: Array) -> Array:
    """The field at each point of the axis from a unit current in each coil."""
    radius, distance = radii(shape), AXIS[:, None] - shape[1] * SLOTS - shape[3]
    return radius**2 / (radius**2 + distance**2) ** 1.5


def misfit(shape: Array, currents: Array) -> float:
    """The squared error of the field, in hundredths of its unit."""
    return 1e4 * ((fields(shape) @ currents - WANTED) ** 2).sum()


def cost(shape: Array, currents: Array) -> float:
    return 10 * misfit(shape, currents) + radii(shape) @ currents**2 + shape[0] ** 2 * shape[1]


def respond(shape: Array) -> Array:
    fit = lsq_linear(fields(shape), WANTED, (-STRONGEST, STRONGEST), "bvls", tol=1e-15, max_iter=100)
    return np.clip(fit.x, -STRONGEST, STRONGEST)


def derive(seed: int = 0) -> tuple[float, Array]:
    """Descend from the best 20 of 5,000 random shapes."""
    bounds = np.array(list(SHAPE.values()))
    samples = np.random.default_rng(seed).uniform(*bounds.T, (5000, len(SHAPE)))

    def value(shape: Array) -> float:
        return cost(shape, respond(shape))

    starts = sorted(samples, key=value)[:20]
    runs = [minimize(value, start, method="SLSQP", bounds=bounds, tol=1e-10) for start in starts]
    found = min(runs, key=lambda run: run.fun)
    return found.fun, found.x


CASE = Case(
    "coils",
    Level(cost, SHAPE),
    Level(misfit, [(-STRONGEST, STRONGEST)] * len(SLOTS)),
    respond,
    best=0.97813222,
    xu=[0.7, 0.9104176, 0.2798286, 0.0838589],
)
