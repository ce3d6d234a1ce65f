"""A toll on Braess's shortcut

The owner of a shortcut sets its toll, and drivers pick their routes. Six thousand cars an hour go from S to
T, and the shortcut runs from A to B:

       A
     / | \\
    S  |  T
     \\ | /
       B

The follower stands for all the drivers together, and is given only as a function to minimise.
"""

import matplotlib.pyplot as plt
import numpy as np

from crblea import Level, Problem, minimize

DEMAND = 6
# A link takes FREE + SLOWING * flow minutes. The links are SA, AT, SB, BT and AB.
FREE = np.array([0, 50, 50, 0, 10])
SLOWING = np.array([10, 1, 1, 10, 1])
# The links of each route: SAT, SBT and SABT.
ROUTES = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0], [1, 0, 0, 1, 1]])


def revenue(toll, route_flows):
    return toll[0] * route_flows[2]


def potential(toll, route_flows):
    """Beckmann's potential, which is least where no driver gains by changing route."""
    flows = route_flows @ ROUTES
    return FREE @ flows + SLOWING @ flows**2 / 2 + revenue(toll, route_flows)


problem = Problem(
    upper=Level(revenue, bounds=[(0, 20)], maximize=True),
    lower=Level(potential, bounds=[(0, DEMAND)] * 3, equalities=lambda toll, flows: flows.sum() - DEMAND),
)

if __name__ == "__main__":
    result = minimize(problem)
    print(result)
    print(f"A toll worth {result.xu[0]:.2f} minutes leaves {result.xl[2]:.2f} thousand cars on the shortcut.")

    # For comparison: when all three routes take equally long, (13 - toll) / 6.5 take the shortcut.
    tolls = np.linspace(0, 20, 201)
    _, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
    ax.plot(tolls, tolls * np.maximum(13 - tolls, 0) / 6.5, label="By theory")
    ax.plot(result.xu, result.F, "o", label="Found")
    ax.set(xlabel="Toll, in minutes", ylabel="Revenue")
    ax.legend()
    plt.show()
