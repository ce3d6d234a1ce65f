"""Kinks that lie across an axis, as those of an absolute value or an L1 penalty do.

Once their places are known they cut the box into orthants. The function is smooth in each, so SQP can take
them for bounds, land on them exactly, and keep its Hessian from one orthant to the next.
"""

from dataclasses import replace

import numpy as np

from crblea.numerics import Array
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Search, Values, together
from crblea.numerics.sqp import Minimum, sqp

_WIDEST, _NARROWEST = 1e-4, 1e-7  # spacings at which a kink's place is read off
_AGREEMENT = 0.01  # between a kink's jumps in slope at two spacings; a smooth bend's falls by three quarters
_LEAST_JUMP = 1e-8
_ROUNDINGS = 100  # a second difference of fewer than these shows nothing
_SIDESTEP = 1e-3  # of the other variables, which must leave a kink where it is
_EDGE = 1e-4  # a kink this close to a bound would leave no room for differences
_ON = 1e-11  # the distance within which a variable lies on its kink
_SAME = 1e-9  # two readings of one kink differ by less
_SPANS = 0.1, 1e-3  # within which kinks are looked for; the second tells close ones apart
_MOST_SEARCHES = 6
_PENALTY = 1e50
_MOST_ORTHANTS = 30


class Kinks:
    """What is known of the kinks of one function, or of a family of like ones.

    Attributes:
        places: One for each free variable, NaN where none has been found.
    """

    def __init__(self, count: int) -> None:
        self.places = np.full(count, np.nan)
        self._moving = False  # whether a kink has been found away from where it was before

    @property
    def any(self) -> bool:
        return not np.isnan(self.places).all()

    def descend(
        self,
        landscape: Landscape,
        point: Point,
        precision: float,
        hessian: Array | None,
        rng: np.random.Generator,
        iterations: int | None = None,
    ) -> Search[Minimum]:
        """A local minimum, looking for kinks wherever SQP stops at one. It is `stuck` at an oblique kink.

        With `iterations`, SQP takes no more in one orthant, and running out of them is not being stuck.
        """
        places, spans = self.places, list(_SPANS)
        if self._moving:
            places = yield from self._updated(places, landscape, point, spans[0], rng)
        for _ in range(_MOST_SEARCHES):
            found = yield from _across_orthants(landscape, point, places, precision, hessian, iterations)
            smooth = replace(landscape, free=landscape.free[~_held(landscape, found.x, places)])
            if (iterations or not found.stuck) and not (yield from smooth.has_kink(found.point, rng)):
                return found._replace(stuck=False)
            point, before = found.point, places
            while (
                spans
                and (places := (yield from self._updated(places, landscape, point, spans[0], rng))) is before
            ):
                del spans[0]
            if not spans:
                break
        return found._replace(stuck=True)

    def _updated(
        self, places: Array, landscape: Landscape, point: Point, span: float, rng: np.random.Generator
    ) -> Search[Array]:
        """The places with any new kinks within `span` of the point; the same array if there are none."""
        axes = np.flatnonzero(self._moving | ~_held(landscape, point.x, places))
        found = np.full(len(places), np.nan)
        found[axes] = yield from together(
            _on_axis(landscape, point, landscape.free[i], span, rng) for i in axes
        )
        new = ~np.isnan(found) & ~(abs(found - places) < _SAME)
        if not new.any():
            return places
        self._moving |= bool((new & ~np.isnan(places)).any())
        self.places = np.where(new, found, places)
        return self.places


def _held(landscape: Landscape, x: Array, kinks: Array) -> Array:
    """Which of the free variables lie on their kinks."""
    return abs(x[landscape.free] - kinks) < _ON


def _across_orthants(
    landscape: Landscape,
    point: Point,
    kinks: Array,
    precision: float,
    hessian: Array | None,
    iterations: int | None,
) -> Search[Minimum]:
    """SQP in the point's orthant, and then in the one beyond the kinks that stop it, until neither gains."""
    above, found = point.x[landscape.free] >= kinks, None
    for _ in range(_MOST_ORTHANTS):
        low, high = np.where(above, kinks, 0.0), np.where(above | np.isnan(kinks), 1.0, kinks)
        before = found
        found = yield from _within(landscape, point, low, high - low, precision, hessian, iterations)
        stopped = _held(landscape, found.x, kinks)
        if not stopped.any() or (before and abs(found.x - before.x).max() < precision):
            return found
        above, point, hessian = above ^ stopped, found.point, found.hessian
    return Minimum(point, point.objective, hessian, stuck=True)


def _within(
    landscape: Landscape,
    point: Point,
    low: Array,
    sides: Array,
    precision: float,
    hessian: Array | None,
    iterations: int | None,
) -> Search[Minimum]:
    """SQP in a part of the box, which is stretched to a unit box of its own."""
    origin, lengths, scale = np.zeros(len(point.x)), np.ones(len(point.x)), np.outer(sides, sides)
    origin[landscape.free], lengths[landscape.free] = low, sides

    def values(shares: Array) -> Search[Values]:
        return landscape.values(origin + shares * lengths)

    start = point._replace(x=((point.x - origin) / lengths).clip(0, 1))
    found = yield from sqp(
        replace(landscape, values=values),
        start,
        precision,
        None if hessian is None else hessian * scale,
        (),
        iterations,
    )
    return found._replace(
        point=found.point._replace(x=origin + found.x * lengths),
        hessian=None if found.hessian is None else found.hessian / scale,
    )


def _on_axis(
    landscape: Landscape, point: Point, axis: int, span: float, rng: np.random.Generator
) -> Search[float]:
    """Halve an interval of five points around its largest second difference, while a kink may cause it."""
    places = np.linspace(max(point.x[axis] - span, 0), min(point.x[axis] + span, 1), 5)
    columns, before = (yield from _along(landscape, point.x, axis, places)), np.inf
    while (spacing := places[1] - places[0]) > _NARROWEST:
        bends = _bends(columns)
        bends -= bends.min()  # what the smooth part adds to all three
        if not bends.sum() > _LEAST_JUMP * spacing + _ROUNDINGS * landscape.error(point):
            break
        jump = bends.sum() / spacing
        if spacing < _WIDEST and abs(jump - before) < _AGREEMENT * jump:
            place = float(bends @ places[1:4] / bends.sum())
            aside = landscape.moved(point.x, _SIDESTEP * rng.uniform(-1, 1, len(landscape.free)))
            there = yield from _along(landscape, aside, axis, place + _NARROWEST * np.arange(-1, 2))
            stays = _bends(there)[0] > jump * _NARROWEST / 2
            return place if stays and _EDGE < place < 1 - _EDGE else np.nan
        kept, before = slice(bends.argmax(), bends.argmax() + 3), jump
        between = places[kept][:2] + spacing / 2
        places = np.insert(places[kept], [1, 2], between)
        columns = np.insert(
            columns[kept], [1, 2], (yield from _along(landscape, point.x, axis, between)), axis=0
        )
    return np.nan


def _along(landscape: Landscape, x: Array, axis: int, places: Array) -> Search[Array]:
    """The values with one variable at each of these places; NaN at a failure or a penalty."""
    points = np.tile(x, (len(places), 1))
    points[:, axis] = places.clip(0, 1)
    objective, _, constraints = yield from landscape.values(points)
    columns = np.column_stack([objective, constraints])
    return np.where(abs(columns) < _PENALTY, columns, np.nan)


def _bends(columns: Array) -> Array:
    return abs(np.diff(columns, 2, axis=0)).sum(axis=1)
