"""A progress bar over what a run pays for: the calls of `respond`, or else all evaluations."""

import math
import time

from crblea.evaluation.limits import Meter
from crblea.result import Result


class ProgressBar:
    """The time left is that until a limit, at the pace so far. A search may stop sooner."""

    def __init__(self, meter: Meter, solves: bool) -> None:
        from tqdm import tqdm

        self._meter, self._solves, self._best = meter, solves, ""
        limit = meter.solve_limit if solves else meter.limit
        self._bar = tqdm(
            total=None if limit == math.inf else int(limit),
            unit=" calls" if solves else " evals",
            leave=False,
            miniters=1,
            bar_format="{n_fmt}{unit} [{elapsed}{postfix}]"
            if limit == math.inf
            else "{l_bar}{bar}| {n_fmt}/{total_fmt}{unit} [{elapsed}{postfix}]",
        )

    def advance(self, name: str, count: int) -> None:
        if name == "respond" or not self._solves:
            parts = self._time_left(self._bar.n + count), self._best
            self._bar.set_postfix_str(", ".join(filter(None, parts)), refresh=False)
            self._bar.update(count)

    def show(self, result: Result) -> None:
        best = f"F={result.F:.6g}" if result.front is None else f"{len(result.front)} on the front"
        self._best = best if result.feasible else "infeasible"

    def close(self) -> None:
        self._bar.close()

    def _time_left(self, done: int) -> str:
        elapsed = time.monotonic() - self._meter.started
        left = min(self._meter.max_time, elapsed * (self._bar.total or math.inf) / done) - elapsed
        return f"at most {self._bar.format_interval(max(left, 0))} left" if math.isfinite(left) else ""
