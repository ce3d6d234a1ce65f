"""Searches along one line of the box, which lead to good starts."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.searches import Search, together
from crblea.search.oracle import Oracle

_LEVELS = np.geomspace(0.03, 1, 7)[:-1]  # of the way from doing nothing to doing everything
_HALVINGS = 8
_BETWEEN = 0.25, 0.5, 0.75  # a poor optimum's basin is mostly the smaller, so its hill lies near it


def best_on_diagonal(oracle: Oracle, near: Position) -> Search[Position]:
    """The best of a few choices that set all continuous variables to one level."""
    idle, choices = oracle.leader.box.idle[oracle.free], np.tile(near.x, (len(_LEVELS), 1))
    choices[:, oracle.free] = idle + np.outer(_LEVELS, 1 - idle)
    return min((yield from together(map(oracle.visit, choices))), key=lambda each: each.standing)


def toward_edge(
    oracle: Oracle, inside: Array, outside: Array, within: Callable[[Position], bool]
) -> Search[list[Position]]:
    """The visits of a bisection for the edge of a region. One visit, if `outside` lies `within` it too."""
    seen = [(yield from oracle.visit(outside := outside.clip(0, 1)))]
    for _ in range(0 if within(seen[0]) else _HALVINGS):
        seen.append(here := (yield from oracle.visit((inside + outside) / 2)))
        inside, outside = (here.x, outside) if within(here) else (inside, here.x)
    return seen


def falls(oracle: Oracle, top: Position, foot: Position) -> Search[bool]:
    """Whether no hill lies between them, as far as three visits show (Ursem, 1999)."""
    seen = {0.0: top, 1.0: foot}
    for shares in np.array_split(_BETWEEN, -(-len(_BETWEEN) // oracle.width)):
        found = yield from together(oracle.visit(top.x + share * (foot.x - top.x)) for share in shares)
        seen.update(zip(shares, found, strict=True))
        if any(seen[near].standing <= seen[far].standing for near, far in pairwise(sorted(seen))):
            return False
    return True
