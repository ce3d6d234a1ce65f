"""Bisection up to the edges at which F jumps, as it does where a bid passes a rival's.

No smooth model sees an edge, but a line search finds it. Most edges lie where one variable, or a sum or
difference of some, reaches a value. So the lines run along one variable, and then along two. If a step
in some other direction still gains, the edge is oblique, and is left to CMA-ES.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import islice, permutations, product

import numpy as np

from crblea.followers.position import Position, beats
from crblea.numerics import Array
from crblea.numerics.searches import Search, together
from crblea.search.moves.move import End, Move, Watcher, unwatched
from crblea.search.oracle import Oracle

_COARSE, _FINE = 1e-4, 1e-6  # the distances from an edge that are left: at first, and for the final answer
_FIRST_STEP, _GROWTH = 0.03, 4  # of a line search
_LEVEL = 1e-6  # a slope that rounding may explain
_JUMP = 3e-3  # of F's spread: a rise over the shortest step that is no slope
_ONWARD = 20  # times a gain of the last digit: what a sweep that has found nothing may still lead to
_SWEEPS = 4  # more only creep along an oblique edge
_ASIDE = 5e-3  # a step in an oblique direction, which must gain more than the last digit could
_PAIRS, _OBLIQUE = 6, 4  # directions of each kind, for each variable
_DIP = 0.1  # of the steepest slope. A direction so nearly level leads away from an edge half of the time


class Compass(Move):
    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle)
        self._gap = _COARSE
        self._edges: dict[bytes, list[float]] = defaultdict(list)  # where line searches ended, by direction

    def applies(self, end: End) -> bool:
        replies_lead = not (self.oracle.follows_derivatives or end.position.violation)
        return super().applies(end) and replies_lead and self.archive.on_cliff(end.position)

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        here, slopes = start.position, np.zeros(len(start.x))
        sides = np.kron(np.eye(len(here.x))[self.free], [[1], [-1]])
        for _ in range(_SWEEPS):
            before = here
            for index, axis in enumerate(self.free.tolist()):
                yield from self._ahead(here, sides[2 * index :], self._gap)
                here, slopes[axis] = yield from self._along_axis(here, axis)
            digit = self._gap * (abs(slopes).sum() + _LEVEL)
            if watch(here, here.z, before.F - here.F + _ONWARD * digit):
                return End(here, "abandoned")
            pairs = [] if beats(here, before, 3 * digit) else self._pairs(here.x, slopes)
            for index, direction in enumerate(pairs):
                yield from self._ahead(here, pairs[index:], self._gap)
                here, _ = yield from self._along(here, direction)
            if not beats(here, before, 3 * digit):
                break
        for index, direction in enumerate(oblique := self._oblique(here.x, slopes)):
            yield from self._ahead(here, oblique[index:], _ASIDE)
            if beats(trial := (yield from self.oracle.visit(here.x + _ASIDE * direction)), here, digit):
                return End(trial, "stuck")
        return End(here, "stationary")

    def polish(self, best: End, report: Callable[[Position], None]) -> Search[End]:
        self._gap = _FINE
        polished = (yield from self.improve(best, 0, unwatched)) if self.applies(best) else best
        self._gap = _COARSE
        return polished

    def _ahead(self, here: Position, directions: Iterable[Array], step: float) -> Search[None]:
        """Fill a batch with the probes that come next. Most gain nothing, so those after them still serve."""
        oracle, steps = self.oracle, islice(directions, self.oracle.width)
        if oracle.width > 1 and oracle.exact:
            choices = [oracle.region.nearest(here.x + step * each) for each in steps]
            if not all(map(self.archive.get, choices[:2])):  # else the last batch still has them
                yield from together(map(oracle.answer, choices))

    def _along_axis(self, here: Position, axis: int) -> Search[tuple[Position, float]]:
        """The best on that line, and the slope: the gentler side's, since the other may have a jump."""
        slopes = []
        for sign in (1, -1):
            there, slope = yield from self._along(here, sign * np.eye(len(here.x))[axis])
            if there is not here:
                return there, sign * slope
            slopes.append(sign * slope)
        slope = min(slopes, key=abs)
        return here, slope if abs(slope) * self._gap < _JUMP * self.archive.spread else 0.0

    def _along(self, here: Position, direction: Array, recall: bool = True) -> Search[tuple[Position, float]]:
        """The best of a line search, if a short step gains; and the slope over that step."""
        probe = yield from self.oracle.visit(here.x + self._gap * direction)
        if probe.violation or np.array_equal(probe.x, here.x):
            return here, np.inf
        if (slope := (probe.F - here.F) / self._gap) > -_LEVEL:
            return here, slope
        edges, along = self._edges[direction.tobytes()], direction / (direction @ direction)
        here, step, bracketed = probe, _FIRST_STEP if self._gap == _COARSE else _COARSE / 2, False
        if recall and (ahead := [way for edge in edges if (way := edge - here.x @ along) > self._gap]):
            trial = yield from self.oracle.visit(here.x + min(ahead) * direction)
            if trial.standing < here.standing:
                return (yield from self._along(trial, direction, recall=False))[0], slope
            step, bracketed = min(ahead) / 2, True
        while step > self._gap / 2:
            trial = yield from self.oracle.visit(here.x + step * direction)
            if np.array_equal(trial.x, here.x):
                return here, slope
            gained = trial.standing < here.standing
            here, bracketed = trial if gained else here, bracketed or not gained
            step = step / 2 if bracketed else step * _GROWTH
        edges.append(here.x @ along)
        return here, slope

    def _pairs(self, x: Array, slopes: Array) -> list[Array]:
        """Steps of one size, in the user's units, in a variable that gains and in one that loses less."""
        box, axes = self.oracle.leader.box, np.eye(len(x))
        points = box.to_user(box.from_unit(np.vstack([x, x + np.copysign(_COARSE, 0.5 - x) * axes])))
        sizes = abs(points[1:] - points[0]).max(axis=1)
        steps = axes / np.where(sizes, sizes, 1)
        rises, found = steps @ slopes, []
        for (one, other), sign in product(permutations(self.free, 2), (1, -1)):
            if (abs(rises[one]), one) > (abs(rises[other]), other):
                found.append(sign * steps[other] - np.sign(rises[one]) * steps[one])
        return self._descending(x, slopes, found)[: _PAIRS * len(self.free)]

    def _oblique(self, x: Array, slopes: Array) -> list[Array]:
        """Random directions that dip only a little, in the variables that no bound holds."""
        loose = (abs(x - 0.5) < 0.5) * (self.oracle.leader.box.steps == 0)
        if loose.sum() < 2 or not (size := np.linalg.norm(slopes * loose)):
            return []
        steepest = -slopes * loose / size
        level = self.rng.normal(size=(_OBLIQUE * len(self.free), len(x))) * loose
        level -= np.outer(level @ steepest, steepest)
        return self._descending(x, slopes, [each / np.linalg.norm(each) + _DIP * steepest for each in level])

    def _descending(self, x: Array, slopes: Array, directions: list[Array]) -> list[Array]:
        """Those that lead down and stay in the box, the steepest first."""
        scaled = (each / abs(each).max() for each in directions)
        inside = (each for each in scaled if abs(x + self._gap * each - 0.5).max() <= 0.5)
        return sorted((each for each in inside if each @ slopes < -_LEVEL), key=lambda each: each @ slopes)
