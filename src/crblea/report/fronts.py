"""The table and the plot of a sweep's runs whose leader has several objectives."""

from pathlib import Path

import numpy as np
import pandas as pd

from crblea.numerics import Array
from crblea.numerics.pareto import hypervolume, usual_reference
from crblea.report import figures
from crblea.report.layout import Table
from crblea.report.wording import MISSING

_COLUMNS = {
    "points": ("Points", ",.0f"),
    "hypervolume": ("Hypervolume", ".5g"),
    "igd": ("IGD", ".3g"),
    "follower_distance": ("Follower's distance", ".1e"),
    "total_evals": ("Evaluations", ",.0f"),
    "lower_solves": ("Calls of respond", ",.0f"),
}


def front_table(runs: pd.DataFrame) -> Table:
    """One row a problem and setting. Hypervolumes that the runs have already must share a reference."""
    rows = []
    for problem, group in runs.groupby("problem", sort=False):
        costs = [front.costs for front in group.front]
        volumes = group.hypervolume if "hypervolume" in group else _hypervolumes(costs)
        group = group.assign(points=list(map(len, costs)), hypervolume=volumes)
        medians = (
            group.astype(dict.fromkeys(_COLUMNS, float)).groupby("label", sort=False)[list(_COLUMNS)].median()
        )
        for label, values in medians.iterrows():
            cells = (
                MISSING if np.isnan(values[name]) else format(values[name], style)
                for name, (_, style) in _COLUMNS.items()
            )
            rows.append([problem, label, *cells])
    return Table(
        f"The fronts of {len(runs):,} runs, as medians over seeds.",
        ["Problem", "Setting", *(heading for heading, _ in _COLUMNS.values())],
        rows,
        note="A problem's hypervolumes share one reference, a tenth of each range beyond the worst value on "
        "any of its fronts. More is better. IGD and the follower's distance are known for some benchmarks.",
        text_columns=2,
    )


def write(runs: pd.DataFrame, table: Table, folder: Path) -> None:
    table.write(folder, "fronts")
    figures.save(figures.fronts(runs), folder, "fronts")


def _hypervolumes(fronts: list[Array]) -> list[float]:
    reference = usual_reference(np.vstack(fronts)) if any(map(len, fronts)) else np.empty(0)
    return [hypervolume(each, reference) if len(each) else 0.0 for each in fronts]
