"""Starts from where the leader would go if something did not hold it back. They need the derivatives of f."""

from dataclasses import replace

import numpy as np

from crblea.followers.method import FINE
from crblea.followers.position import Position
from crblea.numerics.searches import Search, together
from crblea.search.joint import relaxation
from crblea.search.local import Proposal
from crblea.search.moves.descent.trust_region import descend
from crblea.search.starts.start import Start

_ACTIVE = 1e-6  # the slack below which a constraint holds the leader back
_ROUGHLY = 1e-4  # the gain in F at which a descent that only leads to a start ends


class _Relaxed(Start):
    """`tried` is the incumbent at its last turn."""

    tried: Position | None = None

    def applies(self) -> bool:
        return self.oracle.follows_derivatives and not self.oracle.structure.noisy

    @property
    def untried(self) -> bool:
        return self.tried is None or not np.array_equal(self.tried.x, self.incumbent.position.x)


class HighPoint(_Relaxed):
    """Where the leader would go if it chose xl too; after the first time, no worse for the follower."""

    def applies(self) -> bool:
        follower = self.oracle.follower
        return super().applies() and (self.tried is None or follower.multimodal or follower.box.steps.any())

    def propose(self) -> Search[Proposal]:
        leader, follower = self.oracle.leader, self.oracle.follower
        z = np.concatenate([box.snap(self.rng.random(box.size)) for box in (leader.box, follower.box)])
        answers = [each.x for each in follower.landmarks[:3]] if self.tried else []
        self.tried = self.incumbent.position
        return Proposal((yield from relaxation(leader, z, answers)))


class OtherAnswer(_Relaxed):
    """The follower's other minimum that suits the leader best. The descent goes to where it is taken."""

    def applies(self) -> bool:
        several = len(self.incumbent.minima) > 1 or self.oracle.follower.box.steps.any()
        return super().applies() and self.untried and several

    def propose(self) -> Search[Proposal | None]:
        leader, follower = self.oracle.leader, self.oracle.follower
        self.tried = here = self.incumbent.position
        moves = np.diag(follower.box.steps)[follower.box.steps > 0]
        beside = [xl for move in (*moves, *-moves) if abs((xl := here.answer.x + move) - 0.5).max() <= 0.5]
        others = yield from together(follower.descend(here.x, xl, FINE) for xl in beside)
        others += [each for each in self.incumbent.minima if follower.prefers(here.answer, each)]
        options = yield from together(leader.position(here.x, each, [here.answer]) for each in others)
        best = min([here, *options], key=lambda each: each.F)
        return None if best is here else Proposal(best)


class Unconstrained(_Relaxed):
    """Where the leader would go without its constraints: that crosses gaps between feasible regions."""

    granted = 4  # it has one turn for each incumbent, which must not wait for all other starts

    def applies(self) -> bool:
        held_back = bool((self.incumbent.position.upper.constraints > -_ACTIVE).any())
        return super().applies() and self.untried and held_back

    def propose(self) -> Search[Proposal]:
        free = replace(self.oracle.leader.unobserved(), constrained=False)
        self.tried = here = self.incumbent.position
        start = yield from free.position(here.x, here.answer)
        end = yield from descend(free, start, lambda _, __, expected: expected < _ROUGHLY)
        return Proposal((yield from self.oracle.leader.position(end.x, end.position.answer)))
