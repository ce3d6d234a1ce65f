"""A bilevel problem as its author states it, and the checks on that statement."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Integral
from typing import Any

import numpy as np

from crblea.numerics import Array
from crblea.settings import require_count, require_flags, require_positive

Function = Callable[[Array, Array], Any]

# Every solver keeps dense matrices in the number of variables.
MAX_VARIABLES = 500


@dataclass(frozen=True, eq=False)
class Level:
    """One player's problem. Every function is called as `function(xu, xl)`.

    Args:
        objective: Returns a number.
        bounds: A (low, high) pair per variable of this level, a (k, 2) array or `scipy.optimize.Bounds`.
            Equal bounds fix a variable.
        constraints: Returns a number, list or array that must be <= 0.
        equalities: The same, but must be 0.
        integers: Indices of the variables that take whole values.
        maximize: Whether more is better. Values are reported in the objective's own sign.
        vectorized: Whether the functions take stacked points, `(..., m)` and `(..., n)`.
    """

    objective: Function
    bounds: Any
    _: KW_ONLY
    constraints: Function | None = None
    equalities: Function | None = None
    integers: Sequence[int] | None = None
    maximize: bool = False
    vectorized: bool = False


@dataclass(frozen=True)
class Budget:
    """Evaluations that a nested search may spend, in all and without progress.

    `upper` and `upper_stall` hold for the run; `lower` and `lower_stall` for each lower-level task.
    """

    upper: int
    upper_stall: int
    lower: int
    lower_stall: int

    def __post_init__(self) -> None:
        for field in fields(self):
            require_count(f"budget.{field.name}", getattr(self, field.name))

    @classmethod
    def for_size(cls, variables: int) -> "Budget":
        """The paper's budget at 5 variables, growing like its others up to 20 and linearly beyond."""
        growth = max(1.0, math.sqrt(variables / 5), variables / 10)
        return cls(*(round(growth * evals) for evals in (2500, 350, 250, 25)))


@dataclass(frozen=True, eq=False)
class Optimum:
    """A known solution, for the paper's stopping rule and the accuracy figures. No search reads it."""

    F: float
    f: float | None = None
    xu: Array | None = None
    xl: Array | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """The leader (`upper`) picks xu, knowing that the follower (`lower`) answers with its best xl.

    Where the follower has several best answers, the one best for the leader counts.

    Args:
        budget: By default `Budget.for_size(m + n)`.
        optimum: If given, a run stops on reaching its F within 1e-6.
        tolerance: How far from 0 an equality may be.
        paper_protocol: Whether the paper's five solvers work in the problem's own units, with the
            paper's absolute tolerances. The benchmarks set it; otherwise units do not matter.
    """

    upper: Level
    lower: Level
    _: KW_ONLY
    name: str = "problem"
    budget: Budget | None = None
    optimum: Optimum | None = None
    tolerance: float = 1e-6
    paper_protocol: bool = False

    def __post_init__(self) -> None:
        # A Level does not know which one it is, so it is checked here, where errors can say.
        for name in ("upper", "lower"):
            try:
                object.__setattr__(self, name, _checked(getattr(self, name)))
            except (TypeError, ValueError) as error:
                raise type(error)(f"{name} level: {error}") from None
        require_positive("tolerance", self.tolerance)
        require_flags(paper_protocol=self.paper_protocol)
        for name, kind in (("budget", Budget), ("optimum", Optimum)):
            if not isinstance(getattr(self, name), kind | None):
                raise TypeError(f"{name} must be a crblea.{kind.__name__}, not {getattr(self, name)!r}")

    @property
    def m(self) -> int:
        """The number of the leader's variables."""
        return len(self.upper.bounds)

    @property
    def n(self) -> int:
        """The number of the follower's variables."""
        return len(self.lower.bounds)

    def blind(self) -> "Problem":
        """This problem as a user would pose it: no optimum, no budget and no paper protocol."""
        return replace(self, optimum=None, budget=None, paper_protocol=False)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a crblea.Problem, not {problem!r}")


def _checked(level: Level) -> Level:
    """The level with its bounds as a read-only (k, 2) array and its integers as a tuple."""
    if not isinstance(level, Level):
        raise TypeError(f"expected a crblea.Level, not {type(level).__name__}")
    for name in ("objective", "constraints", "equalities"):
        function = getattr(level, name)
        if not callable(function) and (function is not None or name == "objective"):
            raise TypeError(f"{name} must be one function of (xu, xl), not {type(function).__name__}")
    require_flags(maximize=level.maximize, vectorized=level.vectorized)
    bounds = _checked_bounds(level.bounds)
    integers = None if level.integers is None else _checked_integers(level.integers, bounds)
    return replace(level, bounds=bounds, integers=integers)


def _checked_bounds(bounds: Any) -> Array:
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    elif isinstance(bounds, zip):
        bounds = list(bounds)
    try:
        count = len(bounds)
    except TypeError:
        raise TypeError(f"bounds must be a list of (low, high) pairs, not {bounds!r}") from None
    if count == 0:
        raise ValueError("bounds are empty; give a (low, high) pair for each variable")
    if count > MAX_VARIABLES:
        raise ValueError(f"{count} variables are more than the limit of {MAX_VARIABLES} a level")
    checked = np.array([_checked_pair(index, pair) for index, pair in enumerate(bounds)])
    checked.flags.writeable = False
    return checked


def _checked_pair(index: int, pair: Any) -> tuple[float, float]:
    try:
        low, high = np.asarray(pair, dtype=float).reshape(2).tolist()
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"bounds of variable {index} must be a (low, high) pair, not {pair!r}") from None
    if not math.isfinite(high - low):
        raise ValueError(f"bounds of variable {index} must be finite, not {pair!r}")
    if low > high:
        raise ValueError(f"bounds of variable {index} are swapped: low {low:g} is above high {high:g}")
    return low, high


def _checked_integers(integers: Any, bounds: Array) -> tuple[int, ...]:
    if not np.iterable(integers):
        raise TypeError(f"integers must be a list of variable indices, not {integers!r}")
    indices = list(integers)
    for index in indices:
        if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= int(index) < len(bounds):
            raise ValueError(f"integers must list variable indices 0 to {len(bounds) - 1}, not {index!r}")
        low, high = bounds[int(index)]
        if math.ceil(low) > high:
            raise ValueError(f"integer variable {index} has no whole value in its bounds ({low:g}, {high:g})")
    return tuple(sorted({int(index) for index in indices}))
