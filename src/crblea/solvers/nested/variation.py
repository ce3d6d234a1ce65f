"""MOTEA's breeding: mating, and Deb's bounded crossover and mutation."""

import numpy as np

from crblea.numerics.compiled import compiled
from crblea.problem import Array

_CROSSOVER_ETA, _MUTATION_ETA = 30.0, 20.0
_FOREIGN_MATES = 0.2


@compiled()
def breed(
    parents: Array, near: Array, low: Array, high: Array, m: int, held_rng: list[np.random.Generator]
) -> Array:
    """One child of each parent, (tasks, 2, m + n). Only xl mutates."""
    children, d, rng = parents.copy(), len(low), held_rng[0]
    for task in range(len(parents)):
        for place in range(2):
            child, mate = children[task, place], _mate(parents, near, task, place, rng)
            for j in range(d):
                if rng.random() < 0.5:
                    child[j] = _crossed(child[j], mate[j], low[j], high[j], rng.random(), rng.random() < 0.5)
                if j >= m and rng.random() < 1 / (d - m):
                    child[j] = _mutated(child[j], low[j], high[j], rng.random())
                child[j] = min(max(child[j], low[j]), high[j])
    return children


@compiled()
def _mate(parents: Array, near: Array, task: int, place: int, rng: np.random.Generator) -> Array:
    """The other survivor; a neighbour's if the two coincide; now and then, that of a task further off."""
    foreign = rng.random() < _FOREIGN_MATES and not near[task].all()
    if not foreign and (len(near) == 1 or (parents[task, 0] != parents[task, 1]).any()):
        return parents[task, 1 - place]
    other = task
    while other == task or near[task, other] == foreign:
        other = int(rng.random() * len(near))
    return parents[other, int(rng.random() * 2)]


@compiled()
def _crossed(one: float, other: float, low: float, high: float, u: float, upward: bool) -> float:
    """Simulated binary crossover: the upper or the lower of its two children."""
    gap = abs(one - other)
    if gap < 1e-14:
        return one
    room = high - max(one, other) if upward else min(one, other) - low
    u *= 2 - (1 + 2 * max(room, 0.0) / gap) ** -(_CROSSOVER_ETA + 1)
    spread = (u if u <= 1 else 1 / (2 - u)) ** (1 / (_CROSSOVER_ETA + 1))
    return (one + other + (spread if upward else -spread) * gap) / 2


@compiled()
def _mutated(value: float, low: float, high: float, u: float) -> float:
    """Polynomial mutation."""
    sign, room, u = (-1.0, value - low, u) if u < 0.5 else (1.0, high - value, 1 - u)
    share = 2 * u + (1 - 2 * u) * (1 - room / (high - low)) ** (_MUTATION_ETA + 1)
    return value + sign * (1 - share ** (1 / (_MUTATION_ETA + 1))) * (high - low)
