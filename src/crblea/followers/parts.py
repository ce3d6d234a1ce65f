"""Searches over one follower's part of xl, while the rest of it stands still."""

from collections.abc import Callable

import numpy as np

from crblea.numerics import Array
from crblea.numerics.searches import Request, Search, T, Values


def with_part(xl: Array, part: Array, own: Array) -> Array:
    """xl with a part replaced; or a stack of such, for a stack of parts."""
    whole = np.tile(xl, (*own.shape[:-1], 1))
    whole[..., part] = own
    return whole


def as_one_follower(
    search: Search[T],
    name: str,
    part: Array,
    xu: Array,
    xl: Array,
    witness: Callable[[Array, Values], None] | None = None,
) -> Search[T]:
    """A search that takes the named follower for the only one, with its requests completed from xl.

    Whatever the search has appended to xu is left out. The `witness` sees every point with its values.
    """
    values = None
    while True:
        try:
            function, parameters, own = search.send(values)
        except StopIteration as end:
            return end.value
        points = with_part(xl, part, own)
        values = yield Request(name if function == "lower" else function, parameters[:, : len(xu)], points)
        if witness is not None and function == "lower":
            witness(points, values)
