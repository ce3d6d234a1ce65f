"""Moving a leader whose value is random, because F is, or because the follower's answer is."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from crblea.followers.method import FINE
from crblea.followers.noisy import Noisy, best_answer
from crblea.followers.position import Leader, Position
from crblea.numerics import Array
from crblea.numerics.noise import Estimate, columns, estimate, is_noisy, jittered, repeating
from crblea.numerics.searches import Request, Search, Values, together
from crblea.run import Run

_NEARBY = 1e-9  # of the box
_REPLIES = 5  # that must all differ
_AGREEMENT = 1e-6  # of two replies, relative to their size, or of F and G there
_SOLVER_NOISE = 1e-4  # what a deterministic solver with loose tolerances may leave in F and G


@dataclass
class Trials:
    """Independent values of F and the leader's constraints, as functions of xu alone.

    Attributes:
        random_replies: Whether each value needs an answer of its own. If not, the follower is asked once.
        repeats: The evaluations of F that are averaged for one value.
        visits: How many answers have been asked for.
        latest: The positions behind the last values drawn.
    """

    leader: Leader
    visit: Callable[[Array], Search[Position]]
    random_replies: bool
    repeats: int = 1
    visits: int = 0
    latest: list[Position] = field(default_factory=list)

    @classmethod
    def at(cls, leader: Leader, here: Position) -> "Trials":
        """Trials at one position only, whose answer is kept."""

        def visit(_: Array) -> Search[Position]:
            yield from ()  # nothing needs evaluating
            return here

        return cls(leader, visit, random_replies=False)

    def estimate(self, xu: Array, count: int) -> Search[tuple[Position, Estimate]]:
        """The mean of so many fresh values, and a position that carries it."""
        mean = yield from estimate(self.draw, xu, count)
        here = _typical(self.latest)
        upper = mean.point._replace(x=np.concatenate([xu, here.answer.x]))
        return Position(xu, here.answer, upper), mean

    def draw(self, xu: Array, count: int) -> Search[Values]:
        free, rng = np.flatnonzero(self.leader.box.steps == 0), self.leader.follower.rng
        asked = jittered(xu, count, free, rng) if self.random_replies else xu
        self.visits += len(asked)
        self.latest = positions = yield from together(map(self.visit, asked))
        answered = np.array([not (each.answer.point.violation or each.upper.failed) for each in positions])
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


def _typical(positions: list[Position]) -> Position:
    """The one whose answer lies nearest to the mean of all."""
    answered = [each for each in positions if not each.answer.point.violation]
    if not answered:
        return positions[0]
    xl = np.array([each.answer.x for each in answered])
    return answered[np.linalg.norm(xl - xl.mean(axis=0), axis=1).argmin()]


def noisy_start(run: Run, leader: Leader, first: Position) -> Search[Position | None]:
    """The position to search from if f or F is random at this one, else None. That costs a value of each."""
    follower, evaluator = leader.follower, run.evaluator
    if len(evaluator.followers) == 1 and not evaluator.has_respond:
        run.random_replies = yield from is_noisy(
            repeating(follower.landscape(first.x), run.rng), first.answer.point
        )
    if run.random_replies:
        follower.method, follower.most_minima, run.follower_kind = Noisy(), 1, Noisy.kind
        return first._replace(answer=(yield from best_answer(follower, first.x)) or first.answer)
    if not (yield from is_noisy(Trials.at(leader, first).draw, first.upper._replace(x=first.x))):
        return None
    yield from has_random_replies(run, leader, first)
    return first


def has_random_replies(run: Run, leader: Leader, here: Position) -> Search[bool]:
    """Whether `respond` is noisy. It is asked at a choice very close to this one, and never at the same.

    If it is not, that costs one call. A leader without continuous variables has no such choice.
    """
    free = np.flatnonzero(leader.box.steps == 0)
    if not run.evaluator.has_respond or here.upper.failed or not len(free):
        return False
    seen = [here]
    for xu in jittered(here.x[None], _REPLIES, free, run.rng, _NEARBY):
        there = yield from leader.position(xu, (yield from leader.follower.solve(xu, here.answer.x, FINE)))
        # Two that agree show a solver that is deterministic, even if it jumps between ties.
        if there.upper.failed or any(_agree(each, there) for each in seen):
            return False
        seen.append(there)
    run.random_replies = bool(np.std([each.upper.columns for each in seen], axis=0).max() > _SOLVER_NOISE)
    return run.random_replies


def _agree(one: Position, other: Position) -> bool:
    same_reply = abs(one.answer.x - other.answer.x).max() <= _AGREEMENT * abs(one.answer.x).max()
    return bool(same_reply or abs(one.upper.columns - other.upper.columns).max() <= _AGREEMENT)
