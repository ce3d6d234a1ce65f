"""The solvers' only way to a user's functions: it converts units, contains failures and keeps replies."""

import math
import sys
import traceback
import warnings
from contextlib import closing
from typing import Any

import numpy as np

from crblea.evaluation.calls import where
from crblea.evaluation.checkpoint import Checkpoint
from crblea.evaluation.dispatch import Dispatcher
from crblea.evaluation.limits import BudgetSpent
from crblea.evaluation.replies import Replies
from crblea.evaluation.scale import Scale
from crblea.evaluation.units import Box, OpenBox
from crblea.evaluation.workers import Workers
from crblea.level import title
from crblea.numerics.searches import Search, T, Values
from crblea.problem import Array, Problem

__all__ = ["BudgetSpent", "Evaluator", "warn"]


class Evaluator(Dispatcher):
    """Evaluates stacked points, (k, m) and (k, n), of `upper_box` and `lower_box`.

    `scales` has one for each of `Problem.levels`. Every method may raise `BudgetSpent`.
    """

    def __init__(
        self,
        problem: Problem,
        own_units: bool = False,
        workers: Workers | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        super().__init__(problem, workers, checkpoint)
        self.problem = problem
        self.has_respond = problem.respond is not None
        self.has_lower_functions = bool(problem.followers)
        self.followers = [name for name in problem.levels if name != "upper"]
        self.upper_box = Box(problem.upper, own_units, problem.tolerance)
        self.lower_box = Box(problem.followers, own_units, problem.tolerance) if self.followers else OpenBox()
        self.scales = {
            name: Scale(level, problem.tolerance, exact=problem.paper_protocol)
            for name, level in problem.levels.items()
        }
        self.replies = Replies(self.lower_box)
        self.repeats = False  # whether `respond` may be asked about an xu again, as under noise
        self.failures = 0
        ends = np.cumsum([len(each.bounds) for each in problem.followers])
        self._own = {
            name: slice(*span) for name, *span in zip(self.followers, [0, *ends], ends, strict=False)
        }

    def upper(self, xu: Array, xl: Array) -> Values:
        """F and the leader's constraints. A row of NaN in xl, for no answer, fails at no cost."""
        return self._values("upper", xu, xl)

    def predicted(self, xu: Array, xl: Array) -> Values:
        """The same at an xl that the follower might never give, where an error is only a failed value.

        That holds with `respond` only. Without it, the functions must take any point of the boxes.
        """
        return self._values("predicted" if self.has_respond else "upper", xu, xl)

    def lower(self, xu: Array, xl: Array) -> Values:
        """f and the follower's constraints. Of several followers: their sums, and all their constraints."""
        if len(self.followers) == 1:
            return self._values("lower", xu, xl)
        if not self.followers:
            raise ValueError(
                "this solver needs the follower's objective: pass Level(f, bounds, respond=respond)"
            )
        self.require(len(self.followers) * len(xu))
        f, violation, constraints = zip(*(self._values(name, xu, xl) for name in self.followers), strict=True)
        return Values(np.sum(f, axis=0), np.sum(violation, axis=0), np.hstack(constraints))

    def follower(self, index: int, xu: Array, xl: Array) -> Values:
        """One follower's values, in its own scale, at the whole of xl."""
        return self._values(self.followers[index], xu, xl)

    def respond(self, xu: Array) -> Array:
        """The replies of the user's solver, with a row of NaN where there is none.

        Unless it `repeats`, no xu is asked about twice. None is that breaks a LinearConstraint. Of a batch
        that does not fit the limits, as many are solved and kept as do.
        """
        admitted = self.upper_box.admits(xu)
        answered = self._solved(xu[admitted])
        xl = np.full((len(xu), self.lower_box.size), np.nan)
        for row, reply in zip(np.flatnonzero(admitted), answered, strict=True):
            xl[row] = np.nan if reply is None else self.replies.point(reply)
        return xl

    def objectives(self, xu: Array, xl: Array) -> tuple[float, ...]:
        """Each follower's f at one point, in the user's units; NaN if it fails."""
        values = (
            self._values(name, xu[None], xl[None]).objective[0] * self.scales[name].unit
            for name in self.followers
        )
        return tuple(float(f) if np.isfinite(f) else math.nan for f in values)

    def to_user(self, xu: Array, xl: Array) -> tuple[Array, Array]:
        """Stacked points in the user's units. A reply of `respond` comes back exactly as it was given."""
        xu = self.upper_box.to_user(xu)
        return xu, self.replies.to_user(xu, xl) if self.has_respond else self.lower_box.to_user(xl)

    def drive(self, search: Search[T]) -> T:
        """Run a search to its end. It asks for a function by name at (xu, xl), in shares of the boxes.

        The names are "upper", "predicted", "lower" and "lower/0", "lower/1", ... for `Values`, and "respond",
        which ignores xl, for an array of replies.
        """
        values: Any = None
        while True:
            try:
                name, xu, xl = search.send(values)
            except StopIteration as end:
                return end.value
            xu, (function, _, which) = self.upper_box.from_unit(xu), name.partition("/")
            if function == "respond":
                values = self.lower_box.to_unit(self.respond(xu))
            elif which:
                values = self.follower(int(which), xu, self.lower_box.from_unit(xl))
            else:
                values = getattr(self, function)(xu, self.lower_box.from_unit(xl))

    def _solved(self, points: Array) -> list[Array | None]:
        """The replies in the user's units, with None for no answer."""
        xu = self.upper_box.to_user(points)
        wanted = list(range(len(xu))) if self.repeats else self.replies.unknown(xu)
        count, reason = self.affordable_solves(len(wanted))
        fresh = {}
        with closing(self.row_by_row("respond", xu[wanted[:count]], np.empty((count, 0)))) as finished:
            for index, (returned, *_) in finished:
                row = wanted[index]
                if not np.isfinite(returned).all():
                    self._note_failures("respond", 1, xu[row], None)
                self.replies.add(xu[row], points[row], returned[0])
                fresh[row] = self.replies.to(xu[row])
        if count < len(wanted):
            raise BudgetSpent(reason)
        return [fresh.get(row, self.replies.to(each)) for row, each in enumerate(xu)]

    def _values(self, name: str, xu: Array, xl: Array) -> Values:
        xu, xl = self.to_user(xu, xl)
        if not self.has_respond:
            return self.converted(name, xu, xl, self.outputs(name, xu, xl))
        answered: Array = np.count_nonzero(np.isnan(xl), axis=1) == 0
        xu, xl = xu[answered], xl[answered]
        outputs = self.outputs(name, xu, xl) if len(xu) else self.nothing(name)
        if name == "upper":
            self.replies.valued(xu)
        values = self.converted(name, xu, xl, outputs)
        whole = Values(*(np.full((len(answered), *part.shape[1:]), np.inf) for part in values))
        for part, known in zip(whole, values, strict=True):
            part[answered] = known
        return whole

    def converted(self, name: str, xu: Array, xl: Array, outputs: Any) -> Values:
        """A level's outputs at the user's points as `Values`, with every failure made infinite."""
        own = xl[:, self._own[name]] if name in self._own else xu
        values = self.scales["upper" if name == "predicted" else name].convert(outputs, own)
        valid = np.isfinite(values.objective) & np.isfinite(values.violation)
        if failures := len(valid) - np.count_nonzero(valid):
            values.objective[~valid] = values.violation[~valid] = np.inf
            values.constraints[~valid] = np.inf
            if name != "predicted":
                self._note_failures(name, int(failures), xu[valid.argmin()], xl[valid.argmin()])
        return values

    def _note_failures(self, name: str, count: int, xu: Array, xl: Array | None) -> None:
        first_time, self.failures = not self.failures, self.failures + count
        if first_time:
            point = where(xu, xl, (self.problem.upper.names, self.problem.lower_names))
            warn(
                f"the {title(name)} returned NaN, infinity or None at {point}. "
                "Such points rank last, and Result.failed_evals counts them."
            )


def warn(message: str) -> None:
    """A RuntimeWarning that names the line which called this package."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1))]
    depth = next((depth for depth, name in enumerate(modules, 2) if not name.startswith("crblea.")), 1)
    warnings.warn(message, RuntimeWarning, stacklevel=depth)
