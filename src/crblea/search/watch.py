"""When a local search is not worth going on with."""

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.search.incumbent import Incumbent
from crblea.search.moves.move import End
from crblea.search.optima import Optima

_OPTIMISM = 10  # times the gain that a move expects must reach the incumbent
_RECENT, _PERSISTENCE = 4, 2  # steps, and how often their gain may come again
_LONG_AGO, _SWEEPS = 200, 4  # visits, and more for each variable, after which those steps are enough


class Watch:
    """A `Watcher` that abandons a search which leads nowhere new, has no hope, or only creeps.

    Attributes:
        known: The optimum for which the search was heading.
        trail: The run's visits and F at each feasible step of the present move.
    """

    def __init__(self, incumbent: Incumbent, optima: Optima) -> None:
        self._incumbent, self._optima = incumbent, optima
        self.known: End | None = None
        self.trail: list[tuple[int, float]] = []

    def __call__(self, here: Position, target: Array, expected: float) -> bool:
        self._incumbent.show(here)
        self.known = self._optima.attractor(here, target)
        if self.known or here.violation:
            return self.known is not None
        oracle = self._incumbent.oracle
        self.trail.append((oracle.run.visits, here.F))
        if expected < oracle.negligible and not oracle.follows_derivatives:  # whose last digits are cheap
            return True
        recent = self._recent_gain(len(here.x))
        return self._creeps(recent) or self._hopeless(here, min(_OPTIMISM * expected, _PERSISTENCE * recent))

    def _recent_gain(self, m: int) -> float:
        """Over the last steps: more if there are many variables, unless each step visits them all."""
        now, F = self.trail[-1]
        for back, (then, before) in enumerate(reversed(self.trail)):
            if back >= _RECENT + m // 2 or (back >= _RECENT and now - then >= _LONG_AGO + _SWEEPS * m):
                return abs(before - F)
        return np.inf

    def _creeps(self, recent: float) -> bool:
        """Without the derivatives of f, each further digit takes as many visits again."""
        oracle, resolution = self._incumbent.oracle, self._optima.resolution(self._incumbent.position)
        return recent < resolution and not (oracle.follows_derivatives or oracle.structure.noisy)

    def _hopeless(self, here: Position, gain: float) -> bool:
        best, optima = self._incumbent.position, self._optima
        if not optima or best.violation or optima.contends(here, best):
            return False
        return here.F - gain > best.F + optima.resolution(best)
