"""Where to descend from next, and when to stop. Each kind of start finds optima that the others miss."""

from dataclasses import replace

import numpy as np

from crblea.followers.check import audit, beats
from crblea.followers.method import FINE
from crblea.followers.position import Position
from crblea.leaders.descent.trust_region import descend
from crblea.leaders.joint import relaxation
from crblea.leaders.move import End
from crblea.numerics import guesses
from crblea.numerics.searches import Search, together
from crblea.problem import Array
from crblea.solvers.frugal.funnel import Funnel
from crblea.solvers.frugal.judge import Judge
from crblea.solvers.frugal.starts import kicked

_WIDE, _NARROW = 0.2, 0.02  # first steps from a start of ours, and from the user's
_PROGRESS = 1e-6  # the change in F that makes a round of restarts fruitful
_MOST_OPTIMA = 6  # beyond which further ones do not prolong the search
_ROUND_COST = 16  # evaluations of a usual round, over the square of the number of variables
_SMALL = 12  # variables, below which a round gets no cheaper
_FEW = 3  # leader's variables, up to which a fresh start does as well as changing some of the best
_DEFAULT_BUDGETS = 3  # the default is made for a nested search, in which a value of F costs a whole task
_DRAWS = 32  # candidates for one start, of which a few are screened
_ACTIVE = 1e-6  # the slack below which a constraint holds the leader back
_ROUGHLY = 1e-4  # the gain in F at which a descent that only leads to a start ends


class Restarts:
    def __init__(self, judge: Judge, patience: int) -> None:
        self.judge, self.scout, self.leader = judge, judge.scout, judge.leader
        self.run, self.patience = judge.run, patience
        self.rng, self.m = judge.run.rng, judge.leader.box.size
        self._tried = [judge.elite.x]
        self._funnel = Funnel(judge)
        self._rounds = 0
        self._elite: Position | None = None  # of the last round

    def search(self) -> Search[str]:
        """A descent from the first position, and then rounds of others until they have lost hope."""
        run, judge = self.run, self.judge
        yield from judge.confirm(
            [(yield from judge.settle(judge.elite, _WIDE if run.x0 is None else _NARROW))]
        )
        fruitless, since = 0, run.evaluator.spent
        while run.share_spent < (1 if run.has_own_budget else _DEFAULT_BUDGETS):
            before, hopeful = judge.elite, self._hopeful(fruitless, run.evaluator.spent - since)
            if hopeful:
                yield from judge.confirm((yield from self._round()))
                yield from self._funnel.follow()
            else:
                yield from judge.audit_again()
            if beats(judge.elite, before, _PROGRESS) or beats(before, judge.elite, _PROGRESS):
                fruitless, since = 0, run.evaluator.spent
            elif hopeful:
                fruitless += 1
            else:
                run.confirmed = run.searches > 1 and 2 * fruitless > self.patience
                return "converged"
        return "upper_budget"

    def _hopeful(self, fruitless: int, spent: int) -> bool:
        """Whether to restart again: the more local optima there are, the longer, unless rounds are dear."""
        elite = self.judge.elite
        if elite.violation:
            return fruitless < 2 * self.patience
        rounds, size = self.patience * (2 + min(self.judge.ends.optima, _MOST_OPTIMA)) / 4, len(elite.z)
        return fruitless < rounds and spent < rounds * _ROUND_COST * max(size, _SMALL) ** 2

    def _round(self) -> Search[list[End]]:
        """One descent of each kind that applies, all together."""
        judge, follower = self.judge, self.leader.follower
        kinds = [self._unexplored, self._hop, self._corner]
        if self.m > _FEW:
            kinds.append(self._kicked)
        if len(judge.ends) > 1:
            kinds.append(self._recombined)
        if not self._rounds or follower.multimodal or follower.box.steps.any():
            kinds.append(self._relaxed)
        if judge.elite is not self._elite:
            self._elite = judge.elite
            kinds.append(self._tempting)
            if (judge.elite.upper.constraints > -_ACTIVE).any():
                kinds.append(self._unconstrained)
        self._rounds += 1
        return together(kind() for kind in kinds)

    def _unexplored(self) -> Search[End]:
        """Far from all that was tried, with a fresh look at the follower."""
        centre, room = self._farthest(self.rng.random((30, self.m)))
        start = yield from self.scout.best_of(self.rng.normal(centre, min(0.1, room / 4), (_DRAWS, self.m)))
        start = (yield from audit(self.leader, start, rounds=1)).position
        return (yield from self.judge.settle(start))

    def _hop(self) -> Search[End]:
        centre = self.judge.elite.x
        start = yield from self.scout.best_of(self._new(guesses.hops(centre, _DRAWS, self.rng)))
        return (yield from self.judge.settle(start, abs(start.x - centre).max() / 2 + 0.01))

    def _kicked(self) -> Search[End]:
        start = yield from self.scout.visit(self.scout.region.project(kicked(self.judge.elite.x, self.rng)))
        return (yield from self.judge.settle(start))

    def _corner(self) -> Search[End]:
        corner, _ = self._farthest(guesses.corners(8, self.m, self.rng))
        return (yield from self.judge.settle((yield from self.scout.visit(corner))))

    def _recombined(self) -> Search[End]:
        ends = np.array([each.x for each in self.judge.ends[: 2 * self.m + 2]])
        start = yield from self.scout.best_of(self._new(guesses.recombined(ends, _DRAWS, self.rng)))
        return (yield from self.judge.settle(start, 0.03))

    def _relaxed(self) -> Search[End]:
        """Where the leader would go if it chose xl too; after the first round, no worse for the follower."""
        follower = self.leader.follower
        z = np.concatenate([box.snap(self.rng.random(box.size)) for box in (self.leader.box, follower.box)])
        answers = [each.x for each in follower.landmarks[:3]] if self._rounds > 1 else []
        return (yield from self.judge.settle((yield from relaxation(self.leader, z, answers))))

    def _tempting(self) -> Search[End]:
        """The follower's other minimum that suits the leader best, moved to where the follower takes it."""
        elite, follower = self.judge.elite, self.leader.follower
        moves = np.diag(follower.box.steps)[follower.box.steps > 0]
        beside = [xl for move in (*moves, *-moves) if abs((xl := elite.answer.x + move) - 0.5).max() <= 0.5]
        others = yield from together(follower.descend(elite.x, xl, FINE) for xl in beside)
        others += [each for each in self.judge.minima if follower.prefers(elite.answer, each)]
        options = yield from together(self.leader.position(elite.x, each, [elite.answer]) for each in others)
        best = min([elite, *options], key=lambda each: each.F)
        if best is elite:
            return End(elite, "abandoned")
        return (yield from self.judge.settle(best))

    def _unconstrained(self) -> Search[End]:
        """Where the leader would go without its constraints: that crosses gaps between feasible regions."""
        free, elite = replace(self.leader, constrained=False), self.judge.elite
        start = yield from free.position(elite.x, elite.answer)
        end: Position = (
            yield from descend(free, start, lambda _, outlook: outlook.change < _ROUGHLY)
        ).position
        return (yield from self.judge.settle((yield from self.leader.position(end.x, end.answer))))

    def _new(self, samples: Array) -> Array:
        """The samples that lie at no known end, or all if none is left."""
        new = [self.judge.ends.apart(xu) for xu in np.clip(samples, 0, 1)]
        return samples[new] if any(new) else samples

    def _farthest(self, samples: Array) -> tuple[Array, float]:
        """The sample farthest from every start and end so far, and that distance."""
        known = np.array([*self._tried, *(each.x for each in self.judge.ends)])
        room = np.linalg.norm(samples[:, None] - known, axis=2).min(axis=1)
        self._tried.append(samples[room.argmax()])
        return self._tried[-1], float(room.max())
