"""The only way to a user's functions: it counts evaluations, keeps the budget and contains failures."""

import math
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np

from crblea.evaluation.calls import Outputs, call
from crblea.evaluation.checkpoint import Checkpoint
from crblea.evaluation.units import Box, Scale, ordinary
from crblea.evaluation.workers import Workers
from crblea.numerics.searches import Search, T, Values
from crblea.problem import Array, Problem

_GROUP_SIZE = 4
_GROUPS = np.repeat([0, 1], _GROUP_SIZE)  # of one round of probes; a group shares its xu
_PROBE_ROUNDS = 10


class BudgetSpent(Exception):
    """The next batch of evaluations would pass the limit. None of it was made."""


class Evaluator:
    """Evaluates stacked points, (k, m) and (k, n), of `upper_box` and `lower_box`."""

    def __init__(
        self,
        problem: Problem,
        own_units: bool = False,
        workers: Workers | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.upper_box = Box(problem.upper, own_units)
        self.lower_box = Box(problem.lower, own_units)
        self.limit = math.inf
        self.counts = {"upper": 0, "lower": 0}
        self.failures = 0
        self.on_finished: Callable[[int], object] = lambda count: None  # for a progress bar
        self._levels = {"upper": problem.upper, "lower": problem.lower}
        self.scales = {
            name: Scale(level, problem.tolerance, exact=problem.paper_protocol)
            for name, level in self._levels.items()
        }
        self._workers = workers or Workers(problem)
        self._checkpoint = checkpoint
        self._widths: dict[tuple[str, str], int] = {}

    @property
    def spent(self) -> int:
        return self.counts["upper"] + self.counts["lower"]

    @contextmanager
    def keeping(self, count: int) -> Iterator[None]:
        """Lower the limit for a while, to leave so many evaluations for afterwards."""
        self.limit -= count
        try:
            yield
        finally:
            self.limit += count

    def upper(self, xu: Array, xl: Array) -> Values:
        return self._values("upper", xu, xl)

    def lower(self, xu: Array, xl: Array) -> Values:
        return self._values("lower", xu, xl)

    def drive(self, search: Search[T]) -> T:
        """Run a search to its end. It asks for "upper" or "lower" at (xu, xl), in shares of the boxes."""
        values = None
        while True:
            try:
                level, xu, xl = search.send(values)
            except StopIteration as end:
                return end.value
            values = self._values(level, self.upper_box.from_unit(xu), self.lower_box.from_unit(xl))

    def find_units(self, rng: np.random.Generator, follower_of: Array | None = None) -> None:
        """Learn how much each function varies from a few random points; or only the follower's, at one xu."""
        for name in ("lower", "upper") if follower_of is None else ("lower",):
            samples, usable = [], np.empty(0, dtype=bool)
            for _ in range(_PROBE_ROUNDS):  # more than one only where most evaluations fail or are penalised
                xu = self.upper_box.uniform(rng, len(_GROUPS))
                if name == "lower":  # a part of f that depends on xu alone is no concern of the follower
                    xu = xu[_GROUPS] if follower_of is None else np.tile(follower_of, (len(_GROUPS), 1))
                xl = self.lower_box.uniform(rng, len(_GROUPS))
                samples.append(self._outputs(name, xu, xl))
                usable = np.r_[usable, self._contain_failures(name, xu, xl, samples[-1]).violation < np.inf]
                outputs = self._stacked(name, samples)
                groups = np.arange(len(usable)) // _GROUP_SIZE * (name == "lower")
                self.scales[name].fit(outputs, groups)
                if np.count_nonzero(usable & ordinary(outputs.objective)) > 2:
                    break

    def _values(self, name: str, xu: Array, xl: Array) -> Values:
        return self._contain_failures(name, xu, xl, self._outputs(name, xu, xl))

    def _outputs(self, name: str, xu: Array, xl: Array) -> Outputs:
        count, level = len(xu), self._levels[name]
        if self.spent + count > self.limit:
            raise BudgetSpent
        xu, xl = self.upper_box.to_user(xu), self.lower_box.to_user(xl)
        if level.vectorized and self._workers.serial and self._checkpoint is None:
            self.counts[name] += count
            batches = [call(name, level, xu, xl)]
            self.on_finished(count)
        else:
            batches = self._row_by_row(name, xu, xl)
        return self._stacked(name, batches)

    def _row_by_row(self, name: str, xu: Array, xl: Array) -> list[Outputs]:
        """From the checkpoint where it has them, and otherwise from the workers and into the checkpoint."""
        log, rows = self._checkpoint, range(len(xu))
        finished = {row: each for row in rows if log and (each := log.recall(name, xu[row], xl[row]))}
        self.counts[name] += len(finished)
        self.on_finished(len(finished))
        missing, begun = [row for row in rows if row not in finished], self._workers.begun
        try:
            with closing(self._workers.evaluate(name, xu, xl, missing)) as evaluations:
                for row, outputs in evaluations:
                    finished[row] = outputs
                    if log:
                        log.record(name, xu[row], xl[row], outputs)
                    self.on_finished(1)
        finally:
            self.counts[name] += self._workers.begun - begun
        return [finished[row] for row in rows]

    def _stacked(self, name: str, batches: list[Outputs]) -> Outputs:
        if len(batches) == 1 and not batches[0].constraints.size and not batches[0].equalities.size:
            return batches[0]
        objective, constraints, equalities = zip(*batches, strict=True)
        return Outputs(
            np.concatenate(objective),
            self._aligned(name, "constraints", constraints),
            self._aligned(name, "equalities", equalities),
        )

    def _aligned(self, name: str, role: str, batches: tuple[Array, ...]) -> Array:
        """The batches as one array. A lone None or NaN stands for any number of failed constraints."""
        for batch in batches:
            width = batch.shape[1]
            if width != self._widths.get((name, role)) and (width != 1 or np.isfinite(batch).any()):
                before = self._widths.setdefault((name, role), width)
                if before != width:
                    raise ValueError(f"{name} level: {role} returned {before} values a point, then {width}")
        width = self._widths.get((name, role), 1)
        return np.concatenate([b if b.shape[1] == width else np.repeat(b, width, axis=1) for b in batches])

    def _contain_failures(self, name: str, xu: Array, xl: Array, outputs: Outputs) -> Values:
        values = self.scales[name].convert(outputs)
        valid = np.isfinite(values.objective) & np.isfinite(values.violation)
        if failures := len(valid) - np.count_nonzero(valid):
            values.objective[~valid] = values.violation[~valid] = np.inf
            values.constraints[~valid] = np.inf
            first_time, self.failures = not self.failures, self.failures + int(failures)
            if first_time:
                row = valid.argmin()
                point = f"xu={self.upper_box.to_user(xu[row])}, xl={self.lower_box.to_user(xl[row])}"
                warnings.warn(
                    f"the {name} level returned NaN, infinity or None at {point}. "
                    "Such points rank last, and Result.failed_evals counts them.",
                    RuntimeWarning,
                    stacklevel=_depth_of_caller(),
                )
        return values


def _depth_of_caller() -> int:
    """The `stacklevel` at which a warning names the line that called this package."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1))]
    return next((depth for depth, name in enumerate(modules, 1) if not name.startswith("crblea.")), 1)
