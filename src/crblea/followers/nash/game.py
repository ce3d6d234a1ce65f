"""An equilibrium of one group of followers, from one start."""

from typing import NamedTuple

import numpy as np

from crblea.evaluation.units import Box
from crblea.followers.nash.newton import Newton
from crblea.followers.nash.player import Player
from crblea.followers.parts import with_part
from crblea.numerics import Array
from crblea.numerics.searches import Search

_MOST_ROUNDS = 30  # from one start; in a round every player answers once
_RESTARTS = 3  # when the rounds go in a circle
_LEAST_SHARE, _MOST_SHARE = 0.01, 5.0  # of a round's move that is taken


class Outcome(NamedTuple):
    """A whole xl. `unrest` is 0 at an equilibrium, and else a player's gain or violation.

    `newton` holds the derivatives there, if Newton's method found it.
    """

    xl: Array
    unrest: float
    newton: Newton | None = None


class Game:
    """`variables` are the players' places in xl, and `whole` those of them that are integers."""

    def __init__(self, players: list[Player], box: Box, rng: np.random.Generator) -> None:
        self.players, self.box, self.rng = players, box, rng
        self.variables = np.concatenate([each.part for each in players])
        self.whole = self.variables[box.steps[self.variables] > 0]
        self.forget()

    def forget(self) -> None:
        """Have Newton's method measure its derivatives afresh."""
        free = np.setdiff1d(self.variables, self.whole)
        self._newton = Newton(self.players, free) if free.size else None

    def settle(self, xu: Array, xl: Array) -> Search[Outcome]:
        """An equilibrium, or the nearest to one that was seen."""
        calmest = Outcome(xl, np.inf)
        for _ in range(1 + _RESTARTS):
            outcome, circled = yield from self._rounds(xu, xl)
            calmest = min(calmest, outcome, key=lambda each: each.unrest)
            if not circled:
                break
            xl = self.anywhere(xl)
        return calmest

    def round(self, xu: Array, xl: Array, thorough: bool = False) -> Search[Outcome]:
        """Each player in turn takes its best answer, if that gains it anything."""
        unrest = 0.0
        for player in self.players:
            reply = yield from player.reply(xu, xl, thorough)
            unrest = unrest or reply.present.violation or reply.moves * reply.gain
            if reply.moves:
                xl = with_part(xl, player.part, reply.best[0].x)
        return Outcome(xl, unrest)

    def anywhere(self, xl: Array) -> Array:
        """xl with this game's variables drawn at random."""
        return self.box.snap(with_part(xl, self.variables, self.rng.random(len(self.variables))))

    def _rounds(self, xu: Array, xl: Array) -> Search[tuple[Outcome, bool]]:
        """Newton's method comes before rounds 1, 2, 4, ... Also returns whether they went in a circle."""
        calmest, played = Outcome(xl, np.inf), list[tuple[Array, Array]]()
        for count in range(1, _MOST_ROUNDS):
            newton = None
            if self._newton and count.bit_count() == 1:
                fork = self._newton.fork()
                if (solved := (yield from fork.solve(xu, xl))) is not None:
                    xl, newton, self._newton = solved, fork, fork
            after = yield from self.round(xu, xl)
            calmest = min(calmest, Outcome(xl, after.unrest, newton), key=lambda each: each.unrest)
            if (after.xl == xl).all():
                break
            played.append((xl, after.xl - xl))
            xl = after.xl if self.whole.size or count < 3 else _relaxed(*played[-2], *played[-1])
            if any((xl == each).all() for each, _ in played):
                return calmest, True
        return calmest, False


def _relaxed(earlier: Array, earlier_move: Array, xl: Array, move: Array) -> Array:
    """A move scaled by the secant through two rounds: shorter if they overshoot, longer if they creep."""
    change = move - earlier_move
    share = (earlier - xl) @ change / (change @ change) if change.any() else 1.0
    return (xl + (np.clip(share, _LEAST_SHARE, _MOST_SHARE) if share > 0 else 1) * move).clip(0, 1)
