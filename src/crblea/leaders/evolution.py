"""CMA-ES over xu, for what a model of derivatives cannot see: kinks and jumps."""

from dataclasses import dataclass

import numpy as np

from crblea.followers.check import beats
from crblea.followers.method import FINE
from crblea.followers.position import Position
from crblea.leaders.move import End, Move, Watcher
from crblea.leaders.scout import Scout
from crblea.leaders.upper_search import UpperSearch
from crblea.numerics.cma import CMA, population_size
from crblea.numerics.searches import Search

_SMOOTH_ERROR, _KINKED_ERROR = 1e-12, 1e-7  # in F, by how precisely the follower can be solved
_WORTH_A_SOLVE = 1e-4  # the least gain in F for which an exact follower is asked again
_LAST_SPREAD = 1e-8  # below it, F's differences are those of the follower's error


@dataclass(frozen=True)
class Evolution(Move):
    scout: Scout

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        leader = self.scout.leader
        kink = leader.landscape().has_kink(start.position.upper, self.scout.run.rng)
        if start.status == "stuck" or (yield from kink):
            return End((yield from self._evolve(start.position, radius)), "converged")
        return start

    def _evolve(self, start: Position, spread: float) -> Search[Position]:
        """CMA-ES from a position until it contracts."""
        run, box = self.scout.run, self.scout.run.upper_box
        cma = CMA(start.x, np.eye(box.size), spread, (box.low, box.high, box.steps), run.rng)
        search = UpperSearch(cma, population_size(box.size), box.size)
        leader = self.scout.leader
        noise = _SMOOTH_ERROR + leader.noise if leader.follower.method.differentiable else _KINKED_ERROR
        if leader.follower.method.is_global:
            noise = _WORTH_A_SOLVE
        best, idle = None, 0
        limit = (run.share_spent + 1) / 2  # half of what is left stays for restarts
        while spread > _LAST_SPREAD and idle < 15 + 2 * box.size and run.share_spent < limit:
            found = yield from self.scout.generation(search, FINE / 2)
            idle = 0 if best is None or beats(found[0], best, noise) else idle + 1
            best = min(best or found[0], found[0], key=lambda each: each.standing)
            spread = cma.sigma[0] * np.sqrt(cma.cov[0].diagonal().max())
        return best if best and beats(best, start, 0) else start
