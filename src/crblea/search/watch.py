"""When a local search is not worth going on with."""

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.search.incumbent import Incumbent
from crblea.search.moves.move import End
from crblea.search.optima import Optima

_OPTIMISM = 10  # times the gain that a move expects must reach the incumbent
_RECENT, _PERSISTENCE = 4, 2  # steps, and how often their gain may come again
_ROUGH = 0.02  # of F's spread: a gain that can wait while other optima are looked for


class Watch:
    """A `Watcher` that abandons a search which leads nowhere new, has no hope, or only creeps.

    Attributes:
        known: The optimum for which the search was heading.
        paused: Whether it was stopped in the lead, with its last digits left for later.
        trail: F at each feasible step of the present move.
    """

    def __init__(self, incumbent: Incumbent, optima: Optima, may_pause: bool = False) -> None:
        self._incumbent, self._optima, self._may_pause = incumbent, optima, may_pause
        self.known: End | None = None
        self.paused = False
        self.trail: list[float] = []

    def __call__(self, here: Position, target: Array, expected: float) -> bool:
        self._incumbent.show(here)
        self.known = self._optima.attractor(here, target)
        if self.known or here.violation:
            return self.known is not None
        self.trail.append(here.F)
        window = _RECENT + len(here.x) // 2
        recent = abs(self.trail[-1 - window] - here.F) if len(self.trail) > window else np.inf
        return self._creeps(here, recent) or self._hopeless(
            here, min(_OPTIMISM * expected, _PERSISTENCE * recent)
        )

    def _creeps(self, here: Position, recent: float) -> bool:
        """Without the derivatives of f, each further digit takes as many visits again."""
        oracle, best = self._incumbent.oracle, self._incumbent.position
        if oracle.follows_derivatives or oracle.structure.noisy:
            return False
        self.paused = (
            self._may_pause and here.standing <= best.standing and recent < _ROUGH * oracle.archive.spread
        )
        return self.paused or recent < self._optima.resolution(best)

    def _hopeless(self, here: Position, gain: float) -> bool:
        best = self._incumbent.position
        return (
            bool(self._optima)
            and not best.violation
            and here.F - gain > best.F + self._optima.resolution(best)
        )
