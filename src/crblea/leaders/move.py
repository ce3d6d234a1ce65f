"""The interface of a way to move the leader. Each has a file of its own, and works with any follower."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple

from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.searches import Search

Status = Literal["converged", "stuck", "abandoned"]
FAIR, GOOD = 0.1, 0.7  # shares of a promised gain: the step is a success; the next may be longer


class Outlook(NamedTuple):
    """The joint vector at which the next step aims, and the change in F still expected (inf if unknown)."""

    target: Array
    change: float


# Sees each position before its step; True abandons the move.
Watcher = Callable[[Position, Outlook], bool]


class End(NamedTuple):
    """Where a move ended. It is "stuck" if its model kept failing, as at a kink or a jump."""

    position: Position
    status: Status

    @property
    def x(self) -> Array:
        return self.position.x

    @property
    def standing(self) -> tuple[float, float]:
        return self.position.standing


class Move(ABC):
    @abstractmethod
    def improve(self, start: End, radius: float, watch: Watcher) -> Search[End]:
        """Search on from where another move ended, with first steps of about `radius`.

        A move that has nothing to offer there returns `start` itself.
        """
