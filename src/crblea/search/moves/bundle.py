"""A proximal bundle method (Kiwiel, 1990), for a reply with kinks, as an LP's has when xu sets its limits.

Along a ridge of F, every smooth model points into one side or the other. A bundle keeps a tangent plane of
each side that it has met, and steps to the minimum of the highest.
"""

from typing import Any, NamedTuple

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.quadratic import Quadratic
from crblea.numerics.searches import Search, together
from crblea.search.moves.move import FAIR, GOOD, End, Move, Watcher

_FIRST_STEP = 0.05  # along a kink at which another move is stuck
_SHORTEST = 1e-5  # over shorter steps, the error of a user's solver spoils the differences
_GROWTH = 3  # of the steps after a good one, and their shrinkage after one that no plane explains
_MOST_UNEXPLAINED = 6  # such steps, which show that F is curved or noisy rather than made of planes
_ONWARD = 0.1  # how far a slope may be hoped to go on
_NEGLIGIBLE = 1e-7  # a gain in F that is not worth a visit
_ASIDE = 0.03  # of a step: how far from a visit, which often lies on a kink, its plane is measured
_DIFFERENCE = 0.03  # of that distance, so that the differences stay on one side of the kink
_PENALTY = 100  # on the excess of a constraint; above the multipliers of functions that vary by about 1
_CONCAVITY = 0.1  # a plane measured at distance d is lowered by at least this times d², since F may bend


class _Tangent(NamedTuple):
    """F and the leader's constraints at x, and their gradients."""

    x: Array
    values: Array
    gradients: Array


class Bundle(Move):
    def applies(self, end: End) -> bool:
        """Its short differences need exact replies, and no jump between them."""
        return super().applies(end) and self.oracle.exact and not self.archive.on_cliff(end.position)

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        return self.stuck_on_cliff((yield from self._descend(start.position, watch)))

    def _descend(self, here: Position, watch: Watcher) -> Search[End]:
        size, radius = self.oracle.region.directions.shape[1], _FIRST_STEP
        bundle, measured, unexplained = (yield from self._tangent(here.x, radius)), here, 0
        while bundle and unexplained < _MOST_UNEXPLAINED:
            xu, promised = self._step(here, bundle, radius)
            if promised < _NEGLIGIBLE and measured is here:
                return End(here, "stuck" if here.excess else "converged")
            if promised < _NEGLIGIBLE:  # F may have a side here that no plane has shown yet
                bundle, measured = [*(yield from self._tangent(here.x, 0)), *bundle], here
                continue
            if (length := abs(xu - here.x).max()) < _SHORTEST:
                break
            if watch(here, here.z, promised * max(_ONWARD / length, 1)):
                return End(here, "abandoned")
            early = [self._tangent(xu, length)] if self.oracle.width > size + 1 else []  # in the same batch
            searches: list[Search[Any]] = [self.oracle.visit(xu), *early]
            trial, *planes = yield from together(searches)
            if trial.upper.failed:
                break
            ratio = (_merit(here) - _merit(trial)) / promised
            if planes or ratio < GOOD:
                new = planes[0] if planes else (yield from self._tangent(trial.x, length))
                bundle = [*new, *bundle[: 3 * size + 3]]
            if ratio > FAIR:
                here, radius = trial, radius * (_GROWTH if ratio > GOOD else 1)
            elif _height(here, bundle, xu) < _merit(here) - promised / 2:  # no plane explains the failure
                radius, unexplained = radius / _GROWTH, unexplained + 1
        return End(here, "stuck")

    def _tangent(self, at: Array, length: float) -> Search[list[_Tangent]]:
        """The plane beside the end of a step of this length; none if the follower has no answer there."""
        region, aside = self.oracle.region, _ASIDE * max(length, 100 * _SHORTEST)
        x = self._beside(at, aside)
        choices = [x, *(x + _DIFFERENCE * aside * region.directions.T)]
        found = yield from together(map(self.oracle.visit, choices))
        if any(each.upper.failed for each in found):
            return []
        xs, values = np.array([each.x for each in found]), np.array([each.upper.columns for each in found])
        slopes = np.linalg.lstsq((xs[1:] - xs[0]) @ region.directions, values[1:] - values[0], rcond=1e-3)[0]
        return [_Tangent(xs[0], values[0], (region.directions @ slopes).T)]

    def _beside(self, x: Array, distance: float) -> Array:
        """A point toward the inside of the region, so that there is room for differences."""
        region, rng = self.oracle.region, self.oracle.run.rng
        pulls = (rng.random((2, len(x))) - x) @ region.directions @ region.directions.T
        inward = np.sum([region.project(x + each) - x for each in pulls], axis=0)
        return x + distance * inward / (abs(inward).max() or 1)

    def _step(self, here: Position, bundle: list[_Tangent], radius: float) -> tuple[Array, float]:
        """The minimum of the highest plane plus a curvature. One plane alone gives a step of `radius`."""
        region, (heights, slopes) = self.oracle.region, _planes(here, bundle)
        size = region.directions.shape[1]
        # The unknowns are the step along the directions, the rise in F, and the excess of the constraints.
        rows = np.zeros((*heights.shape, size + 2))
        rows[..., :size], rows[:, 0, -2], rows[:, 1:, -1] = slopes @ region.directions, -1, -1
        walls = np.vstack([region.rows @ region.directions, region.directions, -region.directions])
        room = np.r_[region.limits - region.rows @ here.x, 1 - here.x, here.x].clip(min=0)
        steepness = np.linalg.norm(rows[:, 0, :size], axis=1).min() + here.excess * _PENALTY + _NEGLIGIBLE
        curvatures = np.r_[np.full(size, steepness / radius), 0.1 / (steepness * radius), _PENALTY / radius]
        found = Quadratic(np.r_[np.zeros(size), 1, _PENALTY], np.diag(curvatures)).minimum(
            np.vstack([rows.reshape(-1, size + 2), np.pad(walls, ((0, 0), (0, 2))), -np.eye(size + 2)[-1]]),
            np.r_[(np.eye(1, heights.shape[1]) * here.F - heights).ravel(), room, 0],
        )
        xu = here.x if found is None else region.project(here.x + region.directions @ found.x[:size])
        return xu, _merit(here) - _height(here, bundle, xu)


def _planes(here: Position, bundle: list[_Tangent]) -> tuple[Array, Array]:
    """The heights at `here` and the slopes. A plane that passes above is lowered to as far below."""
    x, values, slopes = map(np.array, zip(*bundle, strict=True))
    errors = abs(here.upper.columns - values - np.einsum("kcm,km->kc", slopes, here.x - x))
    errors = np.maximum(errors, (errors > 1e-9) * _CONCAVITY * ((here.x - x) ** 2).sum(axis=1)[:, None])
    return here.upper.columns - (errors - errors.min(axis=0)), slopes


def _height(here: Position, bundle: list[_Tangent], xu: Array) -> float:
    """The merit that the bundle predicts at xu."""
    heights, slopes = _planes(here, bundle)
    F, *constraints = (heights + slopes @ (xu - here.x)).max(axis=0)
    return F + _PENALTY * max([0, *constraints])


def _merit(here: Position) -> float:
    return here.F + _PENALTY * here.excess
