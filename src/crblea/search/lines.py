"""Searches along one line of the box, which lead to good starts."""

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.searches import Search, together
from crblea.search.oracle import Oracle

_LEVELS = np.geomspace(0.03, 1, 7)[:-1]  # of the way from doing nothing to doing everything
_HALVINGS = 8


def best_on_diagonal(oracle: Oracle, near: Position) -> Search[Position]:
    """The best of a few choices that set all continuous variables to one level."""
    idle, choices = oracle.leader.box.idle[oracle.free], np.tile(near.x, (len(_LEVELS), 1))
    choices[:, oracle.free] = idle + np.outer(_LEVELS, 1 - idle)
    return min((yield from together(map(oracle.visit, choices))), key=lambda each: each.standing)


def toward_last_reply(oracle: Oracle, inside: Array, outside: Array) -> Search[list[Position]]:
    """The visits of a bisection for the point at which replies end. One visit, if `outside` has a reply."""
    seen = [(yield from oracle.visit(outside))]
    for _ in range(0 if seen[0].answered else _HALVINGS):
        seen.append(here := (yield from oracle.visit((inside + outside) / 2)))
        inside, outside = (here.x, outside) if here.answered else (inside, here.x)
    return seen
