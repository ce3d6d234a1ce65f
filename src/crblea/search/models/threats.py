"""Against an adversary, every reply seen so far is a threat: the follower can always give it again.

So F is at least what the worst of those replies would make it, less the parts that the leader has blocked.
Choosing where that bound is lowest is the cutting-plane method for interdiction. Nobody tells us that the
follower is an adversary, or what blocks what; both are inferred from the replies.
"""

import numpy as np
from scipy.special import betaln

from crblea.followers.position import Position
from crblea.numerics import Array, work
from crblea.numerics.searches import Request, Search
from crblea.search.lattice import Lattice
from crblea.search.oracle import Oracle

_UNUSED = 1e-9  # a follower's variable this close to zero
_FEW = 20  # slopes, which are measured about as soon as they are tested
_SPLITS = 3  # into two random parts, since two changes may cancel within one
_MOST_USED = 1000  # variables of a reply whose worth is measured; in a denser one the damage stands for it
_TELLING = 0.25  # of a typical amount must be blocked, for a position to say anything about the damage
_CAUTION = 2  # the damage may be this much larger than any seen
_LEAST_DAMAGE = 1e-6  # in F; enough to make blocking the first thing to try
_PAIRS_A_MILLISECOND = 8000  # of a variable of each level, in a fit
_CERTAIN = 50  # log odds beyond which more evidence changes nothing


class Threats:
    """A plane for each position added: F with that reply held, as the integer variables move.

    Attributes:
        slopes, offsets: The planes, over the lattice's points.
        overstatement: By how much the bound exceeds F at those positions, on average and as a share of
            F's spread. It is 0 for a true adversary.
    """

    def __init__(self, oracle: Oracle, lattice: Lattice) -> None:
        self._lattice, box = lattice, oracle.leader.follower.box
        self._zero = box.idle
        self._positions: list[Position] = []
        self._rises: list[Array] = []  # of F, by a step towards the middle in each integer variable
        self._drops: list[Array] = []  # by the loss of each variable of the reply, where that helps
        self._last = np.full(oracle.leader.box.size + box.size, np.nan)  # slopes of F, over the joint vector
        self._rng = oracle.run.rng
        self.overstatement = 0.0

    def add(self, here: Position) -> Search[None]:
        whole, xl = self._lattice.whole, here.answer.x
        if any(np.array_equal(here.x, each.x) for each in self._positions):
            return
        used = np.flatnonzero(abs(xl - self._zero) > _UNUSED)
        variables = np.r_[np.flatnonzero(whole), len(whole) + used[: len(used) * (len(used) <= _MOST_USED)]]
        moves = np.r_[here.x, self._zero - xl]
        moves[np.flatnonzero(whole)] = self._inwards(here.x[whole])
        measured = yield from self._changes(here, variables, moves[variables])
        changes = np.bincount(variables, measured, len(moves))
        self._positions.append(here)
        self._rises.append(changes[: len(whole)][whole])
        self._drops.append(changes[len(whole) :].clip(max=0))
        self._fit()
        work.add(len(whole) * len(xl) / _PAIRS_A_MILLISECOND)

    def bound(self, points: Array) -> Array:
        return (points @ self.slopes.T + self.offsets).max(axis=1)

    def _changes(self, here: Position, variables: Array, moves: Array) -> Search[Array]:
        """Of F, by each move alone. The slopes of last time are kept if random parts of them add up."""

        def measured(steps: Array) -> Search[Array]:
            z = np.tile(here.z, (len(steps), 1))
            z[:, variables] += steps
            found = yield Request("predicted", *np.hsplit(z, [len(here.x)]))
            return np.nan_to_num(found.objective - here.F, posinf=0)

        changes = self._last[variables] * moves
        known, halves = ~np.isnan(changes), self._rng.random((_SPLITS, len(moves))) < 0.5
        parts = np.vstack([halves, ~halves]) & known  # so that no slope goes untested
        sums = (yield from measured(moves * parts)) if known.sum() > _FEW else np.nan
        if not (abs(sums - parts @ np.nan_to_num(changes)) < _UNUSED).all():
            changes[:] = np.nan
        if len(unknown := np.flatnonzero(np.isnan(changes))):
            changes[unknown] = yield from measured(moves * (unknown[:, None] == np.arange(len(moves))))
        self._last[variables] = changes / moves
        return changes

    def _inwards(self, points: Array) -> Array:
        return np.where(points < 0.5, self._lattice.steps, -self._lattice.steps)

    def _fit(self) -> None:
        points = np.array([each.x[self._lattice.whole] for each in self._positions])
        amounts = abs(np.array([each.answer.x for each in self._positions]) - self._zero)
        F, on, used = np.array([each.F for each in self._positions]), points > 0.5, amounts > _UNUSED
        chances = blocking(on, used) * np.tile(self._lattice.steps == 0.5, 2)[:, None]

        def blocked(worth: Array) -> Array:
            """How much of each reply's worth a step in each variable would block."""
            when_on, when_off = np.split(worth @ chances.T, 2, axis=1)
            return np.where(on, when_off, when_on)

        # Blocking one part can ruin others, as a cut road does a route. So each unit blocked is taken to do
        # a further damage, which is what keeps every plane below F at the positions that block its reply.
        slopes = (self._rises + blocked(np.array(self._drops))) / self._inwards(points)
        exposures = blocked(amounts) / self._inwards(points)
        excess, exposed = F[:, None] + _across(slopes, points) - F, _across(exposures, points)
        typical = amounts[used].mean() if used.any() else 1.0
        telling = exposed > _TELLING * typical
        damage = _CAUTION * (excess[telling] / exposed[telling]).max(initial=_LEAST_DAMAGE / typical)

        self.slopes = slopes - damage * exposures
        self.offsets = F - np.vecdot(self.slopes, points)
        self.overstatement = (self.bound(points) - F).mean() / (F.std() or 1)


def _across(slopes: Array, points: Array) -> Array:
    """How much each point's plane (row) rises on the way to each point (column)."""
    return slopes @ points.T - np.vecdot(slopes, points)[:, None]


def blocking(on: Array, used: Array) -> Array:
    """The probability that a leader's variable (row) forces a follower's (column) to zero.

    The first m rows are for the variable being on, and the others for its being off. `on` and `used` have a
    row for each reply. A single use in that state rules it out, and each time without one speaks for it.
    Beforehand the likeliest is the variable in the matching place, as people list items in one order.
    """
    (count, m), n, states = on.shape, used.shape[1], 1.0 * np.c_[on, ~on]
    own, other = np.ogrid[:m, :n]
    matching = (other == own) | (n % m == 0) & ((other * m // n == own) | (other % m == own))
    # The follower uses each variable that is not blocked at an unknown rate, which is integrated out.
    uses, unblocked = used.sum(axis=0), count - states.sum(axis=0).astype(int)
    chances = np.arange(count + 1)[:, None]
    evidence = betaln(uses + 1, (chances - uses).clip(min=0) + 1) - betaln(uses + 1, count - uses + 1)
    odds = np.tile(matching + 1 / m, (2, 1)) * np.exp(evidence.clip(max=_CERTAIN))[unblocked]
    odds *= states.T @ (1.0 * used) == 0
    return odds / (1 + odds.sum(axis=0))
