"""A producer bids one price for each of its four plants, for three periods, against five rival plants. The
market clears by merit order, posed as a linear program that closes the duality gap. The numbers are ours.
"""

from itertools import product

import numpy as np

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

COSTS, RIVALS = np.array([14.0, 23, 31, 42]), np.array([18.0, 37, 52, 71, 88])
SIZES = np.array([60.0, 45, 50, 35, 80, 55, 40, 65, 200])  # the producer's plants come first
DEMAND = np.array([172.0, 268, 357])  # none is a sum of sizes, so that each price is unique
OWN, PERIODS, CAP = len(COSTS), len(DEMAND), 100.0


def parts(market: Array) -> tuple[Array, Array, Array]:
    """Each period's price, and each plant's output and its rent for a unit of its size."""
    return market[:PERIODS, None], *market[PERIODS:].reshape(2, PERIODS, -1)


def profit(bids: Array, market: Array) -> float:
    prices, outputs, _ = parts(market)
    return ((prices - COSTS) * outputs[:, :OWN]).sum()


def gap(bids: Array, market: Array) -> float:
    prices, outputs, rents = parts(market)
    return (outputs @ np.r_[bids, RIVALS] - DEMAND * prices[:, 0] + rents @ SIZES).sum()


def unpaid_rents(bids: Array, market: Array) -> Array:
    prices, _, rents = parts(market)
    return (prices - np.r_[bids, RIVALS] - rents).ravel()


def respond(bids: Array) -> Array:
    """Among equal offers, the plant that earns the producer most runs first."""
    offers = np.r_[bids, RIVALS]
    order = np.lexsort((np.r_[COSTS - bids, 0 * RIVALS], offers))
    tops = np.cumsum(SIZES[order])
    prices = offers[order][np.searchsorted(tops, DEMAND)]
    outputs = np.clip(DEMAND[:, None] - tops[order.argsort()] + SIZES, 0, SIZES)
    return np.r_[prices, outputs.ravel(), np.maximum(prices[:, None] - offers, 0).ravel()]


def derive() -> tuple[float, Array]:
    """Raising a bid to the next rival's price, or to the cap, never loses. So try all such bids."""
    choices = map(np.array, product([*RIVALS, CAP], repeat=OWN))
    best = max(choices, key=lambda bids: profit(bids, respond(bids)))
    return profit(best, respond(best)), best


CASE = Case(
    "bids",
    Level(profit, [(0, CAP)] * OWN, maximize=True),
    Level(
        gap,
        [(0, CAP)] * PERIODS + [(0, size) for size in SIZES] * PERIODS + [(0, CAP)] * (PERIODS * len(SIZES)),
        constraints=unpaid_rents,
        equalities=lambda bids, market: parts(market)[1].sum(1) - DEMAND,
    ),
    respond,
    best=14773,
    xu=[52, 71, 71, 71],
)
