"""Prices for 32 periods of a winter's day. A building with a heat pump weighs its bill against comfort.

The building stores heat, so each price moves the load of many periods, by a quadratic program. The supplier's
cost grows with the square of the whole load, and its mean price is capped.
"""

import numpy as np
from scipy.optimize import LinearConstraint

from crblea.benchmarks.practical.case import Case
from crblea.benchmarks.practical.programs import quadratic_program
from crblea.problem import Array, Level

PERIODS = 32
HOUR = 24 * np.arange(PERIODS) / PERIODS
OTHER_LOAD = 2 + 3 * np.exp(-(((HOUR - 8) / 1.5) ** 2)) + 5 * np.exp(-(((HOUR - 18.5) / 2) ** 2))
# The degrees by which the building should be warmer than it would be unheated.
WANTED = 14 + 4 * np.cos(2 * np.pi * (HOUR - 5) / 24) + 3 * ((HOUR > 6) & (HOUR < 22))
# The degrees that one period's power adds to each later period, as the day repeats.
WARMING = 1.2 * 0.7 ** (np.subtract.outer(range(PERIODS), range(PERIODS)) % PERIODS)
DISCOMFORT, WEAR, MOST_POWER = 0.4, 1.5, 5.0
CURVATURE = DISCOMFORT * WARMING.T @ WARMING + WEAR * np.eye(PERIODS)


def profit(prices: Array, power: Array) -> float:
    return prices @ power - 0.9 * power @ (power + 2 * OTHER_LOAD)


def burden(prices: Array, power: Array) -> float:
    cold = WANTED - WARMING @ power
    return prices @ power + (DISCOMFORT * cold @ cold + WEAR * power @ power) / 2


def respond(prices: Array) -> Array:
    return quadratic_program(CURVATURE, prices - DISCOMFORT * WANTED @ WARMING, 0, MOST_POWER)


CASE = Case(
    "heating",
    Level(
        profit,
        [(5, 16)] * PERIODS,
        constraints=LinearConstraint(np.full(PERIODS, 1 / PERIODS), ub=12),
        maximize=True,
    ),
    Level(burden, [(0, MOST_POWER)] * PERIODS),
    respond,
    best=294.45799,
)
