"""Interdiction: put checkpoints on some of 38 roads, within a budget. A smuggler takes the quickest path.

After Israeli and Wood (2002). Between the start and the goal lie four rows of four junctions, and each
junction leads to its neighbours in the next row.
"""

from itertools import product

import numpy as np
from scipy.optimize import LinearConstraint

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

START, GOAL = 0, 17
ROWS = [range(first, first + 4) for first in (1, 5, 9, 13)]
STEPS = product(range(3), range(4), range(4))
ROADS: list[tuple[int, int]] = [
    *((START, first) for first in ROWS[0]),
    *((ROWS[row][a], ROWS[row + 1][b]) for row, a, b in STEPS if abs(a - b) <= 1),
    *((last, GOAL) for last in ROWS[-1]),
]
_draws = np.random.RandomState(2)  # its stream is the same in every version of NumPy
HOURS, DELAY, PRICE = (_draws.randint(*span, len(ROADS)) for span in ((3, 15), (4, 20), (2, 7)))
BUDGET = 24
# +1 where a road ends at a junction and -1 where it begins. The start's row follows from the others.
ARRIVALS = np.array([np.eye(GOAL + 1)[end] - np.eye(GOAL + 1)[begin] for begin, end in ROADS]).T[1:]


def hours(checkpoints: Array, path: Array) -> float:
    return (HOURS + DELAY * checkpoints) @ path


def respond(checkpoints: Array) -> Array:
    """Dynamic programming, as the roads are listed row by row."""
    quickest: dict[int, tuple[float, list[int]]] = {START: (0.0, [])}
    for road, (begin, end) in enumerate(ROADS):
        time, taken = quickest[begin]
        option = time + HOURS[road] + DELAY[road] * checkpoints[road], [*taken, road]
        quickest[end] = min(quickest.get(end, option), option)
    return np.eye(len(ROADS))[quickest[GOAL][1]].sum(axis=0)


CASE = Case(
    "smuggler",
    Level(
        hours,
        [(0, 1)] * len(ROADS),
        constraints=LinearConstraint(PRICE, ub=BUDGET),
        integers=range(len(ROADS)),
        maximize=True,
    ),
    Level(
        hours,
        [(0, 1)] * len(ROADS),
        equalities=lambda checkpoints, path: ARRIVALS @ path - np.eye(GOAL)[-1],
    ),
    respond,
    best=47,
    xu=np.isin(range(len(ROADS)), [0, 1, 3, 9, 10, 22, 23]),
)
