"""Location: a chain opens stores on four of 18 sites, and a rival then opens two on sites that are left.

After Hakimi (1983). Each of 40 districts divides its spending by Huff's rule: a store attracts in proportion
to its size, and less with distance. Both levels are binary, and neither is linear.
"""

from itertools import combinations

import numpy as np
from scipy.optimize import LinearConstraint

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

SITES = 18
_draws = np.random.RandomState(5)  # its stream is the same in every version of NumPy
PLACES, DISTRICTS = 10 * _draws.rand(SITES, 2), 10 * _draws.rand(40, 2)
SPENDING, SIZE = _draws.uniform(5, 30, 40), _draws.uniform(1, 2, SITES)
RENT = 25 * SIZE
ATTRACTION = SIZE[:, None] / (0.5 + ((PLACES[:, None] - DISTRICTS) ** 2).sum(axis=2))
ONLINE = 0.05  # the attraction of buying from neither

_PAIRS = np.array([np.isin(range(SITES), pair) for pair in combinations(range(SITES), 2)], dtype=float)


def profit(own: Array, other: Array) -> Array:
    return (own @ ATTRACTION / ((own + other) @ ATTRACTION + ONLINE)) @ SPENDING - own @ RENT


def respond(chain: Array) -> Array:
    """Tries every pair of sites, and takes one with as few of the chain's as there can be."""
    return _PAIRS[np.lexsort((-profit(_PAIRS, chain), _PAIRS @ chain))[0]].copy()


CASE = Case(
    "stores",
    Level(
        profit,
        [(0, 1)] * SITES,
        equalities=LinearConstraint(np.ones(SITES), 4, 4),
        integers=range(SITES),
        maximize=True,
    ),
    Level(
        lambda chain, rival: profit(rival, chain),
        [(0, 1)] * SITES,
        constraints=lambda chain, rival: chain + rival - 1,
        equalities=lambda chain, rival: rival.sum() - 2,
        integers=range(SITES),
        maximize=True,
    ),
    respond,
    best=319.42546,
    xu=np.isin(range(SITES), [3, 9, 15, 16]),
)
