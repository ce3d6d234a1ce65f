"""Rent whole servers at five sites, each dearer than the last. A load balancer shares out the requests for
the least delay, and heeds neither the rent nor the price of power. The numbers are ours.
"""

import numpy as np
from scipy.optimize import LinearConstraint

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

SPEED = np.array([5.0, 8, 11, 6.5, 14])  # the requests a second of one server
LATENCY = np.array([0.05, 0.12, 0.2, 0.08, 0.3])
RENT, POWER = np.array([0.8, 1.3, 1.9, 1.0, 2.6]), np.array([0.5, 0.32, 0.2, 0.42, 0.1])
DEMAND, FEWEST, MOST, WORTH = 150.0, 1, 12, 3.0


def delay(servers: Array, loads: Array) -> float:
    """The requests under way. A site's queue grows exponentially with its load for its capacity."""
    capacity = SPEED * servers
    return (LATENCY * loads + 0.02 * capacity * np.expm1(2.5 * loads / capacity)).sum(-1)


def cost(servers: Array, loads: Array) -> float:
    return servers**1.5 @ RENT + loads @ POWER + WORTH * delay(servers, loads)


def respond(servers: Array) -> Array:
    """All sites in use have the same marginal delay, which bisection finds."""
    capacity = SPEED * servers
    level = np.full((*capacity.shape[:-1], 1), 3.0)  # its logarithm
    for step in 8 * 0.5 ** np.arange(1, 49):
        loads = capacity * np.log(np.maximum((np.exp(level) - LATENCY) / 0.05, 1)) / 2.5
        level -= step * np.sign(loads.sum(-1, keepdims=True) - DEMAND)
    return loads


def derive() -> tuple[float, Array]:
    """Try every plan."""
    plans = FEWEST + np.indices([MOST - FEWEST + 1] * len(SPEED)).reshape(len(SPEED), -1).T
    costs = np.concatenate([cost(part, respond(part)) for part in np.array_split(plans, 100)])
    return costs.min(), plans[costs.argmin()]


CASE = Case(
    "servers",
    Level(cost, [(FEWEST, MOST)] * len(SPEED), integers=[True] * len(SPEED)),
    Level(
        delay, [(0, DEMAND)] * len(SPEED), equalities=LinearConstraint(np.ones(len(SPEED)), DEMAND, DEMAND)
    ),
    respond,
    best=251.02139,
    xu=[6, 6, 4, 7, 1],
)
