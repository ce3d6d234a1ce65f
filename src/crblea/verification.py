"""The end of a run."""

from crblea.result import Result
from crblea.run import Run


def reserve(run: Run, max_evals: float, verify: bool) -> int:
    return 0


def conclude(run: Run, reason: str, verify: bool) -> Result:
    return run.result(reason)
