"""The practical problems: `frugal` beside pycma and differential evolution, and on functions alone."""

import numpy as np
import pandas as pd

from crblea.report import figures
from crblea.report.layout import Table, write_page
from crblea.report.statistics import geometric_mean, select
from crblea.report.wording import number, out_of, solved_runs, times
from scripts.study import rows
from scripts.study.plan import RESULTS, page

METHODS = {
    ("frugal", "respond"): "frugal",
    ("frugal", "both"): "frugal with the functions too",
    ("pycma", "respond"): "pycma",
    ("de", "respond"): "Differential evolution",
}
_PEERS = ["pycma", "Differential evolution"]
_LIMITS = ["max_evals", "max_time", "upper_budget"]  # the stop reasons of a run that did not end by itself


def main() -> None:
    folder, runs = RESULTS / "practical", rows.gathered("practical")
    rows.write(runs, folder / "runs.csv")
    compared = pd.concat(
        select(runs, solver=solver, suite=suite).assign(label=label)
        for (solver, suite), label in METHODS.items()
    )
    reached = compared.solves_to_reach
    curves = compared.assign(total_evals=reached.fillna(compared.lower_solves), solved=reached.notna())
    figure = figures.solved_share({"": curves}, cost=figures.SOLVES, share="Runs that had tried a solving xu")
    figures.save(figure, folder, "solved")
    tables = {"summary": summary(compared), "problems": by_problem(compared), "losses": losses(compared)}
    tables["black_box"] = black_box(select(runs, suite="functions"))
    write_page(folder / "README.md", page("practical", last_seed=runs.seed.max(), **tables))


def median_calls(runs: pd.DataFrame) -> pd.Series:
    """By problem: until the first solving xu. NaN unless more than half of the runs tried one."""
    medians = runs.solves_to_reach.fillna(np.inf).groupby(runs.problem, sort=False).median()
    return medians.replace(np.inf, np.nan)


def summary(compared: pd.DataFrame) -> Table:
    lines, pycma = [], median_calls(select(compared, label="pycma"))
    for label, own in compared.groupby("label", sort=False):
        ratios = (median_calls(own) / pycma).dropna()
        lines.append([label, solved_runs(own), times(geometric_mean(ratios)), str(len(ratios))])
    return Table(
        "Runs solved, and calls of respond until the first solving xu.",
        ["Method", "Solved", "Calls against pycma's", "Problems compared"],
        lines,
        note="The ratio is the geometric mean of the ratios of the medians, over the problems on which both "
        "methods have one.",
    )


def by_problem(compared: pd.DataFrame) -> Table:
    lines = [
        [problem, *(cell for _, own in runs.groupby("label", sort=False) for cell in _outcome(own))]
        for problem, runs in compared.groupby("problem", sort=False)
    ]
    return Table(
        "Runs solved, and the median number of calls until the first solving xu.",
        ["Problem", *["Solved", "Calls"] * len(METHODS)],
        lines,
        groups=["", *(label for label in METHODS.values() for _ in range(2))],
        note="There is no median (n/a) unless more than half of the runs tried a solving xu.",
    )


def losses(compared: pd.DataFrame) -> Table:
    lines = []
    for (problem, label), peer in select(compared, label=_PEERS).groupby(["problem", "label"], sort=False):
        both = select(compared, problem=problem, label="frugal"), peer
        ours, theirs = ((each.solved.mean(), -median_calls(each).fillna(np.inf).item()) for each in both)
        if theirs > ours:
            lines.append([problem, label, *(cell for each in both for cell in _outcome(each))])
    return Table(
        "The problems on which a peer solves more runs than frugal, or as many in fewer calls.",
        ["Problem", "Peer", *["Solved", "Calls"] * 2],
        lines or [["none", *[""] * 5]],
        groups=["", "", "frugal", "frugal", "The peer", "The peer"],
        text_columns=2,
    )


def black_box(runs: pd.DataFrame) -> Table:
    def line(title: str, own: pd.DataFrame, evals: float) -> list[str]:
        stopped = out_of((~own.stop_reason.isin(_LIMITS)).sum(), len(own))
        return [title, solved_runs(own), stopped, number(evals)]

    problems = runs.groupby("problem", sort=False)
    medians = problems.total_evals.median()
    return Table(
        "frugal when it is given only the follower's functions.",
        ["Problem", "Solved", "Stopped by itself", "Median evaluations"],
        [line(problem, own, medians[problem]) for problem, own in problems],
        footer=[line("All, with the geometric mean", runs, geometric_mean(medians))],
    )


def _outcome(runs: pd.DataFrame) -> list[str]:
    return [solved_runs(runs), number(median_calls(runs).item())]
