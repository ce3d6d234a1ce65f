"""One call of a user's functions, with its arguments protected and its results checked."""

from collections.abc import Callable, Iterator, Mapping, ValuesView
from typing import Any, NamedTuple

import numpy as np

from crblea.arrays import as_floats, as_vector
from crblea.level import Level, Respond, title
from crblea.problem import Array, Problem
from crblea.result import Result
from crblea.variables import Names, shown

_PLAIN = {float, np.float64, np.ndarray, list}  # returns that need no closer look
_JOINING = (
    ". Join several arrays with np.concatenate([np.ravel(a), np.ravel(b)]), and split xl in your functions"
)


class _AtPoint(Exception):
    """An error that says where it happened, and keeps the best answer found until then."""

    def __init__(
        self, name: str, xu: Array, xl: Array | None, what: str, names: tuple[Names, Names] = (None, None)
    ) -> None:
        super().__init__(name, xu, xl, what, names)
        self.level = "upper" if name == "upper" else "lower"
        self.xu, self.xl, self.what = xu, xl, what
        self.result: Result | None = None
        self._title, self._point = title(name), where(xu, xl, names)


class EvaluationError(_AtPoint, RuntimeError):
    """A user's function raised an exception or called `sys.exit`, which is this one's `__cause__`.

    `level`, `xu` and `xl` say where (stacked points for a vectorised level; xl is None for `respond`), and
    `result` holds the best answer found until then, or None if there was none yet.
    """

    def __str__(self) -> str:
        return f"the {self._title}'s {self.what} at {self._point}"


class UnusableReturn(_AtPoint, ValueError):
    """A user's function returned what cannot be read. It has the attributes of an `EvaluationError`."""

    def __str__(self) -> str:
        return f"{self._title}: {self.what}, at {self._point}"


def where(xu: Array, xl: Array | None, names: tuple[Names, Names]) -> str:
    return f"xu={shown(xu, names[0])}" + ("" if xl is None else f", xl={shown(xl, names[1])}")


class Outputs(NamedTuple):
    """A level's values at k points in the user's units, shaped (k,), (k, p) and (k, q). None is NaN.

    With several objectives, `objective` has a column for each.
    """

    objective: Array
    constraints: Array
    equalities: Array

    def row(self, index: int) -> "Outputs":
        return Outputs(*(part[index : index + 1] for part in self))


class Reply(NamedTuple):
    """What `respond` gave for one xu, shaped (1, n); or (1, 0) if it has no answer."""

    xl: Array

    def row(self, index: int) -> "Reply":
        return self


class LevelCaller:
    """Evaluates stacked points; a level that is not vectorised takes a stack of one.

    LinearConstraints need no call, and are left out. A `quiet` caller turns every error into a failed value.
    The functions see the first `m` entries of xu, if that has `weights` after them.
    """

    def __init__(
        self, name: str, level: Level, names: tuple[Names, Names], quiet: bool = False, m: int | None = None
    ) -> None:
        self.name, self.names, self.quiet, self.vectorized = name, names, quiet, level.vectorized
        self._objective, self._objectives, self._m = level.objective, level.objectives, m
        self._functions = {role: level.functions(role) for role in ("constraints", "equalities")}

    def __call__(self, xu: Array, xl: Array) -> Outputs:
        if not self.quiet:
            return self._outputs(xu, xl)
        try:
            with np.errstate(all="ignore"):
                return self._outputs(xu, xl)
        except _AtPoint:
            return self.failed(len(xu))

    def failed(self, count: int) -> Outputs:
        rest = (np.full((count, min(len(each), 1)), np.nan) for each in self._functions.values())
        return Outputs(np.full((count, len(self._objectives)) if self._objectives else count, np.nan), *rest)

    def _outputs(self, xu: Array, xl: Array) -> Outputs:
        count, xu = len(xu), xu[:, : self._m]
        if not self.vectorized:
            xu, xl = xu[0], xl[0]
        objective = self._numbers("objective", self._objective, xu, xl)
        if self._objectives:
            objective = self._several(self._as_rows("objective", objective, xu, xl), xu, xl)
        elif objective.shape != (count,):
            objective = self._as_rows("objective", objective, xu, xl)
            if objective.shape[1] != 1:
                what = f"objective must return one number a point, not {objective.shape[1]}"
                what += "; for several, name them in Level(objectives=...)"
                raise UnusableReturn(self.name, xu, xl, what, self.names)
            objective = objective[:, 0]
        none, given = np.empty((count, 0)), self._functions
        constraints = self._joined("constraints", xu, xl) if given["constraints"] else none
        return Outputs(
            objective, constraints, self._joined("equalities", xu, xl) if given["equalities"] else none
        )

    def _several(self, values: Array, xu: Array, xl: Array) -> Array:
        """A point that lacks the value of one objective has failed in all."""
        count, valid = len(self._objectives), np.isfinite(values).all(axis=1, keepdims=True)
        if values.shape[1] != count and (values.shape[1] != 1 or valid.any()):
            what = f"objective must return {count} numbers a point, not {values.shape[1]}"
            raise UnusableReturn(self.name, xu, xl, what, self.names)
        return np.where(valid, values, np.full(count, np.nan))

    def _joined(self, role: str, xu: Array, xl: Array) -> Array:
        parts = [
            self._as_rows(role, self._numbers(role, each, xu, xl), xu, xl) for each in self._functions[role]
        ]
        if len(parts) == 1:
            return parts[0]
        # A lone NaN stands for any number of values, so the columns beside it could not be placed.
        lone = (part for part in parts if part.shape[1] == 1 and np.isnan(part).all())
        return next(lone, np.hstack(parts))

    def _numbers(self, role: str, function: Callable[..., Any], xu: Array, xl: Array) -> Array:
        returned, stack = _returned(self, role, function, xu, xl), xu.shape[:-1]
        if isinstance(returned, float) and not stack:  # by far the commonest, and worth a short cut
            return np.array([returned])
        if returned is None or returned is np.ma.masked:
            return np.full(stack, np.nan)
        try:
            if role == "objective" and self._objectives and isinstance(returned, Mapping):
                returned = _by_name(returned, self._objectives)
            if (role != "objective" or self._objectives) and isinstance(returned, list | tuple):
                return _columns(returned, stack)
            return as_floats(returned, truths=role == "objective")
        except (TypeError, ValueError) as error:
            what = f"{role} must return numbers, not {_brief(returned)} ({error})"
            raise UnusableReturn(self.name, xu, xl, what, self.names) from None

    def _as_rows(self, role: str, values: Array, xu: Array, xl: Array) -> Array:
        if not self.vectorized:
            if values.ndim <= 1 or values.size == max(values.shape):
                return values.reshape(1, -1)
            wanted = "a number or a flat list"
        else:
            if values.ndim in (1, 2) and len(values) == len(xu):
                return values.reshape(len(xu), values.size // len(xu))
            wanted = f"shape ({len(xu)},) or ({len(xu)}, k) for {len(xu)} points"
        raise UnusableReturn(
            self.name, xu, xl, f"{role} must return {wanted}, not shape {values.shape}", self.names
        )


class RespondCaller:
    """Asks the follower's own solver about a stack of one xu. The stack of xl is empty."""

    name, quiet, vectorized = "respond", False, False

    def __init__(self, respond: Respond, names: tuple[Names, Names]) -> None:
        self._respond, self.names = respond, names

    def __call__(self, xu: Array, xl: Array) -> Reply:
        return self.read(xu[0], _returned(self, "respond", self._respond, xu[0], None))

    def failed(self, count: int) -> Reply:
        return Reply(np.full((count, 1), np.nan))

    def read(self, xu: Array, returned: Any) -> Reply:
        if returned is None:
            return Reply(np.empty((1, 0)))
        try:
            reply = as_vector(returned, self.names[1])
            if not reply.size:
                raise TypeError("it is empty")
        except (TypeError, ValueError) as error:
            cause = f"({error})" + _JOINING * _holds_arrays(returned)
            what = (
                f"respond must return xl as a flat list of numbers, or None, not {_brief(returned)} {cause}"
            )
            raise UnusableReturn(self.name, xu, None, what, self.names) from None
        return Reply(reply[None])


Caller = LevelCaller | RespondCaller


def callers(problem: Problem) -> dict[str, Caller]:
    """All that can be asked: each of the problem's levels, the leader at a "predicted" xl, and "respond"."""
    names = problem.upper.names, problem.lower_names
    found: dict[str, Caller] = {
        name: LevelCaller(name, level, names, m=problem.m) for name, level in problem.levels.items()
    }
    found["predicted"] = LevelCaller("upper", problem.upper, names, quiet=True, m=problem.m)
    if problem.respond is not None:
        found["respond"] = RespondCaller(problem.respond, names)
    return found


def _returned(caller: Caller, role: str, function: Callable[..., Any], xu: Array, xl: Array | None) -> Any:
    try:
        # Copies, so that a function which edits its arguments harms nothing.
        returned = function(xu.copy()) if xl is None else function(xu.copy(), xl.copy())
        if type(returned) not in _PLAIN and isinstance(returned, Iterator | ValuesView):
            return list(returned)  # a generator runs the user's code only now
    except (Exception, SystemExit) as error:
        raise EvaluationError(caller.name, xu, xl, f"{role} raised {error!r}", caller.names) from error
    return returned


def _by_name(returned: Mapping[Any, Any], names: tuple[str, ...]) -> list[Any]:
    if set(returned) != set(names):
        raise ValueError(f"its keys must be {list(names)}")
    return [returned[name] for name in names]


def _holds_arrays(returned: Any) -> bool:
    parts = list(returned.values()) if isinstance(returned, dict) else returned
    several = isinstance(parts, list | tuple | np.ndarray) and np.iterable(parts)
    return several and any(np.iterable(each) and not isinstance(each, str) for each in parts)


def _brief(returned: Any) -> str:
    return " ".join(repr(returned).split())[:80]


def _columns(entries: Any, stack: tuple[int, ...]) -> Array:
    """A list holds one entry a constraint, or an array of several, also for stacked points."""
    if not stack and all(isinstance(entry, float) for entry in entries):
        return np.array(entries)
    parts = [as_floats(entry, truths=False) for entry in entries]
    if not stack:
        return np.concatenate([part.ravel() for part in parts])
    columns = [np.broadcast_to(part, stack) if part.ndim < 2 else part for part in parts]
    return np.column_stack(columns) if columns else np.empty((*stack, 0))
