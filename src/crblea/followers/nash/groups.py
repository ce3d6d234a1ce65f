"""Which followers bear on each other's choices. The rest are solved apart."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from crblea.evaluation.units import Box
from crblea.followers.model import across
from crblea.followers.nash.player import Player
from crblea.numerics import Array
from crblea.numerics.searches import Search, together

_ROUNDING = 1e-13  # of a sum of four values, relative to the largest


def regroup(
    players: list[Player], groups: Array, xu: Array, xl: Array, box: Box, rng: np.random.Generator
) -> Search[Array]:
    """Each player's group, after joining those `groups` that prove to be linked on the way from xl."""
    far, links = across(xl, box, rng), groups[:, None] == groups

    def find_links(index: int, suspects: Array) -> Search[None]:
        """Halving the suspects clears many at once."""
        others = np.concatenate([players[each].part for each in suspects])
        if not (yield from _depends(players[index], others, xu, xl, far)):
            return
        if len(suspects) == 1:
            links[index, suspects] = True
        else:
            yield from together(find_links(index, half) for half in np.array_split(suspects, 2))

    outsiders = [np.flatnonzero(~row) for row in links]
    yield from together(find_links(index, each) for index, each in enumerate(outsiders) if each.size)
    return connected_components(links, directed=False)[1]


def _depends(player: Player, others: Array, xu: Array, xl: Array, far: Array) -> Search[bool]:
    """Whether other variables change its constraints, or what a move gains it, and not just shift its f."""
    corners = np.tile(xl, (4, 1))
    corners[1::2, player.part], corners[2:, others] = far[player.part], far[others]
    f, violation, constraints = yield from player.landscape(xu, others).values(corners)
    if np.isinf(violation).any():
        return True
    mixed = abs(f[0] - f[1] - f[2] + f[3]) > _ROUNDING * max(abs(f).max(), 1) + 4 * player.follower.noise
    return bool(mixed or (abs(constraints[2:] - constraints[:2]) > _ROUNDING).any())
