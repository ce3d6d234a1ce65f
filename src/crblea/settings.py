"""Checks shared by everything that takes settings. Each error names the setting and what it accepts."""

import math
from collections.abc import Iterable
from numbers import Integral, Real


def require_count(name: str, value: object, least: int = 1, *, optional: bool = False) -> None:
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(str, choices))}")


def require_flags(**flags: object) -> None:
    for name, value in flags.items():
        if value not in (True, False):
            raise ValueError(f"{name} must be True or False, not {value!r}")
