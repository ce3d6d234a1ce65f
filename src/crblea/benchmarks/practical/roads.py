"""Widen eight of the twelve roads of a town, within a budget. Drivers settle into Wardrop's equilibrium.

The junctions form a grid, and traffic runs east and south:   0 1 2
                                                              3 4 5
                                                              6 7 8
"""

import numpy as np
from scipy.optimize import minimize

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

ROADS = ["01", "14", "34", "45", "47", "58", "78", "25", "12", "03", "36", "67"]
EMPTY_MINUTES = np.array([4, 3, 3, 2, 4, 3, 3, 5, 6, 5, 7, 6.0])
CAPACITY = np.array([9, 5, 6, 6, 5, 8, 7, 5, 7, 8, 6, 7.0])
WIDENED = np.eye(12)[:, :8]
PRICE, BUDGET = np.array([3, 2, 2, 4, 2, 5, 3, 1.0]), 60

# For each trip, its cars and its routes.
TRIPS = [
    (14, ["01258", "01458", "01478", "03458", "03478", "03678"]),
    (6, ["125", "145"]),
    (7, ["347", "367"]),
]
CARS = np.array([cars for cars, _ in TRIPS], dtype=float)
ROUTES = [route for _, routes in TRIPS for route in routes]
ON_ROAD = np.array([[road in route for route in ROUTES] for road in ROADS], dtype=float)
OF_TRIP = np.array([[route in routes for route in ROUTES] for _, routes in TRIPS], dtype=float)
FLOWS = [(0, cars) for cars in CARS @ OF_TRIP]


def minutes(widening: Array, flows: Array, delay: float = 0.15) -> Array:
    """Each route's time, by the formula of the US Bureau of Public Roads."""
    load = ON_ROAD @ flows / (CAPACITY + WIDENED @ widening)
    return EMPTY_MINUTES * (1 + delay * load**4) @ ON_ROAD


def potential(widening: Array, flows: Array) -> float:
    """Beckmann's: the integral of each road's time over its flow."""
    return float(minutes(widening, flows, 0.15 / 5) @ flows)


def respond(widening: Array) -> Array:
    return minimize(
        lambda flows: potential(widening, flows),
        CARS / OF_TRIP.sum(axis=1) @ OF_TRIP,
        jac=lambda flows: minutes(widening, flows),
        method="SLSQP",
        bounds=FLOWS,
        constraints={"type": "eq", "fun": lambda flows: OF_TRIP @ flows - CARS, "jac": lambda _: OF_TRIP},
        tol=1e-12,
    ).x


CASE = Case(
    "roads",
    Level(
        lambda widening, flows: minutes(widening, flows) @ flows,
        [(0, 10)] * 8,
        constraints=lambda widening, flows: PRICE @ widening - BUDGET,
    ),
    Level(potential, FLOWS, equalities=lambda widening, flows: OF_TRIP @ flows - CARS),
    respond,
    best=323.52861,
    xu=[0, 8.20862, 5.874009, 4.003875, 7.90962, 0, 0, 0],
)
