"""The front page of the results: every solver and every ranker at a glance."""

import json

import pandas as pd

from crblea.report import figures
from crblea.report.layout import Table, write_page
from crblea.report.statistics import median_evals, select
from crblea.report.wording import number, problem_name, solved_runs
from scripts.study import rows
from scripts.study.audit import SMOOTH
from scripts.study.claims import Estimate, savings
from scripts.study.comparison import METHODS, cost_ratio, published_evals
from scripts.study.plan import RESULTS, page
from scripts.study.published import SOLVERS, method_name

RANKERS = {"v1": "v1 (random half)", "mlp": "mlp", "cr": "contrastive", "sliding": "sliding"}


def main() -> None:
    runs = rows.gathered("overview")
    rows.write(runs, RESULTS / "rankers.csv")
    smd = select(runs, suite="smd")
    rankers = rankers_table(select(smd, solver="bl_cmaes"))
    rankers.write(RESULTS, "rankers")
    figures.save(figures.solved_share(_panels(smd)), RESULTS, "solved")
    write_page(RESULTS / "metrics.json", json.dumps(headlines(runs), indent=2))
    write_page(RESULTS / "README.md", page("overview", rankers=rankers))


def rankers_table(runs: pd.DataFrame) -> Table:
    saved = {variant: savings(runs, variant)["bl_cmaes"] for variant in RANKERS}

    def row(title: str, problems: list[str]) -> list[str]:
        own = select(runs, problem=problems)
        alone = select(own, variant="base")
        cells = [title, number(alone.total_evals.median()) * (len(problems) == 1), solved_runs(alone)]
        for variant, draws in saved.items():
            saving = Estimate(draws.filter(problems).mean(axis=1))
            cells += [str(saving), solved_runs(select(own, variant=variant))]
        return cells

    problems = list(runs.problem.unique())
    return Table(
        f"BL-CMA-ES under each ranker on SMD at 2+3, with seeds 0 to {runs.seed.max()}.",
        columns=["Problem", "Evals", "Solved", *["Saving", "Solved"] * len(RANKERS)],
        groups=["", *(name for name in ["no ranker", *RANKERS.values()] for _ in range(2))],
        rows=[row(problem_name(problem), [problem]) for problem in problems],
        footer=[row("Mean, SMD1-5 and 8", SMOOTH), row("Mean, all", problems)],
        note="A saving is the fall in median evaluations against no ranker, with its 95% bootstrap interval.",
    )


def headlines(runs: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For `dvc metrics show`. frugal is set against the paper's CR-BOC on SMD, and else our BL-CMA-ES."""
    smd, frugal = select(runs, suite="smd"), {}
    ranked = savings(smd, "cr").iloc[0]
    saved = {solver + "_reconstruction" * (solver == "boc"): ranked[solver].mean() for solver in SOLVERS}
    saved["sliding"] = savings(smd, "sliding").iloc[0].mean()
    saved["over_random_half"] = savings(smd, "cr", "v1").iloc[0]["tlea_cmaes"].mean()
    for suite in ("smd", "literature", "rotated"):
        ours, rival = (
            select(runs, solver=each, suite=suite, variant="base") for each in ("frugal", "bl_cmaes")
        )
        theirs = published_evals("boc", "cr") if suite == "smd" else median_evals(rival)
        frugal[f"{suite}_times_fewer"] = cost_ratio(theirs, median_evals(ours))
        frugal[f"{suite}_solved_percent"] = 100 * ours.solved.mean()
    return {
        name: {key: round(float(value), 1) for key, value in group.items() if pd.notna(value)}
        for name, group in {"saving_percent": saved, "frugal": frugal}.items()
    }


def _panels(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """One panel for each of the paper's solvers, and one for the two that take no ranker."""
    ranked = runs.assign(label=runs.variant.map({"base": "no ranker"} | RANKERS)).dropna(subset="label")
    others = select(runs, solver=["frugal", "scipy_nested"], variant="base")
    panels = {method_name(solver): select(ranked, solver=solver) for solver in SOLVERS}
    return panels | {
        "frugal and nested SciPy": others.assign(label=[METHODS[each, "base"] for each in others.solver])
    }
