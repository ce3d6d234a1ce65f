"""The rankers' table: what the network adds, beside the controls without one and our own extensions."""

import pandas as pd

from crblea.report.layout import Table, write_page
from crblea.report.statistics import select
from crblea.report.wording import MISSING, number, solved_runs
from scripts.study import rows
from scripts.study.claims import Estimate, savings
from scripts.study.plan import RESULTS, is_own, page
from scripts.study.published import SMOOTH

RANKERS = {
    "base": "no ranker",
    "v1": "a random half (v1)",
    "mlp": "mlp",
    "cr": "contrastive",
    "printed_labels": "contrastive, labels as printed",
    "v1_carry_over": "ours: a random half with carry_over",
    "carry_over": "ours: contrastive with carry_over",
    "sliding": "ours: sliding",
}


def main() -> None:
    runs = select(rows.gathered("rankers_table"), solver="bl_cmaes", suite="smd")
    rows.write(runs, RESULTS / "rankers.csv")
    own = rows.labelled(runs[runs.variant.map(is_own)])
    names = RANKERS | {each: each for each in runs.variant if each not in RANKERS}
    means, by_problem = rankers_tables(runs, names | dict(zip(own.variant, own.label, strict=True)))
    write_page(RESULTS / "rankers.md", page("rankers", means=means, by_problem=by_problem))
    write_page(RESULTS / "rankers.tex", means.latex())
    write_page(RESULTS / "rankers_by_problem.tex", by_problem.latex())


def rankers_tables(runs: pd.DataFrame, names: dict[str, str]) -> tuple[Table, Table]:
    """The mean savings of these variants, and those on each problem."""
    problems, means, by_problem = list(runs.problem.unique()), [], []
    for variant, name in names.items():
        if (own := select(runs, variant=variant)).empty:
            continue
        draws = savings(runs, variant)["bl_cmaes"]
        groups = [draws.filter(each) for each in (problems, SMOOTH) if variant != "base"]
        cells = [MISSING if each.empty else str(Estimate(each.mean(axis=1))) for each in groups]
        means.append([name, solved_runs(own), *(cells or ["", ""])])
        if variant != "base":
            by_problem.append([name, *(number(each, "z.0f") for each in draws.iloc[0].reindex(problems))])
    return Table(
        f"What each ranker saves BL-CMA-ES on SMD at 2+3, with seeds 0 to {runs.seed.max()}.",
        ["Ranker", "Solved", "Mean, all", "Mean, SMD1-5 and 8"],
        means,
        note="A saving is the fall in median evaluations. A mean has its 95% bootstrap interval.",
    ), Table(
        "The saving on each SMD problem, in percent.",
        ["Ranker", *(each.removeprefix("smd") for each in problems)],
        by_problem,
    )
