"""Starts among the whole values of the leader's integer variables. None is tried twice."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import permutations

import numpy as np

from crblea.followers.position import Position, beats
from crblea.numerics import Array
from crblea.numerics.searches import Search, together
from crblea.search.incumbent import Incumbent
from crblea.search.lattice import SHORTLIST, Lattice, Score
from crblea.search.local import WIDE, Proposal
from crblea.search.models.forecast import Forecast
from crblea.search.models.held import held_slopes
from crblea.search.models.threats import Threats
from crblea.search.models.trend import Trend
from crblea.search.optima import Optima
from crblea.search.screening import Screening
from crblea.search.starts.start import Start

_PROGRESS = 1e-7  # in F
_BATCH_GROWTH = 15  # fruitless visits for each further one in a batch, which saves forecasts
_EXPANSIONS, _CHEAP_EXPANSIONS = 5, 20  # of the lattice's search, by a forecast and by the threats' bound
_LEADING = 8  # points whose differences are tried as moves, since they point along valleys
_HOSTILE = 0.15  # the most overstatement at which the threats are still a good guide
_TRUSTED_TURNS = 4
_MOST_DARING = 10
_MANY = 40  # variables, for which a search needs the hint of an LP, and a forecast must serve one visit more
_DRAWS = 10  # at random, for points that no move leads to


class _OnLattice(Start):
    """A turn lasts while it gains, or for about as many visits as a local search takes to begin.

    `ranked` has the best visit of each point, best first.
    """

    has_gained = False

    def __init__(self, incumbent: Incumbent, optima: Optima, screening: Screening) -> None:
        super().__init__(incumbent, optima, screening)
        self._trend = Trend(self.oracle)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.oracle.leader.box, self.oracle.region, self.rng)

    def applies(self) -> bool:
        return self.oracle.has_integers

    def propose(self) -> Search[Proposal | None]:
        if self.lattice.region is not self.oracle.region:  # a guess about it has been withdrawn
            del self.lattice
        yield from self._trend.fit([each.position for each in self.optima] or [self.incumbent.position])
        best, seen, fruitless = self.incumbent.position, list[Position](), 0
        while fruitless < (len(self.oracle.free) or self.turn) and self.oracle.run.within_budget:
            self._rank()
            if not len(points := (yield from self.next_points())):
                break
            seen += (found := (yield from together(map(self._visit, self.choices(points)))))
            fruitless += len(found)
            if beats(leading := min(found, key=lambda each: each.standing), best, _PROGRESS):
                best, fruitless, self.has_gained = leading, 0, True
                if len(self.oracle.free):  # its continuous variables are worth settling first
                    break
        if len(self.oracle.free):  # the best point whose continuous variables no local search has settled
            self._rank()
            ended = np.reshape([each.x for each in self.optima.arrivals], (-1, self.m))[:, self.lattice.whole]
            unsettled = ~np.isin(self.lattice.keys(self.points), self.lattice.keys(ended))
            seen = [each for each, waiting in zip(self.ranked, unsettled, strict=True) if waiting]
            # Its visit may be old, or another start's, with continuous values that never suited it.
            if seen:
                seen.append((yield from self._visit(self.choices(self.points[unsettled][:1])[0])))
        return Proposal(min(seen, key=lambda each: each.standing), WIDE / 2) if seen else None

    @abstractmethod
    def next_points(self) -> Search[Array]:
        """The next batch; empty if it has none."""

    def choices(self, points: Array) -> Array:
        """The xu for each point, with the continuous values that suited the points around it."""
        return self.lattice.completed(points, self._trend(points)) if len(self.oracle.free) else points

    def search(self, score: Score, expansions: int, hints: Sequence[Array] = ()) -> Array:
        """The lattice's search, from the best point and from another. It may step to the `hints`."""
        points, lattice = self.points, self.lattice
        moves = [a - b for a, b in permutations(points[:_LEADING], 2)] + [each - points[0] for each in hints]
        answered = max(sum(each.answered for each in self.ranked), 1)  # they rank first
        starts = points[np.unique([0, self.rng.integers(answered)])]
        reach = self.archive.reach[lattice.whole]
        return lattice.search(
            score, starts, np.reshape(moves, (-1, len(reach))), self.keys, expansions, reach
        )

    def _visit(self, xu: Array) -> Search[Position]:
        """Integers are not blamed for a missing reply while the continuous variables might do less."""
        here, free = (yield from self.oracle.visit(xu)), self.oracle.free
        if here.answered or not (len(free) and self.archive.scarce):
            return here
        return (yield from self.oracle.visit(np.where(self.lattice.whole, xu, self.oracle.leader.box.idle)))

    def _rank(self) -> None:
        visits = sorted([self.incumbent.position, *self.archive], key=lambda each: each.standing)
        points = np.array([each.x for each in visits])[:, self.lattice.whole]
        self.keys, first = np.unique(self.lattice.keys(points), return_index=True)
        first.sort()
        self.ranked, self.points = [visits[index] for index in first], points[first]


class CuttingPlanes(_OnLattice):
    """Against an adversary: where the bound from its earlier replies is lowest, if below the best F."""

    _threats: Threats | None = None
    _given_up: Position | None = None  # the incumbent, when it last found no point

    def applies(self) -> bool:
        structure, best = self.oracle.structure, self.incumbent.position
        promising = structure.interdiction and best is not self._given_up and not structure.noisy
        return super().applies() and promising and best.answered

    def next_points(self) -> Search[Array]:
        threats = self._threats = self._threats or Threats(self.oracle, self.lattice)
        for here in (self.ranked[0], *self.archive.positions[-self.oracle.width :]):
            if here.answered:
                yield from threats.add(here)
        if threats.overstatement > _HOSTILE:
            self.oracle.structure.interdiction = False
            return self.points[:0]
        goal = self.ranked[0].F - _PROGRESS
        hints = self.lattice.rounded_lowest(threats.slopes, threats.offsets) if self.m > _MANY else ()
        expansions = _EXPANSIONS if hints else _CHEAP_EXPANSIONS
        points = self.search(lambda points: -threats.bound(points), expansions, hints)[: self.oracle.width]
        if not len(points := points[threats.bound(points) < goal]):
            points, none = self.lattice.below(threats.slopes, goal - threats.offsets)
            points = self.lattice.unknown(points, self.keys)
            # Planes that have never led to a gain may be blind.
            self.settled = self.ranked[0] if none and self.has_gained else None
        if not len(points):
            self._given_up = self.incumbent.position
        return points


class ExpectedGain(_OnLattice):
    """Where kriging expects the most, which also leads on past local optima and plateaus."""

    _best: Position | None = None
    _fruitless = 0
    _slopes = np.empty((0, 0))

    @property
    def granted(self) -> float:
        """It alone learns which integers are good. But the longer that fails, the more goes to the others."""
        return 3 / (1 + self._fruitless / (_TRUSTED_TURNS * self.turn))

    def next_points(self) -> Search[Array]:
        best, lattice = self.ranked[0], self.lattice
        if self._best is None or beats(best, self._best, _PROGRESS):
            self._best, self._fruitless = best, 0
            if not best.violation:
                _, slopes = yield from held_slopes(best.x, best.answer.x, lattice.whole, lattice.steps)
                self._slopes = np.nan_to_num(slopes)
        nearest = np.argsort(abs(self.points - self.points[0]).sum(axis=1), kind="stable")
        # The longer it fails, the likelier its errors are larger than they have seemed.
        daring = _MOST_DARING ** (self.rng.random() * min(self._fruitless / (_TRUSTED_TURNS * self.turn), 1))
        positions = [self.ranked[index] for index in nearest]
        forecast = Forecast(self.oracle, self.choices, positions, self._slopes, daring)
        points = self.search(forecast.by_reply if forecast.sharp else forecast.by_values, _EXPANSIONS)
        shortlist = (points if len(points) else self._remote())[:SHORTLIST]
        self.exhausted = not len(shortlist) and not len(self.oracle.free)
        if not len(shortlist):
            return shortlist
        order = np.argsort(-forecast.by_reply(shortlist), kind="stable")
        count = min(1 + self._fruitless // _BATCH_GROWTH + self.m // _MANY, self.turn)
        batch = shortlist[order[: max(count, self.oracle.width)]]
        self._fruitless += len(batch)
        return batch

    def _remote(self) -> Array:
        """New points next to any that was visited, or failing that anywhere."""
        lattice = self.lattice
        for point in self.points:
            if len(points := lattice.unknown(lattice.neighbours(point), self.keys)):
                return points
        drawn = np.array([self.oracle.region.nearest(xu) for xu in self.rng.random((_DRAWS, self.m))])
        return lattice.unknown(drawn[:, lattice.whole], self.keys)
