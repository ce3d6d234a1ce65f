"""Beyond the paper: the three rankers and a random half on BL-CMA-ES."""

import pandas as pd

from crblea.report.layout import Table
from crblea.report.paper import SMOOTH
from crblea.report.statistics import median_evals, rank_sum, saving, select
from crblea.report.wording import (
    MARKS,
    highlighted,
    number,
    percent,
    problem_name,
    seeds,
    solved_runs,
    tally,
)

VARIANTS = {
    "base": "no ranker",
    "v1": "v1 (random half)",
    "mlp": "mlp",
    "cr": "contrastive",
    "sliding": "sliding",
}


def rankers_table(runs: pd.DataFrame) -> Table:
    runs = select(runs, solver="bl_cmaes", suite="smd")
    medians = pd.DataFrame({variant: median_evals(runs, variant=variant) for variant in VARIANTS})
    rows = {problem: [problem_name(problem)] for problem in medians.index}
    totals = {"Mean, SMD1-5 and 8": SMOOTH, "Mean, all": list(medians.index)}
    footer = {name: [name] for name in [*totals, "+/≈/-"]}
    table = Table(
        f"BL-CMA-ES under each ranker on SMD at 2+3: median total evaluations, {seeds(runs)}.",
        columns=["Problem"],
        groups=[""],
        rows=list(rows.values()),
        footer=list(footer.values()),
        note="The least median is highlighted. Savings are against no ranker. +, ≈ and - mean significantly "
        "fewer evaluations than with no ranker, no difference, or more (rank-sum test, 0.05).",
    )
    for index, (variant, name) in enumerate(VARIANTS.items()):
        ranked, marks = variant != "base", []
        saved = saving(medians[variant], medians["base"])
        table.columns += ["Evals", *["Saving"] * ranked, "Solved"]
        table.groups += [name] * (2 + ranked)
        for problem, row in rows.items():
            own, base = (select(runs, variant=each, problem=problem) for each in (variant, "base"))
            marks.append(rank_sum(own.total_evals, base.total_evals))
            costs = list(medians.loc[problem])
            row.append(highlighted(list(map(number, costs)), costs)[index])
            row += [f"{percent(saved[problem])} ({MARKS[marks[-1]]})"] * ranked + [solved_runs(own)]
        for title, problems in totals.items():
            footer[title] += ["", *[percent(saved.reindex(problems).mean())] * ranked]
            footer[title].append(solved_runs(select(runs, variant=variant, problem=problems)))
        footer["+/≈/-"] += ["", *[tally(marks)] * ranked, ""]
    return table
