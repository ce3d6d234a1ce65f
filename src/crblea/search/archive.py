"""The one store of visits: every position that the follower has answered, and the local optima among them."""

from collections.abc import Iterator

import numpy as np

from crblea.followers.method import FAR
from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.aim import Aim
from crblea.numerics.sqp import Minimum

_SAMPLE = 30  # scattered visits, which show how much F varies
_CLOSE = 0.05  # of the box: as near as a search that is stuck at a jump has tried its other side
_STEEPEST, _JUMP = 30, 1e-3  # in spreads: a slope that no continuous F has, and a rise that is no error
_SCARCE = 0.1  # of the visits without an answer, or infeasible
_HESSIANS = 500  # the latest answers that keep theirs; all would fill the memory
_RIDGE = 1e-4  # damps the prediction along directions in which no visit lies


class Archive:
    """`positions` are those with a feasible answer and a value, in order; `xu` and `xl` stack them."""

    def __init__(self, m: int, specks: Array | float = 1.0) -> None:
        self._specks = specks  # of the follower's box
        self.positions: list[Position] = []
        self._rows: dict[bytes, int] = {}
        self._unanswered: dict[bytes, Position] = {}
        self._z = np.empty((0, 0))  # the joint vectors, with room for more
        self._m = m
        self._hull = np.full((2, m), np.nan)  # the corners of a box around the feasible choices
        self._scattered: list[Position] = []  # visits far from all earlier ones
        self._typical = -np.inf
        self._least = self._highest = np.full(1, np.nan)  # of each entry of the replies
        self.lowest = np.inf  # the least feasible F
        self.added = self.feasible = 0  # counts of visits

    def __len__(self) -> int:
        return len(self.positions) + len(self._unanswered)

    def __iter__(self) -> Iterator[Position]:
        """All positions, also those without an answer."""
        return iter([*self.positions, *self._unanswered.values()])

    @property
    def xu(self) -> Array:
        return self._z[: len(self.positions), : self._m]

    @property
    def xl(self) -> Array:
        return self._z[: len(self.positions), self._m :]

    @property
    def spread(self) -> float:
        """How much F varies over the box; at least its unit. The highest values may be penalties."""
        return max(1.0, self._typical - self.lowest) if self.lowest < np.inf else 1.0

    @property
    def scales(self) -> Array:
        """How much each entry of the reply has varied.

        An entry that should be 0 holds a solver's error, which is absolute, so small ranges count as 1,
        or as the core of a generous box.
        """
        least = min(abs(np.r_[self._least, self._highest]).max(), 1) or 1
        return (self._highest - self._least).clip(min=np.minimum(least, self._specks))

    @property
    def scarce(self) -> bool:
        """Whether many choices have had no answer."""
        return len(self._unanswered) > _SCARCE * len(self)

    @property
    def reach(self) -> Array:
        """How far a step may go in each variable: if feasible choices are few, as far as they lie apart."""
        extents = self._hull[1] - self._hull[0]
        if self.feasible >= (1 - _SCARCE) * self.added or not (extents > 0).any():
            return np.ones(len(extents))
        return extents.clip(min=extents[extents > 0].min())

    def get(self, xu: Array) -> Position | None:
        key = xu.tobytes()
        return self.positions[self._rows[key]] if key in self._rows else self._unanswered.get(key)

    def add(self, here: Position) -> None:
        """A later answer to the same xu takes the place of the earlier one."""
        key, count = here.x.tobytes(), len(self.positions)
        self.added += 1
        if not here.answered:
            self._unanswered[key] = _without_hessian(here)
            return
        self._unanswered.pop(key, None)
        if not here.violation:
            self.feasible, self.lowest = self.feasible + 1, min(self.lowest, here.F)
            self._hull = np.array([np.fmin(self._hull[0], here.x), np.fmax(self._hull[1], here.x)])
        self._least = np.fmin(self._least, here.answer.x)
        self._highest = np.fmax(self._highest, here.answer.x)
        if len(self._scattered) < _SAMPLE and (not count or abs(self.xu - here.x).max(axis=1).min() > FAR):
            self._scattered.append(here)
            self._typical = float(np.median([each.F for each in self._scattered]))
        if count == len(self._z):
            self._z = np.resize(self._z, (2 * count + 1, len(here.z)))
        row = self._rows.setdefault(key, count)
        self._z[row], self.positions[row : row + 1] = here.z, [here]
        if count >= _HESSIANS:
            self.positions[count - _HESSIANS] = _without_hessian(self.positions[count - _HESSIANS])

    def aim(self, aim: Aim) -> None:
        """Give every visit the F that this aim makes of its objectives."""
        self.positions = [each.aimed(aim) for each in self.positions]
        self._scattered = [each.aimed(aim) for each in self._scattered]
        self._typical = float(np.median([each.F for each in self._scattered] or -np.inf))
        self.lowest = min((each.F for each in self.positions if not each.violation), default=np.inf)

    def clear(self) -> None:
        self.positions, self._rows, self._unanswered, self.lowest = [], {}, {}, np.inf

    def nearest(self, xu: Array, count: int) -> Array:
        """The indices of so many `positions`, the nearest to xu first."""
        offsets = self.xu - xu
        return np.argsort(np.vecdot(offsets, offsets), kind="stable")[:count]

    def predict(self, xu: Array) -> tuple[Array, Minimum]:
        """The reply by linear regression on the nearest visits, and the very nearest one's answer."""
        near = self.nearest(xu, 2 * len(xu) + 2)
        known, nearest = self.xu[near], self.positions[near[0]].answer
        distances = np.linalg.norm(known - xu, axis=1)
        if len(near) == 1 or not distances[0]:
            return nearest.x, nearest
        weights = (distances[0] / distances[1:, None]) ** 2
        moves, responses = (known[1:] - known[0]) * weights, (self.xl[near[1:]] - nearest.x) * weights
        ridge = _RIDGE * distances[0] ** 2 * np.eye(len(xu))
        slopes = np.linalg.solve(moves.T @ moves + ridge, moves.T @ responses)
        return nearest.x + (xu - known[0]) @ slopes, nearest

    def difference(self, replies: Array, xl: Array) -> Array:
        """Between xl and a reply, or each of a stack: the largest in any entry, by that entry's scale."""
        return (abs(replies - xl) / self.scales).max(axis=-1)

    def on_cliff(self, here: Position) -> bool:
        """Whether F jumps, or has no value, at a visit close by."""
        visits = list(self)
        distances = abs(np.array([each.x for each in visits]) - here.x).max(axis=1)
        rises = np.array([each.F - here.F if each.answered else np.inf for each in visits])
        return bool(((distances < _CLOSE) & (rises > self.spread * (_STEEPEST * distances + _JUMP))).any())


def _without_hessian(here: Position) -> Position:
    return here._replace(answer=here.answer._replace(hessian=None))
