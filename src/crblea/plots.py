"""Pictures of a result. They call none of the problem's functions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crblea.front import Front
from crblea.numerics import Array

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_MOST_COLUMNS, _MOST_REPLIES = 6, 3  # that are drawn unless others are asked for
_DWARFING = 100  # times the usual value
_PANEL = 2.6, 1.9  # inches


def convergence(spent: Sequence[int], history: Sequence[Any], label: str, ax: Axes | None) -> Axes:
    ax = ax or pyplot.subplots(layout="constrained")[1]
    calls, values = np.array(spent), np.array([step.F for step in history])
    infeasible = np.array([not step.feasible for step in history], dtype=bool)
    (line,) = ax.step(calls, values, where="post", marker="o", markersize=3)
    ax.plot(calls[infeasible], values[infeasible], "x", color=line.get_color())
    ax.set(xlabel=label, ylabel="Best F")
    return ax


def trade_off(front: Front, balanced: Array, ax: Axes | None) -> Axes:
    """The second objective against the first, and a third in colour."""
    ax = ax or pyplot.subplots(layout="constrained")[1]
    titles = [
        f"{name} ({'more' if more else 'less'} is better)"
        for name, more in zip(front.objectives, front.maximize, strict=True)
    ]
    colours = front.F[:, 2] if len(titles) > 2 else "C0"
    dots = ax.scatter(front.F[:, 0], front.F[:, 1], s=14, c=colours, label="The front")
    if len(titles) > 2:
        ax.figure.colorbar(dots, ax=ax).set_label(titles[2], parse_math=False)
    ax.plot(*balanced[:2], "*", color="C3", markersize=12, label="The balanced point")
    ax.set_xlabel(titles[0], parse_math=False)
    ax.set_ylabel(titles[1], parse_math=False)
    ax.legend(frameon=False)
    return ax


def scatter(trials: "DataFrame", answer: "Series", labels: list[list[str]], xu: Any, xl: Any) -> Figure:
    """F and the entries `xl` of the reply, each against the variables `xu`."""
    upper, lower, objectives = labels
    varying = [name for name in lower if trials[name].nunique() > 1]
    columns = _chosen("xu", xu, upper) or upper[:_MOST_COLUMNS]
    rows = [*objectives, *(varying[:_MOST_REPLIES] if xl is None else _chosen("xl", xl, lower))]
    size = max(_PANEL[0] * len(columns), 2 * _PANEL[0]), _PANEL[1] * len(rows) + 0.6
    figure, axes = pyplot.subplots(
        len(rows), len(columns), sharex="col", sharey="row", squeeze=False, figsize=size, layout="constrained"
    )
    feasible, infeasible = trials[trials.feasible], trials[~trials.feasible & trials[rows[0]].notna()]
    for (row, column), ax in np.ndenumerate(axes):
        x, y = columns[column], rows[row]
        ax.plot(feasible[x], feasible[y], ".", alpha=0.5, label="Feasible")
        ax.plot(infeasible[x], infeasible[y], "x", color="0.6", markersize=4, zorder=1, label="Infeasible")
        ax.plot(answer[x], answer[y], "*", color="C3", markersize=12, label="The answer")
        ax.set_xscale(**_scale(trials[x]))
        ax.set_yscale(**_scale(trials[y]))
        ax.set_xlabel(x, parse_math=False)
        ax.set_ylabel(y, parse_math=False)
        ax.label_outer()
    drawn = [line for line in axes[0, 0].lines if len(line.get_xydata())]
    figure.legend(handles=drawn, loc="outside upper center", ncols=len(drawn), frameon=False)
    return figure


def _scale(values: "Series") -> dict[str, Any]:
    """Logarithmic where a few values would squeeze all others into a dot."""
    sizes = values.abs()
    if values.min() > 0 and sizes.max() > 10 * _DWARFING * sizes.median():
        return {"value": "log"}
    if sizes.max() > _DWARFING * (usual := sizes.quantile(0.75)) > 0:
        return {"value": "symlog", "linthresh": usual}
    return {"value": "linear"}


def _chosen(level: str, wanted: Any, names: list[str]) -> list[str]:
    """From names or indices."""
    wanted = [] if wanted is None else [wanted] if np.isscalar(wanted) else list(wanted)
    for each in wanted:
        if each not in names and each not in range(len(names)):
            raise ValueError(f"{level} must list names or indices of {names}, not {each!r}")
    return [each if each in names else names[each] for each in wanted]
