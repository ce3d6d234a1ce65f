"""The rankers' table: what the network adds, beside the controls without one and our own extensions."""

import pandas as pd

from crblea.report.layout import Table
from crblea.report.statistics import select
from crblea.report.wording import number, problem_name, solved_runs
from scripts.study import rows
from scripts.study.claims import Estimate, savings
from scripts.study.plan import RESULTS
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
    runs = rows.gathered("rankers_table")
    rows.write(runs, RESULTS / "rankers.csv")
    rankers_table(select(runs, solver="bl_cmaes", suite="smd")).write(RESULTS, "rankers")


def rankers_table(runs: pd.DataFrame) -> Table:
    problems, lines = list(runs.problem.unique()), []
    for variant, name in RANKERS.items():
        draws = savings(runs, variant)["bl_cmaes"]
        cells = [str(Estimate(draws.filter(each).mean(axis=1))) for each in (problems, SMOOTH)]
        cells += [number(draws[problem][0], "z.0f") for problem in problems]
        cells = [""] * len(cells) if variant == "base" else cells
        lines.append([name, solved_runs(select(runs, variant=variant)), *cells])
    return Table(
        f"What each ranker saves BL-CMA-ES on SMD at 2+3, with seeds 0 to {runs.seed.max()}.",
        ["Ranker", "Solved", "Mean, all", "Mean, SMD1-5 and 8", *map(problem_name, problems)],
        lines,
        note="A saving is the fall in median evaluations against no ranker, in percent. "
        "A mean has its 95% bootstrap interval.",
    )
