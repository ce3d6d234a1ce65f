"""The interface of a kind of start."""

from abc import ABC, abstractmethod
from typing import ClassVar

from crblea.followers.position import Position
from crblea.numerics.searches import Search
from crblea.search.incumbent import Incumbent
from crblea.search.local import NARROW, Proposal
from crblea.search.optima import Optima
from crblea.search.screening import Screening

_LONGEST_TURN = 120  # visits


class Start(ABC):
    """It takes turns with the others, as often as it earns.

    Attributes:
        independent: Whether it owes nothing to the optima found, so that reaching one again is evidence.
        repeatable: Whether several of its turns may run at once.
        plain: Whether it supposes nothing about the problem.
        exhausted: Whether it has found that every allowed choice was visited.
        settled: The incumbent, if by its model of the problem no choice is better.
    """

    independent: ClassVar[bool] = False
    repeatable: ClassVar[bool] = False
    plain: ClassVar[bool] = False
    exhausted = False
    settled: Position | None = None

    def __init__(self, incumbent: Incumbent, optima: Optima, screening: Screening) -> None:
        self.incumbent, self.optima, self.screening = incumbent, optima, screening
        self.oracle, self.archive = incumbent.oracle, incumbent.oracle.archive
        self.rng, self.m = self.oracle.run.rng, self.oracle.leader.box.size

    @property
    def granted(self) -> float:
        """The gains that the ledger supposes it to have made already."""
        return 1

    @property
    def turn(self) -> int:
        """The visits that a start may make in one turn, if it searches by itself."""
        usual = round(5 + 2 * self.m**0.5) + 3 * len(self.oracle.free)
        return self.oracle.affordable(min(usual, _LONGEST_TURN))

    def promising(self, seen: list[Position]) -> Proposal | None:
        """The best of a turn's visits outside the known basins, if it is as good as the best optima."""
        ranked = sorted(seen, key=lambda each: each.standing)
        best = next((each for each in ranked if not self.optima.attractor(each, each.z)), None)
        good = self.optima[min(len(self.optima) // 2, 1)] if self.optima else self.incumbent.position
        return Proposal(best, 2 * NARROW) if best and best.standing <= good.standing else None

    def applies(self) -> bool:
        """By default, if a local search can move on from a start. This calls no function."""
        return len(self.oracle.free) > 0

    @abstractmethod
    def propose(self) -> Search[Proposal | None]:
        """None if this turn has found nothing worth a local search."""
