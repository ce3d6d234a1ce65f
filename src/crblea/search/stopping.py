"""When the search stops, and whether its answer is confirmed."""

import numpy as np

from crblea.followers.position import beats
from crblea.numerics.noise import SIGNIFICANT
from crblea.search.incumbent import Incumbent
from crblea.search.optima import Optima
from crblea.search.region import Region
from crblea.search.starts.start import Start

_INFEASIBLE, _FLAT = 6, 3  # times the patience while no choice is feasible, and while F has not varied
_UNANIMOUS = 2 / 3  # times the patience while every search has reached the same value
_LEAST_TELLING = 0.25  # of a turn, however few of its visits were feasible
_TURN_COST = 12  # evaluations of a usual search, over the square of the number of variables
_SMALL = 12  # variables, below which a search gets no cheaper
_SEEN_AT_ONCE = 5  # leader's variables, beyond which descents on derivatives need no more restarts
_RESTARTS_SHARE = 0.35  # of the budget under noise, where the last digits are dear too
_WITNESSES = 3  # independent searches that must have reached the answer
_LEAST_SHARE = 0.3  # of all independent searches: a basin that is seldom hit may have a better neighbour


class Stopping:
    """Counts the turns of the starts since the last gain."""

    def __init__(self, incumbent: Incumbent, optima: Optima, patience: int) -> None:
        self._incumbent, self._optima, self._patience = incumbent, optima, patience
        self._oracle, self._run = incumbent.oracle, incumbent.oracle.run
        self._enumerated: Region | None = None  # in which no choice is left to visit
        self._counted = np.zeros(2)  # the feasible visits or ends, and all of them
        self.restart()

    def restart(self) -> None:
        self._record, self._since = self._incumbent.position, self._run.evaluator.spent
        self._turns, self._plain_turns = 0.0, 0

    def gained(self, turns: list[Start]) -> bool:
        """Take note of a round, and say whether the incumbent has gained. Small gains add up."""
        now, record = self._incumbent.position, self._record
        margin = self._optima.resolution(record) + SIGNIFICANT * np.hypot(now.error, record.error)
        self._turns += len(turns) * self._telling()
        self._plain_turns += sum(each.plain for each in turns)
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
    def hopeless(self) -> bool:
        """Whether so many turns have gained nothing that only the plain search may still be owed one."""
        return self.turns_left <= 0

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
        searched = self._oracle.follows_derivatives or not self._oracle.exact  # a visit is many evaluations
        m = min(len(here.x), _SEEN_AT_ONCE) if searched else len(here.x)
        return 0 if self._exhausted or (searched and dear) else np.ceil(rounds * (2 + m**0.5) - self._turns)

    @property
    def met(self) -> bool:
        """A guess may be shared by all other searches, so they alone never end the run."""
        excused = not self._patience or self._oracle.structure.noisy
        return self.hopeless and (excused or self._plain_turns > 0)

    @property
    def confirmed(self) -> bool:
        """What the search can say for the incumbent. The final check of its follower may still object."""
        if self._exhausted:
            return True
        searches = sum(end.independent for end in self._optima.arrivals)
        needed = max(min(_WITNESSES, searches), 2, _LEAST_SHARE * searches)
        return self._witnesses >= needed and self._varies and len(self._oracle.free) > 0

    @property
    def _witnesses(self) -> int:
        return sum(end.independent for end in self._optima.reaching(self._incumbent.position))

    @property
    def _exhausted(self) -> bool:
        return self._enumerated is self._oracle.region and not self._oracle.structure.noisy

    @property
    def _varies(self) -> bool:
        F = [each.F for each in self._oracle.archive.positions]
        return bool(F) and np.ptp(F) > self._optima.resolution(self._incumbent.position)

    @property
    def _ruggedness(self) -> float:
        """The more optima there are, the likelier a better one is, unless most searches reach the best."""
        here, optima = self._incumbent.position, self._optima
        if here.violation or not self._varies:
            return _INFEASIBLE if here.violation else _FLAT
        if self._oracle.has_integers:  # any point of a lattice may be a local optimum
            return 2
        rarity = len(optima.arrivals) / max(len(optima.reaching(here)), 1)
        if rarity == 1 and self._witnesses >= _WITNESSES:
            return _UNANIMOUS
        return float(np.clip(min((1 + optima.values) / 2, 2 * rarity), 1, 2 + len(here.x)))
