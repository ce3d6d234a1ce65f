"""The high-point relaxation, which cuts tighten until its best point is one that the follower would give."""

from contextlib import suppress

import numpy as np

from crblea.milp.cuts import Cuts
from crblea.milp.program import BilevelProgram
from crblea.numerics import Array, deadline
from crblea.numerics.highs import TIGHT, Program, Unbounded, branch, solve, solve_exactly

_GAP = 1e-7  # relative, up to which a bound counts as met
_FIRST_NODES, _GROWTH = 500, 4  # of branch and bound; it gets more whenever it has found nothing
_FACE_NODES, _MOST_NODES = 50, 10**7
_TIME_SHARE = 0.5  # of what is left, so that its choices can still be answered
_LATEST = 4  # of the points that one branch and bound finds
_MOST_MULTIPLIED = 2000  # variables, beyond which a binary for each row of the follower is hopeless
_PRICED = 1e-9  # the multiplier of a row that the follower would rather be rid of


class Relaxation:
    """Costs are the leader's, as its `Player` has them.

    Attributes:
        bound: No solution costs less.
        finished: Whether it has no more to propose.
    """

    def __init__(self, program: BilevelProgram) -> None:
        self.program, self.cuts = program, Cuts(program)
        self.bound, self.finished = -np.inf, False
        self._nodes, self._joint, self._boxed = _FIRST_NODES, program.joint, False
        self._last: tuple[int, bytes] | None = None  # the cuts, and the best point that they left
        linked = np.unique(program.linking.indices)
        self._continuous = not program.whole[linked].all() and not program.whole[program.m :].all()
        self._multipliers_due = self._continuous and len(program.bounds) <= _MOST_MULTIPLIED

    def proves(self, cost: float) -> bool:
        """The search ends within one gap, and rounding may add another."""
        return bool(self.bound >= _below(_below(cost)))

    def bound_beside(self, F: float | None) -> float | None:
        """The bound on the leader's own objective, which is F itself once it proves that."""
        leader = self.program.leader
        assert leader is not None
        if F is not None and self.proves((F - leader.offset) / leader.unit) and not self.program.unproved:
            return F
        return None if self.bound == -np.inf else float(self.bound * leader.unit + leader.offset)

    def choices(self, best: float) -> list[Array]:
        """The xu that may cost the leader less than `best`, the most promising first."""
        if self._last and self._multipliers_due:  # the plain relaxation has not sufficed
            self._multipliers_due = False
            self.cuts.add_multipliers()
        try:
            points, bound = self._branch(program := self.cuts.added_to(self._joint), best, self._nodes)
        except Unbounded:
            low, high = self.program.finite_box.T
            self._joint, self.finished, self._boxed = (
                self._joint._replace(low=low, high=high),
                self._boxed,
                True,
            )
            return []
        self._nodes *= 1 if points else _GROWTH
        self.finished = not points and (bound >= _below(best) or self._nodes > _MOST_NODES)
        if points:  # rounding can leave a point that no cut removes
            self.finished = self._last == (last := (len(self.cuts), points[0].tobytes()))
            self._last = last
        if self.cuts.strict:
            proved = self.cuts.added_to(self._joint, strictly=False)
            bound = -np.inf
            with suppress(Unbounded):
                bound = self._branch(proved, best, self._nodes)[1] if self.finished else bound
        if self.cuts.valid and not self._boxed:
            self.bound = max(self.bound, bound)
        for z in points if self._continuous else ():
            self.cuts.add_direction(z[: len(self.program.bounds)])
        return [self._choice(program, z) for z in points]

    def learn(self, xl: Array) -> None:
        """Take in a reply. One that follows xu continuously never recurs, and would cut off little."""
        if not self._continuous:
            self.cuts.add_answer(xl)

    def best_on_face(self, xu: Array, xl: Array, cost: float) -> Array | None:
        """A choice below this cost, at which the reply may keep its whole values and its priced rows."""
        task, m, joint = self.program.task(xu), self.program.m, self._joint
        held, priced = np.asarray(task.whole), np.zeros(len(self.program.follower.limits), bool)
        if not held.all() and (duals := solve(task.holding(xl, held), **TIGHT)):
            held = held | (abs(duals.bound_multipliers) > _PRICED)
            priced = abs(duals.row_multipliers) > _PRICED
        tight = np.r_[np.zeros(joint.rows.shape[0] - len(priced), bool), priced]
        face = joint.holding(np.r_[xu, xl], np.r_[np.zeros(m, bool), held])
        face = face._replace(least=np.where(tight, joint.most, -np.inf), whole=joint.whole)
        with suppress(Unbounded):
            points, _ = self._branch(program := self.cuts.added_to(face), cost, _FACE_NODES)
            return self._choice(program, points[0]) if points else None
        return None

    def _branch(self, program: Program, best: float, nodes: int) -> tuple[list[Array], float]:
        with deadline.within(_TIME_SHARE * deadline.seconds_left()):
            points, bound = branch(program, _below(best), nodes)
        return points[:_LATEST], bound

    def _choice(self, program: Program, z: Array) -> Array:
        """The xu of a point, with all the digits of its continuous variables."""
        m, whole = self.program.m, np.asarray(program.whole)
        z = np.where(whole, z.round(), z)
        sharp = whole.any() and not whole[:m].all() and solve_exactly(program.holding(z, whole))
        return (sharp.x if sharp else z)[:m]


def _below(cost: float) -> float:
    """The cost from which on a solution is clearly better."""
    return cost - _GAP * max(abs(cost), 1) if np.isfinite(cost) else cost
