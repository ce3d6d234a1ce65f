"""The front page of the results: every solver at a glance."""

import json

import pandas as pd

from crblea.report import figures
from crblea.report.layout import write_page
from crblea.report.statistics import median_evals, select
from scripts.study import rows
from scripts.study.claims import savings
from scripts.study.comparison import cost_ratio, published_evals
from scripts.study.plan import RESULTS, is_own, page
from scripts.study.published import SOLVERS, method_name
from scripts.study.rankers import RANKERS

_PLOTTED = {variant: RANKERS[variant] for variant in ("base", "v1", "mlp", "cr", "sliding")}


def main() -> None:
    runs = rows.gathered("overview")
    figures.save(figures.solved_share(_panels(select(runs, suite="smd"))), RESULTS, "solved")
    write_page(RESULTS / "metrics.json", json.dumps(headlines(runs), indent=2))
    write_page(RESULTS / "README.md", page("overview"))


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
    """One panel for each of the paper's solvers, and one for the other methods."""
    ranked = runs.assign(label=runs.variant.map(_PLOTTED)).dropna(subset="label")
    others = rows.labelled(runs[runs.variant.map(is_own) | ~runs.solver.isin(SOLVERS)])
    shown = pd.concat([ranked[ranked.solver.isin(SOLVERS)], others])
    panels = {method_name(solver): select(shown, solver=solver) for solver in SOLVERS}
    return panels | {"Other solvers": shown[~shown.solver.isin(SOLVERS)]}
