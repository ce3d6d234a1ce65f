"""One player's problem as its author states it, and the checks on that statement."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from crblea.arrays import as_floats, as_vector
from crblea.linear import Linear
from crblea.nonlinear import as_functions, is_nonlinear
from crblea.numerics import Array
from crblea.objectives import MOST_OF_A_LEADER, read_objectives
from crblea.settings import require_flags
from crblea.variables import MAX_DECLARED, Names, read_bounds, read_integers, variable

Function = Callable[[Array, Array], Any]
Respond = Callable[[Array], Any]

_LONGEST = MAX_DECLARED + 1  # of a generator, so that an endless one is refused too


@dataclass(frozen=True, eq=False)
class Level:
    """One player's problem. Every function is called as `function(xu, xl)`.

    Args:
        objective: Returns a number, or one for each of the `objectives`. Here and below, a `Linear` serves
            as a function.
        bounds: A (low, high) pair for each variable of this level: a list of them, a dict by name, a (k, 2)
            array or table, or `scipy.optimize.Bounds`. None is no bound. Equal bounds fix a variable.
        constraints: A function that returns a number, list or array that must be <= 0; or SciPy's
            `LinearConstraint` or `NonlinearConstraint` on this level's own variables; or a list of those.
        equalities: The same, but must be 0.
        integers: The variables that take whole values, as indices, names or a mask of True and False.
        maximize: Whether more is better. Values are reported in the objective's own sign.
            With several objectives, it may be a list with a flag for each.
        objectives: The names of several objectives, or their number. A leader may have two or three.
        vectorized: Whether the functions take stacked points, `(..., m)` and `(..., n)`.
        respond: The follower's own solver: from one xu to its best xl, or None if it has no answer.
        names: The variables' names, if `bounds` has none. They are shown in results and errors.

    A function may return None, NaN or infinity where it has no value. Such a point ranks last.

    >>> seller = Level(lambda xu, xl: xu[0] * xl[0], {"price": (0, 10)}, maximize=True)
    """

    objective: Function
    bounds: Any
    _: KW_ONLY
    constraints: Any = None
    equalities: Any = None
    integers: Any = None
    maximize: Any = False
    objectives: Any = None
    vectorized: bool = False
    respond: Respond | None = None
    names: Names = None

    def __post_init__(self) -> None:
        for name in ("bounds", "constraints", "equalities", "integers", "maximize", "objectives", "names"):
            if isinstance(value := getattr(self, name), Iterator):  # it would be empty at its second use
                object.__setattr__(self, name, list(islice(value, _LONGEST)))

    def functions(self, role: str) -> tuple[Function, ...]:
        """The "constraints" or "equalities" that are given as functions."""
        return tuple(each for each in _listed(getattr(self, role)) if callable(each))

    def linear(self) -> tuple[Array, Array, Array]:
        """The matrix and both limits of all LinearConstraints: low <= matrix @ x <= high."""
        given = [each for each in _listed(self.constraints) + _listed(self.equalities) if not callable(each)]
        parts = [(np.empty((0, len(self.bounds))), np.empty(0), np.empty(0))]
        parts += [_linear_rows(each, len(self.bounds)) for each in given]
        matrix, low, high = map(np.concatenate, zip(*parts, strict=True))
        return matrix, low, high

    @property
    def whole(self) -> Array:
        """A mask of the integer variables."""
        return np.isin(np.arange(len(self.bounds)), self.integers or ())

    @property
    def declared(self) -> bool:
        """Whether it is a linear program: it has one objective, and all its functions are `Linear`."""
        functions = self.objective, *self.functions("constraints"), *self.functions("equalities")
        return not self.objectives and all(isinstance(each, Linear) for each in functions)

    @property
    def keeps_feasible(self) -> bool:
        """Whether one of SciPy's constraints asks for that."""
        given = _listed(self.constraints) + _listed(self.equalities)
        return any(np.any(getattr(each, "keep_feasible", False)) for each in given)

    @property
    def has_equalities(self) -> bool:
        """Whether any function or LinearConstraint must be met exactly."""
        _, low, high = self.linear()
        return bool(self.functions("equalities") or (low == high).any())


def read_point(name: str, point: Any, levels: Sequence[Level], names: Names) -> Array:
    """A value for each variable of these levels, within its bounds and whole where it must be."""
    variables = [
        (*pair, whole) for each in levels for pair, whole in zip(each.bounds, each.whole, strict=True)
    ]
    try:
        values = as_vector(point, names)
    except TypeError as error:
        raise ValueError(f"{name} must have {len(variables)} variables, but {error}") from None
    if len(values) != len(variables):
        raise ValueError(f"{name} must have {len(variables)} variables, not shape {values.shape}")
    for index, (value, (low, high, whole)) in enumerate(zip(values, variables, strict=True)):
        which = f"{name}: {variable(index, names)}"
        if not (low <= value <= high and np.isfinite(value)):
            raise ValueError(f"{which} is {value}, outside its bounds ({low:.15g}, {high:.15g})")
        if whole and value != round(value):
            raise ValueError(f"{which} must be a whole number, not {value}")
    return values


def title(name: str) -> str:
    """How a message refers to one of `Problem.levels`, or to "respond"."""
    level, _, index = name.replace("respond", "lower").partition("/")
    return f"{level} level" + (f" (follower {index})" if index else "")


def checked_level(name: str, level: Any, first: int = 0) -> Level:
    """The level with its bounds as a read-only (k, 2) array, and its other lists as tuples.

    Its own variables begin at `first` in (xu, xl), joined.
    """
    try:
        if not isinstance(level, Level):
            raise TypeError(f"expected a crblea.Level, not {type(level).__name__}")
        require_flags(vectorized=level.vectorized)
        objectives, maximize = read_objectives(level.objectives, level.maximize, "fF"[name == "upper"])
        level = replace(level, objectives=objectives, maximize=maximize)
        _check_objectives(name, level)
        bounds, names = read_bounds(level.bounds, level.names)
        integers = None if level.integers is None else read_integers(level.integers, bounds, names)
        level = replace(level, bounds=bounds, integers=integers, names=names)
        level = _with_functions(level, slice(first, first + len(bounds)))
        _check_functions(name, level)
        level.linear()
        _, low, high = replace(level, constraints=None).linear()
        if (low != high).any():
            raise ValueError("a LinearConstraint among the equalities must have lb equal to ub")
    except (TypeError, ValueError) as error:
        raise type(error)(f"{title(name)}: {error}") from None
    return level


def check_declared(name: str, level: Level, m: int, n: int | None) -> None:
    """Each `Linear` must fit the variables of both levels, which only the problem knows."""
    for role in ("objective", "constraints", "equalities"):
        for each in (each for each in _listed(getattr(level, role)) if isinstance(each, Linear)):
            try:
                each.require_sizes(m, n)
                if role == "objective" and len(each.constant) != len(level.objectives or [None]):
                    rows = "a row for each objective" if level.objectives else "one row"
                    raise ValueError(f"Linear must have {rows}, not {len(each.constant)}")
            except ValueError as error:
                raise ValueError(f"{title(name)}'s {role}: {error}") from None


def _with_functions(level: Level, own: slice) -> Level:
    """With functions in place of each NonlinearConstraint."""
    given = {role: _listed(getattr(level, role)) for role in ("constraints", "equalities")}
    if not any(is_nonlinear(each) for listed in given.values() for each in listed):
        return level
    kept = {role: [each for each in listed if not is_nonlinear(each)] for role, listed in given.items()}
    for role, listed in given.items():
        for function in (made for each in filter(is_nonlinear, listed) for made in as_functions(each, own)):
            if role == "equalities" and not function.equal:
                raise ValueError("a NonlinearConstraint among the equalities must have lb equal to ub")
            kept["equalities" if function.equal else "constraints"].append(function)
    return replace(level, constraints=kept["constraints"], equalities=kept["equalities"])


def _check_objectives(name: str, level: Level) -> None:
    if not level.objectives:
        return
    if name == "upper" and len(level.objectives) > MOST_OF_A_LEADER:
        raise ValueError(
            f"a leader may have up to {MOST_OF_A_LEADER} objectives, not {len(level.objectives)}"
        )
    if name.startswith("lower/"):
        raise ValueError("in a list of followers, each must have one objective")
    if name == "lower" and level.respond is not None:
        raise ValueError(
            "respond gives one reply, where a follower with several objectives has many. Leave out respond; "
            "or make its weights variables of the leader, and pass Problem(leader, respond)"
        )


def _check_functions(name: str, level: Level) -> None:
    if not callable(level.objective):
        raise TypeError(f"objective must be one function of (xu, xl), not {type(level.objective).__name__}")
    for role in ("constraints", "equalities"):
        for each in _listed(getattr(level, role)):
            if not callable(each) and not all(hasattr(each, part) for part in ("A", "lb", "ub")):
                raise TypeError(
                    f"{role} must be a function of (xu, xl), a LinearConstraint, a NonlinearConstraint "
                    f"or a list of those, not {type(each).__name__}"
                )
    if level.respond is None:
        return
    if name == "upper":
        raise ValueError("respond is the follower's solver, so it belongs to the lower level")
    if name != "lower":
        raise ValueError("followers answer together, so give one solver for all: Problem(leader, respond)")
    if not callable(level.respond):
        raise TypeError(f"respond must be a function of xu, not {type(level.respond).__name__}")


def _listed(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _linear_rows(constraint: Any, variables: int) -> tuple[Array, Array, Array]:
    matrix = np.atleast_2d(as_floats(constraint.A))
    if matrix.shape[1:] != (variables,):
        raise ValueError(
            f"a LinearConstraint needs a column for each of this level's own {variables} variables, "
            f"not shape {matrix.shape}"
        )
    low, high = (np.broadcast_to(as_floats(each), len(matrix)) for each in (constraint.lb, constraint.ub))
    if not (np.isfinite(matrix).all() and ((low <= high) & (low < np.inf) & (high > -np.inf)).all()):
        raise ValueError("a LinearConstraint needs a finite matrix, and lb <= ub in every row")
    return matrix, low, high
