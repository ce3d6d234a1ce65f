"""Among many optima the best is soon overtaken, so its last digits wait until it has held the lead."""

from crblea.numerics.searches import Search, at_once
from crblea.search.local import NARROW, Proposal
from crblea.search.starts.start import Start

_HELD = 3  # turns' worth of visits
_LATE = 0.75  # the share of the budget after which nothing waits


class Resumption(Start):
    def applies(self) -> bool:
        run = self.oracle.run
        if not self.optima or self.optima[0].status != "paused":
            return False
        return run.visits - self.optima.led_since >= _HELD * self.turn or run.share_spent > _LATE

    def propose(self) -> Search[Proposal]:
        return at_once(Proposal(self.optima.pop(0).position, NARROW, thorough=True))
