"""What the follower has answered. The user's solver is never asked twice, and its answer is never rounded."""

import numpy as np

from crblea.evaluation.units import Box, OpenBox
from crblea.problem import Array
from crblea.trials import Trial


class Replies:
    """Everything here is in the user's units.

    Attributes:
        trials: Each xu that has been answered, by its bytes.
        unvalued: The points of the leader's box whose replies have no F yet.
        unclaimed: The xu that have no point of the box yet, such as those paid for elsewhere.
    """

    def __init__(self, box: Box) -> None:
        self._box = box
        self.trials: dict[bytes, Trial] = {}
        self.unvalued: dict[bytes, Array] = {}
        self.unclaimed: list[Array] = []

    def add(self, xu: Array, point: Array | None, returned: Array) -> None:
        """Keep what was returned for xu, which the `point` of the leader's box stands for, if any does."""
        reply = returned if returned.size and np.isfinite(returned).all() else None
        if point is None and key(xu) in self.trials:
            return
        self.trials[key(xu)] = Trial(xu, reply)
        if point is None:
            self.unclaimed.append(xu)
        elif reply is not None:
            self.unvalued[key(xu)] = point
        if reply is not None and isinstance(self._box, OpenBox) and self._box.size != len(reply):
            self._box.resize(len(reply))

    def release(self) -> None:
        """Have every reply claimed anew, since the box has changed."""
        self.unvalued, self.unclaimed = {}, [each.xu for each in self.trials.values()]

    def put_in_order(self, xu: Array) -> None:
        """Workers finish in any order, which must not show."""
        for at in map(key, xu):
            self.trials[at] = self.trials.pop(at)

    def valued(self, xu: Array, xl: Array, F: Array, feasible: Array, own: bool = False) -> None:
        """Keep the leader's values where xl is the reply to xu. That is so of a solver's `own` answers."""
        F = np.where(np.isfinite(F), F, np.nan)
        for choice, reply, *values in zip(
            xu, xl, F if F.ndim > 1 else F.tolist(), feasible.tolist(), strict=True
        ):
            given = reply if own else self.to(choice) if key(choice) in self.trials else None
            if given is not None and (own or np.array_equal(given, reply)):
                self.trials[key(choice)] = Trial(choice, given, *values)
                self.unvalued.pop(key(choice), None)

    def unknown(self, xu: Array) -> list[int]:
        """The rows of the stacked xu that have not been asked about, without repeats."""
        rows = {key(each): row for row, each in enumerate(xu)}
        return [row for at, row in rows.items() if at not in self.trials]

    def to(self, xu: Array) -> Array | None:
        return self.trials[key(xu)].xl

    def point(self, reply: Array) -> Array:
        """The point of the box that stands for a reply."""
        return self._box.snap(self._box.from_user(reply))

    def to_user(self, xu: Array, xl: Array) -> Array:
        """The user's values of the box's points xl; for one that stands for a reply to its xu, that reply."""
        values = self._box.to_user(xl)
        if not isinstance(self._box, OpenBox):
            keys = [key(each) for each in xu]
            for at in set(keys) & self.trials.keys():  # a stencil has hundreds of rows at one xu
                if (reply := self.trials[at].xl) is not None:
                    same = np.flatnonzero((xl == self.point(reply)).all(axis=1))
                    values[[row for row in same if keys[row] == at]] = reply
        return values


def key(xu: Array) -> bytes:
    return (xu + 0.0).tobytes()  # adding turns -0.0 into 0.0
