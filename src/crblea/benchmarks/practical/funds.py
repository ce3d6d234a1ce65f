"""A broker's fees on five of eight funds. An investor holds Markowitz's portfolio, a quadratic program.

All figures are in per cent a year. The investor may keep cash, and puts at most 30% in one fund.
"""

import numpy as np

from crblea.benchmarks.practical.case import Case
from crblea.benchmarks.practical.programs import quadratic_program
from crblea.problem import Array, Level

RETURN = np.array([7.5, 6.2, 8.8, 4.6, 5.9, 5.4, 3.6, 6.4])
# Each fund moves with two market factors, and has a risk of its own.
FACTORS = np.array([[14, 11, 17, 4, 8, 12, 2, 15], [2, -3, 6, 5, 7, 0, 4, -2.0]])
OWN_RISK = np.array([7, 6, 11, 4, 6, 5, 3, 8.0])
RISK = 0.03 * (FACTORS.T @ FACTORS + np.diag(OWN_RISK**2))  # the covariance, times the aversion to it
BROKERED = np.eye(8)[:, :5]
EXPENSES = np.array([0.3, 0.2, 0.6, 0.1, 0.25])
MOST = 0.3


def utility(fees: Array, shares: Array) -> float:
    return (RETURN - BROKERED @ fees) @ shares - shares @ RISK @ shares / 2


def respond(fees: Array) -> Array:
    return quadratic_program(RISK, BROKERED @ fees - RETURN, 0, MOST, np.ones(8), [1])


CASE = Case(
    "funds",
    Level(lambda fees, shares: (fees - EXPENSES) @ shares[:5], [(0, 4)] * 5, maximize=True),
    Level(utility, [(0, MOST)] * 8, constraints=lambda fees, shares: shares.sum() - 1, maximize=True),
    respond,
    best=0.49036773,
    xu=[1.190107, 0.979439, 1.507455, 1.14115, 1.244597],
)
