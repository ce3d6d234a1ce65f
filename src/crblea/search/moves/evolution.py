"""CMA-ES over xu, for what no other move follows: oblique kinks and oblique edges."""

import numpy as np

from crblea.followers.method import COARSE, FAR, FINE
from crblea.followers.position import beats
from crblea.numerics.cma import CMA, population_size
from crblea.numerics.searches import Search
from crblea.search.moves.move import End, Move, Watcher
from crblea.search.oracle import Oracle
from crblea.search.screening import Screening
from crblea.search.upper_search import UpperSearch

_SMOOTH_ERROR = 1e-12  # in F, where the follower is smooth
_WORTH_A_SOLVE = 1e-5  # the least gain in F for which any other is solved again
_NEAR = 0.02  # the first spread where a model of the replies is stuck
_LAST_SPREAD = 1e-8  # below it, F's differences are those of the follower's error


class Evolution(Move):
    """If it is `alone`, no model has led the way, and it starts with wide steps."""

    dear = True

    def __init__(self, oracle: Oracle, screening: Screening, alone: bool) -> None:
        super().__init__(oracle)
        self._screening, self._alone = screening, alone

    def applies(self, end: End) -> bool:
        """Over exact replies a bundle has followed the kinks, so only jumps are left."""
        if self.oracle.leader.several and self.oracle.follows_derivatives and not end.position.violation:
            return False  # a front gains more from the several other points that it would cost
        bundled = self.oracle.exact and not (self._alone or self.oracle.follows_derivatives)
        return super().applies(end) and (
            not bundled or end.position.violation > 0 or self.archive.on_cliff(end.position)
        )

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        run, box = self.oracle.run, self.oracle.leader.box
        on_cliff = not self.oracle.follows_derivatives and self.archive.on_cliff(start.position)
        spread = FAR if self._alone else COARSE if self.oracle.follows_derivatives else _NEAR
        cma = CMA(start.x, np.eye(box.size), spread, (box.low, box.high, box.steps), self.rng)
        search = UpperSearch(cma, max(population_size(box.size), self.oracle.width), box.size)
        here, best, idle = start.position, None, 0
        limit = (run.share_spent + 1) / 2  # half of what is left stays for restarts
        while spread > _LAST_SPREAD and run.share_spent < limit:
            # Beside a cliff a lucky sample can stand for long, while the population still learns the edge.
            if idle >= (15 + 2 * box.size) * (3 if on_cliff and spread > COARSE else 1):
                break
            # A prediction of the reply would lead the search over a cliff.
            first, *_ = yield from self._screening.generation(search, FINE / 2, predicting=not on_cliff)
            idle = 0 if best is None or beats(first, best, self._negligible) else idle + 1
            best = min(best or first, first, key=lambda each: each.standing)
            if beats(best, here, 0) and watch(here := best, best.z, np.inf):
                break
            spread = cma.sigma[0] * np.sqrt(cma.cov[0].diagonal().max())
        return End(here, "stuck" if on_cliff else "converged")

    @property
    def _negligible(self) -> float:
        return _SMOOTH_ERROR + self.oracle.leader.noise if self.oracle.follows_derivatives else _WORTH_A_SOLVE
