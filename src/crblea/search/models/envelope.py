"""The largest F over some fixed answers of the follower, and where that is least."""

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.kinks import Kinks
from crblea.numerics.landscape import Landscape
from crblea.numerics.searches import Request, Search, Values

_DEPTH = 8.0  # how far F may fall in one step, where it varies by about 1 over the box
_PRECISION = 1e-5
_ITERATIONS = 5  # the next visit will change the envelope anyway
_ROUNDING = 1e-10


class Envelope:
    """Keeps the curvature and the kinks of F from one minimisation to the next.

    Attributes:
        exchange_rate: By how much F falls when f rises by 1, if that is known. The answers are then compared
            by f, as the follower's work is, and only one of them takes from the leader's budget.
    """

    def __init__(self, free: Array, rng: np.random.Generator) -> None:
        self._free, self._rng = free, rng
        self.exchange_rate: float | None = None
        self._kinks = Kinks(len(free) + 1)
        self._hessian: Array | None = None

    def values(self, xu: Array, answers: Array) -> Search[Values]:
        """F at each of the stacked xu with each answer, (k, answers), and the constraints with the first."""
        pairs = xu.repeat(len(answers), axis=0), np.tile(answers, (len(xu), 1))
        if self.exchange_rate is None:
            F, violation, G = yield Request("predicted", *pairs)
            return Values(F.reshape(len(xu), -1), violation[:: len(answers)], G[:: len(answers)])
        F, violation, G = yield Request("predicted", xu, answers[:1].repeat(len(xu), axis=0))
        f = (yield Request("lower", *pairs)).objective.reshape(len(xu), -1)
        with np.errstate(invalid="ignore"):
            F = F[:, None] - self.exchange_rate * (f - f[:, :1])
        return Values(np.where(np.isfinite(F), F, np.inf), violation, G)

    def minimum(self, here: Position, answers: Array, firmness: float) -> Search[tuple[Array, float, bool]]:
        """The xu, the envelope there, and whether a kink stopped the search. `firmness` holds xu near `here`.

        One more variable is a level that no answer's F may exceed, which makes a smooth problem of it.
        """
        answers = np.vstack([here.answer.x, answers[(answers != here.answer.x).any(axis=1)]])
        known: dict[bytes, Values] = {}  # a change of the level alone needs no evaluation

        def pull(xu: Array) -> Array:
            return firmness / 2 * ((xu - here.x) ** 2).sum(axis=-1)

        def values(points: Array) -> Search[Values]:
            xu, level = points[:, :-1], here.F + _DEPTH * (2 * points[:, -1] - 1)
            if new := {each.tobytes(): each for each in xu if each.tobytes() not in known}:
                found = yield from self.values(np.array(list(new.values())), answers)
                known.update(zip(new, map(Values, *found), strict=True))
            F, violation, G = map(np.array, zip(*(known[each.tobytes()] for each in xu), strict=True))
            above = F - level[:, None]
            violation = violation + (above - _ROUNDING).clip(min=0).sum(axis=1)
            objective = np.where(violation < np.inf, level + pull(xu), np.inf)
            return Values(objective, violation, np.hstack([above, G]))

        landscape = Landscape(values, np.r_[self._free, len(here.x)])
        start = yield from landscape.at(np.r_[here.x, 0.5])
        found = yield from self._kinks.descend(
            landscape, start, _PRECISION, self._hessian, self._rng, _ITERATIONS
        )
        self._hessian = None if found.stuck else found.hessian
        # The search may end with its level too low, so the points are judged by their true envelope.
        best = min(
            known, key=lambda xu: (known[xu].violation, known[xu].objective.max() + pull(np.frombuffer(xu)))
        )
        return (
            np.frombuffer(best).copy(),
            float(known[best].objective.max()),
            found.stuck or found.point.failed,
        )
