"""A digest of functions' code and of the data that they can be seen to use."""

import hashlib
import sysconfig
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_DEPTH = 30
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(value: object) -> str:
    """Equal digests mean the same code and data. Different ones may still compute the same thing."""
    digest = hashlib.sha256()
    for piece in _pieces(value, _DEPTH, {}):
        digest.update(piece + b",")
    return digest.hexdigest()


def _pieces(value: object, depth: int, seen: dict[int, object]) -> Iterator[bytes]:
    if isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield repr((value.shape, value.dtype)).encode() + value.tobytes()
    elif isinstance(value, ModuleType | np.ufunc):
        yield value.__name__.encode()
    elif depth and id(value) not in seen:
        seen[id(value)] = value  # holding it keeps its id from being reused
        for part in _parts(value):
            yield from _pieces(part, depth - 1, seen)
        yield b"end"


def _parts(value: Any) -> list[object]:
    match value:
        case FunctionType():
            cells = [cell.cell_contents for cell in value.__closure__ or () if ": empty" not in repr(cell)]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *cells, *_globals(value, cells)]
        case CodeType():
            return [value.co_code, *value.co_names, *value.co_consts]
        case MethodType():
            return [value.__func__, value.__self__]
        case dict():
            return [*value, *value.values()]
        case list() | tuple():
            return list(value)
        case set() | frozenset():
            return sorted(value, key=repr)
        case type():
            members = [item for kind in value.__mro__[:-1] for item in vars(kind).items()]
            return [
                value.__name__,
                *(each for name, each in members if name[:2] != "__" or name == "__call__"),
            ]
        case property():
            return [value.fget]
        case staticmethod() | classmethod():
            return [value.__func__]
    try:
        recipe = value.__reduce_ex__(4)  # all that pickling would keep
    except Exception:
        return [type(value), getattr(value, "__dict__", None), getattr(value, "__wrapped__", None)]
    if isinstance(recipe, str):
        return [recipe, getattr(value, "__wrapped__", None)]
    return [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]


def _globals(function: FunctionType, cells: list[object]) -> list[object]:
    """The globals that a function names, also as `module.name`. A library's are its own affair."""
    if function.__code__.co_filename.startswith(_LIBRARIES):
        return []
    names = list(_names(function.__code__))
    used = [function.__globals__.get(name) for name in names]
    modules = [each for each in (*cells, *used) if isinstance(each, ModuleType)]
    own = [vars(each) for each in modules if not (vars(each).get("__file__") or "").startswith(_LIBRARIES)]
    return [*used, *(members.get(name) for members in own for name in names)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
