"""A level's several objectives, as their author names them."""

from numbers import Integral
from typing import Any

import numpy as np

from crblea.settings import require_count, require_flags
from crblea.variables import Names

MOST_OF_A_LEADER = 3  # a front of more takes too many points to show


def read_objectives(objectives: Any, maximize: Any, letter: str) -> tuple[Names, Any]:
    """Their names and whether each is maximised, as tuples. For one objective, None and a flag."""
    names = _read_names(objectives, letter)
    flags = list(maximize) if np.iterable(maximize) and not isinstance(maximize, str) else None
    if flags is not None and len(flags) != len(names):
        raise ValueError(
            f"maximize must be True, False or one of those for each of the {len(names)} objectives, not "
            f"{maximize!r}" + ("; name them in objectives=" if objectives is None else "")
        )
    for flag in (flags := flags or [maximize] * len(names)):
        require_flags(maximize=flag)
    return (names, tuple(map(bool, flags))) if len(names) > 1 else (None, flags[0])


def _read_names(objectives: Any, letter: str) -> tuple[str, ...]:
    if objectives is None or isinstance(objectives, Integral):
        require_count("objectives", objectives, optional=True)
        return tuple(f"{letter}[{index}]" for index in range(int(objectives or 1)))
    listed = np.iterable(objectives) and not isinstance(objectives, str | set | frozenset)
    names = tuple(objectives) if listed else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise TypeError(f"objectives must be a count or a list of names, not {objectives!r}")
    if len(set(names)) < len(names):
        raise ValueError(f"objectives must have different names, not {list(names)}")
    return names
