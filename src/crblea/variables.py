"""A level's variables: their bounds, names and integers, read from the containers that people use."""

import math
from collections.abc import Mapping, Set
from numbers import Real
from typing import Any

import numpy as np

from crblea.arrays import as_floats, labelled
from crblea.numerics import Array

Names = tuple[str, ...] | None

MAX_VARIABLES = 500  # of a level that is searched by its values, which takes dense matrices
MAX_DECLARED = 1_000_000  # of any other
_MOST_SHOWN = 60

_LOW_LABELS = {"low", "lower", "lo", "lb", "min", "minimum", "lower_bound"}
_HIGH_LABELS = {"high", "upper", "hi", "up", "ub", "max", "maximum", "upper_bound"}


def read_bounds(bounds: Any, names: Any) -> tuple[Array, Names]:
    """The bounds as a read-only (k, 2) array, and the names that came with them or beside them."""
    pairs, labels = _pairs(bounds)
    try:
        count = len(pairs)
    except TypeError:
        raise TypeError(f"bounds must be a list of (low, high) pairs, not {bounds!r}") from None
    if count == 0:
        raise ValueError("bounds are empty; give a (low, high) pair for each variable")
    if count > MAX_DECLARED:
        raise ValueError(f"{count:,} variables are more than the limit of {MAX_DECLARED:,} a level")
    if isinstance(pairs, set | frozenset) and count > 1:
        raise TypeError("bounds must be a list of (low, high) pairs, not a set, which has no fixed order")
    if labels and all(isinstance(label, str) for label in labels):
        names = labels
    names = _read_names(names, count)
    checked = np.array([_read_pair(variable(index, names), pair) for index, pair in enumerate(pairs)])
    checked.flags.writeable = False
    return checked, names


def read_integers(integers: Any, bounds: Array, names: Names) -> tuple[int, ...]:
    """Sorted indices, from indices, names or a mask of True and False."""
    if isinstance(integers, str) or not np.iterable(integers):
        raise TypeError(f"integers must be a list of variable indices or names, not {integers!r}")
    entries, count = _entries(integers, names), len(bounds)
    if entries and all(isinstance(each, bool) for each in entries):
        if len(entries) != count:
            raise ValueError(f"integers, as a mask, must have {count} entries, not {len(entries)}")
        entries = np.flatnonzero(entries).tolist()
    indices = [_read_index(each, count, names) for each in entries]
    if len(set(indices)) < len(indices) == count and max(indices) <= 1:
        raise ValueError(f"integers lists indices, but {indices} looks like a mask; write True and False")
    for index in indices:
        low, high = bounds[index]
        if np.ceil(low) > high:
            raise ValueError(
                f"integer {variable(index, names)} has no whole value in its bounds ({low:.15g}, {high:.15g})"
            )
    return tuple(sorted(set(indices)))


def variable(index: int, names: Names) -> str:
    """How a message refers to a variable."""
    return f"variable {names[index]!r}" if names else f"variable {index}"


def shown(values: Array, names: Names = None, digits: int = 15) -> str:
    """A point as text. Stacked points are left to NumPy."""
    if values.ndim != 1:
        return str(values)
    texts = [f"{value:.{digits}g}" for value in values]
    if names and len(names) == len(texts):
        texts = [f"{name}={text}" for name, text in zip(names, texts, strict=True)]
    if len(texts) > _MOST_SHOWN:
        texts[_MOST_SHOWN - 5 : -5] = [f"... {len(texts) - _MOST_SHOWN} more ..."]
    return f"[{', '.join(texts)}]"


def _pairs(bounds: Any) -> tuple[Any, list[Any]]:
    """One entry a variable, and their labels if they have any."""
    if hasattr(bounds, "columns"):  # a table with a row a variable, unless its labels say otherwise
        if sides := _sides(bounds.columns):
            return list(zip(*(bounds[side] for side in sides), strict=True)), list(
                getattr(bounds, "index", ())
            )
        if sides := _sides(getattr(bounds, "index", ())):
            return bounds.loc[sides].to_numpy().T, list(bounds.columns)
        return bounds.to_numpy(), list(getattr(bounds, "index", ()))
    if (entries := labelled(bounds)) is not None:
        sides = _sides(entries)
        if sides and len(entries) == 2 and not all(isinstance(each, tuple) for each in entries.values()):
            raise ValueError(
                f"bounds must map each variable's name to a (low, high) tuple; if {sides} hold all the lows "
                "and all the highs, pass zip(lows, highs)"
            )
        labels = list(range(len(entries))) if set(entries) == set(range(len(entries))) else list(entries)
        return [entries[label] for label in labels], labels
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        return np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)), []
    return bounds, []


def _sides(labels: Any) -> list[Any]:
    """The labels that stand for low and high, if there are both."""
    found = [[each for each in labels if str(each).lower() in words] for words in (_LOW_LABELS, _HIGH_LABELS)]
    return [each[0] for each in found] if all(len(each) == 1 for each in found) else []


def _read_names(names: Any, count: int) -> Names:
    if names is None:
        return None
    listed = list(names) if np.iterable(names) and not isinstance(names, str | Set) else []
    if len(listed) != count or not all(isinstance(each, str) for each in listed) or len(set(listed)) < count:
        raise ValueError(f"names must be {count} different strings, one a variable, not {names!r}")
    return tuple(map(str, listed))


def _read_pair(which: str, pair: Any) -> tuple[float, float]:
    entries = labelled(pair)
    ends = [entries[side] for side in _sides(entries)] if entries and _sides(entries) else pair
    try:
        if isinstance(ends, np.void):  # a row of a structured array
            ends = ends.tolist()
        if isinstance(ends, list | tuple) or getattr(getattr(ends, "dtype", None), "kind", "") == "U":
            ends = [float(end) if isinstance(end, str) else end for end in ends]  # YAML reads 1e-3 as text
        if isinstance(ends, list | tuple) or getattr(ends, "dtype", None) is np.dtype(object):
            ends = [far if end is None else end for end, far in zip(ends, (-math.inf, math.inf), strict=True)]
        low, high = as_floats(ends).reshape(2).tolist()
    except (TypeError, ValueError):
        raise ValueError(f"bounds of {which} must be a (low, high) pair, not {pair!r}") from None
    if not (low < math.inf and high > -math.inf):
        raise ValueError(f"bounds of {which} must be numbers, or None or infinity for no bound, not {pair!r}")
    if math.isinf(high - low) and math.isfinite(low) and math.isfinite(high):
        low, high = -math.inf, math.inf  # the largest floats can only mean that
    if low > high:
        raise ValueError(f"bounds of {which} are swapped: low {low:.15g} is above high {high:.15g}")
    return low, high


def _entries(integers: Any, names: Names) -> list[Any]:
    """The container's content as plain Python values. Labelled flags give the labels that are True."""
    entries = labelled(integers)
    flags = entries and all(isinstance(each, bool | np.bool_) for each in entries.values())
    if entries and flags and (isinstance(integers, Mapping) or set(entries) <= set(names or ())):
        return [label for label, flag in entries.items() if flag]
    if isinstance(integers, Mapping) and integers:
        raise TypeError(f"integers, as a dict, must map variables to True or False, not {integers!r}")
    flat: list[Any] = []
    for each in integers:
        each = each.tolist() if hasattr(each, "tolist") else each
        flat += each if isinstance(each, list) else [each]  # numpy.where gives a tuple of arrays
    return flat


def _read_index(entry: Any, count: int, names: Names) -> int:
    if names and isinstance(entry, str) and entry in names:
        return names.index(entry)
    if isinstance(entry, bool) or not isinstance(entry, Real) or entry not in range(count):
        choices = f" or names ({', '.join(names)})" if names else ""
        raise ValueError(f"integers must list variable indices 0 to {count - 1}{choices}, not {entry!r}")
    return int(entry)  # type: ignore[call-overload]
