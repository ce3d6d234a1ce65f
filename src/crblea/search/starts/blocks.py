"""Large neighbourhood search: one or two variables are searched over their whole range."""

import math

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array, guesses
from crblea.numerics.searches import Search, together
from crblea.search.local import Proposal
from crblea.search.starts.start import Start

_SAMPLES, _STEPS = 5, 4  # for each variable of the block: scattered visits, and then steps from their best
_FIRST_STEP, _GROWTH, _SHRINKAGE = 0.04, 1.5, 0.8  # about the one-fifth rule
_FEW = 3  # variables, below which a block is the whole problem


class Blocks(Start):
    """A sample seldom hits the bottom of a basin, so it is improved a little before it is judged."""

    def applies(self) -> bool:
        """Where there are several optima, which often differ in a few variables only."""
        return len(self.oracle.free) >= _FEW and self.optima.values > 1

    def propose(self) -> Search[Proposal | None]:
        free, count = self.oracle.free, math.ceil(self.turn / (2 * (_SAMPLES + _STEPS)))
        blocks = (free[guesses.block(len(free), 2, self.rng)] for _ in range(count))
        return self.promising((yield from together(map(self._searched, blocks))))

    def _searched(self, block: Array) -> Search[Position]:
        samples = np.tile(self.incumbent.position.x, (_SAMPLES * len(block), 1))
        samples[:, block] = guesses.scattered(len(samples), len(block), self.rng)
        samples = samples[self.optima.apart(samples, 2 * _FIRST_STEP)]
        seen = yield from together(map(self.oracle.visit, samples))
        best, step = min(seen, key=lambda each: each.standing, default=self.incumbent.position), _FIRST_STEP
        for _ in range(_STEPS * len(block)):
            xu = best.x.copy()
            xu[block] += step * self.rng.normal(size=len(block))
            trial = yield from self.oracle.visit(xu)
            step *= _GROWTH if trial.standing < best.standing else _SHRINKAGE
            best = min(best, trial, key=lambda each: each.standing)
        return best
