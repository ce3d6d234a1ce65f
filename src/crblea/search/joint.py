"""Searches over xu and xl together, which lead to good starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crblea.followers.method import FINE, TIE
from crblea.followers.position import NO_THREAT, WIDEST_GAP, Leader, Position
from crblea.numerics import Array
from crblea.numerics.landscape import Landscape
from crblea.numerics.searches import Search, Values, together
from crblea.numerics.sqp import sqp

_ROUGHLY = 1e-2  # the precision of a search that only leads to a start


def restored(leader: Leader, z: Array) -> Search[Position]:
    """A position near z at which the follower has a feasible answer, if a local search finds one."""
    return (yield from _answered(leader, (yield from with_room(leader, z))))


def with_room(leader: Leader, z: Array) -> Search[Array]:
    """The joint vector nearest to z that meets the follower's constraints, as far as a local search finds."""
    lower, box = leader.landscape("lower"), leader.box

    def values(points: Array) -> Search[Values]:
        _, violation, constraints = yield from lower.values(points)
        return Values(((points - z)[:, : box.size] ** 2).sum(axis=1), violation, constraints)

    hessian = np.diag(np.where(lower.free < box.size, 2, _ROUGHLY))  # no slope tells the scale at z
    return (yield from _roughly(replace(lower, values=values), z, hessian))


def relaxation(leader: Leader, z: Array, answers: Sequence[Array]) -> Search[Position]:
    """From z to where the leader would go if it chose xl too (Mitsos, Lemonidis and Barton, 2008).

    Both levels' constraints hold, and the follower must like xl no less than any of these `answers`.
    """
    upper, lower = leader.landscape(), leader.landscape("lower")

    def values(z: Array) -> Search[Values]:
        others = [np.hstack([z[:, : leader.box.size], np.tile(xl, (len(z), 1))]) for xl in answers]
        high, low, *rest = yield from together([upper.values(z), *map(lower.values, [z, *others])])
        own = np.nan_to_num(low.objective, posinf=0)
        gaps = [
            np.where(each.violation > 0, NO_THREAT, np.clip(own - each.objective, -WIDEST_GAP, WIDEST_GAP))
            for each in rest
        ]
        violation = high.violation + low.violation + sum(np.maximum(gap - TIE, 0) for gap in gaps)
        return Values(high.objective, violation, np.column_stack([high.constraints, low.constraints, *gaps]))

    return (yield from _answered(leader, (yield from _roughly(replace(upper, values=values), z))))


def _roughly(landscape: Landscape, z: Array, hessian: Array | None = None) -> Search[Array]:
    return (yield from sqp(landscape, (yield from landscape.at(z)), _ROUGHLY, hessian, iterations=12)).x


def _answered(leader: Leader, z: Array) -> Search[Position]:
    xu, xl = np.split(z, [leader.box.size])
    return (yield from leader.position(xu, (yield from leader.follower.descend(xu, xl, FINE))))
