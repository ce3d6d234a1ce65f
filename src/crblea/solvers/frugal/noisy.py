"""The search under noise: rough descents by regression, a race among their ends, and a finer descent.

No value that took part in a choice is ever reported, since the winner of a choice has been lucky.
"""

from typing import NamedTuple

import numpy as np

from crblea.followers.method import FAR
from crblea.followers.noisy import Noisy
from crblea.followers.position import Leader, Position
from crblea.leaders.memory import Memory
from crblea.leaders.noisy import Trials
from crblea.leaders.scout import Scout
from crblea.numerics import Array, guesses
from crblea.numerics.direct import walk
from crblea.numerics.noise import Estimate, estimate
from crblea.numerics.regression import WIDEST, Regression
from crblea.numerics.searches import Search, together
from crblea.ranking.selection import Selector
from crblea.run import Run

_RESTART_WIDTH = 0.2  # of the window; the first descent sees the whole box, unless it starts at x0
_MOST_STEPS = 30
_REPEATS = 4  # of F at each answer, where answers are exact: F is the cheaper of the two
_GLANCE, _LOOK, _LONGEST_RACE = 4, 8, 128  # values a choice: to report it, to compare it, and at most
_EFFORTS = 2, 4, 8, 16, 32  # of the finer descent's stages
_NEGLIGIBLE = 0.04  # of the noise in one value; a stage that changes F by less has converged
_RESTARTS_SHARE, _SEARCH_SHARE = 0.35, 0.9  # of the budget; the rest is for the last estimate


class _End(NamedTuple):
    descent: Regression
    mean: Estimate

    @property
    def x(self) -> Array:
        return self.mean.x

    @property
    def standing(self) -> tuple[float, float]:
        return self.mean.standing


class NoisySearch:
    def __init__(self, run: Run, leader: Leader, first: Position, patience: int) -> None:
        self.run, self.leader, self.first, self.patience = run, leader, first, patience
        self.method, random_replies = leader.follower.method, run.random_replies
        scout = Scout(run, leader, Memory(), Selector())  # a new one, which reports no single value
        scout.memory.add(first.x, first.answer)
        self.trials = Trials(scout.leader, scout.visit, random_replies, 1 if random_replies else _REPEATS)
        self._region = scout.region
        self._free = np.flatnonzero(self.run.upper_box.steps == 0)
        self._budget = self.run.solve_budget if self.run.evaluator.has_respond else self.run.budget.upper
        self._shown: tuple[float, float] = np.inf, np.inf

    def search(self) -> Search[str]:
        run, first = self.run, self.first
        yield from self._show(first.x)
        end = yield from self._descend(first.x, WIDEST if run.x0 is None else FAR, [])
        ends, reached = [end], [end.x]
        while self._restarts_left(len(reached), len(ends)):
            end = yield from self._descend((yield from self._start(reached)), _RESTART_WIDTH, ends)
            reached.append(end.x)
            ends += [end] * (not _leads_to(end.descent, ends))
        best = yield from self._race(ends)
        run.searches = sum(_within(xu, best.descent) for xu in reached)
        converged = yield from self._refine(best.descent)
        run.confirmed = converged and run.searches > 1
        return "converged" if converged else "upper_budget"

    def _restarts_left(self, searches: int, optima: int) -> bool:
        wanted = 1 + self.patience * min(optima, 4) // 2
        return searches < wanted and self.trials.visits < _RESTARTS_SHARE * self._budget

    def _start(self, reached: list[Array]) -> Search[Array]:
        """The best of some scattered choices that lie far from every end."""
        box = self.run.upper_box
        samples = guesses.scattered(4 * box.size + 8, box.size, self.run.rng)
        room = np.linalg.norm(samples[:, None] - np.array(reached), axis=2).min(axis=1)
        samples = np.array([self._allowed(each) for each in samples[room >= np.median(room)]])
        F, violation, _ = yield from self.trials.draw(samples, 1)
        return samples[np.lexsort((F, violation))[0]]

    def _descend(self, xu: Array, width: float, ends: list[_End]) -> Search[_End]:
        """The continuous variables, and then the integers with the others following."""
        end = yield from self._settle(xu, np.full(len(self._free), width), ends)
        widths = end.descent.widths
        return (yield from walk(end, self.run.upper_box.steps, lambda x: self._settle(x, widths, ends)))

    def _settle(self, xu: Array, widths: Array, ends: list[_End]) -> Search[_End]:
        start = (yield from estimate(self.trials.draw, xu, 2)).point
        descent = Regression(self.trials.draw, self._free, start, widths, self.run.rng, self._allowed)
        for _ in range(_MOST_STEPS):
            if not self._affords(descent, 1):
                break
            settled = yield from descent.step(1)
            if descent.point.standing < self._shown:
                self._shown = descent.point.standing
                yield from self._show(descent.point.x)
            if settled or _leads_to(descent, ends):
                break
        return _End(descent, (yield from estimate(self.trials.draw, descent.point.x, _LOOK)))

    def _race(self, ends: list[_End]) -> Search[_End]:
        """Drop the ends that another clearly beats, on ever more fresh values."""
        count = _LOOK
        while True:
            best = min(ends, key=lambda each: each.standing)
            ends, count = [each for each in ends if not best.mean.beats(each.mean)], 2 * count
            if len(ends) == 1 or count > _LONGEST_RACE or self.trials.visits > self._budget:
                return best
            means = yield from together(estimate(self.trials.draw, each.x, count) for each in ends)
            ends = [each._replace(mean=mean) for each, mean in zip(ends, means, strict=True)]

    def _refine(self, descent: Regression) -> Search[bool]:
        """Go on with twice the effort at each stage, until two in a row change next to nothing."""
        calm = 0
        for effort in _EFFORTS:
            yield from self._show(descent.point.x)
            if calm == 2 or not len(self._free):
                return True
            # Part of the effort goes into each value, which saves answers, or makes random ones less biased.
            in_points = effort**0.5
            if isinstance(self.method, Noisy):
                self.method.effort = effort / in_points
            elif self.trials.random_replies:
                in_points = effort
            else:
                self.trials.repeats = int(_REPEATS * effort / in_points)
            for _ in range(_MOST_STEPS):
                if not self._affords(descent, in_points):
                    return False
                if (yield from descent.step(in_points)):
                    break
            calm = calm + 1 if descent.change <= _NEGLIGIBLE * descent.noise else 0
        yield from self._show(descent.point.x)
        return True

    def _affords(self, descent: Regression, effort: float) -> bool:
        """Whether a step fits the budget. That counts answers here, since F is averaged at each."""
        visits = descent.points(effort) * (1 + self.trials.random_replies) // 2
        return self.trials.visits + visits < _SEARCH_SHARE * self._budget

    def _allowed(self, xu: Array) -> Array:
        box = self.run.upper_box
        return box.nearest(self._region.project(box.snap(xu)))

    def _show(self, xu: Array) -> Search[None]:
        here, mean = yield from self.trials.estimate(xu, _GLANCE)
        self.run.F_error = mean.error
        self.run.report(self.leader.solution(here))


def _leads_to(descent: Regression, ends: list[_End]) -> bool:
    return any(_within(descent.point.x, end.descent) for end in ends)


def _within(xu: Array, descent: Regression) -> bool:
    """Whether xu lies in the inner half of a descent's window, where there is room for one minimum only."""
    reach = np.zeros(len(xu))
    reach[descent.free] = np.maximum(descent.widths / 2, FAR / 2)
    return bool((abs(xu - descent.point.x) <= reach).all())
