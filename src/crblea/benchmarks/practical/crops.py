"""Subsidies for three energy crops. Two farms plan their fields by a linear program.

After Bard, Plummer and Sourie (2000). The government values the fuel, less the water used and the subsidies
paid. That is flat while no plan changes, and jumps when one does.
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

# A hectare of wheat, maize, rapeseed, beet and willow, on the first farm and then on the second.
MARGIN = np.array([620, 780, 450, 560, 240, 540, 700, 470, 390, 310.0])
PUBLIC_VALUE = np.array([0, -90, 330, 420, 480, 0, -120, 290, 450, 520.0])
SUBSIDISED = np.tile(np.eye(5)[:, 2:], (2, 1))
# Land, water, labour, and the rotation's limit on rapeseed and beet.
FARM = np.array([[1, 1, 1, 1, 1], [1, 4, 1.5, 3, 0.5], [8, 12, 9, 22, 3], [0, 0, 1, 1, 0]])
USES, STOCKS = block_diag(FARM, FARM), np.array([120, 260, 1300, 55, 80, 130, 700, 40.0])
MOST_HECTARES = np.array([120, 120, 120, 120, 30, 80, 80, 80, 80, 25.0])

TIE = 1e-6  # the weight that a farm gives to the government's gain, so that a tie goes the leader's way


def respond(subsidies: Array) -> Array:
    gains = MARGIN + SUBSIDISED @ subsidies + TIE * (PUBLIC_VALUE - SUBSIDISED @ subsidies)
    return linprog(-gains, USES, STOCKS, bounds=[(0, most) for most in MOST_HECTARES]).x


CASE = Case(
    "crops",
    Level(
        lambda subsidies, hectares: (PUBLIC_VALUE - SUBSIDISED @ subsidies) @ hectares,
        dict.fromkeys(("rapeseed", "beet", "willow"), (0, 500)),
        maximize=True,
    ),
    Level(
        lambda subsidies, hectares: (MARGIN + SUBSIDISED @ subsidies) @ hectares,
        [(0, most) for most in MOST_HECTARES],
        constraints=lambda subsidies, hectares: USES @ hectares - STOCKS,
        maximize=True,
    ),
    respond,
    best=52450 / 3,
    xu=[590 / 3, 500 / 3, 1060 / 3],
)
