"""The answer of several followers: an equilibrium of each group that depends on no other."""

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.followers.method import Method, Task
from crblea.followers.nash.game import Game
from crblea.followers.nash.groups import regroup
from crblea.followers.nash.player import players_of
from crblea.followers.nash.selection import Selection, Solo
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum

_ERROR = 1e-8  # what forward differences leave of an equilibrium's place


class Nash(Method):
    """An answer that is no equilibrium counts as infeasible, by what a follower could gain."""

    kind = "several"
    is_global = True

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self.upper, self.box, self.rng = evaluator.upper_box, evaluator.lower_box, rng
        self.players = players_of(evaluator, rng)
        self.games: list[Solo | Selection] = []
        self._groups = np.arange(len(self.players))

    def answer(self, task: Task) -> Search[Minimum]:
        return self._play(task, thorough=False)

    def audit(self, task: Task) -> Search[Minimum]:
        """Followers that seemed independent elsewhere may not be so here."""
        found = yield from self._play(task, thorough=True)
        while (yield from self._regroup(task.xu, found.x)):
            found = yield from self._play(task._replace(start=found.point), thorough=True)
        return found

    def error(self, noise: float) -> float:
        return _ERROR + noise**0.5

    def _play(self, task: Task, thorough: bool) -> Search[Minimum]:
        xl = task.start.x if isinstance(task.start, Point) else self.box.snap(np.atleast_2d(task.start)[0])
        if not self.games:
            yield from self._regroup(task.xu, self.box.snap(self.rng.random(self.box.size)))
        unrest = 0.0
        for game in self.games:
            outcome = yield from game.answer(task.xu, xl, thorough)
            xl, unrest = outcome.xl, max(unrest, outcome.unrest)
        point = yield from task.landscape.at(xl)
        return Minimum(point._replace(violation=point.violation or unrest), point.objective)

    def _regroup(self, xu: Array, xl: Array) -> Search[bool]:
        """Whether the games had to be set up anew."""
        groups = yield from regroup(self.players, self._groups, xu, xl, self.box, self.rng)
        if self.games and groups.max() == self._groups.max():
            return False
        games: list[Solo | Selection] = []
        for group in np.unique(groups):
            players = [self.players[index] for index in np.flatnonzero(groups == group)]
            game, alone = Game(players, self.box, self.rng), len(players) == 1
            for each in players:
                yield from each.join(
                    xu, xl, np.setdiff1d(game.variables, each.part), self.upper if alone else None
                )
            games.append(Solo(*players) if alone else Selection(game))
        self.games, self._groups = games, groups
        return True
