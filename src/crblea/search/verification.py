"""Which ends may be trusted: the follower is audited, and under noise the values are drawn afresh."""

import math

from crblea.followers.check import REFUTING_GAP, THOROUGH, Verdict, audit
from crblea.followers.position import beats
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum
from crblea.search.clearance import cleared
from crblea.search.local import LocalSearch
from crblea.search.moves.move import End
from crblea.search.noise import Stage, detect_noise
from crblea.search.replicates import Replicates

_MOST_AUDITS = 8  # of one round's ends and of what their refutations lead to
_EQUAL = 1e-8  # the difference in F that two descents to one optimum may show
_RACES_SHARE = 0.6  # of the budget; the rest is for the last digits
_MORE_THAN_DIGITS = 10  # times the resolution of F
_IDLE_LOOKS = 3  # second audits along a front that find nothing, after which each point gets only one
_AMPLE = 20  # times what was spent must be left, to audit an exact follower before the end


class Verification:
    """`best` is the best end that has been verified. `objections` counts the last looks that failed."""

    def __init__(self, local: LocalSearch, audits: bool) -> None:
        self.local, self.incumbent, self.optima = local, local.incumbent, local.optima
        self.oracle, self.run = local.oracle, local.oracle.run
        self._audits = audits
        self._next_repeat = 0  # the visits after which a new best is tested for noise again
        self._stood = False  # whether an answer has been tested for noise, which then serves a whole front
        self._second_looks: float = _IDLE_LOOKS  # that are left
        self.best: End | None = None
        self.objections = 0

    def verify(self, ends: list[End]) -> Search[None]:
        """Take in a round's ends, best first, and follow up what their audits overturn."""
        for _ in range(len(ends) + _MOST_AUDITS):
            if not ends:
                break
            end, *ends = sorted(ends, key=lambda each: each.standing)
            if self.oracle.structure.noisy:
                yield from self._race(end)
            elif self.best and not beats(end.position, self.best.position, _EQUAL):
                self.optima.add((yield from self._finished_if_close(end)))
                ends += yield from self._cross_examined(self.best, end)
            elif self.run.visits >= self._next_repeat and (yield from self._proves_noisy(end, "end")):
                ends = [(yield from self._anew(end))]
            else:
                ends += yield from self._contest(end)
        self.run.searches = len(self.optima.reaching(self.incumbent.position))
        if self.best and not self.oracle.trusts_visits:
            self.incumbent.replace(self.best.position, self.incumbent.minima)

    def stands(self) -> Search[bool]:
        """The last look at the incumbent, with every guess about its follower put to the test."""
        incumbent, oracle = self.incumbent, self.oracle
        end = self.best if self.best and oracle.structure.noisy else End(incumbent.position, "stuck")
        rough = end.position
        for move in [] if oracle.leader.several else self.local.moves:
            end = yield from move.polish(end, incumbent.replace)
        if oracle.structure.noisy:
            return True
        if beats(incumbent.position, rough, _MORE_THAN_DIGITS * self.optima.resolution(rough)):
            yield from self.verify([End(incumbent.position, "converged")])
            return False  # the other searches had agreed on an end that was none
        end, tested = End(incumbent.position, "converged"), oracle.leader.several and self._stood
        self._stood = True
        if not tested and (yield from self._proves_noisy(end, "answer")):
            yield from self.verify([(yield from self._anew(end))])
            return False
        modelled = oracle.exact and not oracle.given
        rugged = len(incumbent.minima) > 2 and oracle.follower.multimodal
        doubted = self._audits and (modelled or (rugged and self._second_looks > 0))
        if (inside := (yield from cleared(oracle, end.position))) is not end.position:
            incumbent.replace(inside)
            end, doubted = End(inside, "converged"), self._audits
        if doubted and (overturned := (yield from self._reopened(end, incumbent.minima))):
            self.objections += 1
            yield from self.verify(overturned)
            return False
        return True

    def _reopened(self, best: End, known: list[Minimum]) -> Search[list[End]]:
        """Audit the best once more. If that moves its follower, returns the end to which that leads."""
        verdict, self.best = (yield from audit(self.oracle.leader, best.position, THOROUGH, known)), None
        self._accept(best, verdict, thorough=True)
        if self.oracle.leader.several:
            self._second_looks += math.inf if _is_overturned(best, verdict) else -1
        if not verdict.moved:
            return []
        self.optima.forget()
        return [(yield from self.local.again(best._replace(position=verdict.position)))]

    def _cross_examined(self, best: End, other: End) -> Search[list[End]]:
        """An end may be worse only because its follower has found the minimum that the best one's missed."""
        follower, own, theirs = self.oracle.follower, best.position.answer, other.position.answer
        if self.oracle.exact or not (self._audits and follower.differ(own, theirs)):
            return []
        point = yield from follower.landscape(best.x).at(theirs.x)
        if point.violation or not follower.prefers(rival := Minimum(point, point.objective), own):
            return []
        return (yield from self._reopened(best, [rival]))

    def _contest(self, end: End) -> Search[list[End]]:
        """Audit an end, and finish it if it stands. If not, returns the end that its correction leads to."""
        method = self.oracle.follower.method
        verdict = yield from self._audit(end)
        if not verdict.moved:
            end = end._replace(position=verdict.position)
            if self.oracle.follower.method.kind != method.kind:  # the descent was misled
                end = yield from self.local.again(end)
            end = yield from self.local.finish(end)
            if end.position is not verdict.position:
                verdict = yield from self._audit(end)
        end = self._accept(end, verdict, thorough=self._audits and not self.oracle.exact)
        if verdict.moved:
            return [(yield from self.local.again(end))]
        self.optima.add(end)
        return []

    def _audit(self, end: End) -> Search[Verdict]:
        """An exact method's model is tested at the first end, if that can be afforded, and at the last."""
        evaluator = self.run.evaluator
        trusted = self.oracle.exact and (self.best or evaluator.left < _AMPLE * evaluator.spent)
        return audit(self.oracle.leader, end.position, 0 if trusted or not self._audits else THOROUGH)

    def _accept(self, audited: End, verdict: Verdict, thorough: bool) -> End:
        """Take a verdict on board. A `thorough` audit of the best spares the final check."""
        end = audited._replace(position=verdict.position)
        if verdict.refuted and verdict.moved:
            self.run.refuted += _is_overturned(audited, verdict)
            self.oracle.forget()
        if self.best is None or end.standing <= self.best.standing:
            self.best = end
            if thorough or verdict.moved or not self.oracle.exact:
                self.incumbent.replace(end.position, verdict.minima)
            if thorough and verdict.finished:
                self.run.audited = self.run.elites[-1], verdict.gap
        self.oracle.record(end.position)
        return end

    def _finished_if_close(self, end: End) -> Search[End]:
        """At a jump, an end that is a little behind may lead further than the best one."""
        if end.status != "stuck" or not self.optima.contends(end.position, self.incumbent.position):
            return end
        end = yield from self.local.finish(end)
        self.best = min(self.best or end, end, key=lambda each: each.standing)
        return end

    def _proves_noisy(self, end: End, stage: Stage) -> Search[bool]:
        """A count can repeat by chance, so the test is made again whenever the visits have doubled."""
        self._next_repeat = 2 * self.run.visits
        return detect_noise(self.oracle, end.position, stage)

    def _anew(self, lucky: End) -> Search[End]:
        """Nothing that was seen before the noise was can be trusted."""
        self.optima.forget()
        self.best = self.run.audited = None
        self.incumbent.replace((yield from Replicates.of(self.oracle).glance(lucky.x)))
        return (yield from self.local.again(lucky._replace(position=self.incumbent.position)))

    def _race(self, end: End) -> Search[None]:
        """The end against the best, on ever more fresh values, until one is clearly the better."""
        self.optima.add(end)
        if not (self.best and self.best.holds(end.x)):
            rivals = [end] if self.best is None else [self.best, end]
            positions, replicates = [each.position for each in rivals], Replicates.of(self.oracle)
            winner, position = yield from replicates.race(
                positions, lambda: self.run.share_spent < _RACES_SHARE
            )
            self.best = rivals[winner]._replace(position=position)


def _is_overturned(audited: End, verdict: Verdict) -> bool:
    gain = audited.position.answer.value - verdict.position.answer.value
    return bool(verdict.refuted and verdict.moved and gain > REFUTING_GAP)
