"""How names and figures are printed."""

import pandas as pd

from crblea.report.layout import Best
from crblea.report.statistics import VALUES

HEADINGS = {
    "acc_upper": "Acc. upper",
    "acc_lower": "Acc. lower",
    "F": "F",
    "f": "f",
    "upper_evals": "Upper evals",
    "lower_evals": "Lower evals",
    "total_evals": "Total evals",
    "lower_solves": "Calls of respond",
    "solved": "Solved",
    "feasible": "Feasible",
    "close": "Close",
}
MARKS = {"better": "+", "same": "≈", "worse": "-"}
MISSING = "n/a"


def problem_name(problem: str) -> str:
    return problem.upper() if problem.rstrip("0123456789") in ("smd", "tp") else problem


def number(value: float, style: str = ",.0f", unit: str = "") -> str:
    return MISSING if pd.isna(value) else f"{value:{style}}{unit}"


def percent(value: float) -> str:
    return number(value, ".1f", "%")


def times(value: float) -> str:
    return number(value, ",.0f" if value >= 100 else ".1f" if value >= 10 else ".2f", "×")


def out_of(count: float, total: int) -> str:
    return number(count, ".0f", f"/{total}")


def solved_runs(runs: pd.DataFrame) -> str:
    return out_of(runs.solved.sum(min_count=1), len(runs))


def tally(marks: pd.Series) -> str:
    """The +/≈/- row's entry, if anything was tested."""
    counts = [list(marks).count(mark) for mark in MARKS]
    return "/".join(map(str, counts)) if any(counts) else ""


def marked_medians(rows: pd.DataFrame, measure: str) -> list[str]:
    """One measure of the settings compared on a problem, with their marks and the best highlighted."""
    texts = [number(value, ".6g" if measure in VALUES else ".2E") for value in rows[measure]]
    cells = [
        f"{text} ({MARKS[mark]})" if mark in MARKS else text
        for text, mark in zip(texts, rows[f"mark_{measure}"], strict=True)
    ]
    # Values that print alike count as equal.
    printed = pd.to_numeric(pd.Series(texts, index=rows.index), errors="coerce")
    losses = printed * rows.get(f"sign_{measure}", 1)
    best = losses == losses.min()
    return [Best(cell) if won and not best.all() else cell for cell, won in zip(cells, best, strict=True)]
