"""`frugal` against BL-CMA-ES, the paper's best and a nested SciPy loop, and against its own ablations."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from crblea.benchmarks.practical import PRACTICAL
from crblea.benchmarks.tradeoffs import TRADEOFFS
from crblea.report import figures
from crblea.report.layout import Table, write_page
from crblea.report.statistics import ACCURACIES, geometric_mean, losses, median_evals, rank_sum, select
from crblea.report.sweep import sweep_table
from crblea.report.wording import number, problem_name, solved_runs, times
from scripts.study import published, rows
from scripts.study.plan import RESULTS, is_own, page

SUITES = {
    "smd": "SMD at 2+3, the paper's protocol",
    "literature": "Literature problems, blind",
    "rotated": "SMD1-8 shifted and rotated, blind",
    "tp": "TP, the paper's protocol",
    "checked_applications": "Applications, answers checked",
    "smd_5": "SMD1-11 at 5+5, the paper's protocol",
    "smd_10": "SMD1-11 at 10+10, the paper's protocol",
}
_LARGE = {"smd_5": "SMD12 at 5+5", "smd_10": "SMD12 at 10+10"}
_PUBLISHED = {"smd": ["tlea_cmaes", "boc"], "tp": ["tlea_cmaes"]}  # the paper's best on each
PLOTTED = ["smd", "literature", "rotated"]
TESTED = 10  # the fewest seeds on which a difference is tested


def main() -> None:
    folder, runs = RESULTS / "comparison", rows.gathered("comparison")
    runs = runs[~runs.problem.isin([*PRACTICAL, *TRADEOFFS])]  # which have pages of their own
    rows.write(runs, folder / "runs.csv")
    runs = runs.assign(problem=runs.problem.map(problem_name))
    compared = rows.labelled(runs)
    apart = compared.suite.isin(_LARGE) & (compared.problem == "SMD12")
    smd12, compared = compared[apart], compared[~apart]
    frugal = select(runs[~runs.variant.map(is_own)], solver="frugal")
    changed = frugal[frugal.variant != "base"]
    ablated = select(frugal, seed=list(changed.seed), suite=list(changed.suite))
    own = compared.suite[compared.variant.map(is_own)]
    plotted = select(compared, suite=[*PLOTTED, *own]).dropna(subset="solved")
    figures.save(figures.solved_share(_by_suite(plotted)), folder, "solved")
    overview = _overview(compared, _PUBLISHED)
    overview.write(folder, "suites")
    suites = [f"## {title}\n\n{_by_problem(own)}" for title, own in _by_suite(compared).items()]
    ablations = _overview(ablated.assign(label=ablated.variant.replace("base", "frugal")), {})
    parts = {"overview": overview, "losses": _losses(compared), "ablations": ablations, "tested": TESTED}
    write_page(folder / "README.md", page("comparison", **parts), *suites, *_smd12(smd12))


def published_evals(solver: str, variant: str) -> pd.Series:
    """The paper's median total evaluations, by problem."""
    return median_evals(published.medians(), solver=solver, variant=variant)


def cost_ratio(theirs: pd.Series, ours: pd.Series) -> float:
    """The geometric mean of their medians over ours, on the problems that both have."""
    return geometric_mean((theirs / ours).dropna())


def _by_suite(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Ours under their titles, and then any other that a user's own method has run."""
    others = runs.suite[runs.variant.map(is_own)]
    titles = SUITES | {suite: suite for suite in others if suite not in SUITES}
    return {title: own for suite, title in titles.items() if len(own := select(runs, suite=suite))}


def _by_problem(runs: pd.DataFrame) -> Table:
    return sweep_table(runs, runs.label.iloc[0], TESTED)


def _smd12(runs: pd.DataFrame) -> list[str | Table]:
    """Its listed optimum is not the best at the larger sizes, so F stands in place of the accuracies."""
    unknown = dict.fromkeys(["optimum", "solved", *ACCURACIES], np.nan)
    runs = runs.assign(problem=runs.suite.map(_LARGE), **unknown)
    return [page("smd12"), _by_problem(runs)] if len(runs) else []


def _overview(compared: pd.DataFrame, quoted: dict[str, list[str]]) -> Table:
    """A suite's rows end with the paper's own figures for its `quoted` solvers."""
    lines = []
    for title, runs in _by_suite(compared).items():
        frugal = median_evals(runs, label="frugal")
        methods = [
            (label, str(own.seed.nunique()), solved_runs(own), median_evals(own))
            for label, own in runs.groupby("label", sort=False)
        ]
        for solver in quoted.get(runs.suite.iloc[0], []):
            name = published.method_name(solver, "cr").removesuffix(" (reconstruction)")
            theirs = published_evals(solver, "cr").rename(problem_name).reindex(frugal.index)
            methods.append((f"{name}, the paper's figures", "", "", theirs))
        for index, (*cells, medians) in enumerate(methods):
            cost = [number(geometric_mean(medians)), times(cost_ratio(medians, frugal))]
            lines.append(["" if index else title, *cells, *cost])
    return Table(
        "Runs solved and total evaluations, by suite.",
        ["Suite", "Solver", "Seeds", "Solved", "Evaluations", "Against frugal"],
        lines,
        note="Evaluations are the geometric mean over problems of the median over all runs, solved or not.",
        text_columns=2,
    )


def _losses(compared: pd.DataFrame) -> Table:
    lines = [
        [title, problem, label, *loss]
        for title, runs in _by_suite(compared).items()
        for (problem, label), rival in runs[runs.label != "frugal"].groupby(["problem", "label"], sort=False)
        if len(frugal := select(runs, label="frugal", problem=problem))
        for loss in defeats(frugal, rival)
    ]
    columns = ["Suite", "Problem", "Rival", "On", "frugal", "The rival"]
    return Table("Every such loss.", columns, lines or [["none", *[""] * 5]], text_columns=4)


def defeats(frugal: pd.DataFrame, rival: pd.DataFrame) -> Iterator[list[str]]:
    """What frugal loses on, with both figures. With too few seeds for a test, any worse median is a loss."""
    both = frugal, rival

    def is_worse(measure: str) -> bool:
        ours, theirs = (losses(each, measure) for each in both)
        tested = min(map(len, both)) >= TESTED
        return rank_sum(ours, theirs) == "worse" if tested else np.median(ours) > np.median(theirs)

    ours, theirs = frugal.solved.mean(), rival.solved.mean()
    if theirs > ours:
        yield ["runs solved", *map(solved_runs, both)]
    if pd.isna(ours) and is_worse("F"):
        yield ["median F", *(number(each.F.median(), ".8g") for each in both)]
    if is_worse("total_evals") and (pd.isna(ours) or (theirs >= ours and theirs > 0)):
        yield ["median evaluations", *(number(each.total_evals.median()) for each in both)]
