"""The plots. A frame's `label` column says which runs make one curve."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, PercentFormatter

from crblea.report.statistics import ACCURACY_FLOOR
from crblea.report.wording import problem_name

# Okabe and Ito's colours and distinct dashes, which survive colour blindness and grey print.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_DASHES = ["-", "--", "-.", ":"]
EVALUATIONS, SOLVES = "Evaluations, both levels", "Calls of respond"
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


@rc_context(STYLE)
def save(figure: Figure, folder: Path, name: str) -> None:
    """As PNG and PDF, the same bytes for the same runs."""
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=150, bbox_inches="tight")
    figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None}, bbox_inches="tight")


def progress_at(runs: pd.DataFrame, evaluations: np.ndarray) -> np.ndarray:
    """Each run's accuracy, or its F if no optimum is known, after so many evaluations.

    A run that has ended keeps its last value, and one with no answer yet has the worst possible.
    """
    curves = []
    for history, optimum, sign in zip(runs.history, runs.optimum, runs.sign_F, strict=True):
        spent, F = history.T[:2]
        values, worst = (F, sign) if pd.isna(optimum) else (np.maximum(abs(F - optimum), ACCURACY_FLOOR), 1)
        values = np.r_[np.nan, values][np.searchsorted(spent, evaluations, side="right")]
        curves.append(np.where(np.isnan(values), worst * np.inf, values))
    return np.array(curves)


@rc_context(STYLE)
def convergence(runs: pd.DataFrame, cost: str = EVALUATIONS) -> Figure:
    """Figure 3: the median run and the band between the quartiles, one panel a problem."""
    problems = runs.groupby("problem", sort=False)
    figure, axes, styles = _panels(len(problems), 4, (2.4, 1.9), runs, cost)
    for ax, (problem, group) in zip(axes, problems, strict=True):
        grid = np.linspace(0, 1.15 * group.groupby("label").total_evals.median().max(), 300)
        for label, own in group.groupby("label", sort=False):
            with np.errstate(invalid="ignore"):  # among runs with no answer yet, a quantile is not drawn
                low, middle, high = np.quantile(progress_at(own, grid), [0.25, 0.5, 0.75], axis=0)
            ax.plot(grid, middle, **styles[label])
            ax.fill_between(grid, low, high, color=styles[label]["color"], alpha=0.2, linewidth=0)
        known = group.optimum.notna().all()
        ax.set(title=_plain(problem_name(problem)), yscale="log" if known else "linear", xlim=(0, grid[-1]))
        ax.set_ylim(bottom=ACCURACY_FLOOR / 3 if known else None)
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
        ax.locator_params(axis="x", nbins=4)
        if ax.get_subplotspec().is_first_col() or runs.optimum.isna().any():  # type: ignore[union-attr]
            ax.set_ylabel("|F − F*|" if known else "Best F")
    return figure


@rc_context(STYLE)
def solved_share(
    panels: Mapping[str, pd.DataFrame], cost: str = EVALUATIONS, share: str = "Runs solved"
) -> Figure:
    """The share of runs that had stopped, solved, within so many evaluations."""
    everything = pd.concat(panels.values())
    figure, axes, styles = _panels(len(panels), 3, (3.2, 2.7), everything, cost)
    limits = everything.total_evals.min() / 1.3, everything.total_evals.max() * 1.3
    span = limits[1] / limits[0]
    ticks = (1, 1.5, 2, 3, 5, 7) if span < 10 else (1, 3) if span < 300 else (1,)
    for ax, (title, runs) in zip(axes, panels.items(), strict=True):
        for label, own in runs.groupby("label", sort=False):
            spent = np.r_[limits[0], np.sort(own.total_evals[own.solved == 1])]
            done = np.arange(len(spent)) / len(own)
            ax.step(np.r_[spent, limits[1]], np.r_[done, done[-1]], where="post", **styles[label])
        ax.set(title=_plain(title), xscale="log", xlim=limits, ylim=(0, 1.02))
        ax.xaxis.set_major_locator(LogLocator(subs=ticks))
        ax.xaxis.set(major_formatter=EngFormatter(sep=""), minor_formatter=NullFormatter())
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        if ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            ax.set_ylabel(share)
    return figure


@rc_context(STYLE)
def fronts(runs: pd.DataFrame) -> Figure:
    """The first two objectives of each setting's first run, one panel a problem."""
    problems = runs.groupby("problem", sort=False)
    figure, axes, styles = _panels(len(problems), 3, (3.2, 2.7), runs, "")
    for ax, (problem, group) in zip(axes, problems, strict=True):
        for label, own in group.groupby("label", sort=False):
            ax.plot(*own.front.iloc[0].F.T[:2], marker=".", markersize=4, linewidth=0.6, **styles[label])
        across, up = map(_plain, group.front.iloc[0].objectives[:2])
        ax.set(title=_plain(problem_name(problem)), xlabel=across, ylabel=up)
    return figure


def _panels(
    count: int, columns: int, size: tuple[float, float], runs: pd.DataFrame, cost: str
) -> tuple[Figure, list[Axes], dict[str, dict]]:
    """A grid of axes under one legend, and the line style of each label."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    styles = {
        label: {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}
        for index, label in enumerate(runs.label.unique())
    }
    width, height = max(size[0] * columns, 5), max(size[1] * rows, 2.7) + 0.2
    label_width = (max(map(len, styles)) + 6) / 11
    across = max(1, min(len(styles), int(width // label_width)))
    if beside := count == across == 1:  # a column of labels would push the panel down
        width, height = width + label_width, max(height + 0.4, 0.2 * len(styles) + 0.4)
    else:
        height += 0.2 * math.ceil(len(styles) / across)
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for ax in axes:
        ax.grid(alpha=0.25)
    handles = [Line2D([], [], **style) for style in styles.values()]  # type: ignore[arg-type]
    place: Any = "outside right upper" if beside else "outside upper center"
    figure.legend(handles, map(_plain, styles), loc=place, ncols=across)
    if beside and cost:
        axes[0].set_xlabel(cost)
    else:
        figure.supxlabel(cost, fontsize="medium")
    return figure, axes, styles


def _plain(text: str) -> str:
    """Matplotlib reads what stands between two dollar signs as a formula."""
    return text.replace("$", r"\$")
