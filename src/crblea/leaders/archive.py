"""Every position visited so far."""

from collections.abc import Iterator

import numpy as np

from crblea.followers.position import Position
from crblea.numerics import Array

_EARLY = 100  # visits, after which they crowd around the optima
_CLOSE = 0.01
_STEEPEST, _JUMP = 30, 1e-3  # in spreads: a slope that no continuous F has, and a rise that is no error


class Archive:
    """`positions` are those at which the follower had an answer, in order; `xu` and `xl` stack them."""

    def __init__(self) -> None:
        self.positions: list[Position] = []
        self._all: dict[bytes, Position] = {}
        self._z = np.empty((0, 0))  # the joint vectors, with room for more
        self._m = 0
        self.best: Position | None = None

    def __len__(self) -> int:
        return len(self._all)

    def __iter__(self) -> Iterator[Position]:
        """All positions, also those without an answer."""
        return iter(self._all.values())

    @property
    def xu(self) -> Array:
        return self._z[: len(self.positions), : self._m]

    @property
    def xl(self) -> Array:
        return self._z[: len(self.positions), self._m :]

    @property
    def spread(self) -> float:
        """How much F has varied, but for its highest values, which may be penalties; at least its unit."""
        F = [each.F for each in self.positions[:_EARLY]]
        return max(1.0, float(np.quantile(F, 0.8) - min(F))) if F else 1.0

    def on_cliff(self, here: Position) -> bool:
        """Whether F jumps, or has no value, at a visit close by."""
        visits = list(self)
        distances = abs(np.array([each.x for each in visits]) - here.x).max(axis=1)
        rises = np.array([np.inf if each.answer.point.violation else each.F - here.F for each in visits])
        return bool(((distances < _CLOSE) & (rises > self.spread * (_STEEPEST * distances + _JUMP))).any())

    def get(self, xu: Array) -> Position | None:
        return self._all.get(xu.tobytes())

    def add(self, here: Position) -> None:
        here = here._replace(answer=here.answer._replace(hessian=None))  # which would fill the memory
        known, self._all[here.x.tobytes()] = self.get(here.x), here
        if self.best is None or here.standing < self.best.standing:
            self.best = here
        if known or here.answer.point.violation or here.upper.failed:
            return
        if (count := len(self.positions)) == len(self._z):
            self._z, self._m = np.resize(self._z, (2 * count + 1, len(here.z))), len(here.x)
        self._z[count] = here.z
        self.positions.append(here)

    def nearest(self, xu: Array, count: int) -> Array:
        """The indices of so many `positions`, the nearest to xu first."""
        offsets = self.xu - xu
        return np.argsort(np.vecdot(offsets, offsets), kind="stable")[:count]
