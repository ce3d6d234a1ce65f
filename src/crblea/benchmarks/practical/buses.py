"""General integers: share out at most 26 buses among five lines. Travellers choose between lines and the car.

More buses shorten a line's wait and thin its crowd. The cars share one congested road. The town counts
everybody's minutes, the cars' fumes and the buses' cost.
"""

import numpy as np

from crblea.benchmarks.practical.case import Case
from crblea.benchmarks.practical.programs import quadratic_program
from crblea.problem import Array, Level

# For each district, its travellers in hundreds and its ways: a line, or 5 for the car, with its minutes.
DISTRICTS = [
    (9, [(0, 18), (1, 24), (5, 20)]),
    (7, [(1, 15), (2, 19), (5, 17)]),
    (11, [(2, 22), (3, 20), (5, 24)]),
    (6, [(3, 14), (4, 12), (5, 13)]),
]
TRAVELLERS = np.array([count for count, _ in DISTRICTS], dtype=float)
RIDE = np.array([minutes for _, ways in DISTRICTS for _, minutes in ways], dtype=float)
MODE = np.eye(6)[[mode for _, ways in DISTRICTS for mode, _ in ways]]
HOME = np.kron(np.eye(4), np.ones(3))
ROUND_TRIP = np.array([50, 70, 60, 56, 30.0])
FLEET, BUS_COST, FUMES = 26, 9, 6


def delays(buses: Array) -> tuple[Array, Array]:
    """The minutes of each way are `empty + crowding @ flows`. Tastes differ, which acts as more crowding."""
    empty = RIDE + MODE @ np.r_[ROUND_TRIP / buses / 2, 0]
    return empty, MODE * np.r_[4 / buses, 0.9] @ MODE.T + 0.3 * np.eye(len(RIDE))


def social_cost(buses: Array, flows: Array) -> float:
    empty, crowding = delays(buses)
    return (empty + crowding @ flows + FUMES * MODE[:, -1]) @ flows + BUS_COST * buses.sum()


def potential(buses: Array, flows: Array) -> float:
    empty, crowding = delays(buses)
    return (empty + crowding @ flows / 2) @ flows


def respond(buses: Array) -> Array:
    """Travel only costs, so nobody travels more than they must, and "at least" serves for "exactly"."""
    empty, crowding = delays(buses)
    return quadratic_program(crowding, empty, 0, TRAVELLERS @ HOME, -HOME, -TRAVELLERS)


CASE = Case(
    "buses",
    Level(
        social_cost, [(1, 12)] * 5, constraints=lambda buses, flows: buses.sum() - FLEET, integers=range(5)
    ),
    Level(
        potential,
        [(0, count) for count in TRAVELLERS @ HOME],
        equalities=lambda buses, flows: HOME @ flows - TRAVELLERS,
    ),
    respond,
    best=1171.2295,
    xu=[8, 1, 1, 9, 6],
)
