"""A soft sensor predicts a plant's yield from 30 correlated gauges by ridge regression. Tune one log penalty
for each gauge by the error on later batches. The numbers are ours.
"""

import numpy as np
from scipy.optimize import minimize

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

GAUGES, FITTED, CHECKED = 30, 60, 200
BOUNDS = [(-6, 4)] * GAUGES
_rng, _index = np.random.default_rng(14), np.arange(GAUGES)
_mixing = np.linalg.cholesky(0.5 ** abs(_index[:, None] - _index))
_readings = _rng.normal(size=(FITTED + CHECKED, GAUGES)) @ _mixing.T
_effects = _rng.normal(size=GAUGES) * _rng.choice([0.1, 0.4, 1], GAUGES)
_yields = _readings @ _effects + _rng.normal(size=FITTED + CHECKED)
X, LATER_X = np.split(_readings, [FITTED])
Y, LATER_Y = np.split(_yields, [FITTED])
GRAM, MOMENTS = X.T @ X / FITTED, X.T @ Y / FITTED


def loss(penalties: Array, weights: Array) -> float:
    return np.mean((X @ weights - Y) ** 2) + np.exp(penalties) @ weights**2


def error(penalties: Array, weights: Array) -> float:
    return np.mean((LATER_X @ weights - LATER_Y) ** 2)


def respond(penalties: Array) -> Array:
    return np.linalg.solve(GRAM + np.diag(np.exp(penalties)), MOMENTS)


def error_and_slope(penalties: Array) -> tuple[float, Array]:
    weights = respond(penalties)
    pull = 2 * (LATER_X @ weights - LATER_Y) @ LATER_X / CHECKED
    adjoint = np.linalg.solve(GRAM + np.diag(np.exp(penalties)), pull)
    return error(penalties, weights), -adjoint * np.exp(penalties) * weights


def derive(seed: int = 0) -> tuple[float, Array]:
    """Descend by the exact gradient from 60 random starts."""
    runs = [
        minimize(error_and_slope, start, jac=True, bounds=BOUNDS, tol=1e-11)
        for start in np.random.default_rng(seed).uniform(*BOUNDS[0], (60, GAUGES))
    ]
    found = min(runs, key=lambda run: run.fun)
    return found.fun, found.x


# fmt: off
BEST_XU = [
    -3.3454, -2.968, -0.2334, 4, -3.3346, -6, -6, -1.9544, -1.5557, -0.9186, -6, -6, -6, -6, -1.7442, -6, 4,
    4, -0.9393, 0.4077, -6, -6, -2.1136, -6, -6, 1.419, 4, -2.1967, -6, -2.2119,
]
# fmt: on

CASE = Case(
    "ridge",
    Level(error, BOUNDS),
    Level(loss, [(-5, 5)] * GAUGES),
    respond,
    best=1.2119909,
    xu=BEST_XU,
)
