"""When the search stops, and whether its answer is confirmed."""

import math
from collections import Counter

import numpy as np

from crblea.followers.position import beats
from crblea.numerics.noise import SIGNIFICANT
from crblea.search.agreement import Agreement
from crblea.search.incumbent import Incumbent
from crblea.search.optima import Optima
from crblea.search.region import Region
from crblea.search.starts.start import Start

_INFEASIBLE, _FLAT = 6, 3  # times the patience while no choice is feasible, and while F has not varied
_AGREED = 1 / 4  # times the patience: the witnesses that end the run, and the turns that each start is owed
_LEAST_TELLING = 0.25  # of a turn, however few of its visits were feasible
_TURN_COST = 12  # evaluations of a usual search, over the square of the number of variables
_SMALL = 12  # variables, below which a search gets no cheaper
_SEEN_AT_ONCE = 5  # leader's variables, beyond which descents on derivatives need no more restarts
_RESTARTS_SHARE = 0.35  # of the budget under noise, where the last digits are dear too


class Stopping:
    """Ends a run once enough searches agree on the incumbent, or once many turns have gained nothing."""

    def __init__(self, starts: list[Start], incumbent: Incumbent, optima: Optima, patience: float) -> None:
        self._starts, self._incumbent, self._optima, self._patience = starts, incumbent, optima, patience
        self._oracle, self._run = incumbent.oracle, incumbent.oracle.run
        self._agreement = Agreement(incumbent, optima)
        self._enumerated: Region | None = None  # in which no choice is left to visit
        self._counted = np.zeros(2)  # the feasible visits or ends, and all of them
        self._turns = self._climb = 0.0  # since the last gain, and before it
        self.restart()

    def restart(self) -> None:
        self._record, self._since = self._incumbent.position, self._run.evaluator.spent
        self._climb, self._turns, self._taken = self._climb + self._turns, 0.0, Counter[Start]()

    def gained(self, turns: list[Start]) -> bool:
        """Take note of a round, and say whether the incumbent has gained. Small gains add up."""
        now, record = self._incumbent.position, self._record
        margin = self._optima.resolution(record) + SIGNIFICANT * np.hypot(now.error, record.error)
        self._turns += len(turns) * self._telling()
        self._taken.update(turns)
        if (gained := beats(now, record, margin)) or beats(record, now, margin):
            self.restart()
        if any(each.exhausted for each in turns):
            self._enumerated = self._oracle.region
        return gained

    def _telling(self) -> float:
        """The share of a round that counts. An infeasible point says little about the best feasible one."""
        archive, before = self._oracle.archive, self._counted
        self._counted = np.array([archive.feasible, archive.added])
        if not self._oracle.has_integers:  # a descent may come from outside, so only its end counts
            ends = self._optima.arrivals
            self._counted = np.array([sum(not end.position.violation for end in ends), len(ends)])
        feasible, count = self._counted - before
        if self._incumbent.position.violation or count <= 0:
            return 1.0
        return float(np.clip(feasible / count, _LEAST_TELLING, 1))

    @property
    def proved(self) -> bool:
        """Whether a declared model's bound has met the incumbent."""
        relaxation, here = self._run.relaxation, self._incumbent.position
        return relaxation is not None and relaxation.proves(self._oracle.cost(here, relaxation))

    @property
    def wanted(self) -> list[Start]:
        """The starts whose turns may still change the answer, or the verdict on it."""
        willing = [each for each in self._starts if each.applies()]
        if self.turns_left <= 0:  # a guess may be shared by all other searches, so they alone never end a run
            excused = self._patience < 1 or self._oracle.structure.noisy
            return [each for each in willing if each.plain and not (excused or self._taken[each])]
        if (missing := self.witnesses_missing) is None:
            return willing
        independent = sorted((each for each in willing if each.independent), key=self._taken.__getitem__)
        owed = [each for each in willing if self._taken[each] < _AGREED * self._patience]
        return [each for each in willing if each in owed or each in independent[:missing]]

    @property
    def turns_left(self) -> float:
        """That may still gain nothing."""
        if self._patience and self._run.relaxation and not self._run.relaxation.finished:
            return np.inf  # it is on its way to a proof
        if self._oracle.structure.noisy:
            rounds = 4 if self._oracle.has_integers else min(self._optima.values, 4) / 2
            return 0 if self._run.share_spent > _RESTARTS_SHARE else self._patience * rounds - self._turns
        here, rounds = self._incumbent.position, self._patience * self._ruggedness
        dear = self._run.evaluator.spent - self._since >= rounds * _TURN_COST * max(len(here.z), _SMALL) ** 2
        if self._exhausted or (self._searched and dear):
            return 0
        return np.ceil(rounds * self._size - self._turns)

    @property
    def witnesses_missing(self) -> int | None:
        """Until enough searches agree on the incumbent; None if they show no sign of it."""
        here, relaxation = self._incumbent.position, self._run.relaxation
        unproved = relaxation and not relaxation.finished
        if here.violation or self._oracle.structure.noisy or unproved or not self._agreement.varies:
            return None
        if any(each.settled and not beats(here, each.settled, 0) for each in self._starts):
            return 0  # a bound that leaves no room for a better choice stands for them all
        return self._agreement.missing(_AGREED * self._patience * self._size)

    @property
    def confirmed(self) -> bool:
        """What the search can say for the incumbent. The final check of its follower may still object."""
        return self._exhausted or self._agreement.confirms

    @property
    def _searched(self) -> bool:
        """Whether a visit takes many evaluations."""
        return self._oracle.follows_derivatives or not self._oracle.exact

    @property
    def _size(self) -> float:
        """More variables hide more basins."""
        m = len(self._incumbent.position.x)
        return 2 + (min(m, _SEEN_AT_ONCE) if self._searched else m) ** 0.5

    @property
    def _exhausted(self) -> bool:
        """Whether no point of a lattice is left, as a start has found or the count of visits shows."""
        oracle = self._oracle
        if len(oracle.free) or oracle.structure.noisy:
            return False
        points = math.prod(round(1 / step) for step in oracle.leader.box.steps)
        return self._enumerated is oracle.region or len(oracle.archive) >= points

    @property
    def _ruggedness(self) -> float:
        """The more optima there are, the likelier a better one is, unless most searches reach the best."""
        here, optima = self._incumbent.position, self._optima
        if here.violation or not self._agreement.varies:
            return _INFEASIBLE if here.violation else _FLAT
        if self._oracle.has_integers:  # any point of a lattice may be a local optimum, so only gains tell
            return min(1 + self._climb / (max(self._patience, 1) * self._size), 2)
        rarity = len(optima.arrivals) / max(len(optima.reaching(here)), 1)
        return float(np.clip(min((1 + optima.values) / 2, 2 * rarity), 1, 2 + len(here.x)))
