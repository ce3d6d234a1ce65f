"""Whether independent searches agree on the incumbent. That confirms it, and may end the run early."""

import numpy as np

from crblea.search.incumbent import Incumbent
from crblea.search.optima import Optima

_FEWEST = 3  # independent searches that must agree
_LEAST_SHARE = 0.3  # of all independent searches: a basin that is seldom hit may have a better neighbour


class Agreement:
    """A witness has reached the incumbent. Another search agrees if F falls all the way from its end."""

    def __init__(self, incumbent: Incumbent, optima: Optima) -> None:
        self._incumbent, self._optima, self._oracle = incumbent, optima, incumbent.oracle

    @property
    def confirms(self) -> bool:
        searches, witnesses, agreeing = self._counts()
        enough = agreeing >= max(min(_FEWEST, searches), _LEAST_SHARE * searches)
        return enough and witnesses > 1 and self.varies

    def missing(self, wanted: float) -> int | None:
        """How many more must agree; None if too few of them do to hope for that."""
        (searches, witnesses, agreeing), wanted = self._counts(), max(round(wanted), _FEWEST)
        hopeful = witnesses and agreeing >= min(wanted, _LEAST_SHARE * searches)
        return max(wanted - agreeing, 0) if hopeful else None

    @property
    def varies(self) -> bool:
        """Whether F has been seen to. If not, agreeing on its value shows nothing."""
        F = [each.F for each in self._oracle.archive.positions]
        return bool(F) and np.ptp(F) > self._optima.resolution(self._incumbent.position)

    def _counts(self) -> tuple[int, int, int]:
        """Of the independent searches, the witnesses among them, and all that agree."""
        best, optima = self._incumbent.position, self._optima
        if not len(self._oracle.free):  # a search on a lattice ends where it starts
            return 0, 0, 0
        witnesses = sum(end.independent for end in optima.reaching(best))
        return sum(end.independent for end in optima.arrivals), witnesses, witnesses + optima.above(best)
