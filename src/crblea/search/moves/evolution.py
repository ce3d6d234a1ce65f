"""CMA-ES over xu, for what no model sees: oblique kinks, and jumps between slopes."""

import numpy as np

from crblea.followers.check import beats
from crblea.followers.method import COARSE, FAR, FINE
from crblea.numerics.cma import CMA, population_size
from crblea.numerics.searches import Search
from crblea.search.moves.move import End, Move, Watcher
from crblea.search.oracle import Oracle
from crblea.search.screening import Screening
from crblea.search.upper_search import UpperSearch

_SMOOTH_ERROR, _KINKED_ERROR = 1e-12, 1e-7  # in F, by how precisely the follower can be solved
_WORTH_A_SOLVE = 1e-5  # the least gain in F for which an exact follower is asked again
_LAST_SPREAD = 1e-8  # below it, F's differences are those of the follower's error
_BESIDE_CLIFF = 0.02  # the first spread there


class Evolution(Move):
    """If it is `alone`, no model has led the way, and it starts with wide steps."""

    dear = True

    def __init__(self, oracle: Oracle, screening: Screening, alone: bool) -> None:
        super().__init__(oracle)
        self._screening, self._alone = screening, alone

    def applies(self, end: End) -> bool:
        """Over exact replies a bundle has followed the kinks, so only jumps are left."""
        here = end.position
        if not super().applies(end):
            return False
        return self._alone or self.oracle.follows_derivatives or here.violation > 0 or self._on_cliff(end)

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        run, box, on_cliff = self.oracle.run, self.oracle.leader.box, not self.oracle.follows_derivatives
        spread = FAR if self._alone else _BESIDE_CLIFF if on_cliff else COARSE
        cma = CMA(start.x, np.eye(box.size), spread, (box.low, box.high, box.steps), self.rng)
        search = UpperSearch(cma, population_size(box.size), box.size)
        best, idle = None, 0
        limit = (run.share_spent + 1) / 2  # half of what is left stays for restarts
        while spread > _LAST_SPREAD and run.share_spent < limit:
            # Beside a cliff a lucky sample can stand for long, while the population still learns the edge.
            if idle >= (15 + 2 * box.size) * (3 if on_cliff and spread > COARSE else 1):
                break
            # A prediction of the reply would lead the search over a cliff.
            found = yield from self._screening.generation(search, FINE / 2, predicting=not on_cliff)
            idle = 0 if best is None or beats(found[0], best, self._negligible) else idle + 1
            best = min(best or found[0], found[0], key=lambda each: each.standing)
            spread = cma.sigma[0] * np.sqrt(cma.cov[0].diagonal().max())
        here = best if best and beats(best, start.position, 0) else start.position
        return End(here, "stuck" if on_cliff else "converged")

    @property
    def _negligible(self) -> float:
        if not self.oracle.follows_derivatives:
            return _WORTH_A_SOLVE
        smooth = self.oracle.follower.method.differentiable
        return _SMOOTH_ERROR + self.oracle.leader.noise if smooth else _KINKED_ERROR

    def _on_cliff(self, end: End) -> bool:
        return self.archive.on_cliff(end.position)
