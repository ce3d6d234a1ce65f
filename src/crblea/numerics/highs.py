"""The one way to HiGHS, which solves linear and mixed-integer programs (Huangfu and Hall, 2018)."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from crblea.numerics import Array

TIGHTEST = 1e-10  # of the tolerances that HiGHS takes
_BY_ROWS, _MINIMIZE = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_USUAL = {
    "output_flag": False,
    "mip_heuristic_run_feasibility_jump": False,  # it takes longer than the whole of a small program
    "small_matrix_value": 1e-12,  # the least, since a big M leaves the rest of its row tiny
}


class Program(NamedTuple):
    """Minimise costs @ x with least <= rows @ x <= most and low <= x <= high. `rows` may be sparse."""

    costs: Array
    rows: Any
    least: Array | float
    most: Array | float
    low: Array | float
    high: Array | float
    whole: Array | bool = False


class Solution(NamedTuple):
    """The best point found, which is not `proved` if a limit ended the search. Only an LP has multipliers."""

    x: Array
    proved: bool
    row_multipliers: Array
    bound_multipliers: Array


def solve(program: Program, **options: float | bool | str) -> Solution | None:
    """None if there is no minimum, or none was found within the limits. The `options` are those of HiGHS."""
    highs, rows = highspy.Highs(), sparse.csr_array(program.rows)
    for name, value in (_USUAL | options).items():
        highs.setOptionValue(name, value)
    count, size = rows.shape
    costs, low, high = (np.full(size, each, float) for each in (program.costs, program.low, program.high))
    least, most = (np.full(count, each, float) for each in (program.least, program.most))
    entries, whole = (rows.indptr, rows.indices, rows.data), np.full(size, program.whole, np.int32)
    highs.passModel(
        size, count, rows.nnz, _BY_ROWS, _MINIMIZE, 0, costs, low, high, least, most, *entries, whole
    )
    highs.run()
    proved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    if not proved and not (whole.any() and highs.getInfo().primal_solution_status == _FEASIBLE):
        return None
    found = highs.getSolution()
    return Solution(np.array(found.col_value), proved, np.array(found.row_dual), np.array(found.col_dual))
