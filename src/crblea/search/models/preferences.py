"""What the follower's choices reveal about its costs, when it chooses among separate options.

An option is a reply y that has been seen. With y held, F is near a plane in xu, a(y) + b(y)·xu, apart from
what is the same for all options. The follower is taken to pay what the leader earns, up to unknown weights w
and unknown costs c of its own:

    cost(xu, y) = -a(y) - Σ (1 + w_j) b_j(y) xu_j + c·y

Every visit shows that its reply costs no more than any other option, which is linear in (c, w). Where f is
known, its plane takes the place of -F's, and (c, w) only stand for the way in which ties are broken.
"""

from typing import NamedTuple

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.belief import Belief
from crblea.numerics.searches import Search
from crblea.search.models.held import held_slopes
from crblea.search.oracle import Oracle
from crblea.search.region import ROUNDING

_SAME_OPTION = 3e-3  # of an entry's scale: beside a tie, an interior-point solver blends in the other option
_MAY_BE_BLENDED = 0.1  # the same, up to which a reply is an option of its own only once it has come twice
_SLACK = 1e-7  # the error in a cost below which the follower may take the dearer option
_WEIGHT_PRIOR = 0.1, 1.0  # the standard deviation of w: at first, and at most
_TIE_PRIOR = 1e-5  # what remains of the priors if f is known
_MOST_OPTIONS, _LARGEST = 20, 4000  # and unknowns times variables: beyond both, a visit takes 50 ms and more


class Unexplained(Exception):
    """No linear costs explain the choices, as when the follower's constraints depend on xu."""


class TooManyOptions(Exception):
    """A belief about all that tells them apart would take too long."""


class Option(NamedTuple):
    """`cost` is the plane of the follower's cost if (c, w) is 0: its value at 0, and then its slopes."""

    xl: Array
    cost: Array


class Preferences:
    """All planes are measured around the first position, so that a curvature which they share cancels."""

    def __init__(self, oracle: Oracle, first: Position) -> None:
        self.free, self._archive, self._centre = oracle.free, oracle.archive, first.x
        self._knows_f = oracle.run.evaluator.has_lower_functions
        self.options: list[Option] = []
        self.belief = Belief(len(first.answer.x) + len(self.free), _SLACK)
        self._choices: dict[bytes, tuple[Array, int]] = {}  # each visit's (1, xu), and the option taken
        self._doubtful: dict[bytes, Array] = {}  # replies that may be blends, by their visits

    def option(self, here: Position) -> Search[int]:
        """Learn from a visit, and return the index of its reply among the `options`."""
        key, point = here.x.tobytes(), np.r_[1, here.x[self.free]]
        if key not in self._choices and (blended := self._blended(here)) is not None:
            return blended
        # Measuring gives way to other searches, which may learn the same meanwhile.
        measured = [(yield from self._measured(here))] if self._index(here) == len(self.options) else []
        if key in self._choices:
            return self._choices[key][1]
        if len(self.options) > _MOST_OPTIONS and self.belief.informed.sum() * len(self.free) > _LARGEST:
            raise TooManyOptions
        taken = self._index(here)
        is_new = taken == len(self.options)
        self.options += measured * is_new
        # This visit tells against every option, and every earlier visit against a new one.
        pairs = [(point, taken, other) for other in range(len(self.options)) if other != taken]
        pairs += [(*each, taken) for each in self._choices.values() if is_new]
        self._choices[key] = point, taken
        if pairs:
            rows, limits = self.savings(*map(np.array, zip(*pairs, strict=True)))
            self.belief.observe(-rows, limits, self._priors())
        return taken

    def _index(self, here: Position, within: float = _SAME_OPTION) -> int:
        """Of a visit's reply among the options; their number if it is new."""
        differences = self._differences([each.xl for each in self.options], here)
        return int(np.r_[differences, within].argmin())

    def _blended(self, here: Position) -> int | None:
        """The option that a new reply may be a blend of. A blend would put edges where none is."""
        nearest = self._index(here, _MAY_BE_BLENDED)
        if nearest == len(self.options) or nearest == self._index(here):
            return None
        self._doubtful[here.x.tobytes()] = here.answer.x
        sightings = (self._differences(list(self._doubtful.values()), here) < _SAME_OPTION).sum()
        return nearest if sightings < 2 else None

    def _differences(self, replies: list[Array], here: Position) -> Array:
        return self._archive.difference(np.reshape(replies, (-1, len(here.answer.x))), here.answer.x)

    def savings(self, points: Array, taken: Array, others: Array) -> tuple[Array, Array]:
        """What taking one option for another saves at points (1, xu), as rows @ (c, w) + constants."""
        xl, costs = map(np.array, zip(*self.options, strict=True))
        terms = (costs[others] - costs[taken]) * points
        return np.hstack([xl[others] - xl[taken], terms[:, 1:]]), terms.sum(axis=1)

    def costs(self, unknowns: Array) -> Array:
        """Each option's cost as a plane, for these (c, w)."""
        xl, costs = map(np.array, zip(*self.options, strict=True))
        own, weights = np.split(unknowns, [xl.shape[1]])
        return np.column_stack([costs[:, 0] + xl @ own, costs[:, 1:] * (1 + weights)])

    def _priors(self) -> Array:
        xl, costs = map(np.array, zip(*self.options, strict=True))
        ranges, size = np.ptp(xl, axis=0), np.ptp(costs, axis=0).max() or 1.0
        varying = ranges > _SAME_OPTION * self._archive.scales
        own = size / np.where(varying, ranges, ranges.max() or 1.0)
        # A prior that the choices belie would hold the mean at the latest cut, and the search would creep.
        weights = np.full(len(self.free), np.clip(abs(self.belief.mean[len(own) :]).max(), *_WEIGHT_PRIOR))
        return np.r_[own, weights] * (_TIE_PRIOR if self._knows_f else 1)

    def _measured(self, here: Position) -> Search[Option]:
        function, sign = ("lower", 1) if self._knows_f else ("predicted", -1)
        values, slopes = yield from held_slopes(self._centre, here.answer.x, self.free, function=function)
        if np.isnan(slopes).any() or (self._knows_f and (abs(slopes[:, 1:]) > ROUNDING).any()):
            raise Unexplained
        plane = np.r_[values[0] - slopes[:, 0] @ self._centre[self.free], slopes[:, 0]]
        return Option(here.answer.x, sign * plane)
