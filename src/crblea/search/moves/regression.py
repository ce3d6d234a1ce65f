"""Descent under noise, by regression in a window: roughly from each start, and finely for the answer."""

from collections.abc import Callable

import numpy as np

from crblea.evaluation.limits import BudgetSpent
from crblea.followers.method import FAR
from crblea.followers.noisy import Noisy
from crblea.followers.position import Position
from crblea.numerics.regression import WIDEST, Regression
from crblea.numerics.searches import Search
from crblea.search.moves.move import End, Move, Watcher
from crblea.search.oracle import Oracle
from crblea.search.replicates import REPEATS, Replicates

_MOST_STEPS = 30
_EFFORTS = 2, 4, 8, 16, 32  # of the finer descent's stages
_NEGLIGIBLE = 0.04  # of the noise in one value; a stage that changes F by less has converged
_SEARCH_SHARE = 0.9  # of the budget; the rest is for the last estimate


class NoisyDescent(Move):
    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle)
        self._descents: dict[bytes, tuple[Regression, Replicates]] = {}  # by where they ended
        self._record = np.inf, np.inf

    def applies(self, end: End) -> bool:
        return self.structure.noisy and end.status == "stuck"

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        replicates = Replicates.of(self.oracle)
        # A wide window shows the slope best, so the first descent sees the whole box, unless it starts at x0.
        width = WIDEST if not self._descents and self.oracle.run.x0 is None else max(radius, FAR)
        here = yield from replicates.glance(start.x)
        point, widths = here.upper._replace(x=here.x), np.full(len(self.free), width)
        descent = Regression(replicates.draw, self.free, point, widths, self.rng, self.oracle.region.project)
        for _ in range(_MOST_STEPS if len(self.free) else 0):
            if not self._affords(descent, 1):
                break
            settled = yield from descent.step(1)
            here = replicates.carrying(descent.point)
            if here.standing < self._record:  # it will be reported, and the model's own value has been lucky
                self._record, here = here.standing, (yield from replicates.glance(here.x))
            if watch(here, here.z, np.inf) or settled:
                break
        self._descents[here.x.tobytes()] = descent, replicates
        reach = np.zeros(len(here.x))
        reach[self.free] = np.maximum(descent.widths / 2, FAR / 2)
        return End(here, "converged", reach=reach)

    def polish(self, best: End, report: Callable[[Position], None]) -> Search[End]:
        """Go on with twice the effort at each stage, until two in a row change next to nothing."""
        if best.x.tobytes() not in self._descents or not len(self.free):
            return best
        (descent, replicates), method, calm = self._descents[best.x.tobytes()], self.oracle.follower.method, 0
        for effort in _EFFORTS:
            # Part of the effort goes into each value, which saves answers, or makes random ones less biased.
            in_points = effort**0.5
            if isinstance(method, Noisy):
                method.effort = effort / in_points
            elif replicates.random_replies:
                in_points = effort
            else:
                replicates.repeats = int(REPEATS * effort / in_points)
            for _ in range(_MOST_STEPS):
                if not self._affords(descent, in_points):
                    report((yield from replicates.glance(descent.point.x)))
                    raise BudgetSpent("upper_budget")
                if (yield from descent.step(in_points)):
                    break
            best = best._replace(position=(yield from replicates.glance(descent.point.x)))
            report(best.position)
            if (calm := calm + 1 if descent.change <= _NEGLIGIBLE * descent.noise else 0) == 2:
                break
        return best

    def _affords(self, descent: Regression, effort: float) -> bool:
        """Whether a step fits the budget. That counts answers here, since F is averaged at each."""
        visits = descent.points(effort) * (1 + self.structure.random_replies) // 2
        return self.oracle.run.share_spent + visits / self.oracle.run.visit_budget < _SEARCH_SHARE
