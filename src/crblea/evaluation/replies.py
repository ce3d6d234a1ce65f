"""What the user's solver has answered, so that it is never asked twice and its answer is never rounded."""

import numpy as np

from crblea.evaluation.units import Box, OpenBox
from crblea.problem import Array


class Replies:
    """The reply to each xu, both in the user's units. None is no answer."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._known: dict[bytes, Array | None] = {}
        self.unvalued: dict[bytes, Array] = {}  # the points of the leader's box whose replies have no F yet

    def add(self, xu: Array, point: Array, returned: Array) -> None:
        """Keep what was returned for xu, which the `point` of the leader's box stands for."""
        reply = returned if returned.size and np.isfinite(returned).all() else None
        self._known[_key(xu)] = reply
        if reply is not None:
            self.unvalued[_key(xu)] = point
            if isinstance(self._box, OpenBox) and self._box.size != len(reply):
                self._box.resize(len(reply))

    def valued(self, xu: Array) -> None:
        for each in xu:
            self.unvalued.pop(_key(each), None)

    def unknown(self, xu: Array) -> list[int]:
        """The rows of the stacked xu that have not been asked about, without repeats."""
        rows = {_key(each): row for row, each in enumerate(xu)}
        return [row for key, row in rows.items() if key not in self._known]

    def to(self, xu: Array) -> Array | None:
        return self._known[_key(xu)]

    def point(self, reply: Array) -> Array:
        """The point of the box that stands for a reply."""
        return self._box.snap(self._box.from_user(reply))

    def to_user(self, xu: Array, xl: Array) -> Array:
        """The user's values of the box's points xl; for one that stands for a reply to its xu, that reply."""
        values = self._box.to_user(xl)
        if not isinstance(self._box, OpenBox):
            keys = [_key(each) for each in xu]
            for key in set(keys):  # a stencil has hundreds of rows at one xu
                if (reply := self._known.get(key)) is not None:
                    same = np.flatnonzero((xl == self.point(reply)).all(axis=1))
                    values[[row for row in same if keys[row] == key]] = reply
        return values


def _key(xu: Array) -> bytes:
    return (xu + 0.0).tobytes()  # adding turns -0.0 into 0.0
