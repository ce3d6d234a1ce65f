"""Ascent of a revenue that jumps at too many prices to model, as with tolls on a large network.

If the follower pays what the leader earns, the slopes of its least cost φ are the amounts sold, q. The
revenue p·q is then the rise of φ as all prices grow together. So its mean between the prices b·p and a·p is
(φ(a·p) - φ(b·p)) / (a - b), which has no jumps, and whose gradient takes only two replies:

    (a·q(a·p) - b·q(b·p)) / (a - b)

The ascent is by Adam (Kingma and Ba, 2015) in the logarithms of the prices, while a and b close in on 1.
"""

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.searches import Search, together
from crblea.search.lines import best_on_diagonal
from crblea.search.models.held import held_slopes
from crblea.search.moves.move import End, Move, Watcher
from crblea.search.oracle import Oracle

_WIDEST, _NARROWEST = 0.95, 0.005  # of a - 1 and 1 - b
_WIDTH_A_RADIUS = 5
_STEPS_A_DECADE = 90  # of that width
_SLOWEST = 4  # times as many. Slow ascents end higher, so each wide one takes twice as long as the last
_AMPLE = 2  # times an ascent's visits must be left for it to take longer
_RATE, _MOMENTUM, _MEMORY = 0.8, 0.6, 0.9  # Adam's, with the rate in widths
_LEAST = 0.01  # of the mean price that is paid: what a price of 0 counts as, so that it can grow
_ROUNDING = 1e-6  # of the amounts sold


class Revenue(Move):
    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle)
        self._zero, self._has_sold = oracle.leader.box.idle[self.free], False
        self._slowness = 1

    def applies(self, end: End) -> bool:
        structure = self.structure
        suited = structure.linear_costs and not structure.few_options and structure.pays_leader
        return super().applies(end) and suited and end.position.answered

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        best = first = start.position
        widest = min(_WIDTH_A_RADIUS * radius, _WIDEST)
        steps = round(_STEPS_A_DECADE * np.log10(widest / _NARROWEST))
        if widest == _WIDEST:  # so wide a mean would forget the start, and does best from even prices
            if self.oracle.run.visits_left > _AMPLE * 2 * steps * self._slowness:  # a step is two visits
                steps *= self._slowness
            self._slowness = min(2 * self._slowness, _SLOWEST)
            first = yield from best_on_diagonal(self.oracle, best)
            best = min(best, first, key=lambda each: each.standing)
        prices, velocity, power = self._prices(first), np.zeros(len(self.free)), np.zeros(len(self.free))
        for step, width in enumerate(np.geomspace(widest, _NARROWEST, steps), 1):
            a, b = 1 + width * self.rng.uniform(0.2, 1, 2) * [1, -1]
            dear, cheap = yield from together(self._visit(best, each * prices) for each in (a, b))
            best = min(best, dear, cheap, key=lambda each: each.standing)
            if not (dear.answered and cheap.answered):
                return End(best, "stuck")
            fewer, more = yield from together(map(self._sold, (dear, cheap)))
            if (fewer - more) @ (dear.x - cheap.x)[self.free] > _ROUNDING * abs(more).sum():
                self.structure.pays_leader = False  # dearer goods do not sell better
                return End(best, "stuck")
            if not (more > 0).any():
                return End(best, "abandoned" if self._has_sold else "stuck")
            self._has_sold = True
            gradient = (a * fewer - b * more) / (a - b)
            velocity += (1 - _MOMENTUM) * (gradient - velocity)
            power += (1 - _MEMORY) * (gradient**2 - power)
            ascent = (
                velocity * (more > 0) / np.sqrt(power / (1 - _MEMORY**step)).clip(min=np.finfo(float).tiny)
            )
            least = _LEAST * np.average(prices, weights=more.clip(min=0))
            prices = ((prices + least) * np.exp(_RATE * width * ascent) - least).clip(0, 1 - self._zero)
        return End(best, "stationary")

    def _prices(self, here: Position) -> Array:
        return (here.x[self.free] - self._zero).clip(min=0)

    def _visit(self, near: Position, prices: Array) -> Search[Position]:
        xu = near.x.copy()
        xu[self.free] = self._zero + prices
        return self.oracle.visit(xu.clip(0, 1))

    def _sold(self, here: Position) -> Search[Array]:
        """By how much F falls with each price, while the reply is held."""
        _, slopes = yield from held_slopes(here.x, here.answer.x, self.free)
        return -np.nan_to_num(slopes[:, 0])
