"""A table and plots from a user's own sweep."""

import math
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from crblea.experiment.names import counted
from crblea.report import figures
from crblea.report.layout import Table
from crblea.report.reading import read
from crblea.report.statistics import (
    ACCURACIES,
    COSTS,
    MEASURES,
    SOLVES,
    VALUES,
    describe,
    geometric_mean,
    marks,
    saving,
    select,
)
from crblea.report.wording import HEADINGS, MISSING, marked_medians, out_of, percent, tally, times
from crblea.settings import require_choice

__all__ = ["doubts", "read", "sweep_table", "write"]

_DEARER = 2  # times the baseline's cost, above which a negative saving is hard to read
_POWER = "needs about four seeds to tell any difference"


def sweep_table(runs: pd.DataFrame, baseline: str | None = None, fewest: int = 1) -> Table:
    """One row a problem and setting, tested against the baseline: by default the first with no ranker.

    Settings with fewer than the `fewest` seeds are not tested.
    """
    labels = list(runs.label.unique())
    baseline = runs.label[runs.ranked.idxmin()] if baseline is None else baseline
    require_choice("baseline", baseline, labels)
    labels.sort(key=lambda label: label != baseline)
    measures, counts = _measures(runs), ["solved"] * bool(runs.solved.notna().any()) + ["feasible"]
    summaries = {
        name: _against(own, labels, baseline, fewest) for name, own in runs.groupby("problem", sort=False)
    }
    compared = pd.concat(summaries.values()).dropna(subset="ratio")
    as_ratio = bool((compared.ratio > _DEARER).any())

    rows = []
    for problem, summary in summaries.items():
        columns = [marked_medians(summary, measure) for measure in measures]
        columns += [list(map(out_of, summary[count], summary.runs)) for count in counts]
        columns.append([_cost([each], as_ratio).replace(MISSING, "") for each in summary.ratio])
        rows += [[problem, *cells] for cells in zip(summary.label, *columns, strict=True)]
    footer = []
    for label, own in compared.groupby("label", sort=False):
        tallies = [tally(own[f"mark_{measure}"]) for measure in measures] + [""] * len(counts)
        footer.append(
            ["+/≈/-" if any(tallies) else "", label, *tallies, f"mean {_cost(own.ratio, as_ratio)}"]
        )
    headings = [*(HEADINGS[name] for name in measures + counts), "Cost" if as_ratio else "Saving"]
    return Table(
        f"Medians over seeds, from {len(runs):,} runs.",
        ["Problem", "Setting", *headings],
        rows,
        footer=footer,
        note=_note(runs, compared, baseline, fewest, as_ratio),
        text_columns=2,
    )


def doubts(runs: pd.DataFrame) -> list[str]:
    """What the figures of a user's table leave unsaid."""
    settings = runs.groupby(["problem", "label"], sort=False).doubts
    return [line for names, own in settings for line in counted(", ".join(map(str, names)), own)]


def write(runs: pd.DataFrame, table: Table, folder: Path) -> None:
    table.write(folder, "table")
    cost = figures.EVALUATIONS
    if (runs.lower_solves == runs.lower_evals).all():  # beside those calls, the leader's functions are cheap
        by_solves = [history[:, ::-1] for history in runs.history]
        runs, cost = runs.assign(total_evals=runs.lower_solves, history=by_solves), figures.SOLVES
    figures.save(figures.convergence(runs, cost), folder, "convergence")
    if len(judged := runs.dropna(subset="solved")):
        figures.save(figures.solved_share({"Problems with a known optimum": judged}, cost), folder, "solved")


def _measures(runs: pd.DataFrame) -> list[str]:
    """Those that say something about these runs: accuracies where the optimum is known, and else values."""
    known = runs.optimum.notna()
    wanted = ACCURACIES * bool(known.any()) + VALUES * (not known.all()) + COSTS
    return [each for each in wanted if runs[each].notna().any()] + SOLVES * bool(runs.lower_solves.any())


def _against(runs: pd.DataFrame, labels: list[str], baseline: str, fewest: int) -> pd.DataFrame:
    """One problem's summary by setting."""
    base, rows = select(runs, label=baseline), []
    cost = "lower_solves" if runs.lower_solves.all() else "total_evals"
    for label in labels:
        if len(own := select(runs, label=label)):
            rows.append({"label": label} | describe(own))
            if label != baseline and len(base):
                rows[-1] |= marks(own, base, fewest)
                rows[-1]["ratio"] = own[cost].median() / base[cost].median()
    summary = pd.DataFrame(rows)
    compared = ["ratio", *(f"mark_{measure}" for measure in MEASURES)]
    summary = summary.reindex(columns=summary.columns.union(compared))
    unused = {each for each in MEASURES if runs[each].isna().all()}
    for measure in unused.union(VALUES if runs.optimum.notna().all() else []):
        summary[[measure, f"mark_{measure}"]] = math.nan
    return summary


def _cost(ratios: Iterable[float], as_ratio: bool) -> str:
    """The mean of these multiples of the baseline's cost, as one or as a saving."""
    values = pd.Series(ratios, dtype=float)
    return times(geometric_mean(values)) if as_ratio else percent(saving(values.mean(), 1))


def _note(runs: pd.DataFrame, compared: pd.DataFrame, baseline: str, fewest: int, as_ratio: bool) -> str:
    if not len(compared):
        return f"No other setting shares a problem with {baseline}, so nothing is compared."
    needs = f"is made only with {fewest} seeds or more" if fewest > 1 else _POWER
    note = (
        "The best value is highlighted. +, ≈ and - mean significantly better than, no different from or "
        f"worse than {baseline} (rank-sum test, 0.05, which {needs})."
    )
    if as_ratio:
        note += f" The cost is a multiple of that of {baseline}, and its mean is geometric."
    if runs.lower_solves.any():
        note += f" With respond, the {'cost' if as_ratio else 'saving'} is in its calls."
    return note
