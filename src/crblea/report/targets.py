"""The project's evaluation targets, each beside its measured figure."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from crblea.report.comparison import cost_ratio, published_evals
from crblea.report.layout import Table
from crblea.report.paper import SMOOTH
from crblea.report.statistics import median_evals, saving, select
from crblea.report.wording import SOLVERS, method_name, percent, seeds, solved_runs, times

_LOOSER = ("tlea_de", "boc")  # their descriptions leave more open


class Target(NamedTuple):
    wording: str
    measured: str
    met: bool


def targets_table(runs: pd.DataFrame) -> Table:
    targets = [*_paper_solvers(select(runs, suite="smd", problem=SMOOTH)), *_sliding(runs), *_frugal(runs)]
    return Table(
        f"The project's targets, measured on {seeds(runs)}.",
        ["Target", "Measured", "Met"],
        [[target.wording, target.measured, "yes" if target.met else "no"] for target in targets],
        note="SMD is at 2+3. A ratio of evaluations is the geometric mean over problems of the ratio of "
        "median totals; a saving is the mean over problems. A target stated as a count of runs is tested as "
        "that share.",
        text_columns=3,
    )


def headlines(runs: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For `dvc metrics show`."""
    smd = select(runs, suite="smd")
    savings = {
        solver + "_reconstruction" * (solver == "boc"): mean_saving(select(smd, solver=solver), "cr")
        for solver in SOLVERS
    }
    savings["sliding"] = mean_saving(select(smd, solver="bl_cmaes"), "sliding")
    savings["over_random_half"] = mean_saving(select(smd, solver="tlea_cmaes"), "cr", against="v1")
    frugal = {}
    for suite in ("smd", "literature", "rotated"):
        frugal[f"{suite}_times_fewer"] = _times_fewer(runs, suite)
        frugal[f"{suite}_solved_percent"] = 100 * _alone(runs, "frugal", suite).solved.mean()
    return {
        name: {key: round(float(value), 1) for key, value in group.items() if pd.notna(value)}
        for name, group in {"saving_percent": savings, "frugal": frugal}.items()
    }


def mean_saving(runs: pd.DataFrame, variant: str, against: str = "base") -> float:
    return saving(median_evals(runs, variant=variant), median_evals(runs, variant=against)).mean()


def _alone(runs: pd.DataFrame, solver: str, suite: str) -> pd.DataFrame:
    return select(runs, solver=solver, suite=suite, variant="base")


def _times_fewer(runs: pd.DataFrame, suite: str) -> float:
    """frugal against the paper's CR-TLEA-CMA-ES on SMD, and against our BL-CMA-ES elsewhere."""
    rival = (
        published_evals("tlea_cmaes", "cr")
        if suite == "smd"
        else median_evals(_alone(runs, "bl_cmaes", suite))
    )
    return cost_ratio(rival, median_evals(_alone(runs, "frugal", suite)))


def _paper_solvers(runs: pd.DataFrame) -> Iterator[Target]:
    for solver in SOLVERS:
        own = select(runs, solver=solver)
        alone, ranked = select(own, variant="base"), select(own, variant="cr")
        ratio = cost_ratio(median_evals(alone), published_evals(solver, "base"))
        if solver == "bl_cmaes":
            closeness, close = "10%", abs(ratio - 1) <= 0.1
            least_saving, share, solved = 30, 115 / 126, "115 of 126"
        else:
            factor = 1.6 if solver in _LOOSER else 1.25
            closeness, close = f"a factor {factor}", 1 / factor <= ratio <= factor
            least_saving, share, solved = 25, 0.85, "85% of"
        yield Target(
            f"{method_name(solver)} on SMD1-5 and 8: within {closeness} of the paper's evaluations, and "
            "85% of runs solved",
            f"{times(ratio)}, {solved_runs(alone)} solved",
            close and alone.solved.mean() >= 0.85,
        )
        saved = mean_saving(own, "cr")
        yield Target(
            f"{method_name(solver, 'cr')} there: {least_saving}% saved, and {solved} runs solved",
            f"{percent(saved)}, {solved_runs(ranked)} solved",
            saved >= least_saving and ranked.solved.mean() >= share,
        )


def _sliding(runs: pd.DataFrame) -> Iterator[Target]:
    own = select(runs, solver="bl_cmaes", suite="smd")
    alone, sliding = select(own, variant="base"), select(own, variant="sliding")
    saved = mean_saving(own, "sliding")
    yield Target("sliding on BL-CMA-ES, SMD1-12: 34% saved", percent(saved), saved >= 34)
    yield Target(
        "sliding there: at most 8 of 252 runs fewer solved than with no ranker",
        f"{solved_runs(sliding)} against {solved_runs(alone)}",
        252 * (alone.solved.sum() - sliding.solved.sum()) <= 8 * len(alone),
    )


def _frugal(runs: pd.DataFrame) -> Iterator[Target]:
    rotated = _alone(runs, "bl_cmaes", "rotated")
    floors = {
        "smd": ("on SMD1-12", "the paper's CR-TLEA-CMA-ES", "225 of 252 runs solved", 225 / 252),
        "literature": ("blind on the literature problems", "BL-CMA-ES", "85% of runs solved", 0.85),
        "rotated": (
            "blind on SMD1-8, shifted and rotated",
            "BL-CMA-ES",
            f"as many runs solved as BL-CMA-ES ({solved_runs(rotated)})",
            rotated.solved.mean(),
        ),
    }
    for suite, (where, rival, solved, share) in floors.items():
        own, ratio = _alone(runs, "frugal", suite), _times_fewer(runs, suite)
        yield Target(f"frugal {where}: 4 times fewer evaluations than {rival}", times(ratio), ratio >= 4)
        yield Target(f"frugal there: {solved}", solved_runs(own), own.solved.mean() >= share)
    ratios = [_times_fewer(runs, suite) for suite in floors]
    everything = select(runs, solver="frugal", variant="base", suite=list(floors))
    yield Target(
        "The goal for frugal on those three suites: 20 times fewer, and every run solved",
        f"{', '.join(map(times, ratios))}; {solved_runs(everything)} solved",
        all(ratio >= 20 for ratio in ratios) and everything.solved.mean() == 1,
    )
