"""The front of a leader with several objectives: the one loop, turned to one aim after another."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from crblea.evaluation.limits import BudgetSpent
from crblea.followers.method import APART
from crblea.followers.position import Position, beats
from crblea.front_run import FrontRun
from crblea.numerics import Array
from crblea.numerics.aim import Aim
from crblea.numerics.searches import Search, together
from crblea.search.frontier import Frontier, Gap
from crblea.search.local import NARROW, WIDE, Proposal
from crblea.search.models.prospects import prospects
from crblea.search.replicates import Replicates
from crblea.search.verification import Verification

Loop = Callable[[float], Search[str]]  # the search from many starts, with that share of its patience

_COARSE = 1 / 8  # of the front's ranges: the gaps that are left before the first search from many starts
_FINEST = 1 / 30  # the same at the end, if each point's follower must be searched
_FINEST_OF_REPLIES = {2: 1 / 100, 3: 1 / 12}  # and if one call gives a point, by the number of objectives
_PRECISION = 0.02  # of a gap's width
_STEP = 0.2  # of the distance between its sides: how far off a start halfway may be
_SHARE = 0.08  # of what is left, for a search from many starts. It doubles until they all finish
_BRIEF = 0.01  # of the patience: a turn or two, which is the least search that changes whole values
_FRUITLESS = 40  # steps in a row over a lattice that may add nothing to the front
_DRAWS = 16  # of noisy objectives, for their mean


class Tracing:
    """Gaps are filled widest first, so the front is evenly spread whenever a limit ends the run."""

    def __init__(self, run: FrontRun, verification: Verification, loop: Loop, patient: bool) -> None:
        self._verification, self._loop, self._patient = verification, loop, patient
        self._local, self._incumbent = verification.local, verification.incumbent
        self._oracle, self._run = verification.oracle, run
        self._count = len(self._run.evaluator.aim.reference)
        self._front, self._seen, self._noisy = Frontier(self._count), 0, False
        self._tried: list[list[Array]] = [[] for _ in range(self._count)]  # for each end
        # These guesses are about the follower's stance toward one value, which an aim is not.
        self._oracle.structure.worst_case = self._oracle.structure.interdiction = False

    def run(self) -> str:
        """Returns the stop reason."""
        finest = _FINEST_OF_REPLIES[self._count] if self._takes_visits else _FINEST * (self._count - 1) ** 2
        self._run.evaluator.drive(self._oracle.take_known())
        first = self._incumbent.position.x
        for objective in range(self._count):  # one end is a poor start for another, as it lies in a corner
            self._fill(Gap(self._end(objective), _COARSE, WIDE, first))
        spacing, share = max(_COARSE, finest), _SHARE
        while True:
            for objective in range(self._count):
                self._extend(objective)
            self._fill_gaps(spacing)
            if not self._run.within_budget:
                return "upper_budget"
            settled = not self._patient or self._explore(spacing, share)
            if not (self._takes_visits or len(self._oracle.free) or self._oracle.structure.noisy):
                self._adopt()
            if spacing > finest:
                spacing = max(spacing / 4, finest)
            elif settled:
                return "converged"
            else:
                share *= 2

    def _extend(self, objective: int) -> None:
        """Search from past an end, wherever no search for it has begun or ended."""
        tried = self._tried[objective]
        while len(self._oracle.free) and self._front.positions and self._run.within_budget:
            tried.append(self._front.positions[self._front.values[:, objective].argmin()].x)
            starts = self._front.beyond(objective)
            if not (starts := [xu for xu in starts if abs(xu - tried).max(axis=1).min() > APART]):
                return
            tried.append(starts[0])
            self._fill(Gap(self._end(objective), _COARSE, WIDE, starts[0]))

    def _fill_gaps(self, spacing: float) -> None:
        if self._takes_visits and not len(self._oracle.free):
            self._run.evaluator.drive(self._spread())
            return
        while self._run.within_budget and (gap := self._front.next_gap(spacing)):
            self._fill(gap)

    def _adopt(self) -> None:
        """No search of a lattice returns to a visit, so those that would join the front are audited now."""
        visited, kept = Frontier(self._count), {each.x.tobytes() for each in self._front.positions}
        visited.add([*self._front.positions, *self._oracle.archive.positions])
        for here, values in zip(visited.positions, visited.values, strict=True):
            if here.x.tobytes() not in kept:
                self._turn_to(aim := Aim(values, self._front.ranges), _COARSE)
                self._incumbent.replace(here.aimed(aim))
                self._run.evaluator.drive(self._descend(Gap(aim, _COARSE, 0)))
                self._run.evaluator.drive(self._keep())

    @property
    def _takes_visits(self) -> bool:
        """Whether every visit may join the front. If not, only ends do, once their follower is audited."""
        return self._oracle.given and self._oracle.trusts_visits

    def _end(self, objective: int) -> Aim:
        self._collect()
        return self._front.end(objective)

    def _fill(self, gap: Gap) -> None:
        self._turn_to(gap.aim, gap.width)
        drive = self._run.evaluator.drive
        if len(self._oracle.free) or not self._patient:
            drive(self._descend(gap))
            drive(self._keep())
        if self._oracle.has_integers and self._patient:
            drive(self._loop(_BRIEF))
            drive(self._keep())

    def _descend(self, gap: Gap) -> Search[None]:
        start, radius = self._incumbent.position, float(np.clip(_STEP * gap.reach, NARROW, WIDE))
        if gap.xu is not None and (own := (yield from self._oracle.visit(gap.xu, guess=gap.xl))).answered:
            start = gap.start(own)
        end = yield from self._local.descend(Proposal(start, radius), independent=False)
        yield from self._verification.verify([end])
        if not self._takes_visits:
            yield from self._verification.stands()

    def _spread(self) -> Search[None]:
        """On a lattice, a visit is aimed at no gap, but at the whole front."""
        oracle, fruitless = self._oracle, 0
        while self._front.positions and fruitless < _FRUITLESS and self._run.within_budget:
            before, choices = self._front.values, prospects(oracle, self._front)[: oracle.width]
            yield from together(map(oracle.answer, choices))
            self._collect()
            fruitless = fruitless + 1 if np.array_equal(before, self._front.values) else 0

    def _explore(self, spacing: float, share: float) -> bool:
        """Search from many starts for each end, and for a point between. True if all end with no gain."""
        front, evaluator, settled, confirmed = self._front, self._run.evaluator, True, True
        for objective in range(self._count + 1):
            aim = self._end(objective) if objective < self._count else self._inner()
            self._turn_to(aim, spacing)
            before, self._run.confirmed, finished = self._incumbent.position, False, False
            with self._at_most(share):
                finished = evaluator.drive(self._loop(1)) == "converged"
            evaluator.drive(self._keep(finished))
            if gained := beats(front.best(aim) or before, before, spacing * aim.unit / 4):
                front.reopen()
            settled, confirmed = settled and finished and not gained, confirmed and self._run.confirmed
        self._run.confirmed = settled and confirmed
        return settled

    @contextmanager
    def _at_most(self, share: float) -> Iterator[None]:
        """A search that takes more than this share of what is left is dropped, and the run goes on."""
        if share >= 1:
            yield
            return
        with suppress(BudgetSpent), self._run.evaluator.at_most(share=share):
            yield

    def _inner(self) -> Aim:
        values = self._front.values
        reference = values[self._run.rng.integers(len(values))] if len(values) else np.zeros(self._count)
        return Aim(reference, self._front.ranges, _COARSE)

    def _turn_to(self, aim: Aim, width: float) -> None:
        self._oracle.aim(aim, _PRECISION * width * aim.unit)
        self._local.optima.forget()
        self._verification.best, self._verification.objections = None, 0
        self._incumbent.replace(self._front.best(aim) or self._incumbent.position.aimed(aim))

    def _collect(self) -> None:
        if self._takes_visits:
            self._front.add(self._oracle.archive.positions[self._seen :])
            self._seen = len(self._oracle.archive.positions)

    def _keep(self, finished: bool = True) -> Search[None]:
        """Add what the last search has found to the front."""
        self._collect()
        oracle, verification = self._oracle, self._verification
        if self._takes_visits or not verification.best:
            return
        if not finished:  # the incumbent is then only the best visit
            self._incumbent.replace(verification.best.position, self._incumbent.minima)
            yield from verification.stands()
        here = self._incumbent.position
        if oracle.structure.noisy and here.answered:
            if not self._noisy:  # what the front holds so far are lucky draws
                self._front, self._noisy = Frontier(self._count), True
            here = here._replace(objectives=(yield from self._mean_objectives(here)))
        self._front.add([here])
        self._run.vouch([(oracle.leader.solution(each), each.objectives) for each in self._front.positions])

    def _mean_objectives(self, here: Position) -> Search[Array | None]:
        replicates, leader = Replicates.of(self._oracle), self._oracle.leader.unobserved()
        if replicates.random_replies:
            yield from replicates.draw(here.x[None], _DRAWS)
            draws = replicates.latest
        else:
            draws = yield from together(leader.position(here.x, here.answer) for _ in range(_DRAWS))
        valued = [each.objectives for each in draws if each.answered]
        return np.array(valued).mean(axis=0) if valued else None
