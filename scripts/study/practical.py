"""The practical problems: `frugal` beside general optimisers, and on functions alone."""

import numpy as np
import pandas as pd

from crblea.benchmarks.practical import PRACTICAL
from crblea.report import figures
from crblea.report.layout import Table, write_page
from crblea.report.statistics import geometric_mean, median_evals, select
from crblea.report.wording import number, out_of, solved_runs, times
from scripts.study import rows
from scripts.study.plan import RESULTS, digested, page

_POSED = {"respond": "", "both": " with the functions too"}
_RATIOS = ["Problems compared", "Until the first solving xu", "Until it stops"]
_LIMITS = ["max_evals", "max_time", "upper_budget"]  # the stop reasons of a run that did not end by itself


def main() -> None:
    folder, runs = RESULTS / "practical", select(rows.gathered("practical"), problem=list(PRACTICAL))
    rows.write(runs, folder / "runs.csv")
    runs = rows.labelled(runs)
    runs["peer"] = runs.solver.isin({each.solver for each in digested("peers")})
    compared = runs[runs.peer | (runs.lower_solves > 0)]
    compared = compared.assign(
        label=compared.label + [_POSED.get(each, f", {each}") for each in compared.suite]
    )
    reached = compared.solves_to_reach
    curves = compared.assign(total_evals=reached.fillna(compared.lower_solves), solved=reached.notna())
    figure = figures.solved_share({"": curves}, cost=figures.SOLVES, share="Runs that had tried a solving xu")
    figures.save(figure, folder, "solved")
    tables = {"peers": against_peers(compared), "solvers": solvers(compared), "losses": losses(compared)}
    tables |= {
        "problems": by_problem(compared),
        "black_box": black_box(select(runs, lower_solves=0, peer=False)),
    }
    write_page(folder / "README.md", page("practical", last_seed=runs.seed.max(), **tables))


def median_calls(runs: pd.DataFrame) -> pd.Series:
    """By problem: until the first solving xu. NaN unless more than half of the runs tried one."""
    medians = runs.solves_to_reach.fillna(np.inf).groupby(runs.problem, sort=False).median()
    return medians.replace(np.inf, np.nan)


def quickest(peers: pd.DataFrame) -> pd.Series:
    """By problem, the median of whichever peer needs the fewest calls."""
    return pd.DataFrame({label: median_calls(own) for label, own in peers.groupby("label")}).min(axis=1)


def ratios(runs: pd.DataFrame, theirs: pd.Series) -> list[str]:
    """The problems on which both have a median, and a solver's calls there over theirs."""
    first = (median_calls(runs) / theirs).dropna()
    until_stop = (runs.groupby("problem").lower_solves.median() / theirs)[first.index]
    return [str(len(first)), times(geometric_mean(first)), times(geometric_mean(until_stop))]


def against_peers(compared: pd.DataFrame) -> Table:
    frugal, peers = select(compared, label="frugal"), select(compared, peer=True)
    return Table(
        f"frugal's calls of respond, as a multiple of each peer's. It solves {solved_runs(frugal)} runs.",
        ["Peer", "Solved", *_RATIOS],
        [
            [label, solved_runs(own), *ratios(frugal, median_calls(own))]
            for label, own in peers.groupby("label", sort=False)
        ],
    )


def solvers(compared: pd.DataFrame) -> Table:
    theirs, ours = quickest(select(compared, peer=True)), select(compared, peer=False)
    return Table(
        "Calls of respond, as a multiple of those of the quickest peer on each problem.",
        ["Solver", "Solved", *_RATIOS],
        [[label, solved_runs(own), *ratios(own, theirs)] for label, own in ours.groupby("label", sort=False)],
    )


def by_problem(compared: pd.DataFrame) -> Table:
    def cell(runs: pd.DataFrame, peer: bool) -> str:
        if runs.empty:
            return ""
        stop = "" if peer else f" / {number(runs.lower_solves.median())}"
        return f"{number(median_calls(runs).item())}{stop} ({runs.solved.sum():.0f})"

    methods = dict(zip(compared.label, compared.peer, strict=True))
    return Table(
        "Median calls until the first solving xu / until the solver stops, with the runs solved in brackets.",
        ["Problem", *methods],
        [
            [problem, *(cell(select(runs, label=label), peer) for label, peer in methods.items())]
            for problem, runs in compared.groupby("problem", sort=False)
        ],
        note="There is no median (n/a) unless more than half of the runs tried a solving xu.",
    )


def losses(compared: pd.DataFrame) -> Table:
    lines = []
    for (problem, label), peer in select(compared, peer=True).groupby(["problem", "label"], sort=False):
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
    def line(title: str, own: pd.DataFrame) -> list[str]:
        stopped = out_of((~own.stop_reason.isin(_LIMITS)).sum(), len(own))
        evals = geometric_mean(median_evals(own))
        return [title, own.label.iloc[0], solved_runs(own), stopped, number(evals)]

    return Table(
        "With only the follower's functions.",
        ["Problem", "Solver", "Solved", "Stopped by itself", "Median evaluations"],
        [line(problem, own) for (problem, _), own in runs.groupby(["problem", "label"], sort=False)],
        footer=[line("All, with the geometric mean", own) for _, own in runs.groupby("label", sort=False)],
        text_columns=2,
    )


def _outcome(runs: pd.DataFrame) -> list[str]:
    return [solved_runs(runs), number(median_calls(runs).item())]
