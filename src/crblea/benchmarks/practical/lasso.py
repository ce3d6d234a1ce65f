"""Tune the L1 penalties of three groups of features by the held-out error. The follower fits 15 weights.

The leader's variables are the penalties' logarithms. The data are synthetic: the first group matters, the
second in part, and the third not at all.
"""

import numpy as np

from crblea.benchmarks.practical.case import Case
from crblea.benchmarks.practical.programs import quadratic_program
from crblea.problem import Array, Level

TRUTH = np.array([1.5, -1, 0.8, 0.6, -1.2, 0.9, 0, 0, -0.4, 0, 0, 0, 0, 0, 0])
_draws = np.random.RandomState(4)  # its stream is the same in every version of NumPy
FEATURES = _draws.randn(230, 15) + 0.8 * _draws.randn(230, 1)
TARGETS = FEATURES @ TRUTH + _draws.randn(230)
TRAINING, HELD_OUT = slice(30), slice(30, None)

_inverse = np.linalg.inv(FEATURES[TRAINING].T @ FEATURES[TRAINING] / 30)
_unpenalised = np.linalg.lstsq(FEATURES[TRAINING], TARGETS[TRAINING])[0]


def error(weights: Array, rows: slice) -> float:
    residuals = FEATURES[rows] @ weights - TARGETS[rows]
    return residuals @ residuals / len(residuals)


def penalties(logarithms: Array) -> Array:
    return np.repeat(10.0**logarithms, 5)


def respond(logarithms: Array) -> Array:
    """By the dual: each penalty pulls on its weight with a force no larger than itself."""
    most = penalties(logarithms)
    return _unpenalised - _inverse @ quadratic_program(_inverse, -_unpenalised, -most, most)


CASE = Case(
    "lasso",
    Level(lambda logarithms, weights: error(weights, HELD_OUT), [(-3, 0.5)] * 3),
    Level(
        lambda logarithms, weights: error(weights, TRAINING) / 2 + penalties(logarithms) @ abs(weights),
        [(-4, 4)] * 15,
    ),
    respond,
    best=1.6235372,
    xu=[-3, -0.80668, 0.25],
)
