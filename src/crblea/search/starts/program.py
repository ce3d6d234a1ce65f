"""Where both levels are linear: the best points of their joint program, which each reply cuts further."""

from functools import partial

import numpy as np
from scipy import sparse

from crblea.evaluation.scale import MARGIN
from crblea.evaluation.units import Box
from crblea.followers.detection import planes
from crblea.followers.linear import LinearProgram
from crblea.followers.model import Model
from crblea.followers.position import Position
from crblea.level import Level
from crblea.milp.program import BilevelProgram, Player
from crblea.milp.relaxation import Relaxation
from crblea.numerics import Array, work
from crblea.numerics.landscape import Landscape
from crblea.numerics.searches import Request, Search, Values
from crblea.search.local import Proposal
from crblea.search.oracle import Oracle
from crblea.search.starts.start import Start

_LONGEST = 1000  # milliseconds of work, after which a turn begins no further program
_FIT_SHARE = 0.2  # of the evaluations that are left


class JointProgram(Start):
    """A declared model is taken as it is. Any other is measured once, and then only proposes."""

    granted = 3  # about half of the time on a lattice
    _relaxation: Relaxation | None = None
    _measured = False

    def applies(self) -> bool:
        if relaxation := self.oracle.run.relaxation or self._relaxation:
            return not relaxation.finished and not self.oracle.structure.noisy
        return not self._measured and _may_be_linear(self.oracle)

    def propose(self) -> Search[Proposal | None]:
        oracle, seen = self.oracle, list[Position]()
        if not (oracle.run.relaxation or self._measured):
            self._measured, self._relaxation = True, (yield from _fitted(oracle))
        if (relaxation := oracle.run.relaxation or self._relaxation) is None:
            return None
        best, watch = self.incumbent.position, work.Stopwatch()
        if best.answered:
            relaxation.learn(oracle.in_user_units(best)[1])
        while not relaxation.finished and len(seen) < self.turn and watch.milliseconds < _LONGEST:
            oracle.run.evaluator.require(0)  # without a visit, nothing would notice that time is up
            with watch:
                choices = relaxation.choices(oracle.cost(best, relaxation))
            for xu in choices:
                seen.append(here := (yield from oracle.answer_in_user_units(xu)))
                best = min(best, here, key=lambda each: each.standing)
                if here.answered:
                    relaxation.learn(oracle.in_user_units(here)[1])
        return self.promising(seen)


def _may_be_linear(oracle: Oracle) -> bool:
    method, evaluator = oracle.follower.method, oracle.run.evaluator
    fixed = isinstance(method, LinearProgram) and method.model.fixed
    affordable = 2 * (oracle.leader.box.size + oracle.follower.box.size) < _FIT_SHARE * evaluator.left
    known = fixed or (oracle.given and evaluator.followers == ["lower"])
    return known and affordable and not oracle.structure.noisy


def _fitted(oracle: Oracle) -> Search[Relaxation | None]:
    """The relaxation of the planes that both levels' values lie on, if they do."""
    upper, lower = oracle.leader.box, oracle.follower.box
    bounds = np.vstack([np.c_[box.least, box.most] for box in (upper, lower)])
    whole, m = np.r_[upper.integer, lower.integer], len(upper.least)
    # A box of its own has equal steps, which those of the search may not.
    joint = Box(Level(np.add, bounds, integers=tuple(np.flatnonzero(whole))), own_units=False)
    (origin, matrix), players = joint.affine(), []

    def landscape(name: str, _: Array) -> Landscape:
        def values(shares: Array) -> Search[Values]:
            xu, xl = np.hsplit(joint.to_user(shares), [m])
            return (yield Request(name, upper.snap(upper.from_user(xu)), lower.snap(lower.from_user(xl))))

        return Landscape(values, np.empty(0, dtype=int))

    for name in ("lower", "predicted"):
        if (found := (yield from planes(Model(partial(landscape, name), joint, oracle.run.rng)))) is None:
            return None
        slopes = found.slopes @ matrix.T
        constants = found.offsets - slopes @ origin - MARGIN  # by which a local solver keeps inside
        players.append(Player.of(sparse.csr_array(slopes), constants))
    return Relaxation(BilevelProgram(players[1], players[0], bounds, whole, m))
