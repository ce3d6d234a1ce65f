"""Trust-region descent on F at a model of the follower's reply. F is cheap, so only the reply is modelled.

A kink or a constraint in the leader's own functions therefore costs no visits. When a step fails, either the
model is too uncertain, and probes mend it, or the reply is too curved, and the region shrinks.

Replies often end where an amount in them runs out. Once a step has shown that, later ones stop just short.
"""

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.interpolation import LocalModel
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Request, Search, Values, together
from crblea.numerics.sqp import sqp
from crblea.search.moves.descent.sensitivity import Sensitivity
from crblea.search.moves.move import FAIR, GOOD, End, Move, Watcher
from crblea.search.oracle import Oracle
from crblea.search.region import ROUNDING

_LAST_RADIUS = 1e-4  # over shorter steps, the error of a user's solver spoils the slopes
_NEGLIGIBLE = 1e-8  # a gain in F that is not worth a visit
_UNKNOWN = 0.7  # the uncertainty of a slope above which it is probed before the first step
_NEARBY = 0.7  # the distance beyond which earlier visits do not stand in for those probes
_TOLERATED = 0.01, 0.5  # the least and most uncertainty of a slope that is put up with later
_SHRINKAGE = 0.8  # of the region, when a step has failed and the model may be to blame
_CLOSE, _KINKED = 0.01, 10  # within this radius, slopes that change over fewer radii than this show a kink
_TANGENT = 0.01  # of the radius: where slopes that f predicts enter the model, as if probed
_MODELLED = 120  # visits at most, unless that is too few for the slopes; twice a quadratic's terms serve best
_BESIDE = 0.1  # of a step: how far from its end a batch probes, so that the next step has fresh slopes
_KEPT = 0.01  # of an amount that runs out, by a step toward that
_SOLVE = 500  # evaluations of f that are taken to cost as much as a visit


class Surrogate(Move):
    def applies(self, end: End) -> bool:
        return super().applies(end) and end.position.answered and not self.oracle.follows_derivatives

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        if self.archive.scarce:
            radius *= self.archive.reach[self.free].max()
        return self.stuck_on_cliff((yield from _Descent(self.oracle, start.position, radius).run(watch)))


class _Descent:
    def __init__(self, oracle: Oracle, here: Position, radius: float) -> None:
        self.oracle, self.here, self.radius = oracle, here, radius
        self.free = oracle.free
        self.weight = 10.0  # of the constraints' excess in the merit function
        self.jacobian: Array | None = None  # of the reply, as last modelled
        self.hessian: Array | None = None  # of F at the modelled reply
        self.tangent: Array | None = None  # the reply's Jacobian here, as f predicts it
        self.limiting = np.zeros(len(here.answer.x), dtype=bool)  # the amounts that have been seen to run out
        follower, m = oracle.leader.follower, len(self.free)
        affordable = follower.box.size * (m + follower.box.size / 2) < _SOLVE * m
        self.sensitivity = (
            Sensitivity(oracle.leader) if follower.method.differentiable and affordable else None
        )

    def run(self, watch: Watcher) -> Search[End]:
        before, promised = self.here, np.inf
        yield from self.predict()
        yield from self.probe(self.model(_NEARBY), _UNKNOWN, self.oracle.affordable(len(self.free)))
        while self.radius > _LAST_RADIUS:
            model = self.model()
            promised, length, ratio = yield from self.step(model)
            if np.isnan(ratio):
                continue
            if ratio > FAIR:
                self.radius = min(max(self.radius / 2, length * (2 if ratio > GOOD else 1)), 0.5)
                if watch(self.here, self.here.z, np.inf):
                    return End(self.here, "abandoned")
                yield from self.predict()
                continue
            model = self.model() if promised else model
            kinked = model.length < _KINKED * self.radius
            if promised and kinked and self.radius < _CLOSE:
                break
            tolerance = np.clip(2 * self.radius / model.length, *_TOLERATED)
            if (yield from self.probe(model, tolerance, 1 + len(self.free) // 4)):
                self.radius *= _SHRINKAGE if promised else 1
                continue
            change = abs(self.merit(before) - self.merit(self.here)) + promised
            if watch(self.here, self.here.z, np.inf if kinked else change):
                return End(self.here, "abandoned")
            before, self.radius = self.here, max(min(self.radius, length) / 2, self.radius / 10)
        return End(self.here, "stuck" if promised > 100 * _NEGLIGIBLE or self.here.excess else "converged")

    def merit(self, each: Position | Point) -> float:
        return each.standing[1] + self.weight * each.excess

    def step(self, model: LocalModel) -> Search[tuple[float, float, float]]:
        """Visit the model's minimum. Returns the gain promised, the length, and the share of it gained.

        That share is NaN if an amount has run out, which is no fault of the model.
        """
        here, aim = self.here, (yield from self.minimum(model))
        if restores := aim.excess < here.excess / 2:
            self.weight = max(self.weight, 2 * (aim.objective - here.F) / (here.excess - aim.excess))
        promised, length = self.merit(here) - self.merit(aim), abs(aim.x - here.x).max()
        if promised < max(_NEGLIGIBLE, self.oracle.negligible) and not restores:
            return 0.0, length, 0.0
        beside = self.probes(model, aim.x, _BESIDE * length, 0, self.oracle.width - 1)
        trial, *_ = yield from self.visit([aim.x, *beside])
        if not trial.answered and (new := self.run_out(model, aim.x) & ~self.limiting).any():
            self.limiting |= new
            return promised, length, np.nan
        return promised, length, (self.merit(here) - self.merit(trial)) / promised

    def run_out(self, model: LocalModel, xu: Array) -> Array:
        """The entries that the model has below zero at xu, though no reply has."""
        zero, archive = self.oracle.follower.box.idle, self.oracle.archive
        least = zero - _NEGLIGIBLE * archive.scales
        return (self.here.answer.x + model(xu - self.here.x) < least) & (archive.xl >= least).all(axis=0)

    def visit(self, choices: list[Array]) -> Search[list[Position]]:
        found = yield from together(map(self.oracle.answer, choices))
        if (best := min([self.here, *found], key=self.merit)) is not self.here:
            self.here, self.tangent = best, None
        return found

    def predict(self) -> Search[None]:
        if self.sensitivity is not None:
            self.tangent = yield from self.sensitivity.jacobian(self.here)

    def model(self, within: float = np.inf) -> LocalModel:
        archive, here = self.oracle.archive, self.here
        near = archive.nearest(here.x, min((len(here.x) + 1) ** 2 + 8, max(_MODELLED, 3 * len(here.x))))
        offsets, rises = archive.xu[near] - here.x, archive.xl[near] - here.answer.x
        kept = offsets.any(axis=1) & (np.linalg.norm(offsets, axis=1) < within)
        offsets, rises = offsets[kept], rises[kept]
        if self.tangent is not None:
            steps = _TANGENT * self.radius * self.oracle.region.directions.T
            offsets, rises = np.vstack([offsets, steps]), np.vstack([rises, steps @ self.tangent])
        return LocalModel(offsets, rises, self.radius, self.jacobian)

    def minimum(self, model: LocalModel) -> Search[Point]:
        """Where F is least within the trust region, if the follower replies as modelled."""
        here, self.jacobian = self.here, model.jacobian
        low = (here.x - self.radius).clip(min=0)
        width = (here.x + self.radius).clip(max=1) - low

        scales = self.oracle.archive.scales[self.limiting]
        amounts = (here.answer.x - self.oracle.follower.box.idle)[self.limiting].clip(min=0)
        spare = (1 - _KEPT) * amounts / scales

        def values(shares: Array) -> Search[Values]:
            rises = model((xu := low + shares * width) - here.x)
            F, violation, constraints = yield Request("predicted", xu, here.answer.x + rises)
            lacking = -rises[:, self.limiting] / scales - spare
            violation = violation + (lacking - ROUNDING).clip(min=0).sum(axis=1)
            return Values(F, violation, np.c_[constraints, lacking])

        scale = np.outer(width[self.free], width[self.free])
        start = here.upper._replace(
            x=(here.x - low) / width, constraints=np.r_[here.upper.constraints, -spare]
        )
        hessian = None if self.hessian is None else self.hessian * scale
        found = yield from sqp(Landscape(values, self.free), start, 1e-2, hessian, iterations=5)
        self.hessian = None if found.hessian is None else found.hessian / scale
        return found.point._replace(x=self.oracle.region.project(low + found.x * width))

    def probe(self, model: LocalModel, tolerance: float, most: int) -> Search[list[Position]]:
        most = max(most, self.oracle.width)
        return self.visit(self.probes(model, self.here.x, self.radius, tolerance, most))

    def probes(self, model: LocalModel, x: Array, length: float, tolerance: float, most: int) -> list[Array]:
        """Choices around x, along the directions in which the model's slope is least known."""
        if not most:
            return []
        region, choices = self.oracle.region, []
        directions, deviations = model.uncertainty(region.directions)
        for direction in directions[deviations > tolerance][:most]:
            sides = [region.project(x + sign * length * direction) for sign in (1, -1)]
            sides = [xu for xu in sides if self.oracle.archive.get(xu) is None]
            sides = [xu for xu in sides if not (self.run_out(model, xu) & self.limiting).any()] or sides
            xu = max(sides, key=lambda xu: abs((xu - x) @ direction), default=x)
            if abs((xu - x) @ direction) > length / 5:  # else the region leaves no room that way
                choices.append(xu)
        return choices
