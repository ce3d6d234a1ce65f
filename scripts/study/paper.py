"""The paper's study from our records: the table of runs, Tables 1-8, and Figures 3 and 4."""

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from crblea.report import figures
from crblea.report.statistics import as_printed, select
from crblea.report.wording import problem_name
from scripts.study import published, rows, tables
from scripts.study.plan import RESULTS


def main() -> None:
    runs = rows.gathered("paper")
    shown = select(runs, solver="tlea_cmaes", suite="smd", variant=["base", "cr"])
    rows.write(runs.assign(acc_at_finish=accuracy_at_finish(shown)), RESULTS / "runs.csv")
    tables.main()
    shown = shown.assign(label=list(map(published.method_name, shown.solver, shown.variant)))
    figures.save(figures.convergence(shown), RESULTS / "figures", "figure3")
    figures.save(model_accuracy(select(shown, variant="cr")), RESULTS / "figures", "figure4")


def accuracy_at_finish(runs: pd.DataFrame) -> pd.Series:
    """Each run's accuracy where the paper's Figure 3 ends: at the median cost of the faster variant."""
    accuracies = pd.Series(np.nan, runs.index)
    for _, own in runs.groupby("problem"):
        finish = own.groupby("variant").total_evals.median().min()
        accuracies[own.index] = figures.progress_at(own, np.array([finish]))[:, 0]
    return accuracies.map(as_printed)


@rc_context(figures.STYLE)
def model_accuracy(runs: pd.DataFrame) -> Figure:
    """Figure 4: the mean over runs, with their quartiles."""
    accuracy = (100 * runs.model_accuracy).groupby(runs.problem, sort=False)
    means, low, high = accuracy.mean(), accuracy.quantile(0.25), accuracy.quantile(0.75)
    names = [problem_name(problem) for problem in means.index]
    figure = Figure(figsize=(8, 3), layout="constrained")
    ax = figure.subplots()
    bars = ax.bar(names, means, color=figures.COLOURS[5], width=0.65, label="Mean of our runs")
    ax.bar_label(bars, fmt="%.1f", label_type="center")
    ax.vlines(names, low, high, color="black", label="Quartiles")
    stated = pd.Series(published.MODEL_ACCURACY).reindex(means.index)
    ax.plot(names, stated, "D", color=figures.COLOURS[1], markersize=4, label="The paper's, where stated")
    ax.axhline(50, color="0.35", linestyle=":", linewidth=1, label="Chance")
    ax.set(ylabel="Pairs ordered correctly (%)", ylim=(0, 100))
    ax.margins(x=0.02)
    figure.legend(loc="outside upper center", ncols=4)
    return figure
