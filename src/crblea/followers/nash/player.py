"""One follower of several, solved like any other while the rest stand still."""

from typing import NamedTuple

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.units import Box
from crblea.followers.check import THOROUGH
from crblea.followers.detection import detect
from crblea.followers.follower import PROGRESS, Follower
from crblea.followers.method import FINE
from crblea.followers.multistart import multistart
from crblea.followers.parts import as_one_follower
from crblea.followers.ties import Ties
from crblea.numerics import Array
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Request, Search, Values
from crblea.numerics.sqp import Minimum

_LEVEL = 3e-7  # a slope that a player in a mixed equilibrium is left with
_DOUBT = 30  # errors of a value or of a difference that a gain must exceed


class Reply(NamedTuple):
    """A player's present choice, its `best` answers, and whether it would rather take one of those."""

    present: Point
    best: list[Minimum]
    moves: bool

    @property
    def gain(self) -> float:
        """How much it could gain; infinite if its present choice is infeasible."""
        if self.present.violation:
            return np.inf
        return max(0.0, self.present.objective - self.best[0].value)


class Player:
    """To its own `follower`, the variables of the players that it `watches` are a part of xu."""

    def __init__(self, evaluator: Evaluator, index: int, rng: np.random.Generator) -> None:
        self.name, self.part = f"lower/{index}", evaluator.lower_box.parts[index]
        self.follower = Follower(Box(evaluator.problem.followers[index], own_units=False), rng)
        self.scale = evaluator.scales[self.name]
        self.watches = np.empty(0, dtype=int)
        self._evaluator = evaluator
        self._hessian: Array | None = None

    def landscape(self, xu: Array, free: Array) -> Landscape:
        """Its functions over the whole of xl."""

        def values(xl: Array) -> Search[Values]:
            return (yield Request(self.name, np.tile(xu, (len(xl), 1)), xl))

        return Landscape(values, free, self.follower.noise)

    def join(self, xu: Array, xl: Array, watches: Array, upper: Box | None) -> Search[None]:
        """Take a place in a game, and find out what kind of follower this is there.

        One that plays alone is given the leader's box, and then settles its own ties.
        """
        self.watches, self.follower = watches, Follower(self.follower.box, self.follower.rng)
        ties, left = Ties(upper) if upper else None, self._evaluator.left / len(self._evaluator.followers)
        search = detect(self.follower, self._situation(xu, xl), self.scale.equalities, left, upper, ties)
        return as_one_follower(search, self.name, self.part, xu, xl)

    def reply(self, xu: Array, xl: Array, thorough: bool = False) -> Search[Reply]:
        """The answer to the others' choices in xl: nearby, or if `thorough` anywhere."""
        search = self._reply(self._situation(xu, xl), xl[self.part], thorough)
        return as_one_follower(search, self.name, self.part, xu, xl)

    def _reply(self, situation: Array, own: Array, thorough: bool) -> Search[Reply]:
        follower, landscape = self.follower, self.follower.landscape(situation)
        present = yield from landscape.at(own)
        best = yield from follower.solve(situation, present, FINE, self._hessian)
        best = (yield from follower.outdone(situation, best)) or best
        minima = (yield from multistart(follower, situation, [best], THOROUGH)) if thorough else [best]
        best, self._hessian = minima[0], minima[0].hessian
        if present.violation or best.point.violation:
            moves = best.point.violation < PROGRESS * present.violation
        else:  # a slope too slight for differences to see cannot be balanced by the others
            error, distance = landscape.error(present), abs(best.x - own).max()
            doubt = _DOUBT * (error + error**0.5 * distance) + _LEVEL * distance
            moves = distance > FINE and present.objective - best.value > doubt
        return Reply(present, [each for each in minima if not follower.prefers(best, each)], moves)

    def _situation(self, xu: Array, xl: Array) -> Array:
        return np.concatenate([xu, xl[self.watches]])


def players_of(evaluator: Evaluator, rng: np.random.Generator) -> list[Player]:
    """The followers that have anything to choose."""
    return [
        Player(evaluator, index, rng) for index, part in enumerate(evaluator.lower_box.parts) if part.size
    ]
