"""Descents, and which of their ends may be trusted. Only an audited position becomes the elite."""

from crblea.followers.check import THOROUGH, Verdict, audit, beats
from crblea.followers.method import COARSE, FAR
from crblea.followers.position import Position
from crblea.leaders.cusp import Cusp
from crblea.leaders.descent.trust_region import Descent
from crblea.leaders.evolution import Evolution
from crblea.leaders.minimax import Minimax
from crblea.leaders.move import End, Move, Outlook
from crblea.leaders.nudge import nudged
from crblea.leaders.scout import Scout
from crblea.leaders.walk import Walk
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum
from crblea.run import Run
from crblea.solvers.frugal.ends import Ends

_MOST_AUDITS = 8  # of one round's ends and of what their refutations lead to
_EQUAL = 1e-8  # the difference in F that two descents to one optimum may show
_REFUTING_GAP = 1e-6  # in f; a smaller one is only an unfinished search


class Judge:
    def __init__(self, run: Run, scout: Scout, first: Position, *, descent: bool, audits: bool) -> None:
        self.run, self.scout, self.leader = run, scout, scout.leader
        self._descent = Descent(self.leader) if descent else None
        self._minimax = Minimax(scout)
        self._finishers: list[Move] = [Walk(scout, self.settle), Cusp(scout), Evolution(scout)]
        self._rounds = THOROUGH if audits else 0
        self.elite = first
        self.ends = Ends()
        self._verdict: Verdict | None = None  # on the elite
        self._shown, self._solution = first, self.leader.solution(first)
        self._show_elite()

    @property
    def minima(self) -> list[Minimum]:
        """The follower's local minima at the elite's xu, best first."""
        return [] if self._verdict is None else self._verdict.minima

    def settle(self, start: Position, radius: float = 0.2) -> Search[End]:
        """Descend from a start, unless that leads nowhere new."""
        if self.ends.attractor(start, start.z):
            return End(start, "abandoned")
        end = End(start, "stuck")
        if self._descent and self._minimax.jumps(start):
            end = yield from self._minimax.improve(end, radius, self._watch)
        if self._descent and end.status == "stuck":
            end = yield from self._descent.improve(end, radius, self._watch)
            end = end._replace(position=(yield from nudged(self.leader, end.position)))
        self._show(end.position)
        return end

    def confirm(self, ends: list[End]) -> Search[None]:
        """Audit the ends that would beat the elite, best first, and follow up what that overturns."""
        audits = 0
        while ends and audits < _MOST_AUDITS:
            end, *ends = sorted(ends, key=lambda each: each.standing)
            if self._verdict is None or beats(end.position, self.elite, _EQUAL):
                audits += 1
                ends += yield from self._contest(end)
            elif end.status != "abandoned":
                self.ends.add(end.position)
        self._show_elite()

    def audit_again(self) -> Search[None]:
        """Audit the elite once more, if its follower has minima enough to hide a better one."""
        if len(self.minima) > 2 and self.leader.follower.multimodal:
            here = self.elite
            verdict = yield from audit(self.leader, here, self._rounds, self.minima)
            self._verdict = None
            if verdict.moved:
                self.ends.clear()
            yield from self.confirm((yield from self._accept(here, verdict)))

    def _contest(self, end: End) -> Search[list[End]]:
        """Audit an end, and finish it if it stands. Returns the ends that its refutation leads to."""
        method = self.leader.follower.method
        verdict = yield from audit(self.leader, end.position, self._rounds)
        if not verdict.moved:
            end = end._replace(position=verdict.position)
            if self.leader.follower.method.kind != method.kind:  # the descent was misled
                end = yield from self.settle(verdict.position)
            end = yield from self._finish(end)
            if end.position is not verdict.position:
                verdict = yield from audit(self.leader, end.position, self._rounds)
        return (yield from self._accept(end.position, verdict))

    def _finish(self, end: End) -> Search[End]:
        """What a descent cannot do: change the leader's integers, and get past a kink or a jump."""
        for move in self._finishers[:1] if self._minimax.solved(end) else self._finishers:
            before, end = end, (yield from move.improve(end, COARSE if self._descent else FAR, self._watch))
            if end is not before:
                self._show(end.position)
        return end

    def _accept(self, audited: Position, verdict: Verdict) -> Search[list[End]]:
        """Take a verdict on board. If it moved the follower, descend again from there."""
        best = verdict.position
        if self._verdict is None or best.standing <= self.elite.standing:
            self.elite, self._verdict = best, verdict
        if verdict.refuted and verdict.moved:
            self.run.refuted += int(audited.answer.value - best.answer.value > _REFUTING_GAP)
            self.scout.memory.clear()
        self.scout.memory.add(best.x, best.answer)
        self._show_elite()
        if not verdict.moved:
            self.ends.add(best)
            return []
        return [(yield from self.settle(best))]

    def _watch(self, here: Position, outlook: Outlook) -> bool:
        self.scout.memory.add(here.x, here.answer)
        self._show(here)
        if end := self.ends.attractor(here, outlook.target):
            self.ends.arrivals.append(end)
            return True
        has_elite = self._verdict is not None and not self.elite.violation
        hopeless = has_elite and here.F - 10 * outlook.change > self.elite.F
        if hopeless:
            self.ends.add(here)
        return hopeless

    def _show(self, position: Position) -> None:
        """Report a position that looks the best so far, before it has been audited.

        If its follower may well have a better answer, a run that is stopped now must still return the elite.
        """
        unsure = self.leader.follower.multimodal or position.answer.stuck
        if position.standing >= self._shown.standing:
            self.run.report(self._solution)
        elif self._verdict and not self.elite.violation and unsure:
            self.run.report(self._solution, self.leader.solution(position))
        else:
            self._shown, self._solution = position, self.leader.solution(position)
            self.run.report(self._solution)

    def _show_elite(self) -> None:
        self._shown, self._solution = self.elite, self.leader.solution(self.elite)
        self.run.follower_kind = self.leader.follower.method.kind
        self.run.searches = self.ends.searches(self.elite)
        if self._verdict is not None and self._rounds:
            self.run.audited = self._solution, self._verdict.gap
        self.run.report(self._solution)
