"""Means of a leader's value that is random, because F is, or because the follower's answer is."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from crblea.followers.method import FINE
from crblea.followers.position import Leader, Position
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.noise import columns, estimate, jittered
from crblea.numerics.searches import Request, Search, Values, at_once, together
from crblea.search.oracle import Oracle

REPEATS = 4  # of F at each answer, where answers are exact: F is the cheaper of the two
_GLANCE, _LONGEST_RACE = 4, 128  # values a choice: to report it, and at most to compare it


@dataclass
class Replicates:
    """Independent values of F and the leader's constraints, as functions of xu alone.

    Attributes:
        random_replies: Whether each value needs an answer of its own. If not, the follower is asked once.
        repeats: The evaluations of F that are averaged for one value.
        latest: The positions behind the last values drawn.
    """

    leader: Leader
    visit: Callable[[Array], Search[Position]]
    random_replies: bool
    repeats: int = 1
    latest: list[Position] = field(default_factory=list)

    @classmethod
    def of(cls, oracle: Oracle) -> "Replicates":
        random_replies = oracle.structure.random_replies
        return cls(oracle.leader, oracle.answer, random_replies, 1 if random_replies else REPEATS)

    @classmethod
    def at(cls, leader: Leader, here: Position) -> "Replicates":
        """Replicates at one position only, whose answer is kept."""
        return cls(leader, lambda _: at_once(here), random_replies=False)

    @classmethod
    def near(cls, leader: Leader, here: Position) -> "Replicates":
        """Replicates with fresh answers that start from this one, and are not recorded."""
        leader = leader.unobserved()

        def visit(xu: Array) -> Search[Position]:
            return (
                yield from leader.position(xu, (yield from leader.follower.solve(xu, here.answer.x, FINE)))
            )

        return cls(leader, visit, random_replies=True)

    def glance(self, xu: Array, count: int = _GLANCE) -> Search[Position]:
        """A position that carries the mean of so many fresh values."""
        mean = yield from estimate(self.draw, xu, count)
        return self.carrying(mean.point)._replace(error=mean.error)

    def carrying(self, values: Point) -> Position:
        """A position with these values at their xu, and with a typical one of the latest answers."""
        answered = [each for each in self.latest if not each.answer.point.violation] or self.latest[:1]
        xl = np.array([each.answer.x for each in answered])
        answer = answered[np.linalg.norm(xl - xl.mean(axis=0), axis=1).argmin()].answer
        return Position(values.x, answer, values._replace(x=np.concatenate([values.x, answer.x])))

    def race(self, rivals: list[Position], affordable: Callable[[], bool]) -> Search[tuple[int, Position]]:
        """Which is the best, on ever more fresh values until that is clear; and its last mean."""
        count = 2 * _GLANCE
        while True:
            means = yield from together(replace(self).glance(each.x, count) for each in rivals)
            best, *others = sorted(means, key=lambda each: each.standing)
            if all(best.clearly_beats(each) for each in others) or count >= _LONGEST_RACE or not affordable():
                return next(index for index, each in enumerate(means) if each is best), best
            count *= 2

    def draw(self, xu: Array, count: int) -> Search[Values]:
        free, rng = np.flatnonzero(self.leader.box.steps == 0), self.leader.follower.rng
        asked = jittered(xu, count, free, rng) if self.random_replies else xu
        self.latest = positions = yield from together(map(self.visit, asked))
        answered = np.array([each.answered for each in positions])
        each_answer = 1 if self.random_replies else count  # gives so many values
        if (self.random_replies and self.repeats == 1) or not answered.any():
            width = max(len(each.upper.columns) for each in positions)
            table = np.full((len(positions), width + 1), np.inf)
            for row in np.flatnonzero(answered):
                table[row] = *positions[row].upper.columns, positions[row].upper.violation
            table = table.repeat(each_answer, axis=0)
        else:
            times = each_answer * self.repeats
            xl = np.array([each.answer.x for each in positions])[answered].repeat(times, axis=0)
            values = yield Request("upper", jittered(asked[answered], times, free, rng), xl)
            means = np.column_stack([columns(values), values.violation])
            table = np.full((len(xu) * count, means.shape[1]), np.inf)
            table[answered.repeat(each_answer)] = means.reshape(-1, self.repeats, means.shape[1]).mean(axis=1)
        return Values(table[:, 0], table[:, -1], table[:, 1:-1])
