"""What the follower's choices reveal about its costs, when it chooses among separate options.

An option is a reply y that has been seen. With y held, F is a plane in xu, a(y) + b(y)·xu. The follower is
taken to pay what the leader earns, up to unknown weights w and unknown costs c of its own:

    cost(xu, y) = -a(y) - Σ (1 + w_j) b_j(y) xu_j + c·y

Every visit shows that its reply costs no more than any other option, which is linear in (c, w). Where f is
known, its plane takes the place of -F's, and (c, w) only stand for the way in which ties are broken.
"""

from typing import NamedTuple

import numpy as np

from crblea.followers.position import Position
from crblea.leaders.region import ROUNDING
from crblea.numerics import Array
from crblea.numerics.belief import Belief
from crblea.numerics.searches import Request, Search

SAME_REPLY = 1e-7  # relative to the largest entry; LP solvers are exact to about this
_SLACK = 1e-7  # the error in a cost below which the follower may take the dearer option
_WEIGHT_PRIOR = 0.1  # the standard deviation of w
_TIE_PRIOR = 1e-5  # what remains of the priors if f is known


class NotAffine(Exception):
    """With the reply held, a function is not a plane in xu, or the follower's constraints depend on xu."""


class Option(NamedTuple):
    """Planes have their value at 0 first, and then their slopes in the continuous variables."""

    xl: Array
    leader: Array  # the planes of F and of each of the leader's constraints
    cost: Array  # the plane of the follower's cost if (c, w) is 0


class Preferences:
    def __init__(self, free: Array, knows_f: bool, reply_size: int, rng: np.random.Generator) -> None:
        self.free, self._knows_f, self._rng = free, knows_f, rng
        self.options: list[Option] = []
        self.belief = Belief(reply_size + len(free), _SLACK)
        self._choices: dict[bytes, tuple[Array, int]] = {}  # each visit's (1, xu), and the option taken

    def option(self, here: Position) -> Search[int]:
        """Learn from a visit, and return the index of its reply among the `options`."""
        key, point = here.x.tobytes(), np.r_[1, here.x[self.free]]
        # Measuring gives way to other searches, which may learn the same meanwhile.
        measured = [(yield from self._measured(here))] if self._index(here) == len(self.options) else []
        if key in self._choices:
            return self._choices[key][1]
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

    def _index(self, here: Position) -> int:
        """Of a visit's reply among the options; their number if it is new."""
        same = (index for index, each in enumerate(self.options) if same_reply(each.xl, here.answer.x))
        return next(same, len(self.options))

    def savings(self, points: Array, taken: Array, others: Array) -> tuple[Array, Array]:
        """What taking one option for another saves at points (1, xu), as rows @ (c, w) + constants."""
        xl, _, costs = map(np.array, zip(*self.options, strict=True))
        terms = (costs[others] - costs[taken]) * points
        return np.hstack([xl[others] - xl[taken], terms[:, 1:]]), terms.sum(axis=1)

    def costs(self, unknowns: Array) -> Array:
        """Each option's cost as a plane, for these (c, w)."""
        xl, _, costs = map(np.array, zip(*self.options, strict=True))
        own, weights = np.split(unknowns, [xl.shape[1]])
        return np.column_stack([costs[:, 0] + xl @ own, costs[:, 1:] * (1 + weights)])

    def _priors(self) -> Array:
        xl, _, costs = map(np.array, zip(*self.options, strict=True))
        ranges, size = np.ptp(xl, axis=0), np.ptp(costs, axis=0).max() or 1.0
        own = size / np.where(ranges > SAME_REPLY * ranges.max(), ranges, ranges.max() or 1.0)
        return np.r_[own, np.full(len(self.free), _WEIGHT_PRIOR)] * (_TIE_PRIOR if self._knows_f else 1)

    def _measured(self, here: Position) -> Search[Option]:
        leader = yield from self._planes("predicted", here)
        if not self._knows_f:
            return Option(here.answer.x, leader, -leader[0])
        follower = yield from self._planes("lower", here)
        if (abs(follower[1:, 1:]) > ROUNDING).any():
            raise NotAffine
        return Option(here.answer.x, leader, follower[0])

    def _planes(self, function: str, here: Position) -> Search[Array]:
        """Of an objective and its constraints, from the corners next to 0; a random point tests them."""
        count = len(self.free)
        xu = np.tile(here.x, (count + 2, 1))
        xu[:, self.free] = np.vstack([np.zeros(count), np.eye(count), self._rng.random(count)])
        values = yield Request(function, xu, np.tile(here.answer.x, (len(xu), 1)))
        if np.isinf(values.violation).any():
            raise NotAffine
        columns = np.column_stack([values.objective, values.constraints])
        planes = np.vstack([columns[0], columns[1:-1] - columns[0]]).T
        if (abs(planes @ np.r_[1, xu[-1, self.free]] - columns[-1]) > _SLACK).any():
            raise NotAffine
        return planes


def same_reply(replies: Array, xl: Array) -> Array:
    """Whether a reply, or each of a stack, is xl."""
    return abs(replies - xl).max(axis=-1) <= SAME_REPLY * abs(xl).max()
