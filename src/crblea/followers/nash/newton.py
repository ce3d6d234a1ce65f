"""Newton's method on all players' optimality conditions at once. It converges where taking turns cycles."""

from copy import copy

import numpy as np
from scipy.linalg import block_diag, null_space

from crblea.followers.method import FINE
from crblea.followers.nash.player import Player
from crblea.followers.ties import descend_on
from crblea.numerics import Array
from crblea.numerics.complementarity import Conditions
from crblea.numerics.landscape import Landscape
from crblea.numerics.programs import Polyhedron
from crblea.numerics.searches import Search, together

_ITERATIONS = 20
_CONTRACTION = 0.5  # a step must be this much shorter than the last, or the derivatives are measured afresh
_FLAT_CONTRACTION = 0.02
_MOST_MEASURED = 6  # times in one search
_NEGLIGIBLE = 1e-5  # a share that the error of second differences explains


class _Derivatives:
    """One player's slopes, (1 + constraints, free), and the rows of its Hessians for its own variables."""

    def __init__(self, player: Player, free: Array) -> None:
        self.player, self.free, self.own = player, free, np.isin(free, player.part)
        self.slopes = self.hessians = np.empty(0)
        self.constraints = np.empty(0)
        self.flat = False

    def measure(self, xu: Array, xl: Array, afresh: bool) -> Search[bool]:
        """Bring all up to date at xl, the Hessians only if `afresh`. False if the player's functions fail."""
        order = np.argsort(self.own, kind="stable")
        point = yield from self.player.landscape(xu, self.free).at(xl)
        if point.failed:
            return False
        if afresh:
            landscape = self.player.landscape(xu, self.free[order])
            slopes, hessians = yield from landscape.curvatures(point, int(self.own.sum()))
            self.slopes, self.hessians = slopes[:, order.argsort()], hessians[..., order.argsort()]
            self.flat = abs(self.hessians[0][:, self.own]).max() < _NEGLIGIBLE * abs(self.hessians[0]).max()
        needed = self.own | self.slopes[1:].any(axis=0)
        slopes, _ = yield from self.player.landscape(xu, self.free[needed]).slopes(point)
        self.slopes, self.constraints = self.slopes.copy(), point.constraints
        self.slopes[:, needed] = slopes
        return True

    def conditions(self, x: Array, multipliers: Array | None) -> Conditions:
        """Its rows of the conditions, with each constraint scaled to a slope of 1."""
        count, axes = self.player.scale.equalities, np.eye(len(x))[self.own]
        kept = len(self.constraints) - count
        limits = -self.constraints[:kept]
        limits[kept - count :] = (limits[kept - count :] + self.constraints[kept:]) / 2
        rows = np.vstack([self.slopes[1 : kept + 1], axes, -axes])
        lengths = np.linalg.norm(rows, axis=1).clip(min=FINE)
        weights = np.zeros(kept) if multipliers is None else multipliers[:kept] / lengths[:kept]
        jacobian = np.tensordot(np.r_[1, weights], self.hessians[: kept + 1], 1)
        # Mirroring negative curvature keeps the steps away from a player's maximum.
        curvatures, directions = np.linalg.eigh(jacobian[:, self.own])
        jacobian[:, self.own] = directions * abs(curvatures) @ directions.T
        rows = rows / lengths[:, None]
        limits = np.r_[limits, 1 - x[self.own], x[self.own]] / lengths
        equal = np.isin(np.arange(len(rows)), range(kept - count, kept))
        return Conditions(self.slopes[0, self.own], jacobian, rows, limits, equal, rows[:, self.own].T)


class Newton:
    """Works on the `free` (continuous) variables of a game, and keeps its derivatives from task to task."""

    def __init__(self, players: list[Player], free: Array) -> None:
        self.free = free
        self._players = [_Derivatives(each, free) for each in players if np.isin(each.part, free).any()]
        self._multipliers = np.empty(0)

    def fork(self) -> "Newton":
        """A copy for one search, since several may run at once. Arrays are replaced, never changed."""
        fork = copy(self)
        fork._players = [copy(each) for each in self._players]
        return fork

    def solve(self, xu: Array, xl: Array) -> Search[Array | None]:
        """Where the conditions hold, if that is found from xl."""
        # A player with no curvature of its own is held in place only by a very exact balance of the others.
        flat = any(each.flat for each in self._players)
        afresh, measured, last = flat or not self._multipliers.size, 0, np.inf
        before: tuple[Array, Array] | None = None
        for _ in range(_ITERATIONS):
            measured += afresh
            if measured > _MOST_MEASURED or not (yield from self._measure(xu, xl, afresh)):
                return None
            if before is not None and not afresh:
                self._update(*before)
            step = self._conditions(xl).solve(self._multipliers)
            xl, length = xl.copy(), abs(step.x).max()
            xl[self.free] = (xl[self.free] + step.x).clip(0, 1)
            self._multipliers, before = step.multipliers, (step.x, self._gradient())
            if length < FINE:
                return xl if step.solved else None
            afresh, last = length > (_FLAT_CONTRACTION if flat else _CONTRACTION) * last, length
        return None

    def has_neighbours(self, xl: Array) -> bool:
        """Whether the equilibrium just solved for lies on a continuum of them."""
        return any(moves.size for moves, _, _ in self._pieces(xl))

    def aims(self, xu: Array, xl: Array, leader: Landscape) -> Search[list[Array]]:
        """The points of that continuum that are best for the leader, as far as the derivatives show."""
        if not self.has_neighbours(xl) or not (yield from self._measure(xu, xl, afresh=True)):
            return []
        placed, aims = np.eye(len(xl))[self.free], []
        for moves, rows, limits in self._pieces(xl):
            if moves.size:
                normals, rows = null_space(moves.T @ placed).T, rows @ placed
                face = (
                    Polyhedron.box(0 * xl)
                    .cut(rows, limits + rows @ xl)
                    .cut(normals, normals @ xl, equal=True)
                )
                aims.append((yield from descend_on(face, leader, xl)))
        return [aim for aim in aims if abs(aim - xl).max() > _NEGLIGIBLE]

    def _pieces(self, xl: Array) -> list[tuple[Array, Array, Array]]:
        """The equilibria that keep all active constraints, and those that leave a player's own slack ones."""
        conditions = self._conditions(xl)
        shared = (conditions.rows != conditions.normals.T).any(axis=1)
        slack = conditions.active & ~conditions.equal & ~shared & (self._multipliers < _NEGLIGIBLE)
        choices = [slack, np.zeros_like(slack)][: 1 + slack.any()]
        return [conditions.neighbours(self._multipliers, released) for released in choices]

    def _measure(self, xu: Array, xl: Array, afresh: bool) -> Search[bool]:
        return all((yield from together(each.measure(xu, xl, afresh) for each in self._players)))

    def _gradient(self) -> Array:
        return np.concatenate([each.slopes[0, each.own] for each in self._players])

    def _update(self, step: Array, gradient: Array) -> None:
        """Broyden's update of the objectives' Hessians, from a step that began at this gradient."""
        if abs(step).max() < _NEGLIGIBLE:
            return
        for each in self._players:
            start, gradient = np.split(gradient, [each.own.sum()])
            miss = each.slopes[0, each.own] - start - each.hessians[0] @ step
            each.hessians = each.hessians.copy()
            each.hessians[0] += np.outer(miss, step / (step @ step))

    def _conditions(self, xl: Array) -> Conditions:
        parts, rest = [], self._multipliers
        for each in self._players:
            parts.append(part := each.conditions(xl[self.free], rest if rest.size else None))
            rest = rest[len(part.limits) :]
        gradient, jacobian, rows, limits, equal, normals = zip(*parts, strict=True)
        if not self._multipliers.size:
            self._multipliers = np.zeros(sum(map(len, limits)))
        stacked = map(np.concatenate, (gradient, jacobian, rows, limits, equal))
        return Conditions._make([*stacked, block_diag(*normals)])
