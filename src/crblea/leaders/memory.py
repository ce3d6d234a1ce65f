"""The tasks solved so far, from which the follower's next answer is predicted."""

import numpy as np

from crblea.numerics import Array
from crblea.numerics.sqp import Minimum

_CAPACITY = 500
_RIDGE = 1e-4  # damps the regression along directions in which no task lies


class Memory:
    def __init__(self) -> None:
        self._xu: list[Array] = []
        self._answers: list[Minimum] = []

    def __len__(self) -> int:
        return len(self._xu)

    def add(self, xu: Array, answer: Minimum) -> None:
        if not answer.point.failed:
            self._xu = [xu, *self._xu[: _CAPACITY - 1]]  # the newest first, to win among equals
            self._answers = [answer, *self._answers[: _CAPACITY - 1]]

    def clear(self) -> None:
        self._xu, self._answers = [], []

    def recall(self, xu: Array) -> tuple[Array, Minimum]:
        """A prediction of xl by linear regression on the nearest tasks, and the very nearest one's answer."""
        known = np.array(self._xu)
        distances = np.linalg.norm(known - xu, axis=1)
        first, *others = np.argsort(distances, kind="stable")[: 2 * len(xu) + 2]
        nearest = self._answers[first]
        if not others or not distances[first]:
            return nearest.x, nearest
        weights = (distances[first] / distances[others])[:, None] ** 2
        moves = (known[others] - known[first]) * weights
        responses = (np.array([self._answers[index].x for index in others]) - nearest.x) * weights
        ridge = _RIDGE * distances[first] ** 2 * np.eye(len(xu))
        slopes = np.linalg.solve(moves.T @ moves + ridge, moves.T @ responses)
        return nearest.x + (xu - known[first]) @ slopes, nearest
