"""Min-max: feed a row of ten antennas so that its highest sidelobe is low. The follower finds that sidelobe.

The row is symmetric, and the innermost pair has a current of 1. At the optimum, which is Dolph's (1946), all
sidelobes are equally high, so the follower's reply jumps between them.
"""

import numpy as np
from numpy.polynomial import chebyshev

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

ORDERS = np.arange(1, 10, 2)
BEAM = 0.4  # the phase at which the main beam must have ended


def sidelobe(currents: Array, phase: Array) -> float:
    """The field in the direction with that phase, as a share of the field straight ahead."""
    return abs(np.r_[1, currents] @ np.cos(ORDERS * phase[0])) / (1 + currents.sum())


def respond(currents: Array) -> Array:
    """The field is a polynomial in the phase's cosine, so its peaks are the roots of a derivative."""
    series = np.zeros(10)
    series[ORDERS] = 1, *currents
    peaks = chebyshev.chebroots(chebyshev.chebder(series)).real
    cosines = np.r_[peaks, 1].clip(0, np.cos(BEAM))
    highest = cosines[abs(chebyshev.chebval(cosines, series)).argmax()]
    return np.arccos([highest]).clip(min=BEAM)


CASE = Case(
    "antenna",
    Level(sidelobe, [(0.05, 1.5)] * 4),
    Level(sidelobe, [(BEAM, np.pi / 2)], maximize=True),
    respond,
    best=0.049415466,
    xu=[0.89447981, 0.7092606, 0.48748445, 0.35717862],
)
