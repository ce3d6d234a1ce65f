"""Rows that are added to a joint program, with a binary column for each case among which they choose."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from crblea.milp.program import BilevelProgram
from crblea.numerics import Array
from crblea.numerics.highs import Program
from crblea.numerics.intervals import lowest

_CLEARLY = 1e-6  # of the way to a value: by how much continuous variables must pass it


class Disjunctions:
    """They are `valid` unless one rests on a stand-in for an infinite bound."""

    def __init__(self, program: BilevelProgram) -> None:
        self._program, self._size = program, len(program.bounds)
        self._rows: list[tuple[Array, Array, float]] = []  # columns, entries and limit
        self._margins: list[tuple[int, int, float]] = []  # what a strict case adds, by row and column
        self._cases: dict[Hashable, int] = {}
        self._whole: list[bool] = []  # of the columns that are added
        self.valid = True

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def strict(self) -> bool:
        """Whether some case asks for more than is proved, to get clear of a value."""
        return bool(self._margins)

    def added_to(self, joint: Program, strictly: bool = True) -> Program:
        """The program with these rows and their columns."""
        if not self._rows:
            return joint
        (columns, entries, limits), added = zip(*self._rows, strict=True), len(self._whole)
        starts, shape = np.cumsum([0, *map(len, columns)]), (len(limits), self._size + added)
        rows = sparse.csr_array((np.concatenate(entries), np.concatenate(columns), starts), shape)
        if strictly and self._margins:
            *places, margins = zip(*self._margins, strict=True)
            rows = rows + sparse.csr_array((margins, tuple(places)), shape)
        widened = sparse.hstack([joint.rows, sparse.csr_array((joint.rows.shape[0], added))])
        least = np.broadcast_to(joint.least, joint.rows.shape[0])
        return Program(
            np.r_[joint.costs, np.zeros(added)],
            sparse.vstack([widened, rows]),
            np.r_[least, np.full(len(limits), -np.inf)],
            np.r_[joint.most, limits],
            np.r_[joint.low, np.zeros(added)],
            np.r_[joint.high, np.where(self._whole, 1, np.inf)],
            np.r_[joint.whole, self._whole].astype(bool),
        )

    def add_row(self, columns: Array, entries: Array | float, limit: float) -> None:
        """entries @ columns <= limit."""
        self._rows.append((columns.astype(int), np.broadcast_to(entries, len(columns)), limit))

    def add_columns(self, count: int, whole: bool) -> Array:
        """The indices of new columns from 0 up, which are binary if `whole`."""
        self._whole += [whole] * count
        return self._size + np.arange(len(self._whole) - count, len(self._whole))

    def case(self, name: Hashable, row: sparse.csr_array, value: float, strict: bool) -> int:
        """The column that is 1 only where the named row reaches the value; if `strict`, passes it."""
        if (name, value) not in self._cases:
            self._cases[name, value] = column = self.add_columns(1, whole=True)[0]
            least = self.lowest(row)
            if strict:
                self._margins.append((len(self), column, _CLEARLY * max(abs(value - least), 1)))
            self.add_row(np.r_[row.indices, column], np.r_[-row.data, value - least], -least)
        return self._cases[name, value]

    def lowest(self, row: sparse.csr_array) -> float:
        """The least value of a row over xu or over z."""
        if np.isfinite(least := lowest(row, self._program.box)[0]):
            return least
        self.valid = False
        return lowest(row, self._program.finite_box)[0]
