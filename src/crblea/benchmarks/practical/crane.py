"""Design a crane together with its control: the rope's length, a damper and the motor's strength.

The controller picks twelve accelerations, within the motor's strength, that carry the load 6 m in 6 s and
leave it still. The designer pays for the parts and for the sway, and limits the distance from the goal.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from crblea.benchmarks.practical.case import Case
from crblea.benchmarks.practical.programs import quadratic_program
from crblea.problem import Array, Level

STEPS, SECONDS, GRAVITY = 12, 0.5, 9.81
# The state: the trolley's place and speed, and the load's offset from it and that offset's speed.
GOAL = np.array([6.0, 0, 0, 0])
EFFORT, STRONGEST = 0.05, 2.0


@lru_cache(maxsize=16)
def responses(rope: float, damping: float) -> Array:
    """The state k + 1 steps after one step's unit acceleration, for each k."""
    motion = np.zeros((5, 5))
    motion[0, 1] = motion[1, 4] = motion[2, 3] = 1
    motion[3, 2:] = -GRAVITY / rope, -damping, -1
    step = expm(SECONDS * motion)
    states = [step[:4, 4]]
    for _ in range(STEPS - 1):
        states.append(step[:4, :4] @ states[-1])
    return np.array(states)


def miss(design: Array, controls: Array) -> float:
    """The squared distance of the last state from the goal."""
    offset = controls @ responses(*design[:2])[::-1] - GOAL
    return offset @ offset


def cost(design: Array, controls: Array) -> float:
    rope, damping, motor = design
    sway = np.convolve(controls, responses(rope, damping)[:, 2])[:STEPS]
    return 8 / rope + 3 * damping + 4 * motor + 2 * sway @ sway


def respond(design: Array) -> Array:
    effects, motor = responses(*design[:2])[::-1], design[2]
    return quadratic_program(effects @ effects.T + EFFORT * np.eye(STEPS), -effects @ GOAL, -motor, motor)


CASE = Case(
    "crane",
    Level(
        cost,
        {"rope": (2, 12), "damping": (0, 1), "motor": (0.3, STRONGEST)},
        constraints=lambda design, controls: miss(design, controls) - 0.02,
    ),
    Level(
        lambda design, controls: miss(design, controls) + EFFORT * controls @ controls,
        [(-STRONGEST, STRONGEST)] * STEPS,
        constraints=lambda design, controls: np.r_[controls, -controls] - design[2],
    ),
    respond,
    best=6.6045899,
    xu=[2.7499237, 0, 0.6392503],
)
