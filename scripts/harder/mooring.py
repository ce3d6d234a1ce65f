"""Choose how many chains run from a floating platform to each of six anchors. In each of three storms it
settles where its energy is least, and it must not drift too far for its cable. The numbers are ours.
"""

import numpy as np

from crblea.benchmarks.practical.case import Case
from crblea.problem import Array, Level

BEARINGS = np.radians([10, 75, 130, 185, 250, 305])
TOWARDS = np.c_[np.cos(BEARINGS), np.sin(BEARINGS)]
SLACK = np.array([6.0, 8, 5, 7, 9, 5.5])  # the metres over which a chain's pull grows by a factor of e
PRICE = np.array([5.0, 4.2, 6.1, 4.7, 3.6, 5.6])
STORMS = np.array([[11.0, 4], [-7, 8], [-2, -9]])
STRETCH, MOST, FARTHEST = -TOWARDS / SLACK[:, None], 7, 6.0


def pulls(chains: Array, drifts: Array) -> Array:
    """The force towards each anchor in each storm."""
    return chains[..., None, :] * np.exp(drifts @ STRETCH.T)


def energy(chains: Array, drifts: Array) -> float:
    return (pulls(chains, drifts.reshape(-1, 2)) @ SLACK).sum() - STORMS.ravel() @ drifts


def cost(chains: Array, drifts: Array) -> float:
    return chains @ PRICE + 0.3 * (drifts**2).sum(-1)


def overreach(chains: Array, drifts: Array) -> Array:
    return np.hypot(drifts[..., ::2], drifts[..., 1::2]) - FARTHEST


def respond(chains: Array) -> Array:
    """Newton's method with steps of limited length. The energy is strictly convex."""
    drifts = np.zeros((*chains.shape[:-1], *STORMS.shape))
    for _ in range(50):
        forces = pulls(chains, drifts)
        stiffness = (TOWARDS.T * (forces / SLACK)[..., None, :]) @ TOWARDS
        step = np.linalg.solve(stiffness, (forces @ TOWARDS + STORMS)[..., None])[..., 0]
        drifts += step / np.maximum(np.linalg.norm(step, axis=-1, keepdims=True) / 4, 1)
        if abs(step).max() < 1e-10:
            break
    return drifts.reshape(*chains.shape[:-1], -1)


def derive() -> tuple[float, Array]:
    """Try every plan."""
    plans = 1 + np.indices([MOST] * len(PRICE)).reshape(len(PRICE), -1).T
    drifts = respond(plans)
    costs = np.where(overreach(plans, drifts).max(1) <= 0, cost(plans, drifts), np.inf)
    return costs.min(), plans[costs.argmin()]


CASE = Case(
    "mooring",
    Level(cost, [(1, MOST)] * len(PRICE), constraints=overreach, integers=[True] * len(PRICE)),
    Level(energy, [(-30, 30)] * STORMS.size),
    respond,
    best=131.41388,
    xu=[2, 6, 1, 5, 4, 4],
)
