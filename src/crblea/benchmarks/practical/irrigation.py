"""Noise at both levels: a water board prices three seasons' water, and a farm decides how much to draw.

Both see their gains only through a simulation of the weather, for which added noise stands. The board wants
revenue, less the cost of pumping, which grows with the square of the year's total.
"""

import numpy as np

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

HARVEST = np.array([300, 520, 240.0])  # its worth with unlimited water
THIRST = np.array([20, 30, 15.0])  # the water that brings 63% of it, by Mitscherlich's law
MOST_WATER = 100


def board_gain(prices: Array, water: Array) -> float:
    return prices @ water - 0.02 * water.sum() ** 2


def farm_gain(prices: Array, water: Array) -> float:
    return HARVEST @ (1 - np.exp(-water / THIRST)) - prices @ water


def respond(prices: Array) -> Array:
    return (THIRST * np.log(HARVEST / THIRST / prices)).clip(0, MOST_WATER)


CASE = Case(
    "irrigation",
    Level(board_gain, dict.fromkeys(("spring", "summer", "autumn"), (1, 20)), maximize=True),
    Level(farm_gain, [(0, MOST_WATER)] * 3, maximize=True),
    respond,
    best=328.05184,
    xu=[7.2222, 8.1046, 7.601],
    noise=(3, 1),
)
