"""Simulated annealing with heavy-tailed steps in a few variables (Szu and Hartley, 1987).

It supposes nothing about the problem, so a wrong guess elsewhere costs calls, and not the answer.
"""

from collections import deque

import numpy as np

from crblea.followers.position import Position, beats
from crblea.numerics import Array, guesses
from crblea.numerics.searches import Search, together
from crblea.search.incumbent import Incumbent
from crblea.search.local import Proposal
from crblea.search.optima import Optima
from crblea.search.screening import Screening
from crblea.search.starts.start import Start

_WARMTH = 0.15  # the quantile of the latest rises that is the temperature
_RISES = 50  # that are remembered
_TURNS_AWAY = 3  # after which the chain returns to the incumbent
_DRAWS = 30  # for a step that leads to a new and allowed choice
_AT_ONCE = 2  # steps from one point. Most are refused, so few are wasted, and they share the workers


class Annealing(Start):
    plain = True

    def __init__(self, incumbent: Incumbent, optima: Optima, screening: Screening) -> None:
        super().__init__(incumbent, optima, screening)
        self._rises: deque[float] = deque(maxlen=_RISES)
        self._current = self._home = incumbent.position
        self._turns, self._begun = 0, False  # the first turn is short, since most problems need no other

    def applies(self) -> bool:
        return True

    def propose(self) -> Search[Proposal | None]:
        self._turns += 1
        if self._turns > _TURNS_AWAY or beats(self.incumbent.position, self._home, 0):
            self._current = self._home = self.incumbent.position
            self._turns = 1
        seen: list[Position] = []
        steps, most, self._begun = 0, self.turn - 1 if self._begun else self.turn // 2, True
        while steps < most:
            trials = yield from together(self._step() for _ in range(max(self.oracle.width, _AT_ONCE)))
            steps += len(trials)
            for trial in filter(None, trials):
                seen.append(trial)
                self._current = trial if self._accepts(trial) else self._current
        return self.promising(seen)

    def changed(self, xu: Array) -> Array:
        box = self.oracle.leader.box
        return guesses.heavy_tailed(xu, box.steps, self.rng, np.minimum(self.archive.reach, box.specks))

    def _step(self) -> Search[Position | None]:
        oracle, box, here = self.oracle, self.oracle.leader.box, self._current
        for draw in range(_DRAWS):
            xu = box.snap(self.changed(here.x))
            if not draw and not oracle.region.holds(xu) and here.answered:  # that may be only a guess
                yield from oracle.structure.test(xu, here.answer.x)
            xu = oracle.region.project(xu)
            if oracle.region.holds(xu) and (oracle.structure.noisy or not self.archive.get(xu)):
                return (yield from oracle.answer(xu))
        return None

    def _accepts(self, trial: Position) -> bool:
        """Metropolis's rule, on F or else on the violation."""
        here = self._current
        if trial.standing <= here.standing:
            return True
        if trial.violation:
            return here.violation < np.inf and trial.violation < here.violation * self.rng.uniform(1, 1.5)
        self._rises.append(rise := trial.F - here.F)
        return rise < float(np.quantile(self._rises, _WARMTH)) * self.rng.exponential()


class Crossover(Annealing):
    """The same walk by values that other optima have: those are settled already, so one visit judges them."""

    plain = False

    def applies(self) -> bool:
        return len(self.oracle.free) > 1 and self.optima.values > 2

    def changed(self, xu: Array) -> Array:
        donor = self.optima[int(len(self.optima) * self.rng.random() ** 2)].x
        return guesses.crossed(xu, donor, self.rng)
