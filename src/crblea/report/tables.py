"""Tables 1-8, from our runs."""

import pandas as pd

from crblea.report import published, wording
from crblea.report.layout import Table
from crblea.report.statistics import ACCURACIES, COSTS, VALUES, describe, marks, saving, select
from crblea.report.wording import (
    HEADINGS,
    MARKS,
    highlighted,
    method_name,
    out_of,
    percent,
    problem_name,
    tally,
)

SMD_TABLES = [1, 2, 3, 4, 5]
TP_TABLE, ABLATION_TABLE, APPLICATION_TABLE = 6, 7, 8
_SUBJECTS = {TP_TABLE: "the TP problems", APPLICATION_TABLE: "the two applications"}


def summarise_tables(runs: pd.DataFrame) -> pd.DataFrame:
    """Our row for each row of the paper's tables. A rival's row carries the marks of CR against it."""
    groups = dict(iter(runs.groupby(["solver", "variant", "problem"])))
    rows = []
    for key in published.medians()[published.KEYS].to_dict("records"):
        table, solver, variant, problem = key.values()
        if (solver, variant, problem) not in groups:  # the small setting leaves problems out
            continue
        own = groups[solver, variant, problem]
        row = key | describe(own)
        if variant != "cr":
            row |= marks(groups[solver, "cr", problem], own)
        elif table != ABLATION_TABLE:
            base = groups[solver, "base", problem]
            row["saving_percent"] = saving(row["total_evals"], base.total_evals.median())
        rows.append(row)
    return pd.DataFrame(rows)


def summary_csv(summary: pd.DataFrame) -> str:
    """The paper's columns, then how many runs were solved, and of how many."""
    rows = summary[[*published.medians().columns, "solved", "runs"]].round({"saving_percent": 2})
    note = rows.solver.map({"boc": "reconstruction"})
    return rows.assign(note=note).to_csv(index=False, float_format="%.8g", lineterminator="\n")


def measures(number: int) -> list[str]:
    return (VALUES if number == APPLICATION_TABLE else ACCURACIES) + COSTS


def caption(rows: pd.DataFrame) -> str:
    *others, last = (method_name(rows.solver.iloc[0], variant) for variant in rows.variant.unique())
    return f"{', '.join(others)} and {last} on {_SUBJECTS.get(rows.table.iloc[0], 'SMD at 2+3')}"


def paper_table(summary: pd.DataFrame, number: int) -> Table:
    rows = select(summary, table=number)
    solver, variants = rows.solver.iloc[0], list(rows.variant.unique())
    count = "feasible" if number == APPLICATION_TABLE else "solved"
    shown = [*measures(number), count]
    table = Table(
        f"{caption(rows)}: our medians of {rows.runs.max()} runs.",
        columns=["Problem", *(HEADINGS[column] for _ in variants for column in shown)],
        groups=["", *(method_name(solver, variant) for variant in variants for _ in shown)],
        rows=[_row(group, measures(number), count) for _, group in rows.groupby("problem", sort=False)],
        footer=[["+/≈/-"]],
        note=f"The better value is highlighted. +, ≈ and - mean that {method_name(solver, 'cr')} is "
        "significantly better than, no different from or worse than the marked variant "
        "(rank-sum test, 0.05). "
        + (
            "No optimum is known, and the final answer is not checked, as in the paper."
            if number == APPLICATION_TABLE
            else "Accuracies below 1e-6 count as 1e-6."
        ),
        number=number,
    )
    for variant in variants:
        own = select(rows, variant=variant)
        table.footer[0] += [
            "" if variant == "cr" else tally(own[f"mark_{each}"]) for each in measures(number)
        ]
        table.footer[0].append(out_of(own[count].sum(), own.runs.sum()))
    if number != ABLATION_TABLE:
        savings = select(rows, variant="cr").saving_percent
        table.columns.append("Saving")
        table.groups.append(table.groups[-1])
        for row, saved in zip(table.rows, savings, strict=True):
            row.append(percent(saved))
        table.footer[0].append(f"mean {percent(savings.mean())}")
    return table


def _row(variants: pd.DataFrame, shown: list[str], count: str) -> list[str]:
    columns = [marked_medians(variants, measure) for measure in shown]
    columns.append(list(map(out_of, variants[count], variants.runs)))
    by_variant = zip(*columns, strict=True)
    return [problem_name(variants.problem.iloc[0]), *(cell for cells in by_variant for cell in cells)]


def marked_medians(rows: pd.DataFrame, measure: str) -> list[str]:
    """One measure of the settings compared on a problem, with their marks and the best highlighted."""
    texts = [wording.number(value, ".6g" if measure in VALUES else ".2E") for value in rows[measure]]
    cells = [
        f"{text} ({MARKS[mark]})" if mark in MARKS else text
        for text, mark in zip(texts, rows[f"mark_{measure}"], strict=True)
    ]
    # Values that print alike count as equal.
    printed = pd.to_numeric(pd.Series(texts, index=rows.index), errors="coerce")
    return highlighted(cells, list(printed * rows.get(f"sign_{measure}", 1)))
