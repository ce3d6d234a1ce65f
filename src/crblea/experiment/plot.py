"""The convergence plot of a tracked run."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FormatStrFormatter, MaxNLocator, ScalarFormatter
from PIL import Image

from crblea.problem import Optimum
from crblea.result import Result

_FLOOR = 1e-12


def log_distance(F: Any, optimum: Optimum) -> Any:
    """log10 |F - F*|, kept finite where they are equal."""
    return np.log10(np.maximum(abs(F - optimum.F), _FLOOR))


def save_convergence(path: Path, result: Result, optimum: Optimum | None, title: str) -> None:
    """The distance to a known optimum on a log scale, or else F, against the evaluations spent."""
    canvas, ax = _figure(logarithmic=optimum is not None)
    evals = np.array([step.total_evals for step in result.history])
    values = np.array([step.F for step in result.history])
    if optimum:
        values = log_distance(values, optimum)
    infeasible = np.array([not step.feasible for step in result.history])
    line, crosses = ax.lines
    line.set_data(evals, values)
    crosses.set_data(evals[infeasible], values[infeasible])
    ax.set_xlabel("Evaluations, both levels" + " (×: infeasible)" * bool(infeasible.any()))
    ax.figure.texts[0].set_text(title)
    ax.relim()
    if optimum and np.isfinite(values).any():  # whole decades, so that there are ticks
        ax.update_datalim([(0, np.floor(np.nanmin(values))), (0, np.floor(np.nanmax(values)) + 1)])
    ax.autoscale_view()
    canvas.draw()
    Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(path, compress_level=1)


@cache
def _figure(logarithmic: bool) -> tuple[FigureCanvasAgg, Axes]:
    """Making a figure, or its log axis, takes longer than a small run, so one plain figure serves all."""
    figure = Figure(figsize=(6, 3.6))
    figure.text(0.56, 0.94, "", ha="center", parse_math=False)
    ax = figure.add_axes((0.15, 0.14, 0.82, 0.77))
    ax.plot([], [], drawstyle="steps-post", marker=".", markersize=4)
    ax.plot([], [], "x", color="tab:red")
    ax.set_ylabel("|F − F*|" if logarithmic else "Best F")
    ax.xaxis.set(major_locator=MaxNLocator(5), major_formatter=EngFormatter(sep=""))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=logarithmic))
    ax.yaxis.set_major_formatter(FormatStrFormatter("1e%d") if logarithmic else ScalarFormatter())
    # Fixed places spare Matplotlib measuring every tick label.
    ax.xaxis.set_label_coords(0.5, -0.11)
    ax.yaxis.set_label_coords(-0.13, 0.5)
    ax.set_title("", y=1)
    return FigureCanvasAgg(figure), ax
