"""Evaluated solutions as a few arrays, and the order among them."""

from typing import NamedTuple

import numpy as np

from crblea.problem import Array


def feasible_first(objective: Array, violation: Array) -> Array:
    """Indices along the last axis, best first: feasible points by objective, then the rest by violation."""
    return np.lexsort((objective, violation))


def no_worse(objective: Array, violation: Array, other: Array, other_violation: Array) -> Array:
    return (violation < other_violation) | ((violation == other_violation) & (objective <= other))


class Answers(NamedTuple):
    """The follower's answers to k tasks: xl is (k, n), the rest (k,)."""

    xl: Array
    f: Array
    violation: Array
    converged: Array


class Solution(NamedTuple):
    """One leader's choice with its follower's answer. `violation` covers both levels."""

    xu: Array
    xl: Array
    F: float
    f: float
    violation: float
    lower_violation: float

    @property
    def standing(self) -> tuple[float, float]:
        """Smaller is better for the leader."""
        return self.violation, self.F

    @property
    def lower_standing(self) -> tuple[float, float]:
        """Smaller is better for the follower."""
        return self.lower_violation, self.f


class Population(NamedTuple):
    """The fields of `Solution`, stacked."""

    xu: Array
    xl: Array
    F: Array
    f: Array
    violation: Array
    lower_violation: Array

    def member(self, index: int) -> Solution:
        xu, xl, *values = (field[index] for field in self)
        return Solution(xu.copy(), xl.copy(), *map(float, values))

    def put(self, index: int, solution: Solution) -> None:
        for field, value in zip(self, solution, strict=True):
            field[index] = value

    def latest(self, count: int) -> "Population":
        return Population(*(field[-count:] for field in self))

    @classmethod
    def joined(cls, populations: list["Population"]) -> "Population":
        return cls(*map(np.concatenate, zip(*populations, strict=True)))

    @classmethod
    def of(cls, solutions: list[Solution]) -> "Population":
        return cls(*map(np.array, zip(*solutions, strict=True)))
