"""The paper's study: its tables and figures from our runs, and the page that sets them beside its own."""

from collections import Counter
from pathlib import Path

import pandas as pd

from crblea.files import write_atomically
from crblea.report import claims, figures, published, tables
from crblea.report.layout import Table, write_page
from crblea.report.statistics import saving, select
from crblea.report.wording import (
    HEADINGS,
    MARKS,
    PAPER,
    method_name,
    out_of,
    percent,
    problem_name,
    scientific,
    seeds,
    tally,
)

SMOOTH = ["smd1", "smd2", "smd3", "smd4", "smd5", "smd8"]  # which every solver solves, so costs compare


def write(runs: pd.DataFrame, folder: Path) -> None:
    summary = tables.summarise_tables(runs)
    write_atomically(folder / "summary.csv", tables.summary_csv(summary).encode())
    for number in summary.table.unique():
        tables.paper_table(summary, number).write(folder / "tables", f"table{number}")

    shown = select(runs, solver="tlea_cmaes", suite="smd", variant=["base", "cr"])
    shown = shown.assign(label=list(map(method_name, shown.solver, shown.variant)))
    figures.save(figures.convergence(shown), folder / "figures", "figure3")
    figures.save(figures.model_accuracy(select(shown, variant="cr")), folder / "figures", "figure4")
    write_page(folder / "reproduction.md", *_reproduction(summary, runs))


def _reproduction(summary: pd.DataFrame, runs: pd.DataFrame) -> list[str | Table]:
    tested, paper = claims.claims(summary, runs), select(published.summary(), problem=list(summary.problem))
    verdicts = Counter(claim.verdict for claim in tested)
    counted = ", ".join(f"{verdicts[each]} {each}" for each in claims.VERDICTS if verdicts[each])
    page: list[str | Table] = [
        "# Reproduction of the paper",
        f"Our {len(runs):,} runs ({seeds(runs)}) beside the figures of {PAPER}. `dvc repro paper` writes "
        "this page. BOC is our reconstruction from an abstract, so its rows test our design only.",
        "## Claims",
        f"Of {len(tested)} claims: {counted}.",
        claims.RULE,
        claims.claims_table(tested),
        claims.evidence_table(tested),
        "## What the network adds over a random half",
        "Evaluating half of each generation saves evaluations even if that half is picked at random (v1). "
        "The network's own share is what CR saves against v1. A variant that solves fewer runs may only "
        "have stopped early, so read each saving with the runs solved.",
        _network_share(summary, paper),
        "## Figures",
        "![Convergence](figures/figure3.png)",
        "Figure 3: upper accuracy against evaluations, as the median run and the band between the quartiles. "
        "A run that has ended keeps its last value.",
        "![Model accuracy](figures/figure4.png)",
        "Figure 4: the share of a new pool's pairs that CR-TLEA-CMA-ES's outgoing network orders correctly.",
    ]
    for number in summary.table.unique():
        page += [
            f"## Table {number}",
            f"Ours in full: [Markdown](tables/table{number}.md), [LaTeX](tables/table{number}.tex).",
            _beside(select(summary, table=number), select(paper, table=number)),
        ]
    return page


def network_savings(summary: pd.DataFrame) -> pd.DataFrame:
    """By problem, what the base solver, a random half and the network save against one another."""
    rows = select(summary, table=[1, tables.ABLATION_TABLE]).drop_duplicates(["variant", "problem"])
    evals = rows.pivot_table("total_evals", "problem", "variant", sort=False)
    pairs = [("cr", "base"), ("v1", "base"), ("cr", "v1")]
    return pd.DataFrame({f"{one}/{other}": saving(evals[one], evals[other]) for one, other in pairs})


def _network_share(summary: pd.DataFrame, paper: pd.DataFrame) -> Table:
    savings = pd.concat([network_savings(summary), network_savings(paper)], axis=1)
    own = select(summary, table=[1, tables.ABLATION_TABLE]).drop_duplicates(["variant", "problem"])

    def row(name: str, problems: list[str]) -> list[str]:
        variants = [select(own, variant=variant, problem=problems) for variant in ("base", "v1", "cr")]
        solved = [out_of(each.solved.sum(), each.runs.sum()) for each in variants]
        return [name, *map(percent, savings.reindex(problems).mean()), *solved]

    return Table(
        "TLEA-CMA-ES on SMD at 2+3: savings in median total evaluations.",
        ["Problem", *["CR on base", "v1 on base", "CR on v1"] * 2, "base", "v1", "CR"],
        [row(problem_name(problem), [problem]) for problem in savings.index],
        groups=["", *["Ours"] * 3, *["Paper"] * 3, *["Solved"] * 3],
        footer=[row("Mean, SMD1-5 and 8", SMOOTH), row("Mean, all", list(savings.index))],
    )


def _beside(ours: pd.DataFrame, theirs: pd.DataFrame) -> Table:
    measures = tables.measures(ours.table.iloc[0])
    savings = ["saving_percent"] if ours.saving_percent.notna().any() else []

    def cell(row: dict, column: str) -> str:
        if column in savings:
            return percent(row[column]) if row["variant"] == "cr" else ""
        mark = MARKS.get(row[f"mark_{column}"])
        return scientific(row[column]) + (f" ({mark})" if mark else "")

    columns = measures + savings
    rows = [
        [problem_name(pair[0]["problem"]), pair[0]["variant"]]
        + [cell(row, column) for column in columns for row in pair]
        for pair in zip(ours.to_dict("records"), theirs.to_dict("records"), strict=True)
    ]
    footer = [
        ["+/≈/-", variant]
        + [
            tally(select(each, variant=variant)[f"mark_{name}"])
            for name in measures
            for each in (ours, theirs)
        ]
        + [f"mean {percent(each[name].mean())}" for name in savings for each in (ours, theirs)]
        for variant in ours.variant.unique()
        if variant != "cr"
    ]
    return Table(
        f"{tables.caption(ours)}.",
        ["Problem", "Variant", *["ours", "paper"] * len(columns)],
        rows,
        groups=["", "", *(HEADINGS.get(column, "Saving") for column in columns for _ in range(2))],
        footer=footer,
        note="A mark says whether CR is better (+) than that row's variant, no different (≈) or worse (-). "
        "The last rows are counted from the rows above, for the paper too.",
        text_columns=2,
    )
