"""Trust-region descent on F at a model of the follower's reply. Only the reply is modelled, since F is cheap.

So a kink or a constraint in the leader's own functions costs no visits. When a step fails, the model is either
too uncertain, and is mended by probes, or the reply is too curved, and the region shrinks.
"""

import numpy as np

from crblea.followers.position import Position
from crblea.leaders.move import End, Move, Outlook, Watcher
from crblea.leaders.scout import Scout
from crblea.numerics import Array
from crblea.numerics.interpolation import LocalModel
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Request, Search, Values, together
from crblea.numerics.sqp import sqp

_LAST_RADIUS = 1e-4  # over shorter steps, the error of a user's solver spoils the slopes
_NEGLIGIBLE = 1e-8  # a gain in F that is not worth a visit
_FAIR, _GOOD = 0.1, 0.7  # shares of the promised gain: the step is a success; the region may grow
_UNKNOWN = 0.7  # the uncertainty of a slope above which it is probed before the first step
_TOLERATED = 0.01, 0.5  # the least and most uncertainty of a slope that is put up with later
_CLOSE, _KINKED = 0.01, 10  # within this radius, slopes that change over fewer radii than this show a kink
_NEARBY = 0.7  # the distance beyond which earlier visits do not stand in for the first probes
_SHRINKAGE = 0.8  # of the region, when a step has failed and the model may be to blame


class Surrogate(Move):
    def __init__(self, scout: Scout) -> None:
        self.scout = scout

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        if start.position.upper.failed or not self.scout.region.directions.size:
            return start
        return (yield from _Descent(self.scout, start.position, radius).run(watch))


class _Descent:
    def __init__(self, scout: Scout, here: Position, radius: float) -> None:
        self.scout, self.here, self.radius = scout, here, radius
        self.weight = 10.0  # of the constraints' excess in the merit function
        self.jacobian: Array | None = None  # of the reply, as last modelled
        self.hessian: Array | None = None  # of F at the modelled reply

    def merit(self, each: Position | Point) -> float:
        return each.standing[1] + self.weight * each.excess

    def run(self, watch: Watcher) -> Search[End]:
        before, promised = self.here, np.inf
        yield from self.probe(self.model(_NEARBY), _UNKNOWN, None)
        while self.radius > _LAST_RADIUS:
            here, model = self.here, self.model()
            aim = yield from self.minimum(model)
            restores = aim.excess < 0.5 * here.excess
            if restores:
                self.weight = max(self.weight, 2 * (aim.objective - here.F) / (here.excess - aim.excess))
            promised, length = self.merit(here) - self.merit(aim), abs(aim.x - here.x).max()
            ratio = 0.0
            if hopeful := promised > _NEGLIGIBLE or restores:
                (trial,) = yield from self.visit([aim.x])
                ratio = (self.merit(here) - self.merit(trial)) / promised
            if ratio > _FAIR:
                self.radius = min(max(self.radius / 2, length * (2 if ratio > _GOOD else 1)), 0.5)
                if watch(self.here, Outlook(self.here.z, np.inf)):
                    return End(self.here, "abandoned")
                continue
            model = self.model() if hopeful else model
            if hopeful and self.radius < _CLOSE and model.length < _KINKED * self.radius:
                return End(self.here, "stuck")
            tolerance = np.clip(2 * self.radius / model.length, *_TOLERATED)
            if (yield from self.probe(model, tolerance, 1 + len(here.x) // 4)):
                self.radius *= _SHRINKAGE if hopeful else 1
                continue
            change = abs(self.merit(before) - self.merit(self.here)) + promised
            if watch(self.here, Outlook(self.here.z, change if model.length > _KINKED * self.radius else np.inf)):
                return End(self.here, "abandoned")
            before, self.radius = self.here, max(min(self.radius, length) / 2, self.radius / 10)
        return End(self.here, "stuck" if promised > 100 * _NEGLIGIBLE or self.here.excess else "converged")

    def visit(self, choices: list[Array]) -> Search[list[Position]]:
        found = yield from together(map(self.scout.visit, choices))
        self.here = min([self.here, *found], key=self.merit)
        return found

    def model(self, within: float = np.inf) -> LocalModel:
        archive, here = self.scout.archive, self.here
        near = archive.nearest(here.x, 3 * len(here.x) + 10)
        distances = np.linalg.norm(archive.xu[near] - here.x, axis=1)
        near = near[(distances > 0) & (distances < within)]
        return LocalModel(
            archive.xu[near] - here.x, archive.xl[near] - here.answer.x, self.radius, self.jacobian
        )

    def minimum(self, model: LocalModel) -> Search[Point]:
        """Where F is least within the trust region, if the follower replies as modelled."""
        here, self.jacobian = self.here, model.jacobian
        low = (here.x - self.radius).clip(min=0)
        width = (here.x + self.radius).clip(max=1) - low
        free = np.flatnonzero(self.scout.leader.box.steps == 0)

        def values(shares: Array) -> Search[Values]:
            xu = low + shares * width
            return (yield Request("predicted", xu, here.answer.x + model(xu - here.x)))

        scale = np.outer(width[free], width[free])
        start = here.upper._replace(x=(here.x - low) / width)
        hessian = None if self.hessian is None else self.hessian * scale
        found = yield from sqp(Landscape(values, free), start, 1e-3, hessian, iterations=8)
        self.hessian = None if found.hessian is None else found.hessian / scale
        return found.point._replace(x=self.scout.region.project(low + found.x * width))

    def probe(self, model: LocalModel, tolerance: float, most: int | None) -> Search[list[Position]]:
        """Visit choices along the directions in which the model's slope is least known."""
        region, x, choices = self.scout.region, self.here.x, []
        directions, deviations = model.uncertainty(region.directions)
        for direction in directions[deviations > tolerance][:most]:
            sides = [region.project(x + sign * self.radius * direction) for sign in (1, -1)]
            sides = [xu for xu in sides if self.scout.archive.get(xu) is None]
            xu = max(sides, key=lambda xu: abs((xu - x) @ direction), default=x)
            if abs((xu - x) @ direction) > 0.2 * self.radius:
                choices.append(xu)
        return (yield from self.visit(choices))
