"""`frugal` against BL-CMA-ES, the paper's best and a nested SciPy loop, and against its own ablations."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from crblea.report import figures, published
from crblea.report.layout import Table, write_page
from crblea.report.statistics import describe, geometric_mean, marks, median_evals, select
from crblea.report.wording import (
    highlighted,
    method_name,
    number,
    out_of,
    percent,
    problem_name,
    seeds,
    solved_runs,
    times,
)

SUITES = {
    "smd": "SMD at 2+3, the paper's protocol",
    "literature": "Literature problems, blind",
    "rotated": "SMD1-8 shifted and rotated, blind",
    "tp": "TP, the paper's protocol",
    "checked_applications": "Applications, answers checked",
    "smd_5": "SMD at 5+5, the paper's protocol",
    "smd_10": "SMD at 10+10, the paper's protocol",
}
PLOTTED = ["smd", "literature", "rotated"]
METHODS = {
    ("frugal", "base"): "frugal",
    ("bl_cmaes", "base"): method_name("bl_cmaes"),
    ("scipy_nested", "base"): "Nested SciPy",
    ("tlea_cmaes", "cr"): method_name("tlea_cmaes", "cr"),
}


def write(runs: pd.DataFrame, folder: Path) -> None:
    folder, compared = folder / "comparison", _compared(runs)
    suites = {title: select(compared, suite=suite) for suite, title in SUITES.items()}
    suites = {title: own for title, own in suites.items() if len(own)}
    plotted = {title: own for title, own in suites.items() if own.suite.iloc[0] in PLOTTED}
    figures.save(figures.solved_share(plotted), folder, "solved")
    overview = _overview(suites)
    overview.write(folder, "suites")
    write_page(
        folder / "README.md",
        "# frugal against the other solvers",
        "`dvc repro comparison` writes this page. Under the paper's protocol a run stops once it reaches "
        "the known optimum. A blind run is not told the optimum: it stops by itself and pays for its final "
        "check. BL-CMA-ES runs without a ranker. Nested SciPy is differential evolution over SLSQP.",
        "![Share of runs solved against evaluations spent](solved.png)",
        overview,
        "## Where frugal loses",
        _losses(suites),
        "## Ablations",
        _ablations(select(runs, solver="frugal")),
        *(block for title, own in suites.items() for block in (f"## {title}", _by_problem(own))),
    )


def published_evals(solver: str, variant: str) -> pd.Series:
    """The paper's median total evaluations, by problem."""
    return median_evals(published.medians(), solver=solver, variant=variant)


def cost_ratio(theirs: pd.Series, ours: pd.Series) -> float:
    """The geometric mean of their medians over ours, on the problems that both have."""
    return geometric_mean((theirs / ours).dropna())


def _compared(runs: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(
        select(runs, solver=solver, variant=variant).assign(label=label)
        for (solver, variant), label in METHODS.items()
    )


def _overview(suites: dict[str, pd.DataFrame]) -> Table:
    rows = []
    for title, runs in suites.items():
        frugal = median_evals(runs, solver="frugal")
        methods = [
            (
                label,
                str(own.seed.nunique()),
                solved_runs(own),
                percent(100 * own.solved.mean()),
                median_evals(own),
            )
            for label, own in runs.groupby("label", sort=False)
        ]
        if runs.suite.iloc[0] in ("smd", "tp"):
            theirs = published_evals("tlea_cmaes", "cr")[frugal.index]
            methods.append((f"{METHODS['tlea_cmaes', 'cr']}, the paper's figures", "", "", "", theirs))
        for index, (*cells, medians) in enumerate(methods):
            cost = [number(geometric_mean(medians)), times(cost_ratio(medians, frugal))]
            rows.append(["" if index else title, *cells, *cost])
    return Table(
        "Runs solved and total evaluations, by suite.",
        ["Suite", "Solver", "Seeds", "Solved", "Share", "Evaluations", "Against frugal"],
        rows,
        note="Evaluations are the geometric mean over problems of the median over all runs, solved or not. "
        "The applications have no known optimum, so their runs are judged by F.",
        text_columns=2,
    )


def _by_problem(runs: pd.DataFrame) -> Table:
    labels = list(runs.label.unique())
    outcome = ["Solved"] if runs.solved.notna().any() else ["Feasible", "F"]
    rows = []
    for problem, group in runs.groupby("problem", sort=False):
        methods = [describe(select(group, label=label)) for label in labels]
        costs = [method["total_evals"] for method in methods]
        rows.append([problem_name(problem)])
        for method, cost in zip(methods, highlighted(list(map(number, costs)), costs), strict=True):
            cells = {name: out_of(method[name.lower()], method["runs"]) for name in ("Solved", "Feasible")}
            cells["F"] = number(method["F"], ".6g")
            rows[-1] += [*(cells[name] for name in outcome), cost]
    names = [f"{label}, {seeds(select(runs, label=label))}" for label in labels]
    return Table(
        "Medians over all runs; the fewest evaluations are highlighted.",
        ["Problem", *[*outcome, "Evals"] * len(labels)],
        rows,
        groups=["", *(name for name in names for _ in range(len(outcome) + 1))],
    )


def _losses(suites: dict[str, pd.DataFrame]) -> Table:
    rows = [
        [title, problem_name(problem), label, *loss]
        for title, runs in suites.items()
        for (problem, label), rival in runs[runs.solver != "frugal"].groupby(["problem", "label"], sort=False)
        for loss in defeats(select(runs, solver="frugal", problem=problem), rival)
    ]
    return Table(
        "frugal loses a problem to a rival that solves a larger share of its runs; or that solves as large a "
        "share, and at least one run, in significantly fewer evaluations. Where no optimum is known, it "
        "loses to significantly fewer evaluations or a significantly better F (rank-sum test, 0.05).",
        ["Suite", "Problem", "Rival", "On", "frugal", "The rival"],
        rows or [["none", "", "", "", "", ""]],
        text_columns=4,
    )


def defeats(frugal: pd.DataFrame, rival: pd.DataFrame) -> Iterator[list[str]]:
    """What frugal loses on, with both figures."""
    verdicts, both = marks(frugal, rival), (frugal, rival)
    ours, theirs = frugal.solved.mean(), rival.solved.mean()
    if theirs > ours:
        yield ["runs solved", *map(solved_runs, both)]
    if pd.isna(ours) and verdicts["mark_F"] == "worse":
        yield ["median F", *(number(each.F.median(), ".8g") for each in both)]
    if verdicts["mark_total_evals"] == "worse" and (pd.isna(ours) or (theirs >= ours and theirs > 0)):
        yield ["median evaluations", *(number(each.total_evals.median()) for each in both)]


def _ablations(runs: pd.DataFrame) -> Table:
    ablated = runs[runs.variant != "base"]
    suites = list(ablated.suite.unique())
    runs = select(runs, seed=list(ablated.seed))
    rows = []
    for variant, own in runs.groupby("variant", sort=False):
        rows.append(["frugal" if variant == "base" else variant])
        for suite in suites:
            medians, whole = median_evals(own, suite=suite), median_evals(runs, suite=suite, variant="base")
            cost = [number(geometric_mean(medians)), times(cost_ratio(medians, whole))]
            rows[-1] += [solved_runs(select(own, suite=suite)), *cost]
    return Table(
        f"frugal with one part changed, {seeds(runs)}. Evaluations are the geometric mean of the medians.",
        ["Variant", *["Solved", "Evals", "Against frugal"] * len(suites)],
        rows,
        groups=["", *(SUITES[suite] for suite in suites for _ in range(3))],
    )
