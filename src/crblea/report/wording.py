"""How names and figures are printed."""

from collections.abc import Iterable

import pandas as pd

from crblea.report.layout import Best

PAPER = (
    'Xu, Chen, Yen and Jiang, "CR-BLEA: Contrastive Ranking for Adaptive Resource Allocation in Bilevel '
    'Evolutionary Algorithms"'
)
SOLVERS = {
    "tlea_cmaes": "TLEA-CMA-ES",
    "tlea_de": "TLEA-DE",
    "bl_cmaes": "BL-CMA-ES",
    "motea": "MOTEA",
    "boc": "BOC (reconstruction)",
}
HEADINGS = {
    "acc_upper": "Acc. upper",
    "acc_lower": "Acc. lower",
    "F": "F",
    "f": "f",
    "upper_evals": "Upper evals",
    "lower_evals": "Lower evals",
    "total_evals": "Total evals",
    "solved": "Solved",
    "feasible": "Feasible",
}
MARKS = {"better": "+", "same": "≈", "worse": "-"}
MISSING = "n/a"


def method_name(solver: str, variant: str = "base") -> str:
    name = SOLVERS.get(solver, solver)
    return {"base": name, "cr": f"CR-{name}"}.get(variant, f"CR-{name}-{variant}")


def problem_name(problem: str) -> str:
    return problem.upper() if problem.rstrip("0123456789") in ("smd", "tp") else problem


def number(value: float, style: str = ",.0f", unit: str = "") -> str:
    return MISSING if pd.isna(value) else f"{value:{style}}{unit}"


def scientific(value: float) -> str:
    return number(value, ".2E")


def percent(value: float) -> str:
    return number(value, ".1f", "%")


def times(value: float) -> str:
    return number(value, ".2f", "×")


def out_of(count: float, total: int) -> str:
    return number(count, ".0f", f"/{total}")


def solved_runs(runs: pd.DataFrame) -> str:
    return out_of(runs.solved.sum(min_count=1), len(runs))


def seeds(runs: pd.DataFrame) -> str:
    count = runs.seed.nunique()
    return f"{count} seed{'s' * (count != 1)}"


def tally(marks: Iterable[str]) -> str:
    """The +/≈/- row's entry."""
    found = list(marks)
    return "/".join(str(found.count(mark)) for mark in MARKS)


def highlighted(cells: list[str], losses: list[float]) -> list[str]:
    """The cells of least loss as `Best`, unless that is all of them."""
    least = pd.Series(losses, dtype=float).min()
    best = [loss == least for loss in losses]
    return (
        cells if all(best) else [Best(cell) if won else cell for cell, won in zip(cells, best, strict=True)]
    )
