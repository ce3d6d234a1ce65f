"""Cuts of the pairs (xu, xl) in which xl is not the follower's best, and of no others."""

import math
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from crblea.milp.disjunctions import Disjunctions
from crblea.milp.program import BilevelProgram
from crblea.numerics import Array
from crblea.numerics.highs import Program, solve, solve_exactly
from crblea.numerics.intervals import lowest

_LEAST_GAIN = 1e-4  # of a step in whole values, where the largest cost is at least 1
_NODES = 200  # of the search for such a step
_FINEST = 10**5  # parts of a row's largest entry, beyond which its values count as continuous
_EXACT = 1e-12  # the relative error of an entry that was typed or measured
_TIGHT = 1e-7  # the slack of a row that holds with equality, and the change of one that a direction keeps


class Cuts(Disjunctions):
    def __init__(self, program: BilevelProgram) -> None:
        super().__init__(program)
        self._m = program.m
        self._answers: set[bytes] = set()

    def add_answer(self, xl: Array) -> None:
        """The value-function cut (Lozano and Smith, 2017): no worse than xl, unless xu forbids that."""
        program, costs = self._program, self._program.costs
        linked, excess = np.diff(program.linking.indptr) > 0, program.excess(xl)
        # The user's own solver may have erred.
        if (key := xl.tobytes()) in self._answers or (excess[~np.pad(linked, (0, len(xl)))] > _TIGHT).any():
            return
        self._answers.add(key)
        room, grains = -excess[: len(linked)], self._grains
        fitting = np.floor((room + _TIGHT + _EXACT * abs(room)) / np.where(grains, grains, 1))
        breaking = np.where(grains, grains * (fitting + 1), room)
        rows = np.flatnonzero(linked & (breaking < self._most + _TIGHT))
        rows = rows[grains[rows].astype(bool) | (room[rows] < self._most[rows] - _TIGHT)]
        cases = [self.case(("link", at), program.linking[[at]], breaking[at], not grains[at]) for at in rows]
        prices = self._repairs(xl)[rows]
        if np.isinf(prices).any():
            prices = prices.clip(max=max(self._worst - costs @ xl, 0))
        self.add_row(np.r_[self._m + np.arange(len(xl)), cases], np.r_[costs, -prices], float(costs @ xl))

    def add_multipliers(self) -> None:
        """Fritz John's conditions for the follower's continuous variables.

        Unlike Karush, Kuhn and Tucker's they give the costs a multiplier too, so that all can sum to 1, and
        none needs a guessed limit. Where that one is 0 they say nothing, and directions must do the rest.
        """
        (rows, limits), free = self._walls, np.flatnonzero(~self._program.whole[self._m :])
        own = rows[:, self._m + free]
        bearing = np.flatnonzero(np.diff(own.indptr))
        slopes = sparse.vstack([own[bearing], sparse.csr_array(self._program.costs[None, free])]).T.tocsr()
        multipliers = self.add_columns(len(bearing) + 1, whole=False)
        for each, sign in product(range(len(free)), (1, -1)):
            entries = slice(*slopes.indptr[each : each + 2])
            self.add_row(multipliers[slopes.indices[entries]], sign * slopes.data[entries], 0)
        loose = np.r_[~_opposed(rows[bearing], limits[bearing]), True]  # an equality is always tight
        for sign in (1, -1):
            self.add_row(multipliers[loose], sign, sign)
        for row, multiplier in zip(bearing[loose[:-1]], multipliers[loose], strict=False):
            tight = self.case(("wall", row), rows[[row]], limits[row], strict=False)
            self.add_row(np.array([multiplier, tight]), np.array([1, -1]), 0)

    def add_direction(self, z: Array) -> None:
        """If a step of the follower gains at z, then at each of its best answers some row is in the way.

        For a step in continuous variables that row is tight (Hansen, Jaumard and Savard, 1992).
        """
        (rows, limits), whole = self._walls, self._program.whole[self._m :]
        slacks = limits - rows @ z
        slacks *= slacks > _TIGHT * (1 + abs(limits))
        step = self._gaining(slacks, leaping=False)
        if leaping := step is None and bool(whole.any()):
            step = self._gaining(slacks, leaping)
        if step is None:
            return
        rises, cases = rows[:, self._m :] @ step, []
        for row in np.flatnonzero(rises > _TIGHT * abs(step).max()):
            value = limits[row] - leaping * rises[row]
            cases.append(self.case(("wall", row), rows[[row]], value, strict=leaping))
        self.add_row(np.array(cases), -1, -1)

    def _gaining(self, slacks: Array, leaping: bool) -> Array | None:
        """A step that takes little of these slacks: a direction, or if `leaping` one in whole values."""
        costs, whole, count = self._program.costs, self._program.whole[self._m :], len(slacks)
        reach = np.where(whole & (not leaping), 0, np.inf)
        rows = [
            [self._walls[0][:, self._m :], -sparse.eye_array(count)],
            [sparse.csr_array(costs[None]), None],
        ]
        way = Program(
            np.r_[0 * costs, 1 / np.where(slacks, slacks, 1)],
            sparse.block_array(rows),
            -np.inf,
            np.r_[np.zeros(count), -_LEAST_GAIN if leaping else -1],
            np.r_[-reach, np.zeros(count)],
            np.r_[reach, slacks if leaping else np.where(slacks, np.inf, 0)],
            np.r_[whole & leaping, np.zeros(count, bool)],
        )
        found = solve_exactly(way, mip_max_nodes=_NODES)
        return None if found is None else found.x[: len(costs)]

    def _repairs(self, xl: Array) -> Array:
        """What the follower loses at most if a row is broken, or inf if that is not known.

        It is known for a row that caps one variable which the follower may always lower, as in interdiction.
        """
        own, low = self._program.own, self._program.bounds[self._m :, 0]
        droppable = np.isfinite(low) & ((own < 0).sum(axis=0) == 0)
        losses = (-self._program.costs).clip(min=0) * (xl - np.where(droppable, low, 0))
        prices, capping = np.full(own.shape[0], np.inf), np.diff(own.indptr) == 1
        prices[capping] = np.where(droppable, losses, np.inf)[own.indices[own.indptr[:-1][capping]]]
        return prices

    @cached_property
    def _most(self) -> Array:
        """The most that xu can add to each of the follower's rows."""
        return -lowest(-self._program.linking, self._program.box)

    @cached_property
    def _worst(self) -> float:
        """The follower's highest cost in the relaxation."""
        costs = np.r_[np.zeros(self._m), -self._program.costs]
        found = solve(self._program.joint._replace(costs=costs, whole=False))
        return -(costs @ found.x if found else self.lowest(sparse.csr_array(costs[None])))

    @cached_property
    def _grains(self) -> Array:
        """The step by which xu moves each of the follower's rows; 0 if continuously."""
        linking, whole = self._program.linking, self._program.whole
        rows = (slice(*ends) for ends in pairwise(linking.indptr))
        return np.array([_divisor(linking.data[at]) * whole[linking.indices[at]].all() for at in rows])

    @cached_property
    def _walls(self) -> tuple[sparse.csr_array, Array]:
        """The follower's rows and finite bounds."""
        follower, (low, high) = self._program.follower, self._program.bounds[self._m :].T
        axes = sparse.eye_array(len(low), self._size, k=self._m, format="csr")
        rows, limits = sparse.vstack([follower.rows, -axes, axes]), np.r_[follower.limits, -low, high]
        return sparse.csr_array(rows)[np.isfinite(limits)], limits[np.isfinite(limits)]


def _divisor(entries: Array) -> float:
    """The greatest number of which all entries are whole multiples; 0 if that is too fine."""
    sizes, parts = np.unique(abs(entries)), 1
    for ratio in sizes[:-1] / sizes[-1:]:
        fraction = Fraction(ratio).limit_denominator(_FINEST)
        parts = math.lcm(parts, fraction.denominator)
        if parts > _FINEST or abs(fraction - ratio) > _EXACT:
            return 0.0
    return sizes.max(initial=0) / parts


def _opposed(rows: sparse.csr_array, limits: Array) -> Array:
    """Which rows have their own negative among the others."""
    rows = sparse.hstack([rows, sparse.csr_array(limits[:, None])], format="csr").sorted_indices()
    parts = [(rows.indices[a:b].tobytes(), rows.data[a:b]) for a, b in pairwise(rows.indptr)]
    keys = {(columns, entries.tobytes()) for columns, entries in parts}
    return np.array([(columns, (-entries).tobytes()) in keys for columns, entries in parts], bool)
