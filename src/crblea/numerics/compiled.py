"""Numba's compiler, with its cache wherever that can be written."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numba.typed import List


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator like `numba.njit(cache=True, ...)` that also works in a read-only install."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # Numba found no folder to write to
            return njit(**options)(function)

    return decorate


@compiled()
def held(rng: np.random.Generator) -> list[np.random.Generator]:
    """The generator in a list of one, which a compiled function unpacks ten times faster at each call."""
    return List([rng])
