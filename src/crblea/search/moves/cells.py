"""For a reply that jumps between options and is constant in between, as when the leader sets an LP's prices.

The choices of xu that get one reply form its cell, and the best of them lies on the cell's edge. The edge is
predicted from the follower's `Preferences`. A visit just inside it either improves on the best so far, or
meets another reply, which moves the predicted edge.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from crblea.followers.method import APART
from crblea.followers.position import Position, beats
from crblea.numerics import Array
from crblea.numerics.landscape import Landscape
from crblea.numerics.quadratic import Quadratic, definite
from crblea.numerics.searches import Request, Search, Values, together
from crblea.search.models.preferences import Preferences, TooManyOptions, Unexplained
from crblea.search.moves.move import End, Move, Watcher, unwatched
from crblea.search.oracle import Oracle

_FLAT = 0.01  # the slope, in scales over the box, below which a reply counts as constant
_NUDGES = 1e-3, 1e-4, 3e-5  # steps that seldom leave a cell, and that a continuous reply shows
_COARSE, _FINE = 2e-4, 1e-7  # gains in F that are not worth a visit: at first, and for the final answer
_STRIDE = 0.1  # the share of the way to the best F so far that a gain must cover
_MARGIN = 2  # standard deviations by which to stay inside a predicted edge
_KEPT_GAIN = 0.5  # the share of the promised gain that the margin must leave
_BLENDED = 1e-5  # of another option in a reply, as an interior-point solver gives too close to an edge
_CLEARANCES = 1e-5, 3e-5  # the range of the distance that is then kept
_TAUGHT = 60  # earlier visits, and one a variable, from which new preferences learn
_DRAWS = 3  # from the belief, to look for a gain that its mean does not show
_SECANT_ERROR = 1e-6  # a supposed error of F, which widens its differences to 1% of the box
_PROXIMITY = 1e-4  # a curvature small enough to leave an LP's solution as it is, and make it unique


class _Held(NamedTuple):
    """A visit with the leader's model there while its reply is held: F, and the slopes of G."""

    position: Position
    objective: Quadratic
    jacobian: Array


class Cells(Move):
    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle)
        self._learnt: dict[bytes, Preferences | None] = {}  # for each choice of the leader's integers
        self._nudged = False
        self._negligible = _COARSE
        self._clearance = 0.0  # from every edge, in the follower's cost
        self._pattern: Array | bool = True  # of F's Hessian

    def applies(self, end: End) -> bool:
        exact = self.oracle.exact and not self.oracle.follows_derivatives
        suited = self.structure.linear_costs and self.structure.few_options
        return super().applies(end) and exact and suited and end.position.answered

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        if not (yield from self._is_constant(start.position)):
            return start
        try:
            return (yield from self._search(start.position, watch))
        except Unexplained:
            self.structure.linear_costs = False
        except TooManyOptions:
            self.structure.few_options = False
        return start

    def polish(self, best: End, report: Callable[[Position], None]) -> Search[End]:
        """Go the rest of the way to the edge, by a fresh belief: a long-lived one forgets its early cuts."""
        if not (self._learnt and self.applies(best)):
            return best
        self._negligible = _FINE
        self._learnt = dict.fromkeys(self._learnt)
        return (yield from self.improve(best, 0, unwatched))

    def _is_constant(self, here: Position) -> Search[bool]:
        """Whether the reply stays the same. One twin is no proof: a follower may ignore a direction."""
        directions, archive = self.oracle.region.directions, self.archive
        same_integers = ~np.delete(archive.xu - here.x, self.free, axis=1).any(axis=1)
        slopes = _FLAT * abs(archive.xu - here.x).max(axis=1)
        twins = np.flatnonzero((archive.difference(archive.xl, here.answer.x) < slopes) & same_integers)
        if len(twins) > 1 and (yield from self._are_twins(here, archive.positions[twins[-1]])):
            return True
        if self._nudged and not (self._learnt or self._has_repeated()):  # the replies have always moved
            return False
        self._nudged = True
        for nudge in _NUDGES[: None if self._learnt else 1]:  # an earlier search may have left it on an edge
            step = nudge * directions @ self.rng.normal(size=directions.shape[1])
            before, here = here, (yield from self.oracle.visit(here.x + step))
            if here.answered and (yield from self._are_twins(before, here)):
                return True
        return False

    def _has_repeated(self) -> bool:
        """Whether one of the latest visits got the reply of the one before it."""
        xu, xl = self.archive.xu[-_TAUGHT:], self.archive.xl[-_TAUGHT:]
        steps = abs(np.diff(xu, axis=0)).max(axis=1)
        return bool((self.archive.difference(xl[1:], xl[:-1]) < _FLAT * steps).any())

    def _are_twins(self, one: Position, other: Position) -> Search[bool]:
        """Whether the replies differ far less than the choices do, both in their entries and in F."""
        allowed = _FLAT * abs(one.x - other.x).max()
        if not self.archive.difference(one.answer.x, other.answer.x) < allowed:
            return False
        swapped = yield Request("predicted", one.x[None], other.answer.x[None])
        return bool(abs(swapped.objective[0] - one.F) < allowed)

    def _search(self, best: Position, watch: Watcher) -> Search[End]:
        preferences, met = yield from self._preferences(best)
        met[own := (yield from preferences.option(best))] = best
        idle, patience, models = 0.0, 10 + 2 * len(self.free), dict[bytes, _Held]()
        for visits in count(1):
            choices = [] if idle > patience else (yield from self._aims(preferences, best, own, met, models))
            if (not choices or not visits % patience) and not (yield from self._is_constant(best)):
                break  # it has left a plateau of a continuous reply
            if not choices:
                return End(best, "converged")
            visited = yield from together(map(self.oracle.visit, choices))
            if not (trials := [each for each in visited if each.answered]):
                break
            for trial in sorted(trials, key=lambda each: each.standing, reverse=True):  # the best comes last
                met[option := (yield from preferences.option(trial))] = trial
                if self.archive.difference(preferences.options[option].xl, trial.answer.x) > _BLENDED:
                    self._clearance = min(max(3 * self._clearance, _CLEARANCES[0]), _CLEARANCES[1])
            # The trials of one batch could not learn from each other, so their failures say less.
            idle = 0 if beats(trial, best, self._negligible) else idle + len(trials) ** 0.5
            if trial.standing < best.standing:
                best, own = trial, option
                if watch(best, best.z, np.inf):
                    return End(best, "abandoned")
            if preferences.belief.contradicted:
                self.structure.linear_costs = False
                break
        return End(best, "stuck")

    def _preferences(self, here: Position) -> Search[tuple[Preferences, dict[int, Position]]]:
        """Those for these integers. New ones learn from the archive, and come with a visit of each option."""
        whole, met = self.oracle.leader.box.steps > 0, {}
        if (preferences := self._learnt.get(key := here.x[whole].tobytes())) is None:
            preferences = self._learnt[key] = Preferences(self.oracle, here)
            near = [self.archive.positions[at] for at in self.archive.nearest(here.x, _TAUGHT + len(here.x))]
            for each in [each for each in near if each.x[whole].tobytes() == key][::-1]:
                met[(yield from preferences.option(each))] = each
        return preferences, met

    def _aims(
        self,
        preferences: Preferences,
        best: Position,
        own: int,
        met: dict[int, Position],
        models: dict[bytes, _Held],
    ) -> Search[list[Array]]:
        """New choices that promise a gain, in the best's cell first. An option with none leaves `met`."""
        belief, lowest, found = preferences.belief, min(best.F, self.archive.lowest), dict[bytes, Array]()
        bar = np.inf if best.violation else best.F - max(self._negligible, _STRIDE * (best.F - lowest))
        for option, near in [(own, best), *sorted(met.items(), key=lambda each: each[1].standing)]:
            if (key := near.x.tobytes()) not in models:
                models[key] = yield from self._held(near)
            before = len(found)
            for draw in range(_DRAWS + self.oracle.width):
                unknowns = belief.mean + bool(draw) * belief.root @ self.rng.normal(size=len(belief.mean))
                xu = self._inside_edge(preferences, unknowns, option, models[key], bar)
                if xu is not None:
                    if not (known := self.archive.get(xu := self.oracle.region.project(xu))):
                        found[xu.tobytes()] = xu
                    elif near is best and not draw and abs(known.x - best.x).max() > APART:
                        raise Unexplained  # the other reply that was given there has not moved the edge
                if len(found) == self.oracle.width:
                    return list(found.values())
                if draw == _DRAWS and len(found) == before:
                    met.pop(option, None)
                    break
        return list(found.values())

    def _held(self, here: Position) -> Search[_Held]:
        def values(xu: Array) -> Search[Values]:
            return (yield Request("predicted", xu, np.tile(here.answer.x, (len(xu), 1))))

        landscape, point = Landscape(values, self.free, _SECANT_ERROR), here.upper._replace(x=here.x)
        slopes, hessians = yield from landscape.curvatures(point, len(self.free), self._pattern)
        self._pattern = abs(hessians[0]) > _PROXIMITY  # the options share most of their curvature
        least = _PROXIMITY * (abs(slopes[0]).max() or 1)
        return _Held(here, Quadratic(slopes[0], definite(hessians[0] * self._pattern, least)), slopes[1:])

    def _inside_edge(
        self, preferences: Preferences, unknowns: Array, option: int, held: _Held, bar: float
    ) -> Array | None:
        """The best choice in an option's cell, less a margin for the unknown, if its F is below `bar`."""
        near, program, costs = held.position, held.objective, preferences.costs(unknowns)
        x, axes, edges = near.x[self.free], np.eye(len(self.free)), costs[option] - costs
        rows = np.vstack([edges[:, 1:], held.jacobian, axes, -axes])
        clearances = self._clearance * (np.arange(len(costs)) != option)
        room = np.r_[-edges @ np.r_[1, x] - clearances, -near.upper.constraints, 1 - x, x]
        rivals, _ = preferences.savings(np.r_[1, x], np.full(len(costs), option), np.arange(len(costs)))
        spreads = np.linalg.norm(rivals @ preferences.belief.root, axis=1)
        spreads = np.pad(spreads, (0, len(room) - len(spreads)))

        def gain(step: Array) -> float:
            return bar - near.F - program(step)

        if (edge := program.minimum(rows, room)) is None or gain(edge.x) <= 0:
            return None
        price = float(edge.multipliers @ spreads)  # of the margin, in F
        spare = (1 - _KEPT_GAIN) * gain(edge.x)
        margin = _MARGIN if _MARGIN * price <= spare else spare / price
        for share in (1, 0.3, 0.1, 0):
            inside = program.minimum(rows, room - share * margin * spreads)
            if inside is not None and gain(inside.x) > 0:
                xu = near.x.copy()
                xu[self.free] += inside.x
                return xu.clip(0, 1)
        return None
