"""The leader's local optima found so far."""

from crblea.followers.method import APART
from crblea.followers.position import Position
from crblea.problem import Array


class Ends(list[Position]):
    """Where descents have ended, best first."""

    def add(self, end: Position) -> None:
        ranked = sorted([*self, end], key=lambda each: each.standing)
        self.clear()
        for each in ranked:
            if self.apart(each.x):
                self.append(each)

    def apart(self, xu: Array, distance: float = APART) -> bool:
        return all(abs(xu - end.x).max() > distance for end in self)

    def attract(self, here: Position, target: Array) -> bool:
        """Whether a step from here to `target`, a joint vector, lands on an end that is no worse."""
        near = max(APART / 2, 0.1 * abs(target - here.z).max())
        better = (end for end in self if end.standing <= here.standing and end.F <= here.F)
        return any(abs(end.z - target).max() < near for end in better)
