"""A large battery sells or buys power in six periods, and so moves their prices in steps. The market clears
by merit order, posed as the dual linear program: six prices and the plants' six rents. The numbers are ours.
"""

import numpy as np
from scipy.optimize import LinearConstraint, linprog

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

COSTS = np.array([12.0, 21, 33, 46, 64, 85, 120])
SIZES = np.array([190.0, 55, 45, 60, 40, 35, 150])
DEMAND = np.array([163.0, 218, 372, 271, 447, 409])
PERIODS, POWER, STORE, CHARGE = len(DEMAND), 80.0, 150.0, 35.0
TOPS = np.cumsum(SIZES)
SOLD_SO_FAR = np.tri(PERIODS)
TIE = 1e-9  # a load so near to a step of the merit order is on it


def rents(prices: Array) -> Array:
    """What the cheapest plant, the cheapest two and so on would earn above their costs in each period."""
    return np.cumsum(SIZES * (prices[:, None] - COSTS), axis=1)


def respond(sales: Array) -> Array:
    """On a step, the higher price holds if the battery sells, and the lower if it buys."""
    prices = COSTS[np.searchsorted(TOPS, DEMAND - sales + TIE * np.sign(sales))]
    return np.r_[prices, rents(prices).max(1)]


def derive() -> tuple[float, Array]:
    """A mixed-integer program: a period picks one step, and a sale that keeps the load on that step."""
    least, most = (DEMAND[:, None] - TOPS).ravel(), (DEMAND[:, None] - TOPS + SIZES).ravel()
    eye, total = np.eye(size := len(least)), np.kron(np.eye(PERIODS), np.ones(len(COSTS)))
    sold = np.c_[SOLD_SO_FAR @ total, 0 * total]
    found = linprog(
        np.r_[-np.tile(COSTS, PERIODS), np.zeros(size)],
        np.r_[np.c_[eye, -eye * most], np.c_[-eye, eye * least], sold, -sold],
        np.r_[np.zeros(2 * size), np.repeat([CHARGE, STORE - CHARGE], PERIODS)],
        np.c_[0 * total, total],
        np.ones(PERIODS),
        bounds=[(-POWER, POWER)] * size + [(0, 1)] * size,
        integrality=np.repeat([0, 1], size),
        options={"mip_rel_gap": 0},
    )
    return -found.fun, (total @ found.x[:size]).round(6)


CASE = Case(
    "battery",
    Level(
        lambda sales, market: sales @ market[:PERIODS],
        [(-POWER, POWER)] * PERIODS,
        constraints=LinearConstraint(SOLD_SO_FAR, CHARGE - STORE, CHARGE),
        maximize=True,
    ),
    Level(
        lambda sales, market: (DEMAND - sales) @ market[:PERIODS] - market[PERIODS:].sum(),
        [(0, 150)] * PERIODS + [(0, 60_000)] * PERIODS,
        constraints=lambda sales, market: (rents(market[:PERIODS]) - market[PERIODS:, None]).ravel(),
        maximize=True,
    ),
    respond,
    best=7914,
    xu=[-80, -27, 22, 4, 57, 59],
)
