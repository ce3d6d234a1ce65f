"""A practical problem: the three ways to pose it, and the true value of an answer."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from crblea.problem import Array, Level, Optimum, Problem

GIVEN = ("respond", "both", "functions")

FEASIBLE = 1e-6
_SOLVED, _SOLVED_UNDER_NOISE = 1e-3, 1e-2  # as shares of the best value


@dataclass(frozen=True, eq=False)
class Case:
    """The levels hold the exact functions, and `respond` gives the follower's real reply.

    Attributes:
        best: The best value of F that is known.
        xu: A choice that attains it, unless that is too long to list.
        noise: The standard deviations that a posed problem adds to each value of F and of f.
    """

    name: str
    leader: Level
    follower: Level | tuple[Level, ...]
    respond: Callable[[Array], Array]
    _: KW_ONLY
    best: float
    xu: ArrayLike | None = None
    noise: tuple[float, float] = (0, 0)

    def pose(self, given: str = "respond", noise_seed: int = 0) -> Problem:
        """The problem with the follower's solver ("respond"), its "functions", or "both".

        Several followers take no solver beside their functions, so for them "both" is "respond".
        """
        if given not in GIVEN:
            raise ValueError(f"given must be one of {', '.join(GIVEN)}, not {given!r}")
        rng, follower = np.random.default_rng(noise_seed), self.follower
        if isinstance(follower, Level):
            follower = _noisy(follower, self.noise[1], rng)
            follower = replace(follower, respond=self.respond if given == "both" else None)
        has_functions = given == "functions" or (given == "both" and isinstance(follower, Level))
        return Problem(
            _noisy(self.leader, self.noise[0], rng),
            follower if has_functions else self.respond,
            name=self.name,
            optimum=Optimum(self.best, xu=None if self.xu is None else np.array(self.xu, dtype=float)),
        )

    def violation(self, xu: Array, xl: Array) -> float:
        """By how much the leader's worst constraint is broken."""
        return float(self.excess(xu, xl).max(initial=0))

    def excess(self, xu: Array, xl: Array) -> Array:
        """The same for each constraint; 0 or less where it holds."""
        matrix, low, high = self.leader.linear()
        parts = [low - matrix @ xu, matrix @ xu - high]
        parts += [G(xu, xl) for G in self.leader.functions("constraints")]
        parts += [np.abs(H(xu, xl)) for H in self.leader.functions("equalities")]
        return np.hstack(parts)

    def true_value(self, xu: ArrayLike) -> float | None:
        """F without noise at the follower's real reply; None if that breaks a constraint of the leader's."""
        xu = np.asarray(xu, dtype=float)
        xl = self.respond(xu)
        return float(self.leader.objective(xu, xl)) if self.violation(xu, xl) <= FEASIBLE else None

    def shortfall(self, xu: ArrayLike) -> float:
        """How much worse the true value is than the best, as a share of the best; inf if infeasible."""
        if (value := self.true_value(xu)) is None:
            return math.inf
        return (self.best - value if self.leader.maximize else value - self.best) / abs(self.best)

    def solved(self, xu: ArrayLike) -> bool:
        """Whether the true value is within 0.1% of the best, or 1% under noise."""
        return self.shortfall(xu) <= (_SOLVED_UNDER_NOISE if any(self.noise) else _SOLVED)


def _noisy(level: Level, deviation: float, rng: np.random.Generator) -> Level:
    if not deviation:
        return level
    return replace(level, objective=lambda xu, xl: level.objective(xu, xl) + rng.normal(0, deviation))
