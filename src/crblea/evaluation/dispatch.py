"""Evaluations in the user's units: served by the checkpoint or the workers, counted, and of steady width."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing

import numpy as np

from crblea.evaluation.calls import LevelCaller, Outputs, Reply, UnusableReturn
from crblea.evaluation.checkpoint import Checkpoint
from crblea.evaluation.limits import BudgetSpent, Meter
from crblea.evaluation.workers import Workers
from crblea.problem import Array, Problem


class Dispatcher(Meter):
    """Asks the problem's `callers` by name."""

    def __init__(self, problem: Problem, workers: Workers | None, checkpoint: Checkpoint | None) -> None:
        super().__init__()
        self.on_finished: Callable[[str, int], object] = lambda name, count: None  # for a progress bar
        self.brought = False  # whether the user has brought replies
        self._workers = workers or Workers(problem)
        self._checkpoint = checkpoint
        self._widths: dict[tuple[str, str], int] = {("respond", "xl"): problem.n} if problem.n else {}

    def outputs(self, name: str, xu: Array, xl: Array) -> Outputs:
        """A level's values at stacked points. If they do not fit the limit, none is evaluated."""
        self.require(len(xu))
        caller = self._workers.callers[name]
        if caller.vectorized and self._workers.serial and self._checkpoint is None:
            self.add(name, len(xu))
            batches = [self.of_steady_width(name, xu, xl, caller(xu, xl))]
            self.on_finished(name, len(xu))
        else:
            finished = dict(self.row_by_row(name, xu, xl))
            batches = [finished[row] for row in range(len(xu))]
        return self.stacked(name, batches)  # type: ignore[arg-type]

    def row_by_row(self, name: str, xu: Array, xl: Array) -> Generator[tuple[int, Outputs | Reply]]:
        """From the checkpoint where it has them, and otherwise from the workers and into the checkpoint."""
        log, missing = self._checkpoint, []
        for row in range(len(xu)):
            if log and (returned := log.recall(name, xu[row], xl[row])):
                self.add(name, 1)
                self.on_finished(name, 1)
                yield row, self.of_steady_width(name, xu[row], xl[row], returned)
            else:
                missing.append(row)
        begun = counted = self._workers.begun
        try:
            with closing(self._workers.evaluate(name, xu, xl, missing, self.overdue)) as evaluations:
                for row, returned in evaluations:
                    self.add(name, self._workers.begun - counted)
                    counted = self._workers.begun
                    # Checked first, or the log would bring an unusable return back after it is mended.
                    returned = self.of_steady_width(name, xu[row], xl[row], returned)
                    if log:
                        log.record(name, xu[row], xl[row], returned)
                    self.on_finished(name, 1)
                    yield row, returned
        finally:
            self.add(name, self._workers.begun - counted)
        if self._workers.begun - begun < len(missing):
            raise BudgetSpent("max_time")

    def stacked(self, name: str, batches: list[Outputs]) -> Outputs:
        """The batches as one. A lone None or NaN stands for any number of failed constraints."""
        if len(batches) == 1 and 1 not in (batches[0].constraints.shape[1], batches[0].equalities.shape[1]):
            return batches[0]

        def aligned(role: str, parts: tuple[Array, ...]) -> Array:
            width = self._widths.get((self._workers.callers[name].name, role), int(parts[0].shape[1]))
            return _joined([p if p.shape[1] == width else np.repeat(p, width, axis=1) for p in parts])

        objective, constraints, equalities = zip(*batches, strict=True)
        return Outputs(
            _joined(objective), aligned("constraints", constraints), aligned("equalities", equalities)
        )

    def nothing(self, name: str) -> Outputs:
        """A level's values at no points, with as many columns as usual."""
        return self.stacked(name, [self._workers.callers[name].failed(0)])  # type: ignore[list-item]

    def of_steady_width(self, name: str, xu: Array, xl: Array, returned: Outputs | Reply) -> Outputs | Reply:
        caller, is_reply = self._workers.callers[name], isinstance(returned, Reply)
        for role in ("xl",) if is_reply else ("constraints", "equalities"):
            values = getattr(returned, role)
            width = values.shape[1]
            if width == self._widths.get((caller.name, role)):
                continue
            if (width == 1 and not np.isfinite(values).any()) or (is_reply and not width):
                continue
            if (before := self._widths.setdefault((caller.name, role), width)) == width:
                continue
            if isinstance(caller, LevelCaller) and caller.quiet:
                return caller.failed(len(values))
            if is_reply:
                what = f"respond must return the follower's {before} variables, not {width}"
                what += "; or else the xl in known are wrong" * self.brought
                raise UnusableReturn(name, xu, None, what, caller.names)
            what = f"{role} returned {before} values a point, then {width}"
            raise UnusableReturn(name, xu, xl, what, caller.names)
        return returned


def _joined(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
