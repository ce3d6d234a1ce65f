"""The leader's local optima found so far."""

import numpy as np

from crblea.followers.method import APART
from crblea.followers.position import Position
from crblea.problem import Array

_SAME_VALUE = 1e-6  # two ends this close in F count as one optimum, as on a plateau


class Ends(list[Position]):
    """Where descents have ended, best first."""

    def __init__(self, same_value: float = _SAME_VALUE) -> None:
        super().__init__()
        self.same_value = same_value
        self.arrivals: list[Position] = []  # for each search, its end or the one that it was heading for

    @property
    def optima(self) -> int:
        """How many different values the ends have. All that are infeasible count as one."""
        values = [end.F for end in self if not end.violation]
        return (
            int(np.count_nonzero(np.diff(values) > self.same_value))
            + bool(values)
            + (len(values) < len(self))
        )

    def searches(self, best: Position) -> int:
        """How many searches have reached the value of this position."""
        return sum(not end.violation and abs(end.F - best.F) <= self.same_value for end in self.arrivals)

    def add(self, end: Position, again: bool = False) -> None:
        """An end that is known already counts as an arrival only if another search reached it `again`."""
        if again or all(end.x is not each.x for each in self.arrivals):  # else it has only been audited again
            self.arrivals.append(end)
        ranked = sorted([*self, end], key=lambda each: each.standing)
        self.clear()
        for each in ranked:
            if self.apart(each.x):
                self.append(each)

    def apart(self, xu: Array, distance: float = APART) -> bool:
        return all(abs(xu - end.x).max() > distance for end in self)

    def attractor(self, here: Position, target: Array) -> Position | None:
        """An end that is no worse, if a step from here to `target`, a joint vector, lands on one."""
        near = max(APART / 2, 0.1 * abs(target - here.z).max())
        better = (end for end in self if end.standing <= here.standing and end.F <= here.F)
        return next((end for end in better if abs(end.z - target).max() < near), None)
