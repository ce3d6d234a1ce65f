"""For a reply that jumps between options and is constant in between, as when the leader sets an LP's prices.

The choices of xu that get one reply form its cell, and the best of them lies on the cell's edge. The edge is
predicted from the follower's `Preferences`. A visit just inside it either improves on the best so far, or
meets another reply, which moves the predicted edge.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from crblea.followers.check import beats
from crblea.followers.position import Position
from crblea.leaders.move import End, Move, Outlook, Watcher
from crblea.leaders.preferences import NotAffine, Preferences, same_reply
from crblea.leaders.scout import Scout
from crblea.numerics import Array
from crblea.numerics.quadratic import Quadratic
from crblea.numerics.searches import Search

_NUDGES = 3e-4, 1e-5  # steps that seldom leave a cell, and that a continuous reply shows
_COARSE, _FINE = 2e-4, 1e-7  # gains in F that are not worth a visit: at first, and for the final answer
_STRIDE = 0.1  # the share of the way to the best F so far that a gain must cover
_MARGIN = 2  # standard deviations by which to stay inside a predicted edge
_KEPT_GAIN = 0.5  # the share of the promised gain that the margin must leave
_DRAWS = 3  # from the belief, to look for a gain that its mean does not show
_PROXIMITY = 1e-4  # a curvature small enough to leave an LP's solution as it is, and make it unique


class Cells(Move):
    def __init__(self, scout: Scout) -> None:
        self.scout, self.rng = scout, scout.run.rng
        self.free = np.flatnonzero(scout.leader.box.steps == 0)
        self._learnt: dict[bytes, Preferences] = {}  # for each choice of the leader's integers
        self._negligible = _COARSE
        self._refuted = False  # the follower has proved not to choose as modelled

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        if self._refuted or not (yield from self._is_constant(start.position)):
            return start
        try:
            return (yield from self._search(start.position, watch))
        except NotAffine:
            self._refuted = True
            return start

    def polish(self, best: Position) -> Search[None]:
        """Go the rest of the way to the edge."""
        if self._learnt:
            self._negligible = _FINE
            yield from self.improve(End(best, "stuck"), 0, lambda *_: False)

    def _is_constant(self, here: Position) -> Search[bool]:
        """Whether the reply stays the same. One twin is no proof: a follower may ignore a direction."""
        region, archive = self.scout.region, self.scout.archive
        if here.excess == np.inf:
            return False
        same_integers = ~np.delete(archive.xu - here.x, self.free, axis=1).any(axis=1)
        if np.count_nonzero(same_reply(archive.xl, here.answer.x) & same_integers) > 2:
            return True
        for nudge in _NUDGES[: 1 + bool(self._learnt)]:  # an earlier search may have left it on an edge
            step = nudge * region.directions @ self.rng.normal(size=region.directions.shape[1])
            before, here = here, (yield from self.scout.visit(region.project(here.x + step)))
            if same_reply(before.answer.x, here.answer.x):
                return True
        return False

    def _search(self, best: Position, watch: Watcher) -> Search[End]:
        preferences, met = yield from self._preferences(best)
        met[own := (yield from preferences.option(best))] = best
        idle, patience = 0, 10 + 2 * len(self.free)
        for visits in count(1):
            aims = (xu for xu in self._aims(preferences, best, own, met) if not self.scout.archive.get(xu))
            xu = None if idle > patience else next(aims, None)
            if (xu is None or not visits % patience) and not (yield from self._is_constant(best)):
                break  # it has left a plateau of a continuous reply
            if xu is None:
                return End(best, "converged")
            trial = yield from self.scout.visit(xu)
            if trial.upper.failed or trial.answer.point.violation:
                break
            idle = 0 if beats(trial, best, self._negligible) else idle + 1
            met[option := (yield from preferences.option(trial))] = trial
            if trial.standing < best.standing:
                best, own = trial, option
                if watch(best, Outlook(best.z, np.inf)):
                    return End(best, "abandoned")
            if preferences.belief.contradicted:
                self._refuted = True
                break
        return End(best, "stuck")

    def _preferences(self, here: Position) -> Search[tuple[Preferences, dict[int, Position]]]:
        """Those for these integers. New ones learn from the archive, and come with a visit of each option."""
        whole, met = self.scout.leader.box.steps > 0, {}
        if (key := here.x[whole].tobytes()) not in self._learnt:
            knows_f = self.scout.run.evaluator.has_lower_functions
            self._learnt[key] = Preferences(self.free, knows_f, len(here.answer.x), self.rng)
            for each in [each for each in self.scout.archive.positions if each.x[whole].tobytes() == key]:
                met[(yield from self._learnt[key].option(each))] = each
        return self._learnt[key], met

    def _aims(
        self, preferences: Preferences, best: Position, own: int, met: dict[int, Position]
    ) -> Iterator[Array]:
        """Choices that promise a gain: in the best's own cell first. An option without one leaves `met`."""
        belief, elite = preferences.belief, self.scout.archive.best or best
        bar = np.inf if best.violation else best.F - max(self._negligible, _STRIDE * (best.F - elite.F))
        others = sorted(met.items(), key=lambda each: each[1].standing)
        for option, near in [(own, best), *others]:
            for draw in range(1 + _DRAWS):
                unknowns = belief.mean + bool(draw) * belief.root @ self.rng.normal(size=len(belief.mean))
                if (xu := self._inside_edge(preferences, unknowns, option, near, bar)) is not None:
                    yield xu
            met.pop(option, None)

    def _inside_edge(
        self, preferences: Preferences, unknowns: Array, option: int, near: Position, bar: float
    ) -> Array | None:
        """The best choice in an option's cell, less a margin for the unknown, if its F is below `bar`."""
        x, costs, axes = near.x[self.free], preferences.costs(unknowns), np.eye(len(self.free))
        objective, *constraints = preferences.options[option].leader
        planes = np.vstack([costs[option] - costs, *constraints])
        rows, room = np.vstack([planes[:, 1:], axes, -axes]), np.r_[-planes @ np.r_[1, x], 1 - x, x]
        rivals, _ = preferences.savings(np.r_[1, x], np.full(len(costs), option), np.arange(len(costs)))
        spreads = np.linalg.norm(rivals @ preferences.belief.root, axis=1)
        spreads = np.pad(spreads, (0, len(room) - len(spreads)))
        program = Quadratic(objective[1:], _PROXIMITY * (abs(objective[1:]).max() or 1) * axes)
        edge = program.minimum(rows, room)
        if edge is None or (gain := bar - objective @ np.r_[1, x + edge.x]) <= 0:
            return None
        price = float(edge.multipliers @ spreads)  # of the margin, in F
        margin = _MARGIN if _MARGIN * price <= (1 - _KEPT_GAIN) * gain else (1 - _KEPT_GAIN) * gain / price
        for share in (1, 0.3, 0.1, 0):
            inside = program.minimum(rows, room - share * margin * spreads)
            if inside is not None and objective @ np.r_[1, x + inside.x] < bar:
                xu = near.x.copy()
                xu[self.free] += inside.x
                return xu.clip(0, 1)
        return None
