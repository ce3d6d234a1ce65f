"""A search over the leader's integer variables. A point of their lattice that has been visited is a stop.

It parries the follower's threats for as long as the follower acts as an adversary. After that it goes where
the forecast promises most, which also leads on past local optima and plateaus. No point is visited twice.
"""

from itertools import permutations

import numpy as np

from crblea.followers.check import beats
from crblea.leaders.forecast import Forecast
from crblea.leaders.lattice import Lattice, Score
from crblea.leaders.move import End, Move, Watcher
from crblea.leaders.scout import Scout
from crblea.leaders.threats import Threats
from crblea.numerics import Array
from crblea.numerics.searches import Search, together

_PROGRESS = 1e-7  # in F
MODELLED = 80  # the stops nearest the best, from which a forecast is made
_SHORTLIST = 30  # points that are screened by F and G for each batch
_BATCH_GROWTH = 15  # fruitless stops for each further one in a batch, which saves forecasts and feeds workers
_EXPANSIONS, _CHEAP_EXPANSIONS = 5, 20  # of the lattice's search, by a forecast and by the threats' bound
_LEADING = 8  # stops whose differences are tried as moves, since they point along valleys
_HOSTILE = 0.15  # the most overstatement at which the threats are still a good guide
_DOUBTED = 0.25  # of m + 5 fruitless stops, after which threats that are not exact are given up
_DRAWS = 10  # at random, for points that no move leads to


class Discrete(Move):
    """Remembers its stops from one call to the next, and goes on only from a start that beats them all.

    Args:
        patience: After about so many times m + 5 fruitless stops, for m integer variables, it tries what is
            left of the points next to the best, and gives up.

    Attributes:
        certain: Whether no better point seems left: all were visited, or the threats rule them out.
    """

    def __init__(self, scout: Scout, patience: float) -> None:
        self.scout, self.rng = scout, scout.run.rng
        self.lattice = Lattice(scout.leader.box, scout.region, self.rng)
        self.certain = False
        self._size = len(self.lattice.steps) + 5
        self._patience = patience * self._size
        self._stops: dict[int, End] = {}  # the best at each point, by its key
        self._ranked: list[End] = []
        self._fruitless = 0

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        first_call = not self._stops
        self._add(start)
        if self._fruitless:
            return start
        if first_call:
            yield from self._parry()
        while self.scout.run.within_budget and (yield from self._step()):
            pass
        return self._best

    @property
    def _best(self) -> End:
        return self._ranked[0]

    @property
    def _tired(self) -> bool:
        return self._fruitless >= (min(self._patience, self._size) if self.certain else self._patience)

    @property
    def _keys(self) -> Array:
        return np.array(list(self._stops), dtype=np.uint64)

    def _parry(self) -> Search[None]:
        """Cutting planes: stop where the threats' bound is lowest, until it is no lower than the best F."""
        threats, end = Threats(self.scout, self.lattice), self._best
        while np.isfinite(end.standing).all() and self.scout.run.within_budget:
            yield from threats.add(end.position)
            doubted = self._fruitless > _DOUBTED * self._size and not threats.exact
            if doubted or threats.overstatement > _HOSTILE:
                break
            goal = self._best.position.F - _PROGRESS
            points = self._search(lambda points: -threats.bound(points), _CHEAP_EXPANSIONS)[:1]
            if not (threats.bound(points) < goal).any():
                if (found := self.lattice.below(threats.slopes, goal - threats.offsets)) is None:
                    self.certain = threats.exact and not self._best.position.violation
                if found is None or not len(points := self.lattice.unknown(found, self._keys)):
                    break
            end = yield from self._stop_at(self._choices(points)[0])
        self._fruitless = 0

    def _step(self) -> Search[bool]:
        """Visit the next batch, and say whether there was one."""
        points = self._next()
        yield from together(map(self._stop_at, self._choices(points)))
        return len(points) > 0

    def _next(self) -> Array:
        """The next batch of points; empty at the end."""
        lattice, best = self.lattice, self._best.x[self.lattice.whole]
        if self._tired:
            near = lattice.unknown(lattice.neighbours(best), self._keys)
            affordable = len(near) <= self._patience and not self.certain
            return near if affordable else lattice.unknown(lattice.adjacent(best), self._keys)
        nearest = sorted(self._ranked, key=lambda each: abs(each.x[lattice.whole] - best).sum())[:MODELLED]
        forecast = Forecast(self.scout, lattice.whole, self._choices, [each.position for each in nearest])
        points = self._search(forecast.by_reply if forecast.sharp else forecast.by_values, _EXPANSIONS)
        if not len(shortlist := (points if len(points) else self._remote())[:_SHORTLIST]):
            self.certain = True
            return shortlist
        order = np.argsort(-forecast.by_reply(shortlist), kind="stable")
        return shortlist[order[: 1 + self._fruitless // _BATCH_GROWTH]]

    def _search(self, score: Score, expansions: int) -> Array:
        """The lattice's search, from the best stop and from another."""
        points = np.array([each.x[self.lattice.whole] for each in self._ranked])
        moves = np.reshape([a - b for a, b in permutations(points[:_LEADING], 2)], (-1, points.shape[1]))
        starts = points[np.unique([0, self.rng.integers(len(points))])]
        return self.lattice.search(score, starts, moves, self._keys, expansions)

    def _remote(self) -> Array:
        """New points next to any stop, or failing that anywhere."""
        lattice = self.lattice
        for each in self._ranked:
            if len(points := lattice.unknown(lattice.neighbours(each.x[lattice.whole]), self._keys)):
                return points
        drawn = np.array([lattice.nearest(xu) for xu in self.rng.random((_DRAWS, len(lattice.whole)))])
        return lattice.unknown(drawn[:, lattice.whole], self._keys)

    def _choices(self, points: Array) -> Array:
        """The xu for each point."""
        return points

    def _stop_at(self, xu: Array) -> Search[End]:
        end = End((yield from self.scout.visit(xu)), "converged")
        self._add(end)
        return end

    def _key(self, end: End) -> int:
        return int(self.lattice.keys(end.x[self.lattice.whole]))

    def _add(self, end: End) -> None:
        if self._ranked and not beats(end.position, self._best.position, _PROGRESS):
            self._fruitless += 1
        else:
            self._fruitless, self.certain = 0, False
        key = self._key(end)
        self._stops[key] = min(end, self._stops.get(key, end), key=lambda each: each.standing)
        self._ranked = sorted(self._stops.values(), key=lambda each: each.standing)
