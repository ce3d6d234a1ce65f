"""How a result is printed."""

import textwrap
from typing import Any

import numpy as np

from crblea.numerics import Array
from crblea.variables import shown

DIGITS = 7  # that are printed of a value whose bounds lie around 0
_ALL_DIGITS = 17  # of a float


def digits_within(bounds: Array) -> int:
    """The significant digits that place a value within each of these bounds, however far they lie from 0."""
    bounds = bounds[np.isfinite(bounds).all(axis=1)]
    spans = np.ptp(bounds, axis=1)
    offsets = abs(bounds[spans > 0]).max(axis=1, initial=0) / spans[spans > 0]
    return min(DIGITS + int(np.log10(offsets.max(initial=1))), _ALL_DIGITS)


def summary(result: Any) -> str:
    """A `Result` as a table, without the rows that have nothing to say."""
    digits, front = DIGITS + 1, result.front
    error = "" if result.F_error is None else f" ± {result.F_error:.2g} (standard error)"
    reached = f"; {result.searches} separate searches reached it" if result.searches > 1 else ""
    answer = "confirmed" if result.confirmed else "the best found, not confirmed"
    lines = {
        "xu": shown(result.xu, result.upper_names, result.digits),
        "xl": shown(result.xl, result.lower_names, result.digits),
        "F": f"{result.F:.{digits}g}{error}" if front is None else shown(result.F, front.objectives, digits),
        "front": None if front is None else _front(front),
        "bound": None if result.bound is None else _bound(result, digits),
        "f": shown(result.f, None, digits) if np.ndim(result.f) else f"{result.f:.{digits}g}",
        "feasible": result.feasible or f"False ({result.infeasible_level} level)",
        "evaluations": f"{result.total_evals:,} ({result.upper_evals:,} upper, {result.lower_evals:,} lower)",
        "lower_solves": result.lower_solves and f"{result.lower_solves:,}",
        "stop_reason": result.stop_reason,
        "lower_gap": _gap(result),
        "follower": result.follower_kind,
        "equilibrium": {True: "found", False: "none was found", None: None}[result.equilibrium],
        "other optima": len(result.other_optima) and f"{len(result.other_optima)}; see alternatives()",
        "refuted": result.refuted,
        "failed_evals": result.failed_evals,
        "answer": "proved to be the best" if result.proved else answer + reached,
        "try next": _advice(result),
        "workers": result.suggests_batch and "often idle; pass their number as batch, to plan for them all",
    }
    rows = (
        textwrap.fill(str(text), 100, initial_indent=f"  {name:<13}", subsequent_indent=" " * 16)
        for name, text in lines.items()
        if text
    )
    return "\n".join(["Result", *rows])


def _front(front: Any) -> str:
    if not len(front):
        return "empty, since no feasible choice was found and checked"
    spans = zip(front.objectives, front.F.min(axis=0), front.F.max(axis=0), strict=True)
    count = f"{len(front)} points, of which the one above is balanced" if len(front) > 1 else "that one point"
    return "; ".join([count, *(f"{name} from {low:.5g} to {high:.5g}" for name, low, high in spans)])


def _bound(result: Any, digits: int) -> str:
    if np.isinf(result.bound):
        return "no solution exists"
    gap = "" if result.gap is None else f"; a gap of {result.gap:.2%}"
    return f"{result.bound:.{digits}g}{gap}"


def _gap(result: Any) -> str:
    if result.check == "unfinished":
        found = "unknown" if result.lower_gap is None else f"{result.lower_gap:.3g} so far"
        return f"{found}; the check is unfinished, so F may be too good to be true"
    if result.lower_gap is not None:
        return f"{result.lower_gap:.3g}"
    trusted = result.lower_solves and result.infeasible_level != "lower"
    return "not checked; the reply of respond was trusted" if trusted else "not checked"


def _advice(result: Any) -> str | None:
    if result.confirmed or result.stop_reason in ("optimum", "running", "error"):
        return None
    if result.bound is not None and np.isinf(result.bound):
        return "a look at the constraints and bounds of both levels"
    if result.stop_reason in ("max_evals", "max_solves", "max_time"):
        return f"a larger {result.stop_reason}; with a checkpoint, the run goes on where it stopped"
    if result.check == "unfinished":
        return "a larger max_evals or max_time, so that the check can finish"
    if result.equilibrium is False:
        return "another seed; the followers may also have no equilibrium in pure strategies"
    if not result.feasible:
        return f"a look at the {result.infeasible_level} level's constraints and bounds, or a feasible x0"
    if result.stop_reason == "upper_budget":
        more = "max_solves" if result.lower_solves else "Problem.budget"
        return f"x0=result.xu to go on from here, or a larger {more}"
    return "a few other seeds, to see whether they agree"
