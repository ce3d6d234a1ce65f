"""The one test for noise: in f, in F, or in the replies of `respond`."""

from typing import Literal

import numpy as np

from crblea.followers.noisy import Noisy
from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.noise import NOTICEABLE, Draw, repeating, repeats
from crblea.numerics.searches import Search
from crblea.search.oracle import Oracle
from crblea.search.replicates import Replicates

Stage = Literal["start", "end", "answer"]

_AGREEING = 3  # repeats that must give the very same value, since a count may do so by chance
# What a deterministic solver with loose tolerances may leave in the entries of its reply, and so in F and G.
_REPLY_ERROR, _VALUE_ERROR = 1e-3, 1e-2
_HARMLESS = 1e-4  # in F and G; a reply may vary in ways that hardly matter to the leader
_HUGE = 1e3  # a value so large, in its function's units, is steep enough to change even over a hair


def detect_noise(oracle: Oracle, here: Position, stage: Stage = "start") -> Search[bool]:
    """Repeat f, F and `respond` at a position, and tell the structure what differs. True if any is random.

    At the start, one repeat of each must do. Only at the answer is `respond` asked about the very same xu.
    """
    structure, follower, rng = oracle.structure, oracle.follower, oracle.run.rng
    if oracle.run.relaxation:  # a declared model has none
        return False
    agreeing = 1 if stage == "start" else _AGREEING

    def is_random(draw: Draw, point: Point, free: Array) -> Search[bool]:
        values = yield from repeats(draw, point, agreeing, free, rng)
        return _scatter(values) > NOTICEABLE

    lower, upper = repeating(follower.landscape(here.x), rng), Replicates.at(oracle.leader, here).draw
    if not follower.method.is_global and (yield from is_random(lower, here.answer.point, follower.free)):
        follower.method, follower.most_minima, structure.random_replies = Noisy(), 1, True
    else:
        structure.noisy = yield from is_random(upper, here.upper._replace(x=here.x), oracle.free)
    if oracle.given and here.answered:
        differing = yield from _differ_nearby(oracle, here, agreeing)
        if differing is None and stage == "answer":
            differing = yield from _differ_at_the_same_choice(oracle, here)
        structure.random_replies = bool(differing)
    structure.noisy |= structure.random_replies
    if structure.noisy:
        oracle.run.random_replies = structure.random_replies
        oracle.archive.clear()
    return structure.noisy


def _differ_nearby(oracle: Oracle, here: Position, agreeing: int) -> Search[bool | None]:
    """Whether the replies to choices a hair apart are random; None if such choices cannot tell."""
    replicates, structure = Replicates.near(oracle.leader, here), oracle.structure
    if not len(oracle.free):
        return None
    if structure.error:  # it has been measured
        return False
    values = yield from repeats(
        replicates.draw, here.upper._replace(x=here.x), agreeing, oracle.free, oracle.run.rng
    )
    if not len(values):
        return False
    replies = np.array([each.answer.x for each in replicates.latest if each.answered]) / oracle.archive.scales
    if replies.std(axis=0).max() < _REPLY_ERROR and (structure.noisy or _scatter(values) < _VALUE_ERROR):
        structure.error = 0.0 if structure.noisy else float(values[:, 0].std())
        return False
    if _scatter(values) < _HARMLESS:
        return False
    kinds = len(np.unique(np.round((replies - replies[0]) / _REPLY_ERROR), axis=0))
    return None if kinds == 2 else True  # two may be a tie that rounding decides


def _differ_at_the_same_choice(oracle: Oracle, here: Position) -> Search[bool]:
    """If they do, `respond` may be asked again from now on."""
    replicates, evaluator = Replicates.near(oracle.leader, here), oracle.run.evaluator
    evaluator.repeats = True
    for _ in range(_AGREEING):
        again = yield from replicates.visit(here.x)
        if not again.answered or abs(again.upper.columns - here.upper.columns).max() > _HARMLESS:
            return True
    evaluator.repeats = False
    return False


def _scatter(values: Array) -> float:
    """The largest standard deviation of any column."""
    return float((values.std(axis=0) / (1 + abs(values.mean(axis=0)) / _HUGE)).max()) if len(values) else 0.0
