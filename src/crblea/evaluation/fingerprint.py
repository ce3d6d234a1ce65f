"""A digest of functions' code and of the data that they can be seen to use."""

import hashlib
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

_DEPTH = 8


def fingerprint(value: object) -> str:
    """Equal digests mean the same code and data. Different ones may still compute the same thing."""
    digest = hashlib.sha256()
    for piece in _pieces(value, _DEPTH, {}):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: object, depth: int, seen: dict[int, object]) -> Iterator[bytes]:
    if isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield value.tobytes()
    elif isinstance(value, ModuleType | np.ufunc):
        yield value.__name__.encode()
    elif depth and id(value) not in seen:
        seen[id(value)] = value  # holding it keeps its id from being reused
        for part in _parts(value):
            yield from _pieces(part, depth - 1, seen)


def _parts(value: object) -> list[object]:
    match value:
        case FunctionType():
            cells = [cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)]
            used = [value.__globals__.get(name) for name in _names(value.__code__)]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *cells, *used]
        case CodeType():
            return [value.co_code, *value.co_names, *value.co_consts]
        case MethodType():
            return [value.__func__, value.__self__]
        case partial():
            return [value.func, value.args, value.keywords]
        case dict():
            return [*value, *value.values()]
        case list() | tuple():
            return list(value)
        case type():
            return [member for member in vars(value).values() if isinstance(member, FunctionType)]
    return [type(value), getattr(value, "__name__", None), getattr(value, "__dict__", None)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
