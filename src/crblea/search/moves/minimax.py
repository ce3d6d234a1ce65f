"""Min-max problems, in which the follower's answer is the worst one for the leader.

Every earlier answer then gives a lower bound on F at any xu. The largest of those bounds has the kinks at
which the worst case jumps, and minimising it needs no follower solved. This is the exchange method of
semi-infinite programming, with a proximal term as in a bundle method.
"""

import numpy as np

from crblea.followers.method import APART, FINE
from crblea.followers.multistart import distinct
from crblea.followers.position import Position, beats
from crblea.numerics import Array
from crblea.numerics.searches import Request, Search, together
from crblea.search.models.envelope import Envelope
from crblea.search.moves.move import End, Move, Watcher
from crblea.search.oracle import Oracle

_INEXACT = 1e-6  # by how much an answer may miss the worst case, in F
_NEGLIGIBLE = 1e-9  # a gain in F that is not worth a visit
_SAME = 1e-7  # two answers this close, relative to their size, are one case
_GOOD = 0.5  # the share of its promised gain for which a step loosens the proximal term
_LOOSER, _FIRMER, _FIRMEST = 4.0, 1.5, 1e3
_STEPS_A_VARIABLE = 5
_DRAWS = 4  # of which the best starts a search for a new peak
_JUMPS = 3  # audits that have moved the follower
_MOST_CASES = 100


class Minimax(Move):
    """Takes the problem for min-max until an earlier answer proves worse for the leader than the follower's.

    It then offers nothing more, and neither does it once it has proved too slow.
    """

    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle)
        self.leader = oracle.leader
        self._effective = True  # until it proves too slow
        self._cases: list[Array] = []  # the answers so far
        self._peaks: list[Array] = []  # a local follower's different minima at the last xu
        self._minima: list[Position] = []
        self._stuck = 0  # minimisations of the envelope in a row
        self._envelope = Envelope(self.free, oracle.run.rng)

    def applies(self, end: End) -> bool:
        """Where the worst case may jump between peaks. If it cannot, a descent on derivatives is the cheaper.

        Where F is not -f itself, the leader has a landscape of its own, and the jumps must have shown.
        """
        here = end.position
        if not (super().applies(end) and self._hopeful and here.answered):
            return False
        if not self.oracle.follows_derivatives:
            return True
        difference = abs(abs(here.F) - self._rate() * abs(here.answer.point.objective))
        zero_sum = difference < _INEXACT * abs(here.F)
        return self.leader.follower.multimodal and (zero_sum or self.oracle.run.refuted >= _JUMPS)

    @property
    def _hopeful(self) -> bool:
        return self._effective and self.structure.worst_case

    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        here, firmness = start.position, 1 / radius
        if not self._cases:
            yield from self._first_test(here, radius)
        if not (self._hopeful and self._cases):
            return start
        here, cases = yield from self._challenged(here)
        for _ in range(_STEPS_A_VARIABLE * (len(self.free) + 2)):
            if not self._hopeful or not here.answered:
                break
            xu, bound, stuck = yield from self._envelope.minimum(here, cases, firmness)
            # With few cases, the envelope may have kinks that the true worst case never shows.
            self._stuck = self._stuck + 1 if stuck else 0
            self._effective &= self._stuck <= len(self.free) + 1
            if (promised := here.F - bound) < _NEGLIGIBLE and not here.violation:
                self._minima += [here] * (not stuck)
                return End(here, "stuck" if stuck else "converged")
            if known := (yield from self._known_minimum(xu, here)):
                return End(known, "converged")
            trial = yield from self.oracle.visit(xu)
            if not trial.answered or (trial.violation and not beats(trial, here, 0)):
                break  # the bounds say nothing of where the follower fails, or of constraints on its answer
            trial, cases = yield from self._challenged(trial)
            here, _ = yield from self._compared(here, trial.answer.x[None])
            if (gain := here.F - trial.F) > _GOOD * promised:
                firmness /= _LOOSER
            elif gain < 0:
                firmness = min(firmness * _FIRMER, _FIRMEST)
            here = min(here, trial, key=lambda each: each.standing)
            if here is trial and watch(here, here.z, np.inf):
                return End(here, "abandoned")
        else:  # the worst case drifts with xu, which a model of the answer follows better
            self._effective &= self.leader.follower.multimodal
        return End(here, "stuck")

    def _known_minimum(self, xu: Array, here: Position) -> Search[Position | None]:
        """The minimum at which a step aims, if it was found before and no later case has overturned it."""
        for index, each in enumerate(self._minima):
            if abs(each.x - xu).max() < APART and each.standing <= here.standing:
                if (yield from self._compared(each, np.array(self._cases)))[0] is each:
                    return each
                del self._minima[index]
                break
        return None

    def _first_test(self, here: Position, radius: float) -> Search[None]:
        """F must fall by as much as f rises. Without f, two answers must each be the worse at its own xu."""
        run = self.oracle.run
        self._cases.append(here.answer.x)
        if len(run.evaluator.followers) == 1:
            pair = here.x[None], run.lower_box.snap(run.rng.random((1, run.lower_box.size)))
            fall = here.F - (yield Request("predicted", *pair)).objective[0]
            rise = (yield Request("lower", *pair)).objective[0] - here.answer.point.objective
            if np.isfinite([fall, rise]).all():
                self.structure.worst_case = abs(fall - self._rate() * rise) < _INEXACT * abs(fall)
                self._envelope.exchange_rate = None if self.oracle.given else self._rate()
                return
        step = np.copysign(radius, 0.5 - here.x) * (np.arange(len(here.x)) == self.free[0])
        there = yield from self.oracle.visit(here.x + step)
        if not there.answered:
            self._cases.clear()  # one reply shows nothing, so the next search tests again
            return
        yield from self._challenged(there)
        _, (bound,) = yield from self._compared(here, there.answer.x[None])
        if bound == here.F and self.archive.difference(there.answer.x, here.answer.x) > APART:
            self.structure.worst_case = False  # every reply is the worst for a leader who minds none

    def _rate(self) -> float:
        """The size of f's unit in F's."""
        evaluator = self.oracle.run.evaluator
        return abs(evaluator.scales[evaluator.followers[0]].unit / evaluator.scales["upper"].unit)

    def _challenged(self, here: Position) -> Search[tuple[Position, Array]]:
        """The position after a look at all cases, which its answer joins, and the cases that matter there."""
        cases, follower = np.array(self._cases), self.leader.follower
        here, bounds = yield from self._compared(here, cases)
        # As many as can meet at a minimum, and two to spare.
        cases = cases[np.argsort(-bounds)[: len(self.free) + 3]]
        answers = [here.answer]
        if follower.multimodal:  # the other peaks have moved too, and one may now be the highest
            starts = [*self._peaks, follower.rng.random((_DRAWS, follower.box.size))]
            found = yield from together(
                follower.solve(here.x, xl, FINE, known=[here.answer]) for xl in starts
            )
            answers = distinct([here.answer, *found])[: 2 * len(self.free) + 2]
            self._peaks = [each.x for each in answers]
        if follower.prefers(best := min(answers, key=lambda each: each.standing), here.answer):
            here = yield from self.leader.position(here.x, best)
        for xl in (each.x for each in answers if not each.point.violation):
            if abs(np.array(self._cases) - xl).max(axis=1).min() > _SAME * abs(xl).max():
                self._cases, cases = [xl, *self._cases[:_MOST_CASES]], np.vstack([xl, cases])
        return here, cases

    def _compared(self, here: Position, cases: Array) -> Search[tuple[Position, Array]]:
        """F at these cases. If one is worse than a local answer, the follower is solved again from there."""
        bounds = (yield from self._envelope.values(here.x[None], cases)).objective[0]
        follower = self.leader.follower
        if here.F + _INEXACT < bounds.max() < np.inf and not follower.method.is_global:
            answer = yield from follower.solve(here.x, cases[bounds.argmax()], FINE)
            if follower.prefers(answer, here.answer):
                here = yield from self.leader.position(here.x, answer)
        self.structure.worst_case &= bool(bounds.max() <= here.F + _INEXACT)
        return here, bounds
