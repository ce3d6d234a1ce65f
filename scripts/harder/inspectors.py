"""Thirty inspectors, some of them careless, labelled welds as sound or faulty. Weigh each one's labels so
that a logistic regression on 16 measurements does well on welds that were cut open. The numbers are ours.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

INSPECTORS, EACH, FEATURES, CUT, PENALTY = 30, 6, 16, 300, 2.0
BOUNDS = [(0, 1)] * INSPECTORS
_rng = np.random.default_rng(15)
_welds = _rng.normal(size=(INSPECTORS * EACH + CUT, FEATURES))
_sound = _rng.random(len(_welds)) < expit(_welds @ _rng.normal(0, 0.7, FEATURES))
_slips = _rng.random(INSPECTORS * EACH) < np.repeat(_rng.choice([0, 0.1, 0.5], INSPECTORS), EACH)
# Each weld's measurements times its label, +1 or -1.
LABELLED, KNOWN = np.split(_welds * np.where(_sound, 1, -1)[:, None], [INSPECTORS * EACH])
LABELLED[_slips] *= -1


def loss(trust: Array, model: Array) -> float:
    return np.repeat(trust, EACH) @ np.logaddexp(0, -LABELLED @ model) + PENALTY / 2 * model @ model


def error(trust: Array, model: Array) -> float:
    return np.logaddexp(0, -KNOWN @ model).mean()


def derivatives(trust: Array, model: Array) -> tuple[Array, Array]:
    """The slope of each inspector's unweighted loss, and the Hessian of the whole loss."""
    doubt = expit(-LABELLED @ model)
    slopes = -(doubt[:, None] * LABELLED).reshape(INSPECTORS, EACH, FEATURES).sum(1)
    bends = np.repeat(trust, EACH) * doubt * (1 - doubt)
    return slopes, (LABELLED.T * bends) @ LABELLED + PENALTY * np.eye(FEATURES)


def respond(trust: Array) -> Array:
    """Newton's method. The loss is strictly convex."""
    model = np.zeros(FEATURES)
    for _ in range(30):
        slopes, hessian = derivatives(trust, model)
        model -= (step := np.linalg.solve(hessian, trust @ slopes + PENALTY * model))
        if abs(step).max() < 1e-9:
            break
    return model


def error_and_slope(trust: Array) -> tuple[float, Array]:
    model = respond(trust)
    slopes, hessian = derivatives(trust, model)
    return error(trust, model), slopes @ np.linalg.solve(hessian, expit(-KNOWN @ model) @ KNOWN / CUT)


def derive(seed: int = 0) -> tuple[float, Array]:
    """Descend by the exact gradient from 60 random starts."""
    runs = [
        minimize(error_and_slope, start, jac=True, bounds=BOUNDS, tol=1e-11)
        for start in np.random.default_rng(seed).random((60, INSPECTORS))
    ]
    found = min(runs, key=lambda run: run.fun)
    return found.fun, found.x


# fmt: off
BEST_XU = [
    0, 0, 0, 0.2717, 0, 0, 0, 0, 0, 0.0185, 0.3171, 0, 0, 1, 1, 1, 0.3732, 1, 0.1423, 0, 0, 1, 0, 0.2188, 0,
    1, 0, 0, 1, 1,
]
# fmt: on

CASE = Case(
    "inspectors",
    Level(error, BOUNDS),
    Level(loss, [(-5, 5)] * FEATURES),
    respond,
    best=0.37886206,
    xu=BEST_XU,
)
