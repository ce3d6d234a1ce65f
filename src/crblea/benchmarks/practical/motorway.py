"""Tolls on a motorway's six sections. Each haulier takes its cheapest route, which is a linear program.

After the network pricing model of Labbé, Marcotte and Savard (1998). The revenue is a sawtooth: it rises with
a toll until a haulier leaves.
"""

import numpy as np

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

# For each haulier, its lorries and three routes: the cost before tolls, and the sections used.
HAULIERS = [
    (30, [(20, [0, 1]), (27, [1]), (33, [])]),
    (12, [(31, [0, 1, 2, 3]), (44, [2, 3]), (58, [])]),
    (14, [(18, [1, 2]), (21, [2]), (23, [])]),
    (18, [(26, [2, 3, 4]), (35, [4]), (45, [])]),
    (11, [(15, [3, 4]), (18, [3]), (21, [])]),
    (16, [(17, [4, 5]), (22, [5]), (32, [])]),
    (9, [(48, [0, 1, 2, 3, 4, 5]), (66, [3, 4, 5]), (84, [])]),
]
LORRIES = np.array([lorries for lorries, _ in HAULIERS], dtype=float)
COST = np.array([cost for _, routes in HAULIERS for cost, _ in routes], dtype=float)
SECTIONS = np.array([np.isin(range(6), used) for _, routes in HAULIERS for _, used in routes], dtype=float)
OWNER = np.kron(np.eye(len(HAULIERS)), np.ones(3))

TIE = 1e-6  # the share of a toll that a haulier overlooks, so that a tie goes the leader's way


def revenue(tolls: Array, flows: Array) -> float:
    return flows @ SECTIONS @ tolls


def respond(tolls: Array) -> Array:
    cheapest = (COST + (1 - TIE) * SECTIONS @ tolls).reshape(-1, 3).argmin(axis=1)
    return (np.eye(3)[cheapest] * LORRIES[:, None]).ravel()


CASE = Case(
    "motorway",
    Level(revenue, [(0, 15)] * 6, maximize=True),
    Level(
        lambda tolls, flows: COST @ flows + revenue(tolls, flows),
        [(0, lorries) for lorries in LORRIES @ OWNER],
        equalities=lambda tolls, flows: OWNER @ flows - LORRIES,
    ),
    respond,
    best=1482,
    xu=[7, 6, 2, 7, 5, 9],
)
