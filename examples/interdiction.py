"""Checkpoints against a smuggler

A border agency can afford a few checkpoints on a network of 38 roads. A checkpoint delays whoever uses its
road. The smuggler knows where they are and takes the quickest path, which the agency wants to make slow.

The leader's variables are binary, and the budget is a `LinearConstraint`, so that no plan beyond it is ever
tried. The follower is SciPy's shortest-path solver, passed as it is.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from crblea import Level, Problem, minimize

# A start, four columns of four junctions, and a goal. A road leads to each near junction of the next column.
PLACES = np.array([(0, 1.5), *((column, row) for column in range(1, 5) for row in range(4)), (5, 1.5)])
OFFSETS = PLACES - PLACES[:, None]
FROM, TO = np.nonzero((OFFSETS[..., 0] == 1) & (abs(OFFSETS[..., 1]) <= 1.5))
ROADS, GOAL = len(FROM), len(PLACES) - 1

draws = np.random.RandomState(2)
HOURS, DELAY, PRICE = (draws.randint(low, high, ROADS) for low, high in [(3, 15), (4, 20), (2, 7)])
BUDGET = 24


def quickest_path(checkpoints):
    """1 for each road that the smuggler takes, and 0 for the others."""
    network = csr_array((HOURS + DELAY * checkpoints, (FROM, TO)), shape=(GOAL + 1, GOAL + 1))
    _, previous = dijkstra(network, indices=0, return_predecessors=True)
    path, junction = np.zeros(ROADS), GOAL
    while junction != 0:
        path[(previous[junction] == FROM) & (junction == TO)] = 1
        junction = previous[junction]
    return path


def hours(checkpoints, path):
    return (HOURS + DELAY * checkpoints) @ path


agency = Level(
    hours,
    bounds=[(0, 1)] * ROADS,
    integers=range(ROADS),
    constraints=LinearConstraint(PRICE, ub=BUDGET),
    maximize=True,
)
problem = Problem(agency, quickest_path)


def draw(ax, checkpoints, title):
    path = quickest_path(checkpoints)
    for ends, taken in zip(np.stack([PLACES[FROM], PLACES[TO]], axis=1), path, strict=True):
        ax.plot(*ends.T, color="C0" if taken else "0.8", linewidth=3 if taken else 1, zorder=1 + taken)
    ax.plot(*PLACES.T, "o", color="0.3", zorder=3)
    posts = (0.65 * PLACES[FROM] + 0.35 * PLACES[TO])[checkpoints > 0]
    ax.plot(*posts.T, "X", color="C3", markersize=10, zorder=3)
    ax.set_title(f"{title}: {hours(checkpoints, path):.0f} hours")
    ax.axis("off")


if __name__ == "__main__":
    result = minimize(problem)
    print(f"{result.xu.sum():.0f} checkpoints cost {PRICE @ result.xu:.0f}, of a budget of {BUDGET}.")
    print(f"The quickest path then takes {result.F:.0f} hours. The search tried {result.lower_solves} plans.")

    _, (before, after) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    draw(before, np.zeros(ROADS), "With no checkpoints")
    draw(after, result.xu, "With the best checkpoints (crosses)")
    plt.show()
