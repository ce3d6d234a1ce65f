"""The two applications of Islam et al. (2017), scalarised as by He et al. (2019). No optimum is known.

Each follower has two objectives. The leader's last variable, α, weighs them into one.
"""

import numpy as np
from numpy.typing import ArrayLike

from crblea.benchmarks.formulas import entries, level
from crblea.level import Function, Level
from crblea.problem import Array, Budget, Problem


def pbi(u: Array, v: Array, alpha: Array) -> Array:
    """Penalty-based boundary intersection of the objectives (u, v) with the weights (α, 1 - α)."""
    beta = 1 - alpha
    along = abs(u * alpha + v * beta) / np.hypot(alpha, beta)
    # The published form does not normalise the weights here.
    across = np.hypot(u - along * alpha, v - along * beta)
    return along + 5 * across


def profit(tax: Array, mined: Array) -> Array:
    return (100 - mined) * mined - (mined**2 + mined) - tax * mined


GOLD_MINING = Problem(
    level(lambda x, y: (y[0] - x[0] * y[0]) / 2, [(0, 100), (0, 1)]),
    level(
        lambda x, y: pbi(1300 - profit(x[0], y[0]), y[0] + 1, alpha=x[1]),
        [(0, 100)],
        lambda x, y: [-profit(x[0], y[0])],
    ),
    name="gold_mining",
    budget=Budget(1500, 70, 150, 15),
    paper_protocol=True,
)


def linear(rows: ArrayLike, limits: ArrayLike = 0.0) -> Function:
    """rows·z - limits, where z = (x1, x2, y1, y2, y3) leaves α out."""
    weights, offset = np.array(rows).T, np.array(limits, dtype=float)
    upper, lower = weights[:2], weights[2:]
    return lambda xu, xl: xu[..., :2] @ upper + xl @ lower - offset


LEADER_GAINS = np.array([(3.38, 7.78, 8.54, -2.35, 4.97), (6.64, 4.26, 4.67, 4.59, 3.73)])
LEADER_USES = [
    (4.55, 7.35, 9.65, -6.23, 4.24),
    (-5.33, -1.35, 2.67, -4.22, 1.75),
    (-2.11, 2.67, 4.34, 9.26, 8.33),
    (2.42, 7.43, 4.51, -3.56, 1.46),
]
# The second row should mirror the last one of FOLLOWER_USES, but the published code adds x2's 3.74 to y2.
# It stays so, for comparison with the paper's Table 8.
FOLLOWER_GAINS = [(4.47, 5.46, -6.23, -4.78, 7.34), (5.34, 0.0, 9.45, 10.11, 5.45)]
FOLLOWER_USES = [
    (3.67, -7.84, -6.78, -5.87, 1.26),
    (4.34, 9.26, 8.33, -2.11, -2.67),
    (4.51, -3.56, 1.46, 2.42, 7.43),
    (-4.47, -5.46, 6.23, 4.78, -7.34),
    (-5.34, -3.74, -9.45, -6.37, -5.45),
]
_follower_gains = linear(FOLLOWER_GAINS)


def shortfall(xu: Array, xl: Array) -> Array:
    """How far the follower's two gains fall short of 3000, as one number."""
    missing = entries(3000 - _follower_gains(xu, xl))
    return pbi(missing[0], missing[1], alpha=xu[..., 2])


DECISION_MAKING = Problem(
    Level(
        linear(-LEADER_GAINS.mean(axis=0)),
        [(0, 250), (0, 250), (0, 1)],
        constraints=linear(LEADER_USES, (987, 135, 830, 565)),
        vectorized=True,
    ),
    Level(
        shortfall, [(0, 70)] * 3, constraints=linear(FOLLOWER_USES, (105, 830, 565, 0, 0)), vectorized=True
    ),
    name="decision_making",
    budget=Budget(2500, 350, 250, 25),
    paper_protocol=True,
)

APPLICATIONS = {problem.name: problem for problem in (GOLD_MINING, DECISION_MAKING)}
