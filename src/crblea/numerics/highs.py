"""The one way to HiGHS, which solves linear and mixed-integer programs (Huangfu and Hall, 2018)."""

import os
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from crblea.numerics import Array, deadline, work

TIGHTEST = 1e-10  # of the tolerances that HiGHS takes
TIGHT = {"primal_feasibility_tolerance": TIGHTEST, "dual_feasibility_tolerance": TIGHTEST}
# A big M of 1e8 turns the usual tolerance of a whole value, 1e-6, into a flow of 100.
_NO_GAP = {"mip_feasibility_tolerance": TIGHTEST, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
_SEARCH = _NO_GAP | {"mip_feasibility_tolerance": 1e-8, "mip_improving_solution_save": True}
# Where a solution is known and the program will soon be solved again, plain branching is the quickest.
_LEAN = {"mip_pscost_minreliable": 0, "mip_pool_soft_limit": 1} | {
    f"mip_{name}": False
    for name in (
        "heuristic_run_rins",
        "heuristic_run_rens",
        "heuristic_run_root_reduced_cost",
        "allow_restart",
        "allow_cut_separation_at_nodes",
    )
}
_GRACE = 0.2  # seconds that a program gets even when time is up, since the result may need a small one
_BRANCHING, _ITERATION = 10, 0.2  # milliseconds to set up a branch and bound, and for a small simplex step
_STATUS = highspy.HighsModelStatus
_BY_ROWS, _MINIMIZE = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_USUAL = {
    "output_flag": False,
    "mip_heuristic_run_feasibility_jump": False,  # it takes longer than the whole of a small program
    "small_matrix_value": 1e-12,  # the least, since a big M leaves the rest of its row tiny
}

if hasattr(os, "register_at_fork"):  # a child lacks the threads of HiGHS, and would wait for them for ever
    os.register_at_fork(after_in_child=lambda: highspy.Highs.resetGlobalScheduler(False))


class Unbounded(Exception):
    """The program may have no minimum."""


class Program(NamedTuple):
    """Minimise costs @ x with least <= rows @ x <= most and low <= x <= high. `rows` may be sparse."""

    costs: Array
    rows: Any
    least: Array | float
    most: Array | float
    low: Array | float
    high: Array | float
    whole: Array | bool = False

    def holding(self, x: Array, variables: Array) -> "Program":
        """With the marked variables fixed as in x."""
        low, high = np.where(variables, x, self.low), np.where(variables, x, self.high)
        return self._replace(low=low, high=high, whole=self.whole & ~variables)


class Solution(NamedTuple):
    """The best point found, which is not `proved` if a limit ended the search. Only an LP has multipliers."""

    x: Array
    proved: bool
    row_multipliers: Array
    bound_multipliers: Array


def solve(program: Program, **options: Any) -> Solution | None:
    """None if there is no minimum, or none was found within the limits. The `options` are those of HiGHS."""
    highs = _run(program, options)
    info, proved = highs.getInfo(), highs.getModelStatus() == _STATUS.kOptimal
    if not proved and not (np.any(program.whole) and info.primal_solution_status == _FEASIBLE):
        return None
    found = highs.getSolution()
    return Solution(np.array(found.col_value), proved, np.array(found.row_dual), np.array(found.col_dual))


def solve_exactly(program: Program, **options: Any) -> Solution | None:
    """To the last digit: whole values are rounded, and an LP then gives the other variables."""
    whole = np.broadcast_to(program.whole, len(program.costs))
    if (found := solve(program, **(_NO_GAP if whole.any() else TIGHT), **options)) is None:
        return None
    x = np.where(whole, found.x.round(), found.x)
    rest = whole.any() and not whole.all() and solve(program.holding(x, whole), **TIGHT)
    return found._replace(x=(rest.x if rest else x).clip(program.low, program.high) + 0.0)


def branch(program: Program, cutoff: float, nodes: int, gap: float = 0.0) -> tuple[list[Array], float]:
    """The points found below the cutoff, best first, and a bound below which there is none but for `gap`."""
    whole = np.any(program.whole)
    options = _SEARCH | {"objective_bound": cutoff, "mip_max_nodes": nodes, "mip_rel_gap": gap}
    highs = _run(program, options | (_LEAN if cutoff < np.inf else {}) if whole else TIGHT)
    info, status = highs.getInfo(), highs.getModelStatus()
    found = [highs.getSolution()] if info.primal_solution_status == _FEASIBLE else []
    points = [np.array(each.col_value) for each in found + highs.getSavedMipSolutions()[-2::-1]]
    if status == _STATUS.kInfeasible:
        bound = cutoff
    elif status == _STATUS.kOptimal:
        bound = info.objective_function_value
    elif whole and status in (_STATUS.kSolutionLimit, _STATUS.kTimeLimit):
        bound = info.mip_dual_bound
    elif status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
        raise Unbounded
    else:
        points, bound = [], -np.inf
    return [x for x in points if program.costs @ x < cutoff], min(bound, cutoff)


def _run(program: Program, options: dict[str, Any]) -> highspy.Highs:
    highs, rows = highspy.Highs(), sparse.csr_array(program.rows)
    for name, value in (_USUAL | {"time_limit": max(deadline.seconds_left(), _GRACE)} | options).items():
        highs.setOptionValue(name, value)
    count, size = rows.shape
    costs, low, high = (np.full(size, each, float) for each in (program.costs, program.low, program.high))
    least, most = (np.full(count, each, float) for each in (program.least, program.most))
    entries, whole = (rows.indptr, rows.indices, rows.data), np.full(size, program.whole, np.int32)
    highs.passModel(
        size, count, rows.nnz, _BY_ROWS, _MINIMIZE, 0, costs, low, high, least, most, *entries, whole
    )
    highs.run()
    iterations = max(highs.getInfo().simplex_iteration_count, 0)
    work.add(1 + _BRANCHING * whole.any() + _ITERATION * iterations * (1 + (count + size) / 500))
    return highs
