"""A bilevel program over the joint vector z = (xu, xl), and the follower's exact reply."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crblea.level import Level
from crblea.numerics import Array, deadline
from crblea.numerics.highs import Program, Solution, solve, solve_exactly
from crblea.numerics.intervals import implied
from crblea.problem import Problem

_WHOLE = 1e-6  # the distance from a whole value that rounding explains
_TIE = 1e-14  # of the terms of the follower's cost, which is what their rounding leaves
_DESCENT = 1e-9  # of a cost along a ray, above the error of an LP
_MOST_PROBED = 2e6  # infinite bounds times entries, up to which an LP is solved for each
_INFINITE = 1e20  # HiGHS takes such a bound for none
_SETUP = 5000  # entries that take as long as starting an LP does
_FAR = 1e3  # times the largest finite bound or limit: what stands in for a bound that nothing implies


class Player(NamedTuple):
    """Minimises costs @ z with rows @ z <= limits. Its own objective is `unit` times that, plus `offset`."""

    costs: Array
    rows: sparse.csr_array
    limits: Array
    unit: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, matrix: sparse.csr_array, constants: Array, maximize: bool = False) -> "Player":
        """From the objective and then the constraints. Small rows are enlarged, for fixed tolerances."""
        largest = abs(matrix).max(axis=1).toarray().ravel()
        sizes = 2 ** np.floor(np.log2(np.where(largest > 0, largest, 1).clip(max=1)))
        sizes[0] *= -1 if maximize else 1
        scaled = sparse.csr_array(sparse.diags_array(1 / sizes) @ matrix)
        scaled.eliminate_zeros()
        return cls(scaled[[0]].toarray()[0], scaled[1:], -(constants / sizes)[1:], sizes[0], constants[0])


@dataclass(eq=False)
class BilevelProgram:
    """The first `m` variables are the leader's. `leader` is None if only the follower is a program.

    Attributes:
        unproved: The choices, as bytes, whose reply the time limit has cut short.
    """

    leader: Player | None
    follower: Player
    bounds: Array
    whole: Array
    m: int

    def __post_init__(self) -> None:
        self.bounds = self._rounded(self.bounds)
        self.linking, self.own = self.follower.rows[:, : self.m], self.follower.rows[:, self.m :]
        self.unproved: set[bytes] = set()

    @classmethod
    def declared(cls, problem: Problem) -> "BilevelProgram":
        """Raises `ValueError` if the follower's objective has no minimum."""
        (lower,), upper, m = problem.followers, problem.upper, problem.m
        bounds, whole = np.vstack([upper.bounds, lower.bounds]), np.r_[upper.whole, lower.whole]
        bounds = np.where(abs(bounds) < _INFINITE, bounds, np.copysign(np.inf, bounds))
        leader = _player(upper, 0, m, len(bounds)) if upper.declared else None
        program = cls(leader, _player(lower, m, m, len(bounds)), bounds, whole, m)
        rays = np.isinf(bounds[m:]) * [-1, 1]
        ray = rays.any() and solve(Program(program.costs, program.own, -np.inf, 0, *rays.T))
        if ray and program.costs @ ray.x < -_DESCENT:
            raise ValueError("lower level: its objective has no best value, since its bounds leave it no end")
        return program

    @property
    def costs(self) -> Array:
        """The follower's, of its own variables."""
        return self.follower.costs[self.m :]

    @cached_property
    def joint(self) -> Program:
        """The high-point relaxation: the leader chooses xl too, within the rows of both levels."""
        assert self.leader is not None
        rows = sparse.vstack([self.leader.rows, self.follower.rows], format="csr")
        limits = np.r_[self.leader.limits, self.follower.limits]
        return Program(
            self.leader.costs, rows, -np.inf, limits, self.bounds[:, 0], self.bounds[:, 1], self.whole
        )

    @cached_property
    def box(self) -> Array:
        """Bounds that the rows of both levels imply. They may still be infinite."""
        joint = self.joint._replace(whole=False)
        box = implied(self.bounds, joint.rows, np.asarray(joint.most))
        endless = np.argwhere(np.isinf(box))
        for column, side in endless if len(endless) * (joint.rows.nnz + _SETUP) < _MOST_PROBED else ():
            costs = (1 - 2 * side) * (np.arange(len(box)) == column)
            if deadline.seconds_left() > 0 and (found := solve(joint._replace(costs=costs))):
                box[column, side] = found.x[column]
        box = self._rounded(box)
        return np.where(box[:, :1] <= box[:, 1:], box, self.bounds)  # they cross if there is no solution

    @cached_property
    def far(self) -> float:
        """The size that stands in for an infinite bound."""
        return _FAR * abs(np.r_[self.box[np.isfinite(self.box)], self.joint.most, 1]).max()

    @property
    def finite_box(self) -> Array:
        return self.box.clip(-self.far, self.far)

    def task(self, xu: Array) -> Program:
        """The follower's program at this choice."""
        room, (low, high) = self.follower.limits - self.linking @ xu, self.bounds[self.m :].T
        return Program(self.costs, self.own, -np.inf, room, low, high, self.whole[self.m :])

    def reply(self, xu: Array) -> Array | None:
        """The follower's best answer, and of equally good ones the leader's choice; None if it has none."""
        if (best := solve_exactly(task := self.task(xu))) is None:
            return None
        if not best.proved:
            self.unproved.add(xu.tobytes())
        return (self._kindest(xu, task, best) or best).x

    def excess(self, xl: Array) -> Array:
        """By how much an answer breaks the follower's rows, before xu adds to them; then its bounds."""
        (low, high), whole = self.bounds[self.m :].T, self.whole[self.m :]
        astray = np.maximum(np.maximum(low - xl, xl - high), whole * abs(xl - xl.round()))
        return np.r_[self.own @ xl - self.follower.limits, astray]

    def regret(self, xu: Array, xl: Array, tolerance: float) -> tuple[float, Solution | None]:
        """How much better the follower can do, in its own units, and how. It is inf if xl is infeasible."""
        best, moved = solve_exactly(self.task(xu)), np.pad(self.linking @ xu, (0, len(xl)))
        if (self.excess(xl) + moved > tolerance).any():
            return np.inf, best
        gain = 0.0 if best is None else max(float(self.costs @ (xl - best.x)), 0.0)
        return gain * abs(self.follower.unit), best

    def _kindest(self, xu: Array, task: Program, best: Solution) -> Solution | None:
        if not (self.leader and best.proved and self._has_preference):
            return None
        value = task.costs @ best.x + _TIE * abs(task.costs) @ abs(best.x)
        coupling, stacked = self._tied
        room = self.leader.limits[coupling] - self.leader.rows[coupling, : self.m] @ xu
        most = np.r_[task.most, value, room]
        ties = task._replace(costs=self.leader.costs[self.m :], rows=stacked, most=most)
        if (kindest := solve_exactly(ties)) or not self.endless.any():
            return kindest
        low, high = self.finite_box[self.m :].T  # the leader may like the ties better without end
        return solve_exactly(ties._replace(low=low, high=high))

    @cached_property
    def endless(self) -> Array:
        """The follower's variables that nothing bounds."""
        return np.isinf(np.ptp(self.box[self.m :], axis=1))

    @cached_property
    def _has_preference(self) -> bool:
        """Whether the follower's ties differ for the leader."""
        assert self.leader is not None
        rank = np.linalg.matrix_rank([self.leader.costs[self.m :], self.costs])
        return bool(self.leader.rows[:, self.m :].nnz or rank > self.costs.any())

    @cached_property
    def _tied(self) -> tuple[Array, sparse.csr_array]:
        """The leader's rows that hold xl; and in xl the follower's rows, its cost, and those."""
        assert self.leader is not None
        coupling = np.flatnonzero(np.diff((rows := self.leader.rows[:, self.m :]).indptr))
        return coupling, sparse.vstack([self.own, sparse.csr_array(self.costs[None]), rows[coupling]])

    def _rounded(self, bounds: Array) -> Array:
        inward = np.column_stack([np.ceil(bounds[:, 0] - _WHOLE), np.floor(bounds[:, 1] + _WHOLE)])
        return np.where(self.whole[:, None], inward, bounds) + 0.0


def _player(level: Level, first: int, m: int, size: int) -> Player:
    """A declared level whose own variables begin at `first` in z. An equality becomes two rows."""
    signed = [(level.objective, 1), *((each, 1) for each in level.functions("constraints"))]
    signed += [(each, sign) for each in level.functions("equalities") for sign in (1, -1)]
    rows = [sign * each.matrix(m, size - m) for each, sign in signed]  # type: ignore[attr-defined]
    constants = [sign * each.constant for each, sign in signed]  # type: ignore[attr-defined]
    matrix, low, high = level.linear()
    placed = sparse.csr_array(matrix) @ sparse.eye_array(matrix.shape[1], size, k=first, format="csr")
    for sign, limits in ((1, high), (-1, low)):
        rows.append(sign * placed[finite := np.isfinite(limits)])
        constants.append(-sign * limits[finite])
    return Player.of(sparse.vstack(rows, format="csr"), np.concatenate(constants), level.maximize)
