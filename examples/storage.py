"""A tariff for a home battery: the follower is a model in CVXPY.

A grid operator sets a surcharge for each quarter of the day, to flatten its load. Households then plan their
batteries. The model is built once, with the prices as a parameter, so one model must not be shared between
threads. Worker processes are safe, since each gets a copy.

It needs `pip install cvxpy`.
"""

import cvxpy as cp
import numpy as np

from crblea import Level, Problem, minimize

DEMAND = np.array([2.0, 4.0, 3.0, 7.0])  # in each quarter
CAPACITY, WEAR = 3.0, 0.25
UNREST = 0.5  # what a surcharge costs the operator

surcharges = cp.Parameter(4)
charging, stored = cp.Variable(4), cp.Variable(4, bounds=[0, CAPACITY])
households = cp.Problem(
    cp.Minimize(surcharges @ charging + WEAR * cp.sum_squares(charging)),
    [stored == stored[[3, 0, 1, 2]] + charging],
)


def respond(prices):
    surcharges.value = prices
    households.solve(solver=cp.CLARABEL)
    # A reply is one flat array, so several are joined here and split again below.
    return np.concatenate([charging.value, stored.value]) if households.status == cp.OPTIMAL else None


def strain(prices, plan):
    charged, _ = np.split(plan, 2)
    return ((DEMAND + charged - DEMAND.mean()) ** 2).sum() + UNREST * prices @ prices


quarters = dict.fromkeys(["night", "morning", "afternoon", "evening"], (-2, 2))
problem = Problem(Level(strain, quarters), respond)

if __name__ == "__main__":
    result = minimize(problem)
    print(result)
    result.plot_trials(xl=[0, 3])
