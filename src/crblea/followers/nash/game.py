"""The equilibria of one group of followers."""

from typing import NamedTuple

import numpy as np

from crblea.evaluation.units import Box
from crblea.followers.method import COARSE, FINE
from crblea.followers.nash.newton import Newton
from crblea.followers.nash.player import Player
from crblea.followers.parts import with_part
from crblea.followers.ties import leader_at
from crblea.numerics import Array
from crblea.numerics.searches import Search

_MOST_TURNS = 40  # rounds in which every player answers once, restarts included
_MOST_DEVIATIONS = 5  # times that a thorough search may overturn an equilibrium
_STARTS = 6  # random ones, from which an audit looks for other equilibria
_REMEMBERED = 3
_SELECTIONS = 10  # steps along a continuum of equilibria
_WORTH_MOVING = 1e-9  # the gain in F for which the leader picks another equilibrium


class Outcome(NamedTuple):
    """A whole xl. `unrest` is 0 at an equilibrium, and else the players' largest gain or violation.

    `newton` holds the derivatives there, if Newton's method found it.
    """

    xl: Array
    unrest: float
    newton: Newton | None = None


class Game:
    def __init__(self, players: list[Player], box: Box, rng: np.random.Generator) -> None:
        self.players, self.box, self.rng = players, box, rng
        self.variables = np.concatenate([each.part for each in players])
        free = self.variables[box.steps[self.variables] == 0]
        self._newton = Newton(players, free) if len(players) > 1 and free.size else None
        self._landmarks: list[Array] = []  # equilibria, once one xu has shown more than one

    def answer(self, xu: Array, xl: Array) -> Search[Outcome]:
        """An equilibrium near xl, or where the game has several, the one found best for the leader."""
        starts = [xl, *(self._with(xl, each) for each in self._landmarks)]
        if self._landmarks:
            starts.append((yield from self._wish(xu, xl)))
        return (yield from self._best(xu, (yield from self._equilibria(xu, starts))))

    def audit(self, xu: Array, xl: Array) -> Search[Outcome]:
        """The same from many starts, with every player searched for a better answer anywhere."""
        starts = [xl]
        if len(self.players) > 1:
            starts.append((yield from self._wish(xu, xl)))
            starts += [self._with(xl, self._anywhere()) for _ in range(_STARTS)]
        found = yield from self._equilibria(xu, starts)
        if sum(not each.unrest for each in found) > 1:
            self._landmarks = [each.xl for each in (yield from self._ranked(xu, found))[:_REMEMBERED]]
        for _ in range(_MOST_DEVIATIONS):
            best = yield from self._best(xu, found)
            after = yield from self._turns(xu, best.xl, thorough=True)
            if not after.unrest or len(self.players) == 1:
                return after
            others = [each for each in found if abs(each.xl - best.xl).max() > COARSE]
            found = others + (yield from self._equilibria(xu, [after.xl]))
        return Outcome(best.xl, after.unrest)

    def _equilibria(self, xu: Array, starts: list[Array]) -> Search[list[Outcome]]:
        found: list[Outcome] = []
        for start in starts:
            outcome = yield from self._settle(xu, start)
            if all(abs(outcome.xl - each.xl).max() > COARSE or each.unrest for each in found):
                found.append(outcome)
        return found

    def _settle(self, xu: Array, xl: Array) -> Search[Outcome]:
        """Newton's method, ever more rarely, between turns. Turns that go round in a circle start afresh."""
        if len(self.players) == 1:
            return (yield from self._turns(xu, xl))
        calmest, seen = Outcome(xl, np.inf), [xl]
        for _ in range(_MOST_TURNS):
            newton = None
            if self._newton and len(seen).bit_count() == 1:
                fork = self._newton.fork()
                if (solved := (yield from fork.solve(xu, xl))) is not None:
                    xl, newton, self._newton = solved, fork, fork
            after = yield from self._turns(xu, xl)
            calmest = min(calmest, Outcome(xl, after.unrest, newton), key=lambda each: each.unrest)
            if not after.unrest or (after.xl == xl).all():
                break
            xl = after.xl
            if any((xl == each).all() for each in seen):
                xl, seen = self._with(xl, self._anywhere()), []
            seen.append(xl)
        return calmest

    def _turns(self, xu: Array, xl: Array, thorough: bool = False) -> Search[Outcome]:
        """Each player in turn takes its best answer, if that gains it anything."""
        unrest = 0.0
        for player in self.players:
            reply = yield from player.reply(xu, xl, thorough)
            if len(self.players) == 1:
                options = [
                    Outcome(with_part(xl, player.part, each.x), each.point.violation) for each in reply.best
                ]
                return (yield from self._ranked(xu, options))[0]
            unrest = max(unrest, reply.present.violation or reply.moves * reply.gain)
            if reply.moves:
                xl = with_part(xl, player.part, reply.best[0].x)
        return Outcome(xl, unrest)

    def _best(self, xu: Array, found: list[Outcome]) -> Search[Outcome]:
        """The leader's choice of these, moved along any continuum of equilibria that it lies on."""
        best, leader, idle = (yield from self._ranked(xu, found))[0], leader_at(xu), 0
        for count in range(_SELECTIONS):
            if best.unrest or best.newton is None:
                break
            aim = yield from best.newton.fork().improved(xu, best.xl, leader, released=count % 2 == 1)
            if abs(aim - best.xl).max() > 10 * FINE:
                trial = yield from self._settle(xu, aim)
                if (yield from self._ranked(xu, [best, trial]))[0] is trial:
                    best, idle = trial, 0
                    continue
            if (idle := idle + 1) == 2:
                break
        return best

    def _ranked(self, xu: Array, outcomes: list[Outcome]) -> Search[list[Outcome]]:
        """Equilibria first, and those in the leader's order. It takes a later one only for a real gain."""
        if len(outcomes) == 1:
            return outcomes
        F, violation, _ = yield from leader_at(xu).values(np.array([each.xl for each in outcomes]))
        order = np.lexsort(
            (F + _WORTH_MOVING * np.arange(len(F)), violation, [each.unrest for each in outcomes])
        )
        return [outcomes[index] for index in order]

    def _wish(self, xu: Array, xl: Array) -> Search[Array]:
        """Each variable at the bound that the leader prefers: a start for an equilibrium to its liking."""
        chosen = np.eye(len(xl), dtype=bool)[self.variables]
        ends = self.box.snap(np.vstack([np.where(chosen, 0, xl), np.where(chosen, 1, xl)]))
        at_low, at_high = np.split((yield from leader_at(xu).values(ends)).objective, 2)
        wish = xl.copy()
        wish[self.variables] = at_high < at_low
        return self.box.snap(wish)

    def _anywhere(self) -> Array:
        return self.box.snap(self.rng.random(self.box.size))

    def _with(self, xl: Array, other: Array) -> Array:
        """xl with this game's variables taken from another."""
        return np.where(np.isin(np.arange(len(xl)), self.variables), other, xl)
