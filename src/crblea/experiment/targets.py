"""A config's `_target_`: the keys that it takes, and the object that it builds."""

import inspect
import os
import pkgutil
import sys
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from crblea.settings import require_choice

TARGET, NAME = "_target_", "_name_"


class ConfigError(ValueError):
    """A mistake in a config or an override. The message is all that the user needs."""


def option_name(node: dict[str, Any]) -> str:
    """The name of the YAML file that a node came from, or else of its class."""
    return node.get(NAME) or str(node.get(TARGET) or "none").rpartition(".")[2]


def locate(target: str) -> Any:
    if os.getcwd() not in sys.path:  # users keep their own classes in the working folder
        sys.path.append(os.getcwd())
    found = None
    with suppress(Exception):
        found = pkgutil.resolve_name(str(target))
    try:
        # With a colon after the module, a fault in it is not taken for a missing name.
        found = found or pkgutil.resolve_name(":".join(str(target).rsplit(".", 1)))
    except Exception as error:
        raise ConfigError(f"cannot import _target_ {target}: {type(error).__name__}: {error}") from error
    if not callable(found):
        raise ConfigError(f"_target_ {target} is neither a class nor a function")
    return found


def defaults(target: Any) -> dict[str, Any]:
    """The target's arguments that YAML can hold, with their defaults; "???" marks a required one."""
    found = {name: "???" if value is inspect.Parameter.empty else value for name, value in _arguments(target)}
    return _as_keys(found)


def build(node: dict[str, Any]) -> Any:
    """`instantiate`, with the target's own error if it raises one."""
    try:
        return instantiate(_prepared(node), _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        raise (
            cause if isinstance(cause, TypeError | ValueError) else ValueError(repr(cause))
        ) from cause.__cause__


def _prepared(node: Any) -> Any:
    """The node without its name, with its keys checked, and with a tuple wherever the default is one."""
    if not isinstance(node, dict) or TARGET not in node:
        return node
    target = locate(node[TARGET])
    known = dict(_arguments(target))
    takes_any = any(each.kind is each.VAR_KEYWORD for each in inspect.signature(target).parameters.values())
    prepared = {key: _prepared(value) for key, value in node.items() if key != NAME}
    for key, value in prepared.items():
        if not takes_any and not key.startswith("_"):
            require_choice("key", key, known)
        if isinstance(value, list) and isinstance(known.get(key), tuple):
            prepared[key] = {TARGET: "builtins.tuple", "_args_": [value]}
    return prepared


def _arguments(target: Any) -> list[tuple[str, Any]]:
    made = {
        each.name: each.default_factory()
        for each in (fields(target) if is_dataclass(target) else ())
        if callable(each.default_factory)
    }
    return [
        (name, made.get(name, each.default))
        for name, each in inspect.signature(target).parameters.items()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def _as_keys(values: dict[str, Any]) -> dict[str, Any]:
    keys = {}
    for name, value in values.items():
        if _is_plain(value):
            keys[name] = list(value) if isinstance(value, tuple) else value
        elif is_dataclass(value) and not isinstance(value, type):
            inner = {each.name: getattr(value, each.name) for each in fields(value) if each.init}
            keys[name] = {TARGET: f"{type(value).__module__}.{type(value).__qualname__}"} | _as_keys(inner)
    return keys


def _is_plain(value: object) -> bool:
    if isinstance(value, dict):
        return all(map(_is_plain, (*value, *value.values())))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)
