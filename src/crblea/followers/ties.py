"""Among the equally good answers of a linear or quadratic follower, the best for the leader."""

from contextlib import suppress

import numpy as np
from scipy.linalg import null_space

from crblea.evaluation.scale import MARGIN
from crblea.evaluation.units import Box
from crblea.followers.method import FINE, Misfit, Task
from crblea.followers.model import Expansion, Model
from crblea.numerics import Array
from crblea.numerics.landscape import Landscape
from crblea.numerics.programs import Optimum, Polyhedron, least_violating, minimum
from crblea.numerics.searches import Request, Search, Values
from crblea.numerics.sqp import sqp

_PARALLEL = 1e-12  # the share of a slope that may lie outside a direction which it follows
_LINEARISATIONS = 8


class Ties:
    """If the leader's functions are affine in xl too, a second program settles a tie. Else a search does."""

    def __init__(self, upper: Box | None = None) -> None:
        self.upper = upper  # if given, the model learns how it depends on xu
        self._model: Model | None = None
        self._tried = False

    def settle(self, task: Task, found: Optimum) -> Search[Array]:
        if not found.face.steps.any() and not found.face.directions().size:
            return found.x
        with suppress(Misfit):
            if (model := (yield from self._affine(task))) is not None:
                return _best(found, (yield from model.at(task.xu)))
        if found.face.steps.any():
            return (yield from _linearised(task, found))
        return (yield from descend_on(found.face, leader_at(task.xu), found.x))

    def _affine(self, task: Task) -> Search[Model | None]:
        if not self._tried:
            self._tried, model = True, Model(leader_at, task.box, task.rng)
            yield from model.fit(task.xu)
            if self.upper is not None:
                yield from model.study(self.upper)
            self._model = model
        return self._model


def _best(found: Optimum, leader: Expansion) -> Array:
    """The leader's program over the face. If its constraints cannot be met there, the nearest miss."""
    costs, face = leader.slopes[0], found.face
    allowed = face.cut(leader.slopes[1:], -leader.offsets[1:])
    if len(allowed.rows) == len(face.rows) and _is_level(face, costs):
        return found.x
    if (best := minimum(allowed, costs, None, 0.0)) is not None:
        return best.x
    nearest = least_violating(allowed, soft=np.arange(len(allowed.rows)) >= len(face.rows))
    return found.x if nearest is None else nearest


def _is_level(face: Polyhedron, costs: Array) -> bool:
    """Whether these costs are the same all over the face, as in a zero-sum game."""
    if not face.steps.any():
        across = costs @ face.directions()
    else:  # the last row holds the follower's own costs, unless it has none
        own = face.rows[-1:]
        across = costs - own.T @ np.linalg.lstsq(own.T, costs)[0]
    return bool(abs(across).max() <= _PARALLEL * abs(costs).max())


def leader_at(xu: Array) -> Landscape:
    """The leader's functions of xl alone. No variable is listed as free."""

    def values(xl: Array) -> Search[Values]:
        return (yield Request("predicted", np.tile(xu, (len(xl), 1)), xl))

    return Landscape(values, np.empty(0, dtype=int))


def descend_on(face: Polyhedron, leader: Landscape, xl: Array) -> Search[Array]:
    """The best point of a face that SQP finds from xl. Its differences leave the face, but not the box."""
    moves = face.directions()
    free = np.flatnonzero(abs(moves).max(axis=1, initial=0) > _PARALLEL)
    normals = null_space(moves[free].T).T @ np.eye(len(xl))[free]
    bearing = ~face.equal & (abs(face.rows @ moves).max(axis=1, initial=0) > _PARALLEL)
    rows = np.vstack([face.rows[bearing], normals, -normals])
    room = np.r_[(face.limits - face.rows @ xl)[bearing].clip(min=0), np.full(2 * len(normals), MARGIN)]

    def values(points: Array) -> Search[Values]:
        F, violation, constraints = yield from leader.values(points)
        outside = (points - xl) @ rows.T - room
        return Values(
            F, violation + (outside - MARGIN).clip(min=0).sum(axis=1), np.hstack([constraints, outside])
        )

    landscape = Landscape(values, free)
    start = yield from landscape.at(xl)
    end = (yield from sqp(landscape, start, FINE)).point
    if end.standing < start.standing and (rows @ (end.x - xl) <= room + MARGIN).all():
        return (xl + moves @ (moves.T @ (end.x - xl))).clip(0, 1)
    return xl


def _linearised(task: Task, found: Optimum) -> Search[Array]:
    """Successive mixed-integer programs on the leader's secants, in a box that shrinks when one misleads."""
    face, leader, reach = found.face, leader_at(task.xu), 1.0
    best = yield from leader.at(found.x)
    for _ in range(_LINEARISATIONS):
        strides = np.where(face.steps, face.steps, FINE) * np.where(best.x < 0.5, 1, -1)
        beside = yield from leader.points(task.box.snap(best.x + np.diag(strides)))
        if best.failed or any(each.failed for each in beside):
            break
        slopes = (np.array([each.columns for each in beside]) - best.columns).T / strides
        secants = Expansion(best.columns - slopes @ best.x, slopes, None)
        while True:
            low, high = (task.box.snap(best.x + side) for side in (-reach, reach))
            x = _best(Optimum(best.x, face._replace(low=low, high=high)), secants)
            if (length := abs(x - best.x).max()) < FINE:
                return best.x
            if (trial := (yield from leader.at(x))).standing < best.standing:
                best = trial
                break
            reach = min(reach, length) / 2
    return best.x
