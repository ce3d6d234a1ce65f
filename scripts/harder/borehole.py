"""Tune the total-variation filter of a borehole log against cores: its strength at the top and at the bottom,
and a correction of the probe's gain and drift. The filter denoises 14 readings. The numbers are ours.
"""

import numpy as np
from scipy.optimize import minimize

from crblea.benchmarks.practical.case import Case
from crblea.benchmarks.practical.programs import quadratic_program
from crblea.problem import Array, Level

CORES = np.repeat([2.0, 4.5, 3.0, 5.5], [4, 3, 4, 3])
DEPTHS = np.linspace(0, 1, len(CORES))
READINGS = 0.9 * CORES + 0.8 * DEPTHS + (0.3 + 0.4 * DEPTHS) * np.random.default_rng(13).normal(size=14)
JUMPS = np.diff(np.eye(len(CORES)), axis=0)
SETTINGS = {"top": (0.01, 2), "bottom": (0.01, 2), "gain": (0.7, 1.6), "drift": (-3, 1)}


def corrected(settings: Array) -> Array:
    return settings[2] * READINGS + settings[3] * DEPTHS


def strengths(settings: Array) -> Array:
    return np.linspace(settings[0], settings[1], len(JUMPS))


def roughness(settings: Array, log: Array) -> float:
    return 0.5 * ((log - corrected(settings)) ** 2).sum() + strengths(settings) @ abs(JUMPS @ log)


def error(settings: Array, log: Array) -> float:
    return ((log - CORES) ** 2).sum()


def respond(settings: Array) -> Array:
    """By the dual, which is a quadratic program in a box."""
    signal, most = corrected(settings), strengths(settings)
    return signal - quadratic_program(JUMPS @ JUMPS.T, -JUMPS @ signal, -most, most) @ JUMPS


def derive(seed: int = 0) -> tuple[float, Array]:
    """Descend from 80 random settings."""
    bounds = np.array(list(SETTINGS.values()))
    runs = [
        minimize(lambda x: error(x, respond(x)), start, method="SLSQP", bounds=bounds, tol=1e-11)
        for start in np.random.default_rng(seed).uniform(*bounds.T, (80, len(SETTINGS)))
    ]
    found = min(runs, key=lambda run: run.fun)
    return found.fun, found.x


CASE = Case(
    "borehole",
    Level(error, SETTINGS),
    Level(roughness, [(-5, 15)] * len(CORES)),
    respond,
    best=0.54997776,
    xu=[0.5876006, 0.2533959, 1.0554428, -0.7369276],
)
