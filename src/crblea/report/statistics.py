"""The paper's statistics, on frames with one row a run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

ACCURACY_FLOOR = 1e-6
SIGNIFICANCE = 0.05

ACCURACIES = ["acc_upper", "acc_lower"]
COSTS = ["upper_evals", "lower_evals", "total_evals"]
VALUES = ["F", "f"]
SOLVES = ["lower_solves"]  # calls of `respond`
MEASURES = ACCURACIES + COSTS + SOLVES + VALUES


def rank_sum(ours: Iterable[float], theirs: Iterable[float]) -> str:
    """Whether the first sample is "better" (lower), the "same" or "worse" by a two-sided rank-sum test."""
    first, second = _nan_last(ours), _nan_last(theirs)
    test = mannwhitneyu(first, second)
    if not test.pvalue < SIGNIFICANCE:
        return "same"
    return "better" if test.statistic < len(first) * len(second) / 2 else "worse"


def saving(ours: Any, theirs: Any) -> Any:
    """Equation 4, in percent."""
    return 100 * (theirs - ours) / theirs


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(pd.Series(values, dtype=float)).mean()))


def losses(runs: pd.DataFrame, measure: str) -> np.ndarray:
    """A measure of each run, signed so that lower is better."""
    return _nan_last(runs[measure] * runs[f"sign_{measure}"] if measure in VALUES else runs[measure])


def describe(runs: pd.DataFrame) -> dict[str, Any]:
    """Medians and counts of one setting's runs on one problem. A failed value counts as the worst."""
    signs = {f"sign_{value}": runs[f"sign_{value}"].iloc[0] for value in VALUES}
    medians = {
        measure: np.median(losses(runs, measure)) * signs.get(f"sign_{measure}", 1)
        if runs[measure].notna().any()
        else np.nan
        for measure in MEASURES
    }
    counts = {"solved": runs.solved.sum(min_count=1), "feasible": runs.feasible.sum(), "runs": len(runs)}
    return medians | counts | signs


def as_printed(accuracy: float) -> float:
    """To three digits, or rounding errors would tell apart the runs that end at one false optimum."""
    return float(f"{accuracy:.2e}")


def comparable(runs: pd.DataFrame, measure: str) -> np.ndarray:
    """The `losses`, with accuracies as they are printed."""
    values = losses(runs, measure)
    return np.array(list(map(as_printed, values))) if measure in ACCURACIES else values


def marks(ours: pd.DataFrame, theirs: pd.DataFrame, fewest: int = 1) -> dict[str, str]:
    """The test of each measure, if both have at least the `fewest` runs."""
    tested = MEASURES if min(len(ours), len(theirs)) >= fewest else []
    return {f"mark_{each}": rank_sum(comparable(ours, each), comparable(theirs, each)) for each in tested}


def select(frame: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows with these values; a list stands for any of its entries."""
    for column, value in wanted.items():
        frame = frame[frame[column].isin(value if isinstance(value, list) else [value])]
    return frame


def median_evals(runs: pd.DataFrame, **wanted: Any) -> pd.Series:
    """Median total evaluations by problem."""
    return select(runs, **wanted).groupby("problem", sort=False).total_evals.median()


def _nan_last(values: Iterable[float]) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    return np.where(np.isnan(array), np.inf, array)
