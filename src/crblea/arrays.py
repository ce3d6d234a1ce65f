"""Reading numbers out of whatever holds them. No library is imported for it: each is known by its methods."""

import math
from collections.abc import Iterable, Mapping, Set, ValuesView
from typing import Any

import numpy as np

from crblea.numerics import Array

_MISSING = ("NoneType", "NAType", "NaTType")  # None, and pandas' NA and NaT


def as_floats(value: Any, truths: bool = True) -> Array:
    """A new array of the value's numbers, with NaN for each that is missing, masked or complex.

    Raises:
        TypeError: With the cause, if they are not numbers, or are True or False and `truths` is off.
    """
    if isinstance(value, float) or (type(value) is np.ndarray and value.dtype.kind in "fiu"):
        return np.array(value, dtype=float)
    if type(value).__name__ in _MISSING or value is np.ma.masked:
        return np.array(np.nan)
    value = _unwrapped(value)
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, as_floats(value.data, truths))
    if isinstance(value, str | bytes | bytearray):
        raise TypeError("text is not a number")
    if isinstance(value, Mapping | Set):
        solved = "x" in value and "success" in value  # scipy.optimize.OptimizeResult
        raise TypeError("take its x or its fun" if solved else "a dict or set has no fixed order")
    if isinstance(value, bool | complex) or hasattr(value, "__array__"):
        return _from_array(np.asarray(value), truths)
    if isinstance(value, Iterable | ValuesView):
        parts = [as_floats(each, truths) for each in value]
        if len({part.shape for part in parts}) > 1:
            raise TypeError("its entries differ in length")
        return np.array(parts, dtype=float)
    try:
        return np.array(float(value))
    except OverflowError:
        return np.array(math.inf if value > 0 else -math.inf)
    except Exception:  # an object's own __float__ may raise anything
        raise TypeError(f"{type(value).__name__} is not a number") from None


def _unwrapped(value: Any) -> Any:
    """The same content, in a container that NumPy reads rightly."""
    kind = type(value)  # asked rather than the value, since a Series has an attribute for each label
    if hasattr(kind, "magnitude"):  # a quantity with a unit
        return _unwrapped(value.magnitude)
    if hasattr(kind, "detach"):  # a tensor, which may track gradients, be sparse or live on a GPU
        return value.detach().to_dense().tolist() if hasattr(kind, "to_dense") else value.detach().tolist()
    if hasattr(kind, "toarray"):  # a sparse matrix
        return value.toarray()
    return value


def _from_array(array: Array, truths: bool) -> Array:
    kind = array.dtype.kind
    if kind == "O":
        if (
            array.ndim == 0
            and hasattr(array.item(), "__array__")
            and not isinstance(array.item(), np.generic)
        ):
            raise TypeError(f"{type(array.item()).__name__} is not a number")
        return as_floats(array.tolist(), truths)
    if kind == "c":  # as from a negative number's root
        return np.where(array.imag == 0, array.real, np.nan).astype(float)
    if kind == "b" and not truths:
        raise TypeError("True would count as 1, and so as violated")
    if kind in "mM":
        raise TypeError("a date or duration has no unit of its own, so divide it by one")
    if kind not in "fiub":
        raise TypeError("text is not a number" if kind in "UST" else "a record is not a number")
    return array.astype(float)


def labelled(value: Any) -> dict[Any, Any] | None:
    """The entries of a dict or a pandas Series by label; None for any other container."""
    if isinstance(value, Mapping) or (hasattr(type(value), "to_dict") and getattr(value, "ndim", 0) == 1):
        entries = dict(value.items())
        return entries if len(entries) == len(value) else None
    return None


def in_order(value: Any, names: tuple[str, ...] | None) -> Any:
    """A list in the variables' order, if the value holds an entry for each by name; otherwise the value."""
    entries = labelled(value)
    if entries is None or names is None or not any(isinstance(label, str) for label in entries):
        return value
    if set(entries) != set(names):
        raise TypeError(f"its labels must be the variables' names, {', '.join(names)}")
    return [entries[name] for name in names]


def as_vector(value: Any, names: tuple[str, ...] | None = None) -> Array:
    """The same as `as_floats`, for one value a variable. A number, a row or a column will do."""
    values = as_floats(in_order(value, names))
    if values.size != max(values.shape, default=1):
        raise TypeError(f"its shape is {values.shape}")
    return values.ravel()
