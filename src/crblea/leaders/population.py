"""CMA-ES with a large population and wide steps, which sees a funnel where a descent sees only its ripple."""

from dataclasses import dataclass

import numpy as np

from crblea.followers.method import APART
from crblea.leaders.move import End, Move, Outlook, Watcher
from crblea.leaders.scout import Scout
from crblea.leaders.upper_search import UpperSearch
from crblea.numerics import Array
from crblea.numerics.cma import CMA, population_size
from crblea.numerics.searches import Search, together

_LARGER = 2  # than the usual population
_LEAST_SPREAD = 0.02  # along an axis in which the optima agree, relative to the widest
_MOST_GENERATIONS = 40
_BUDGET_SHARE = 0.3


@dataclass(frozen=True)
class Population(Move):
    """It spreads as the stacked `optima` do, and stops once it is as narrow as one basin."""

    scout: Scout
    optima: Array

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        run, box, best = self.scout.run, self.scout.run.upper_box, start.position
        spreads = np.sqrt(((self.optima - start.x) ** 2).mean(axis=0))
        shape = np.diag((spreads / spreads.max()).clip(min=_LEAST_SPREAD) ** 2)
        cma = CMA(start.x, shape, radius, (box.low, box.high, box.steps), run.rng)
        search = UpperSearch(cma, _LARGER * population_size(box.size), box.size)
        for _ in range(min(_MOST_GENERATIONS, int(_BUDGET_SHARE * run.budget.upper) // search.size)):
            samples = search.ask()
            found = yield from together(self.scout.visit(self.scout.region.project(xu)) for xu in samples)
            order = sorted(range(len(found)), key=lambda index: found[index].standing)
            search.tell(samples, np.array(order))
            best = min(best, found[order[0]], key=lambda each: each.standing)
            if samples.std(axis=0).max() < APART or not run.within_budget:
                break
            if watch(best, Outlook(best.z, np.inf)):
                return End(best, "abandoned")
        return End(best, "stuck")
