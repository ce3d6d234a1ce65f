"""Choose when a boat calls on each of eight sea gliders, which patrol on loops. For each leg the skipper
weighs fuel against how far from the glider the boat stops. The numbers are ours.
"""

import numpy as np
from scipy.optimize import minimize

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

CALLS, FASTEST, FUEL, LINK = 8, 10.0, 0.5, 4.0
WINDOWS = [(24.0 * day + 6, 24.0 * day + 22) for day in range(CALLS)]  # in hours
_rng = np.random.default_rng(11)
# The loops' centres in km, and two circular motions about each. Points of the sea are complex numbers.
CENTRES = _rng.uniform(-12, 12, (CALLS, 2)) @ [1, 1j]
ARMS = _rng.uniform(6, 14, (CALLS, 2)) * np.exp(2j * np.pi * _rng.random((CALLS, 2)))
RATES = _rng.uniform([0.5, -1.7], [1.1, -1.0], (CALLS, 2))
ALL = np.arange(CALLS)


def place(glider: Array | int, time: Array) -> Array:
    return CENTRES[glider] + (ARMS[glider] * np.exp(1j * RATES[glider] * time[..., None])).sum(-1)


def legs(times: Array) -> tuple[Array, Array]:
    """Each leg's way and hours. The first starts from the port, at the origin."""
    return np.diff(place(ALL, times), prepend=0), np.diff(times, prepend=0)


def best_velocity(way: Array, hours: Array) -> Array:
    return way / (hours + FUEL)


def leg_cost(way: Array, hours: Array, velocity: Array, weight: float) -> Array:
    """The fuel, and the squared distance that is left with a weight."""
    return FUEL * hours * abs(velocity) ** 2 + weight * abs(way - hours * velocity) ** 2


def cost(times: Array, velocities: Array, weight: float = LINK) -> float:
    return leg_cost(*legs(times), velocities[:CALLS] + 1j * velocities[CALLS:], weight).sum()


def respond(times: Array) -> Array:
    velocity = best_velocity(*legs(times))
    return np.r_[velocity.real, velocity.imag]


def derive() -> tuple[float, Array]:
    """A leg depends only on its two ends, so dynamic programming solves a fine grid. Then polish."""
    totals, paths, starts = np.zeros(1), np.zeros((1, 1)), np.zeros(1)
    for glider, window in enumerate(WINDOWS):
        times = np.linspace(*window, 1201)
        ends = place(glider, times)
        way, hours = ends[:, None] - starts, times[:, None] - paths[:, -1]
        table = totals + leg_cost(way, hours, best_velocity(way, hours), LINK)
        totals, paths, starts = table.min(1), np.c_[paths[table.argmin(1)], times], ends
    start = paths[totals.argmin(), 1:]
    found = minimize(lambda times: cost(times, respond(times)), start, bounds=WINDOWS, tol=1e-13)
    return found.fun, found.x


CASE = Case(
    "gliders",
    Level(cost, WINDOWS),
    Level(lambda times, velocities: cost(times, velocities, 1), [(-FASTEST, FASTEST)] * (2 * CALLS)),
    respond,
    best=1.8630429,
    xu=[17.4511814, 38.8050294, 61.9177859, 87.5914903, 104.3082942, 134.4156386, 152.2386224, 179.7021433],
)
