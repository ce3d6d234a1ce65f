"""A follower that is a linear, mixed-integer or convex quadratic program, solved exactly from its model."""

from dataclasses import replace

import numpy as np

from crblea.evaluation.scale import MARGIN
from crblea.followers.method import Method, Misfit, Task
from crblea.followers.model import Expansion, Model
from crblea.followers.smooth import Smooth
from crblea.followers.ties import Ties
from crblea.numerics import Array, guesses
from crblea.numerics.direct import anneal
from crblea.numerics.landscape import Point
from crblea.numerics.noise import columns
from crblea.numerics.programs import Polyhedron, least_violating, minimum
from crblea.numerics.searches import Search, Values
from crblea.numerics.sqp import Minimum

_TIE = 3e-9  # a slope of f that the follower does not mind, where f varies by about 1
_ERROR = 1e-11  # in an answer, from rounding in the fit
_REMEMBERED = 1000  # answers; the leader's searches often come back to an xu
_SCATTERED, _CORNERS = 8, 32  # points at which an audit tests the model


class LinearProgram(Method):
    """Raises `Misfit` once a value contradicts the model.

    Args:
        equalities: The number q of the follower's equalities, which are its last 2q constraints.
        ties: Chooses among equally good answers; without it, any of them is given.
    """

    kind = "linear"
    is_global = True
    differentiable = True

    def __init__(self, model: Model, equalities: int, ties: Ties | None) -> None:
        self.model, self.equalities, self.ties = model, equalities, ties
        self._answers: dict[bytes, Minimum] = {}

    def answer(self, task: Task) -> Search[Minimum]:
        if (answer := self._answers.get(key := task.xu.tobytes())) is None:
            answer = self._answers[key] = yield from self._solve(task, (yield from self.model.at(task.xu)))
            if len(self._answers) > _REMEMBERED:
                del self._answers[next(iter(self._answers))]
        return answer

    def audit(self, task: Task) -> Search[Minimum]:
        """An answer is as good as the model. So a search that knows nothing of that tests it as it goes."""
        n, rng, expansion = task.box.size, task.rng, (yield from self.model.at(task.xu))
        answer = yield from self.answer(task)
        if self.model.declared and not answer.stuck:
            return answer

        def values(xl: Array) -> Search[Values]:
            found = yield from task.landscape.values(xl)
            if np.isinf(found.violation).any():
                raise Misfit
            self.model.compare(expansion, xl, columns(found))
            return found

        starts = np.vstack([guesses.scattered(_SCATTERED, n, rng), guesses.corners(_CORNERS, n, rng)])
        tested = replace(task.landscape, values=values)
        yield from tested.points(np.unique(task.box.snap(starts), axis=0))
        best = yield from anneal(tested, answer.point, task.box.steps, task.box.snap, rng)
        beaten = best.standing < (
            answer.point.violation / 2,
            answer.value - _TIE - 10 * self.model.rounding[0],
        )
        return Minimum(best, best.objective, stuck=True) if beaten and answer.stuck else answer

    def hessians(self, m: int) -> Array:
        return self.model.hessians(m)

    def error(self, noise: float) -> float:
        return _ERROR + self.model.rounding[0]

    def feasible_set(self, expansion: Expansion, margin: float = 0.0) -> Polyhedron:
        """The follower's constraints, with each inequality tightened by the margin."""
        rows, limits, count = expansion.slopes[1:], -expansion.offsets[1:], self.equalities
        own, plus, minus = np.split(np.arange(len(rows)), [len(rows) - 2 * count, len(rows) - count])
        within = Polyhedron.box(self.model.box.steps).cut(rows[own], limits[own] + MARGIN - margin)
        return within.cut(rows[plus], (limits[plus] - limits[minus]) / 2, equal=True)

    def _solve(self, task: Task, expansion: Expansion) -> Search[Minimum]:
        hessian = None if expansion.curvature is None else expansion.curvature.matrix
        tie = _TIE + self.model.rounding[0]
        for margin in (0.0, MARGIN):  # the second is for constraints so large that rounding breaks them
            within = self.feasible_set(expansion, margin)
            if (found := minimum(within, expansion.slopes[0], expansion.curvature, tie)) is None:
                break
            x = found.x if self.ties is None else (yield from self.ties.settle(task, found))
            point = yield from self._confirmed(task, expansion, x)
            if point.violation and x is not found.x:
                point = yield from self._confirmed(task, expansion, found.x)
            if not 0 < point.violation < _TIE + self.model.rounding.max():
                return Minimum(point, point.objective, hessian, stuck=not found.proved)
            # The offsets come from far away, where wide bounds make the values and their rounding large.
            misses = point.columns - expansion(point.x[None])[0]
            expansion = expansion._replace(offsets=expansion.offsets + misses)
        nearest = least_violating(self.feasible_set(expansion))
        point = yield from self._confirmed(task, expansion, self.model.origin if nearest is None else nearest)
        if point.violation > _TIE:
            return Minimum(point, point.objective, hessian)
        # Next to no room is left. Among whole values, a local search proves nothing.
        local = yield from Smooth().answer(task._replace(start=point))
        return local._replace(stuck=local.stuck or bool(task.box.steps.any()))

    def _confirmed(self, task: Task, expansion: Expansion, xl: Array) -> Search[Point]:
        point = yield from task.landscape.at(task.box.snap(xl))
        if point.failed:
            raise Misfit
        self.model.compare(expansion, point.x[None], point.columns[None])
        return point


class MixedInteger(LinearProgram):
    kind = "mixed-integer linear"


class ConvexQuadratic(LinearProgram):
    kind = "quadratic"
