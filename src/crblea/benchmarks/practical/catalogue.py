"""A mixed leader: which of six products to offer, at most four, and at what prices.

Each product on offer has a fixed cost. The market maximises a quadratic utility in which similar products
replace one another (Singh and Vives 1984). The price of a product that is not offered has no effect.
"""

import numpy as np
from scipy.optimize import LinearConstraint

from crblea.benchmarks.practical.case import Case
from crblea.benchmarks.practical.programs import quadratic_program
from crblea.problem import Array, Level

APPEAL = np.array([22, 27, 31, 36, 40, 47.0])
UNIT_COST = np.array([5, 8, 11, 14, 19, 25.0])
FIXED_COST = np.array([14, 30, 22, 41, 20, 33.0])
SIMILARITY = 0.7 ** abs(np.subtract.outer(range(6), range(6)))
MOST_SOLD = np.array([8, 8, 5, 8, 4, 6.0])


def profit(plan: Array, sold: Array) -> float:
    offered, prices = plan[:6], plan[6:]
    return (prices - UNIT_COST) @ sold - FIXED_COST @ offered


def respond(plan: Array) -> Array:
    offered, sold = plan[:6] > 0.5, np.zeros(6)
    if offered.any():
        slope = (plan[6:] - APPEAL)[offered]
        sold[offered] = quadratic_program(SIMILARITY[offered][:, offered], slope, 0, MOST_SOLD[offered])
    return sold


CASE = Case(
    "catalogue",
    Level(
        profit,
        [(0, 1)] * 6 + list(zip(UNIT_COST, APPEAL, strict=True)),
        constraints=LinearConstraint([1] * 6 + [0] * 6, ub=4),
        integers=range(6),
        maximize=True,
    ),
    Level(
        lambda plan, sold: (APPEAL - plan[6:]) @ sold - sold @ SIMILARITY @ sold / 2,
        [(0, most) for most in MOST_SOLD],
        constraints=lambda plan, sold: sold - MOST_SOLD * plan[:6],
        maximize=True,
    ),
    respond,
    best=106.83753,
    xu=[1, 0, 1, 0, 0, 1, 13.5, 20, 21.471625, 30, 30, 38.437661],
)
