"""Set the crank angles of six piston pumps against a seventh, so that their common pipe pulses little. An
active damper of limited stroke works against each harmonic that is left. The numbers are ours.
"""

import numpy as np
from scipy.optimize import minimize

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

PUMPS, STROKE, EFFORT, WEAR = 6, 0.6, 0.5, 0.2
ORDERS = np.tile([2, 3, 4, 5], 3)  # four harmonics at each of three gauges
_rng = np.random.default_rng(12)
_shape = (PUMPS + 1, len(ORDERS))
PULSES = _rng.uniform(0.5, 1.5, _shape) * np.exp(2j * np.pi * _rng.random(_shape))
BOUNDS = [(0, 2 * np.pi)] * PUMPS


def waves(angles: Array) -> Array:
    return PULSES[1:] * np.exp(1j * angles[..., None] * ORDERS)


def pulsation(angles: Array) -> Array:
    """The cosine parts and then the sine parts, without the damper."""
    total = PULSES[0] + waves(angles).sum(-2)
    return np.concatenate([total.real, total.imag], -1)


def cost(angles: Array, strokes: Array, weight: float = WEAR) -> float:
    return ((pulsation(angles) + strokes) ** 2 + weight * strokes**2).sum(-1)


def respond(angles: Array) -> Array:
    return np.clip(-pulsation(angles) / (1 + EFFORT), -STROKE, STROKE)


def slope(angles: Array) -> Array:
    """The gradient of the leader's cost, with the damper's reply."""
    each = waves(angles)
    total = (PULSES[0] + each.sum(-2)).view(float)
    pull = np.where(
        abs(total) < STROKE * (1 + EFFORT),
        total * (EFFORT**2 + WEAR) / (1 + EFFORT) ** 2,
        total - STROKE * np.sign(total),
    )
    return -2 * (each @ (ORDERS * pull.view(complex).conj())[..., None])[..., 0].imag


def derive(seed: int = 0) -> tuple[float, Array]:
    """Descend from 30,000 random settings, and polish the best 30. The angles wrap round."""

    def value(angles: Array) -> float:
        return cost(angles, respond(angles))

    settings = np.random.default_rng(seed).uniform(0, 2 * np.pi, (30_000, PUMPS))
    for part in np.split(settings, 60):
        for _ in range(25):
            part -= 0.005 * slope(part)
    starts = settings[value(settings).argsort()[:30]]
    runs = [minimize(value, start, jac=slope, method="SLSQP", tol=1e-13) for start in starts]
    found = min(runs, key=lambda run: run.fun)
    return found.fun, found.x % (2 * np.pi)


CASE = Case(
    "pumps",
    Level(cost, BOUNDS),
    Level(lambda angles, strokes: cost(angles, strokes, EFFORT), [(-STROKE, STROKE)] * (2 * len(ORDERS))),
    respond,
    best=1.6101401,
    xu=[1.0478373, 0.3363949, 1.2846976, 1.6421852, 6.2136518, 0.5916047],
)
