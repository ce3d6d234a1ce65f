"""Where the local searches have ended: the evidence by which the search stops, and confirms its answer."""

from itertools import pairwise

import numpy as np

from crblea.followers.method import APART
from crblea.followers.position import Position, beats
from crblea.numerics import Array
from crblea.search.moves.move import End
from crblea.search.oracle import Oracle

_RELATIVE = 1e-4  # of F itself or of its spread, whichever is less: a difference that nobody would miss
_FINEST = 1e-7  # of the unit: what two descents to one optimum may differ by
_ERRORS = 4  # times the error of the user's solver
_CLOSE = 0.02  # of F's spread
_ATTRACTION = 0.05  # a search this close to a better optimum is taken to lead there
_LEVEL, _PLATEAU = 1e-12, 2  # a difference in F that is only rounding, and the ends that show flat land
_MOST_OTHERS = 10
_AIMED = 0.01, 0.03  # the same for where a short and a long step of a descent on derivatives aim


class Optima(list[End]):
    """The different ends, best first. `arrivals` has the end of every search."""

    def __init__(self, oracle: Oracle) -> None:
        super().__init__()
        self._oracle = oracle
        self.arrivals: list[End] = []

    def resolution(self, here: Position) -> float:
        """The difference in F below which two ends count as one optimum, as on a plateau."""
        least = _FINEST + _ERRORS * self._oracle.structure.error
        return max(_RELATIVE * min(abs(here.F), self._oracle.archive.spread), least, self._oracle.negligible)

    @property
    def values(self) -> int:
        """How many different values the ends have. All that are infeasible count as one."""
        feasible = [end.position for end in self if not end.position.violation]
        steps = (beats(each, after, self.resolution(each)) for each, after in pairwise(feasible))
        return sum(steps) + bool(feasible) + (len(feasible) < len(self))

    def contends(self, here: Position, best: Position) -> bool:
        """Whether it lies so close behind that a kink or a jump may hide a way to the lead."""
        oracle = self._oracle
        return not (oracle.follows_derivatives or beats(best, here, _CLOSE * oracle.archive.spread))

    def reaching(self, best: Position) -> list[End]:
        """The arrivals at the value of this position; under noise, at its place."""
        feasible = [end for end in self.arrivals if not end.position.violation]
        resolution = self.resolution(best)
        return [end for end in feasible if end.holds(best.x) or abs(end.position.F - best.F) <= resolution]

    def above(self, best: Position) -> int:
        """How many searches have stopped on a slope that leads down to the value of this position."""
        return sum(not beats(best, end.foot, self.resolution(best)) for end in self.arrivals if end.foot)

    def level_with(self, best: Position, here: Position) -> bool:
        return not here.violation and abs(here.F - best.F) <= _LEVEL

    def on_plateau(self, best: Position) -> bool:
        """Whether searches have ended at the very same value in several places."""
        return sum(self.level_with(best, end.position) for end in self) >= _PLATEAU

    def others(self, best: Position) -> list[Position]:
        """The best few feasible ends elsewhere, with no better visit close by, and some worse one."""
        archive, steps = self._oracle.archive, self._oracle.leader.box.steps
        F = np.array([np.inf if each.violation else each.F for each in archive.positions])

        def near(xu: Array, x: Array) -> Array:
            """At most one whole step away, and close in all continuous variables."""
            whole, gaps = steps > 0, abs(xu - x)
            adjacent = (gaps[..., whole] / steps[whole]).round().sum(axis=-1) <= 1
            return adjacent & (gaps[..., ~whole] < _ATTRACTION).all(axis=-1)

        found, worst = list[Position](), F[np.isfinite(F)].max(initial=-np.inf)
        for here in (end.position for end in self if end.standing < (0, worst)):
            lowest = F[near(archive.xu, here.x)].min(initial=np.inf) if len(F) else np.inf
            beaten = lowest < here.F - self.resolution(here) and not self._oracle.structure.noisy
            if not (beaten or any(near(each.x, here.x) for each in (best, *found))):
                found.append(here)
            if len(found) == _MOST_OTHERS:
                break
        return found

    def add(self, end: End) -> None:
        self.arrivals.append(end)
        place = next((index for index, each in enumerate(self) if each.standing > end.standing), len(self))
        if all(abs(end.x - each.x).max() > APART for each in self[:place]):
            self[place:] = [end, *(each for each in self[place:] if abs(end.x - each.x).max() > APART)]

    def forget(self) -> None:
        self.clear()
        self.arrivals.clear()

    def apart(self, xu: Array, distance: float = APART) -> Array:
        """Whether xu, or each of a stack, lies at no known end."""
        known = np.reshape([end.x for end in self], (len(self), xu.shape[-1]))
        return (abs(xu[..., None, :] - known).max(axis=-1) > distance).all(axis=-1)

    def attractor(self, here: Position, target: Array) -> End | None:
        """A local minimum that is no worse, if a step from here to `target`, a joint vector, leads to one."""
        oracle, m = self._oracle, len(here.x)
        if oracle.structure.noisy:
            return next((end for end in self if end.holds(here.x)), None)
        aimed = np.clip(0.1 * abs(target - here.z).max(), *_AIMED)
        near = np.full(len(target), aimed if oracle.follows_derivatives else _ATTRACTION)
        near[:m] *= oracle.archive.reach if oracle.archive.scarce else 1
        steps = oracle.leader.box.steps
        near[:m] = np.where(steps, steps / 2, near[:m])  # no local search changes an integer
        compared = slice(m if oracle.exact else None)  # a local follower may answer one xu in two ways
        minima = (end for end in self if end.status != "stuck" and end.standing <= here.standing)
        close = (end for end in minima if (abs(end.position.z - target) < near)[compared].all())
        return next((end for end in close if end.position.F <= here.F and not self._is_doubted(end)), None)

    def _is_doubted(self, end: End) -> bool:
        """A corner of oblique edges fakes a minimum. If that is the best, its witnesses go all the way."""
        unproved = end is self[0] and end.status != "converged" and not self._oracle.follows_derivatives
        return unproved and self._oracle.archive.on_cliff(end.position)
