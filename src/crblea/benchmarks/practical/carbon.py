"""A Nash game: a regulator taxes the emissions of three firms, which compete by quantity in two markets.

There is a tax for each market, and a rebate on each unit made. The regulator wants the most welfare under a
cap on emissions, and may not pay out more than it takes in. A firm hurts its rivals' prices more or less than
they hurt its own, so the game has no potential function.
"""

from functools import partial

import numpy as np

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

# The outputs have a row for each firm and a column for each market.
TOP_PRICE = np.array([[60, 48], [56, 52], [62, 45.0]])
PRICE_DROP = np.array([[1, 0.7, 0.3], [0.4, 1, 0.6], [0.8, 0.2, 1]])  # for the row's firm, by the column's
UNIT_COST, EMISSIONS = np.array([[8], [14], [22.0]]), np.array([[1.0], [0.6], [0.15]])
STRAIN = 0.4  # of making a lot, for both markets together
MOST_OUTPUT, CAP = 12, 22

_SWEEPS = 60  # each shrinks the error by more than half


def margins(policy: Array, outputs: Array) -> Array:
    return TOP_PRICE - PRICE_DROP @ outputs - UNIT_COST - EMISSIONS * policy[:2] + policy[2]


def profit(firm: int, policy: Array, xl: Array) -> float:
    outputs = xl.reshape(3, 2)
    return margins(policy, outputs)[firm] @ outputs[firm] - STRAIN * outputs[firm].sum() ** 2 / 2


def welfare(policy: Array, xl: Array) -> float:
    outputs = xl.reshape(3, 2)
    surplus = (TOP_PRICE - PRICE_DROP @ outputs / 2 - UNIT_COST) * outputs
    return surplus.sum() - STRAIN * (outputs.sum(axis=1) ** 2).sum() / 2


def limits(policy: Array, xl: Array) -> list[float]:
    emitted = EMISSIONS[:, 0] @ xl.reshape(3, 2)
    return [emitted.sum() - CAP, policy[2] * xl.sum() - policy[:2] @ emitted]


def respond(policy: Array) -> Array:
    """Every output moves up its own firm's slope, until none can."""
    outputs = np.zeros((3, 2))
    for _ in range(_SWEEPS):
        slopes = margins(policy, outputs) - outputs - STRAIN * outputs.sum(axis=1, keepdims=True)
        outputs = (outputs + 0.37 * slopes).clip(0, MOST_OUTPUT)
    return outputs.ravel()


CASE = Case(
    "carbon",
    Level(
        welfare,
        {"home_tax": (0, 50), "export_tax": (0, 50), "rebate": (0, 20)},
        constraints=limits,
        maximize=True,
    ),
    tuple(Level(partial(profit, firm), [(0, MOST_OUTPUT)] * 2, maximize=True) for firm in range(3)),
    respond,
    best=1259.998,
    xu=[31.019721, 36.172438, 9.66842],
)
