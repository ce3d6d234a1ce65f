"""Tables 1-8, from the table of runs alone."""

import pandas as pd

from crblea.files import write_atomically
from crblea.report.layout import Table, write_page
from crblea.report.statistics import ACCURACIES, COSTS, VALUES, describe, marks, saving, select
from crblea.report.wording import HEADINGS, marked_medians, out_of, percent, problem_name, tally
from scripts.study import published
from scripts.study.plan import RESULTS
from scripts.study.published import ABLATION_TABLE, APPLICATION_TABLE, TP_TABLE, method_name
from scripts.study.rows import read

_SUBJECTS = {TP_TABLE: "the TP problems", APPLICATION_TABLE: "the two applications"}
_UNCHECKED = "No optimum is known, and the final answer is not checked, as in the paper."
_WINDOW = (
    "Rows marked * use ranker.stall_window=generations, and stay out of the last row. "
    "Close counts the runs whose F is within 0.1% of the base solver's median."
)
_CLOSE = 1e-3  # the share of F within which the practical problems count as solved


def main() -> None:
    runs = read(RESULTS / "runs.csv")
    ours = summarise_tables(runs)
    theirs = select(published.summary(), problem=list(ours.problem))
    write_atomically(RESULTS / "summary.csv", summary_csv(ours).encode())
    page: list[str | Table] = ["# Our tables and the paper's", f"The paper is {published.PAPER}."]
    for number in ours.table.unique():
        table = applications_table(runs) if number == APPLICATION_TABLE else paper_table(ours, number)
        table.write(RESULTS / "tables", f"table{number}")
        link = f"Ours is also in the paper's layout, as [LaTeX](table{number}.tex) and `table{number}.md`."
        page += [
            f"## Table {number}",
            link,
            *(each.stacked("Method") for each in (table, paper_table(theirs, number))),
        ]
    write_page(RESULTS / "tables" / "README.md", *page)


def applications_table(runs: pd.DataFrame) -> Table:
    """Table 8, with further rows for the second reading of the stall rule."""
    runs = select(runs, suite="applications")
    usual = runs.problem.map(select(runs, variant="base").groupby("problem").F.median())
    runs = runs.assign(close=abs(runs.F - usual) <= _CLOSE * abs(usual))
    reread = select(runs, variant=["base", "window"]).replace({"variant": {"window": "cr"}})
    table, second = (paper_table(summarise_tables(each), APPLICATION_TABLE) for each in (runs, reread))
    table.rows += [[f"{problem}*", *cells] for problem, *cells in second.rows]
    table.note += f" {_WINDOW}"
    return table


def summarise_tables(runs: pd.DataFrame) -> pd.DataFrame:
    """Our row for each row of the paper's tables. A rival's row carries the marks of CR against it."""
    groups = dict(iter(runs.groupby(["solver", "variant", "problem"])))
    rows = []
    for key in published.medians()[published.KEYS].to_dict("records"):
        table, solver, variant, problem = key.values()
        if (solver, variant, problem) not in groups:  # the small setting leaves problems out
            continue
        own = groups[solver, variant, problem]
        row = key | describe(own) | ({"close": own.close.sum()} if "close" in own else {})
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


def paper_table(summary: pd.DataFrame, number: int) -> Table:
    """From our summary, or from the paper's, which counts no runs."""
    rows, applications = select(summary, table=number), number == APPLICATION_TABLE
    solver, variants = rows.solver.iloc[0], list(rows.variant.unique())
    *others, last = names = [method_name(solver, variant) for variant in variants]
    measures = (VALUES if applications else ACCURACIES) + COSTS
    counts = [each for each in (["feasible", "close"] if applications else ["solved"]) if each in rows]
    whose = f"our medians of {rows.runs.max()} runs" if counts else "the paper's figures"
    remark = _UNCHECKED if applications else "Accuracies below 1e-6 count as 1e-6."
    table = Table(
        f"{', '.join(others)} and {last} on {_SUBJECTS.get(number, 'SMD at 2+3')}: {whose}.",
        columns=["Problem", *(HEADINGS[column] for _ in variants for column in measures + counts)],
        groups=["", *(name for name in names for _ in measures + counts)],
        rows=[_row(group, measures, counts) for _, group in rows.groupby("problem", sort=False)],
        footer=[["+/≈/-"]],
        note=f"The better value is highlighted. +, ≈ and - mean that {method_name(solver, 'cr')} is "
        "significantly better than, no different from or worse than the marked variant "
        f"(rank-sum test, 0.05). {remark}",
        number=number,
    )
    for variant, own in rows.groupby("variant", sort=False):
        table.footer[0] += ["" if variant == "cr" else tally(own[f"mark_{each}"]) for each in measures]
        table.footer[0] += [out_of(own[count].sum(), own.runs.sum()) for count in counts]
    if number != ABLATION_TABLE:
        savings = select(rows, variant="cr").saving_percent
        table.columns.append("Saving")
        table.groups.append(table.groups[-1])
        for row, saved in zip(table.rows, savings, strict=True):
            row.append(percent(saved))
        table.footer[0].append(f"mean {percent(savings.mean())}")
    return table


def _row(variants: pd.DataFrame, measures: list[str], counts: list[str]) -> list[str]:
    columns = [marked_medians(variants, measure) for measure in measures]
    columns += [list(map(out_of, variants[count], variants.runs)) for count in counts]
    by_variant = zip(*columns, strict=True)
    return [problem_name(variants.problem.iloc[0]), *(cell for cells in by_variant for cell in cells)]
