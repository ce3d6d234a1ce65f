"""Of a group's equilibria, the one that is best for the leader, as with one follower's ties."""

from itertools import permutations

import numpy as np

from crblea.followers.method import COARSE, FINE
from crblea.followers.nash.game import Game, Outcome
from crblea.followers.nash.player import Player
from crblea.followers.parts import with_part
from crblea.followers.ties import leader_at
from crblea.numerics import Array
from crblea.numerics.searches import Search

_MOST_DEVIATIONS = 5  # times that a thorough search may overturn an equilibrium
_STARTS = 6  # random ones, from which an audit looks for other equilibria
_REMEMBERED = 3
_MOST_STEPS = 10  # from one equilibrium to a better one nearby
_NEIGHBOURS = 12  # whole values tried at one such step
_WORTH_MOVING = 1e-9  # the gain in F for which the leader picks another equilibrium


class Solo:
    """A follower that depends on no other."""

    def __init__(self, player: Player) -> None:
        self.player = player

    def answer(self, xu: Array, xl: Array, thorough: bool) -> Search[Outcome]:
        reply = yield from self.player.reply(xu, xl, thorough)
        ties = [Outcome(with_part(xl, self.player.part, each.x), each.point.violation) for each in reply.best]
        return (yield from _ranked(xu, ties))[0]


class Selection:
    def __init__(self, game: Game) -> None:
        self.game = game
        self._landmarks: list[Array] = []  # equilibria, once one xu has shown separate ones

    def answer(self, xu: Array, xl: Array, thorough: bool) -> Search[Outcome]:
        """The best equilibrium found from xl and from where others have been."""
        if thorough:
            return (yield from self._audit(xu, xl))
        starts = [xl, *(with_part(xl, self.game.variables, each) for each in self._landmarks)]
        if self._landmarks or self.game.whole.size:
            starts.append((yield from self._wish(xu, xl)))
        return (yield from self._improved(xu, (yield from self._equilibria(xu, starts))[0]))

    def _audit(self, xu: Array, xl: Array) -> Search[Outcome]:
        """From many starts, and with every player searched for a better answer anywhere."""
        self.game.forget()  # the derivatives at one equilibrium would lead every start back to it
        starts = [(yield from self._wish(xu, xl)), xl, *(self.game.anywhere(xl) for _ in range(_STARTS))]
        found = yield from self._equilibria(xu, starts)
        separate = [each for each in found if not (each.unrest or _on_continuum(each))]
        if len(separate) > 1:
            self._landmarks = [each.xl[self.game.variables] for each in separate[:_REMEMBERED]]
        for _ in range(_MOST_DEVIATIONS):
            best = yield from self._improved(xu, found[0])
            after = yield from self.game.round(xu, best.xl, thorough=True)
            if not after.unrest:
                break
            found = yield from _ranked(xu, [*found[1:], (yield from self.game.settle(xu, after.xl))])
        return Outcome(best.xl, after.unrest)

    def _equilibria(self, xu: Array, starts: list[Array]) -> Search[list[Outcome]]:
        """Those that the starts lead to, the best first."""
        found: list[Outcome] = []
        for start in starts:
            outcome = yield from self.game.settle(xu, start)
            if all(abs(outcome.xl - each.xl).max() > COARSE or each.unrest for each in found):
                found.append(outcome)
        return (yield from _ranked(xu, found))

    def _improved(self, xu: Array, best: Outcome) -> Search[Outcome]:
        """Go on to a better equilibrium nearby for as long as there is one."""
        for _ in range(_MOST_STEPS):
            if best.unrest or (better := (yield from self._better(xu, best))) is None:
                break
            best = better
        return best

    def _better(self, xu: Array, best: Outcome) -> Search[Outcome | None]:
        """Along a continuum, as shared constraints make one, or at whole values close by."""
        aims = (yield from best.newton.fork().aims(xu, best.xl, leader_at(xu))) if best.newton else []
        ranked = yield from _ranked(
            xu, [best, *(Outcome(xl, 0.0) for xl in aims + self._neighbours(best.xl))]
        )
        for aim in ranked:
            if aim is best:
                break
            trial = yield from self.game.settle(xu, aim.xl)
            if abs(trial.xl - best.xl).max() > FINE and (yield from _ranked(xu, [best, trial]))[0] is trial:
                return trial
        return None

    def _neighbours(self, xl: Array) -> list[Array]:
        """Some of the points one step away in an integer variable, or one up and another down."""
        steps = np.diag(self.game.box.steps)[self.game.whole]
        moves = [*steps, *-steps, *(up - down for up, down in permutations(steps, 2))]
        inside = [xl + move for move in moves if abs(xl + move - 0.5).max() < 0.5 + FINE]
        return [self.game.box.snap(inside[at]) for at in self.game.rng.permutation(len(inside))[:_NEIGHBOURS]]

    def _wish(self, xu: Array, xl: Array) -> Search[Array]:
        """Each variable at the bound that the leader prefers: a start for an equilibrium to its liking."""
        box, variables = self.game.box, self.game.variables
        chosen = np.eye(len(xl), dtype=bool)[variables]
        ends = box.snap(np.vstack([np.where(chosen, 0, xl), np.where(chosen, 1, xl)]))
        at_low, at_high = np.split((yield from leader_at(xu).values(ends)).objective, 2)
        return box.snap(with_part(xl, variables, at_high < at_low))


def _on_continuum(outcome: Outcome) -> bool:
    return outcome.newton is not None and outcome.newton.has_neighbours(outcome.xl)


def _ranked(xu: Array, outcomes: list[Outcome]) -> Search[list[Outcome]]:
    """Equilibria first, and those in the leader's order. It takes a later one only for a real gain."""
    if len(outcomes) == 1:
        return outcomes
    F, violation, _ = yield from leader_at(xu).values(np.array([each.xl for each in outcomes]))
    order = np.lexsort(
        (F + _WORTH_MOVING * np.arange(len(F)), violation, np.array([each.unrest for each in outcomes]))
    )
    return [outcomes[index] for index in order]
