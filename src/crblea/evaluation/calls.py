"""One call of a level's functions, with its arguments protected and its results checked."""

from typing import Any, NamedTuple

import numpy as np

from crblea.problem import Array, Function, Level
from crblea.result import Result


class EvaluationError(RuntimeError):
    """A user's function raised an exception, which is this one's `__cause__`.

    `level`, `xu` and `xl` say where (stacked points for a vectorised level), and `result` holds the best
    answer found until then, or None if there was none yet.
    """

    def __init__(self, level: str, xu: Array, xl: Array, what: str) -> None:
        super().__init__(level, xu, xl, what)
        self.level, self.xu, self.xl, self.what = level, xu, xl, what
        self.result: Result | None = None

    def __str__(self) -> str:
        return f"the {self.level} level's {self.what} at xu={self.xu}, xl={self.xl}"


class Outputs(NamedTuple):
    """A level's values at k points in the user's units, shaped (k,), (k, p) and (k, q). None is NaN."""

    objective: Array
    constraints: Array
    equalities: Array

    def row(self, index: int) -> "Outputs":
        return Outputs(*(part[index : index + 1] for part in self))


def call(name: str, level: Level, xu: Array, xl: Array) -> Outputs:
    """Evaluate stacked points; a level that is not vectorised takes a stack of one."""
    count = len(xu)
    if not level.vectorized:
        xu, xl = xu[0], xl[0]
    objective = _numbers(name, "objective", level.objective, xu, xl)
    if objective.shape != (count,):
        objective = _as_rows(name, "objective", objective, count, level.vectorized)
        if objective.shape[1] != 1:
            raise ValueError(
                f"{name} level: objective must return one number a point, not {objective.shape[1]}"
            )
        objective = objective[:, 0]
    constraints = equalities = np.empty((count, 0))
    if level.constraints is not None:
        values = _numbers(name, "constraints", level.constraints, xu, xl)
        constraints = _as_rows(name, "constraints", values, count, level.vectorized)
    if level.equalities is not None:
        values = _numbers(name, "equalities", level.equalities, xu, xl)
        equalities = _as_rows(name, "equalities", values, count, level.vectorized)
    return Outputs(objective, constraints, equalities)


def _numbers(name: str, role: str, function: Function, xu: Array, xl: Array) -> Array:
    try:
        # Copies, so that a function which edits its arguments harms nothing.
        returned: Any = function(xu.copy(), xl.copy())
    except Exception as error:
        raise EvaluationError(name, xu, xl, f"{role} raised {error!r}") from error
    if returned is None:
        return np.full(xu.shape[:-1], np.nan)
    try:
        if role != "objective" and isinstance(returned, list | tuple):
            # A list holds one entry a constraint, also for stacked points.
            returned = _columns(returned, xu.shape[:-1])
        values = np.array(returned)
        if values.dtype.kind == "c":  # as from a negative number's root
            values = np.where(values.imag == 0, values.real, np.nan)
        if values.dtype.kind in "US" or (values.dtype.kind == "b" and role != "objective"):
            raise TypeError
        return values.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"{name} level: {role} must return numbers, not {returned!r:.80}") from None


def _columns(entries: Any, stack: tuple[int, ...]) -> Any:
    if any(np.asarray(entry).dtype == bool for entry in entries):
        raise TypeError  # True would count as 1, and so as violated
    if not stack:
        return np.hstack(entries) if len(entries) else entries
    columns = [np.broadcast_to(entry, stack) if np.ndim(entry) < 2 else entry for entry in entries]
    return np.column_stack(columns) if columns else np.empty((*stack, 0))


def _as_rows(name: str, role: str, values: Array, count: int, vectorized: bool) -> Array:
    if not vectorized and values.ndim <= 1:
        return values.reshape(1, -1)
    if vectorized and values.ndim in (1, 2) and len(values) == count:
        return values.reshape(count, values.size // count)
    wanted = (
        f"shape ({count},) or ({count}, k) for {count} points" if vectorized else "a number or a flat list"
    )
    raise ValueError(f"{name} level: {role} must return {wanted}, not shape {values.shape}")
