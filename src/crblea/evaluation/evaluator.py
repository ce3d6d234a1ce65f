"""The solvers' only way to a user's functions: it converts units, contains failures and keeps replies."""

import math
import sys
import traceback
import warnings
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from crblea.evaluation.calls import LevelCaller, Outputs, Reply, where
from crblea.evaluation.checkpoint import Checkpoint
from crblea.evaluation.dispatch import Dispatcher
from crblea.evaluation.limits import BudgetSpent
from crblea.evaluation.linear import ROUNDING
from crblea.evaluation.replies import Replies, key
from crblea.evaluation.scale import Scale
from crblea.evaluation.units import CORE, EVEN_REACH, Box, OpenBox
from crblea.evaluation.weights import Weighing, with_weights
from crblea.evaluation.workers import Workers
from crblea.level import title
from crblea.numerics import work
from crblea.numerics.aim import Aim
from crblea.numerics.searches import Search, T, Values
from crblea.problem import Array, Problem
from crblea.variables import MAX_VARIABLES

if TYPE_CHECKING:
    from crblea.milp.program import BilevelProgram

__all__ = ["BudgetSpent", "Evaluator", "warn"]


class Evaluator(Dispatcher):
    """Evaluates stacked points, (k, m) and (k, n), of `upper_box` and `lower_box`.

    `scales` has one for the leader and for each of the `followers`: those whose functions can be searched.
    The leader's several objectives become one by the `aim`, and the follower's by the `weighing`.
    Every method may raise `BudgetSpent`.

    Args:
        program: A declared model. Its replies take the place of `respond`, unless there is one.
        around: A pair (xu, xl) that the boxes must hold. Either may be None.
    """

    def __init__(
        self,
        problem: Problem,
        own_units: bool = False,
        workers: Workers | None = None,
        checkpoint: Checkpoint | None = None,
        program: "BilevelProgram | None" = None,
        around: tuple[Array | None, Array | None] = (None, None),
    ) -> None:
        super().__init__(problem, workers, checkpoint)
        self.problem, self.program, tolerance = problem, program, problem.tolerance
        self.declared = program is not None and problem.declared
        self.has_respond = problem.respond is not None or program is not None
        self.has_lower_functions = not program and 0 < (problem.n or 0) <= MAX_VARIABLES
        self.followers = [name for name in problem.levels if name != "upper" and self.has_lower_functions]
        self.upper_box = _leaders_box(problem, own_units, program if self.declared else None, around[0])
        self.lower_box = (
            Box(problem.followers, own_units, tolerance, around[1]) if self.followers else OpenBox(problem.n)
        )
        # HiGHS meets a row only so well, and so do the solvers with which users compare.
        rounding = 0.0 if problem.paper_protocol else tolerance / 2 if self.declared else ROUNDING
        self.scales = {
            name: Scale(problem.levels[name], tolerance, rounding) for name in ("upper", *self.followers)
        }
        self.aim = Aim.between(len(problem.upper.objectives or ()))
        self.weighing = Weighing(np.zeros(problem.weights + 1), np.ones(problem.weights + 1))
        self.replies = Replies(self.lower_box)
        self.repeats = False  # whether `respond` may be asked about an xu again, as under noise
        self.failures = self._uncounted = 0
        self.reply_work = 0.0  # the mean of a program's replies
        ends = np.cumsum([len(each.bounds) for each in problem.followers])
        self._own = {
            name: slice(*span) for name, *span in zip(self.followers, [0, *ends], ends, strict=False)
        }

    def upper(self, xu: Array, xl: Array) -> Values:
        """F and the leader's constraints. A row of NaN in xl, for no answer, fails at no cost."""
        return self._values("upper", xu, xl)

    def vector(self, xu: Array, xl: Array) -> Values:
        """The same for several objectives: `objective` has their columns, and then that of the aim."""
        return self._values("upper", xu, xl, apart=True)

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

    def take_as_known(self, xu: Array, reply: Outputs | Reply, counted: bool = False) -> None:
        """Keep a reply that was paid for elsewhere. It is `counted` as a call once the limits allow that."""
        self._uncounted += counted and len(self.replies.unknown(xu[None]))
        self._count_up()
        self.brought |= not counted
        self.replies.add(xu, None, self.of_steady_width("respond", xu, xu[:0], reply)[0][0])

    def claim_known(self) -> list[Array]:
        """A point of the leader's box for each reply that has none yet. Those outside are dropped."""
        replies, points = self.replies, []
        unclaimed, replies.unclaimed = replies.unclaimed, []
        for xu in unclaimed:
            if (point := self.upper_box.place(xu)) is None:
                del replies.trials[key(xu)]
                continue
            points.append(point)
            if replies.to(xu) is not None:
                replies.unvalued[key(xu)] = point
        return points

    def note_answers(self, xu: Array, xl: Array, F: Array, violation: Array) -> None:
        """Add a solver's own answers to the trials. Those of `respond` are there already."""
        if not self.has_respond:
            F = F * self.scales["upper"].units
            self.replies.valued(*self.to_user(xu, xl), F, violation == 0, own=True)

    def stated(self, xu: Array, xl: Array) -> Values:
        """`lower` for a declared follower. Reading its coefficients is no evaluation."""
        (xu, xl), (level,) = self.to_user(xu, xl), self.problem.followers
        caller = LevelCaller("lower", replace(level, vectorized=True), (None, None))
        return self.converted("lower", xu, xl, caller(xu, xl))

    def objectives(self, xu: Array, xl: Array) -> tuple[float, ...]:
        """Each objective of each follower at one point, in the user's units; NaN if it fails."""
        xu, xl = self.to_user(xu[None], xl[None])
        names = [name for name in self.problem.levels if name != "upper"]
        values = [np.nan if np.isnan(xl).any() else self.outputs(name, xu, xl).objective[0] for name in names]
        return tuple(float(f) if np.isfinite(f) else math.nan for f in np.ravel(values))

    def to_user(self, xu: Array, xl: Array) -> tuple[Array, Array]:
        """Stacked points in the user's units. A reply of `respond` comes back exactly as it was given."""
        xu = self.upper_box.to_user(xu)
        return xu, self.replies.to_user(xu, xl) if self.has_respond else self.lower_box.to_user(xl)

    def drive(self, search: Search[T]) -> T:
        """Run a search to its end. It asks for a function by name at (xu, xl), in shares of the boxes.

        The names are "upper", "vector", "predicted", "lower" and "lower/0", "lower/1", ... for `Values`, and
        "respond", which ignores xl, for an array of replies.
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
        if self._checkpoint and self.affordable_solves(len(wanted))[0]:
            self._take_passed_over(self._checkpoint, xu[wanted])
        count, reason = self.affordable_solves(len(wanted))
        fresh = {}
        with closing(self._replies(xu[wanted[:count]])) as finished:
            for index, (returned, *_) in finished:
                row = wanted[index]
                if not np.isfinite(returned).all():
                    self._note_failures("respond", 1, xu[row], None)
                self.replies.add(xu[row], points[row], returned[0])
                fresh[row] = self.replies.to(xu[row])
        self.replies.put_in_order(xu[wanted[:count]])
        if count < len(wanted):
            raise BudgetSpent(reason)
        return [fresh.get(row, self.replies.to(each)) for row, each in enumerate(xu)]

    def _take_passed_over(self, log: Checkpoint, xu: Array) -> None:
        """The logged replies of a search on another path, with the leader's values where it has those."""
        for other, reply in log.passed_over(xu):
            self.take_as_known(other, reply, counted=True)
            pair = other[None], reply[0]
            if outputs := log.peek("upper", other, reply[0][0]):
                self.replies.valued(*pair, outputs[0], self.converted("upper", *pair, outputs).violation == 0)
        self._count_up()

    def _count_up(self) -> None:
        count, _ = self.affordable_solves(self._uncounted)
        self.add("respond", count)
        self._uncounted -= count

    def _replies(self, xu: Array) -> Generator[tuple[int, Outputs | Reply]]:
        """A program's replies are not logged, since the time limit may have cut one short."""
        if self.program is None or self.problem.respond:
            yield from self.row_by_row("respond", xu, np.empty((len(xu), 0)))
            return
        for row, each in enumerate(xu):
            self.require(1)
            self.add("respond", 1)
            with work.Stopwatch() as watch:
                xl = self.program.reply(each)
            self.reply_work += (watch.milliseconds - self.reply_work) / self.lower_solves
            self.on_finished("respond", 1)
            yield row, Reply(np.empty((1, 0)) if xl is None else xl[None])

    def _values(self, name: str, xu: Array, xl: Array, apart: bool = False) -> Values:
        xu, xl = self.to_user(xu, xl)
        if not self.has_respond:
            return self.converted(name, xu, xl, self.outputs(name, xu, xl), apart)
        answered: Array = np.count_nonzero(np.isnan(xl), axis=1) == 0
        xu, xl = xu[answered], xl[answered]
        outputs = self.outputs(name, xu, xl) if len(xu) else self.nothing(name)
        values = self.converted(name, xu, xl, outputs, apart)
        if name == "upper":
            self.replies.valued(xu, xl, outputs.objective, values.violation == 0)
        whole = Values(*(np.full((len(answered), *part.shape[1:]), np.inf) for part in values))
        for part, known in zip(whole, values, strict=True):
            part[answered] = known
        return whole

    def converted(self, name: str, xu: Array, xl: Array, outputs: Any, apart: bool = False) -> Values:
        """A level's outputs at the user's points as `Values`, with every failure made infinite."""
        xu, shares = xu[:, : self.problem.m], xu[:, self.problem.m :]
        own = xl[:, self._own[name]] if name in self._own else xu
        values = self.scales["upper" if name == "predicted" else name].convert(outputs, own)
        if (joined := values.objective).ndim > 1:
            joined = self.weighing(joined, shares) if name == "lower" else self.aim(joined)
            values = values._replace(objective=np.c_[values.objective, joined] if apart else joined)
        valid = np.isfinite(joined) & np.isfinite(values.violation)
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
            fault = "exceeded call_timeout" if self._workers.timeouts else "returned NaN, infinity or None"
            warn(
                f"the {title(name)} {fault} at {point}. "
                "Such points rank last, and Result.failed_evals counts them."
            )


def _leaders_box(
    problem: Problem, own_units: bool, program: "BilevelProgram | None", xu: Array | None
) -> Box:
    """A declared model tells what bounds it implies, and how far to go without one. There is room for xu."""
    if problem.weights:
        xu = None if xu is None else np.r_[xu[: problem.m], np.zeros(problem.weights)]
        return Box(with_weights(problem.upper, problem.weights), own_units, problem.tolerance, xu)
    if program is None:
        return Box(problem.upper, own_units, problem.tolerance, xu)
    (low, high), sizes = program.box[: program.m].T, np.full(program.m, program.far / CORE / EVEN_REACH)
    if xu is not None:
        low, high, sizes = low.clip(max=xu), high.clip(min=xu), sizes.clip(min=abs(xu))
    return Box(replace(problem.upper, bounds=np.c_[low, high]), own_units, problem.tolerance, sizes)


def warn(message: str) -> None:
    """A RuntimeWarning that names the line which called this package."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1))]
    depth = next((depth for depth, name in enumerate(modules, 2) if not name.startswith("crblea.")), 1)
    warnings.warn(message, RuntimeWarning, stacklevel=depth)
