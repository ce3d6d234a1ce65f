"""The interface of a local move of the leader."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.searches import Search, at_once
from crblea.search.oracle import Oracle

Status = Literal["converged", "stationary", "stuck", "abandoned"]
FAIR, GOOD = 0.1, 0.7  # shares of a promised gain: the step is a success; the next may be longer

# Sees each position before its step, the joint vector at which that aims, and the fall in F that is still
# expected (inf if unknown). True abandons the move.
Watcher = Callable[[Position, Array, float], bool]


class End(NamedTuple):
    """Where a local search ended.

    Attributes:
        status: "stationary" if differences show a minimum, which a kink or an edge can fake. "stuck" at a
            start, and where a model kept failing, as at a kink or a jump.
        independent: Whether its start owed nothing to earlier searches.
        reach: Under noise, the half-widths within which there is room for one minimum only.
        foot: The best end, if F falls all the way along the line to that.
    """

    position: Position
    status: Status
    independent: bool = False
    reach: Array | float = 0.0
    foot: Position | None = None

    @property
    def x(self) -> Array:
        return self.position.x

    @property
    def standing(self) -> tuple[float, float]:
        return self.position.standing

    def holds(self, xu: Array) -> bool:
        """Whether xu lies within its reach."""
        return bool((abs(xu - self.x) <= self.reach).all())


class Move(ABC):
    """A way to improve the continuous variables. A `dear` one is kept for ends whose follower was audited."""

    dear: ClassVar[bool] = False

    def __init__(self, oracle: Oracle) -> None:
        self.oracle, self.archive, self.structure = oracle, oracle.archive, oracle.structure
        self.rng, self.free = oracle.run.rng, oracle.free

    def applies(self, end: End) -> bool:
        """Whether it may get further than the moves before it. This calls no function."""
        return end.status == "stuck" and not self.structure.noisy and not end.position.upper.failed

    @abstractmethod
    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        """Search on with first steps of about `radius`. Returns `start` itself if it has nothing to offer."""

    def stuck_on_cliff(self, end: End) -> End:
        """A model that is fitted across a jump sees minima that are none."""
        return End(end.position, "stuck") if self.archive.on_cliff(end.position) else end

    def polish(self, best: End, report: Callable[[Position], None]) -> Search[End]:
        """The last digits, which are worth their calls only for the final answer."""
        return at_once(best)


def unwatched(*_: object) -> bool:
    return False
