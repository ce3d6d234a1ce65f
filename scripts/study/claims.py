"""The paper's claims, each as one figure in percent, with our interval and a verdict by one rule.

`pages/audit.md` states the rule.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from crblea.report.statistics import ACCURACIES, comparable, saving, select
from crblea.report.wording import percent, problem_name
from scripts.study import published
from scripts.study.published import ABLATION_TABLE, APPLICATION_TABLE, SMD_TABLES, TP_TABLE, method_name

RESAMPLES = 4000
WIDEST = 10  # points; a wider interval would hold the figure of a quite different method too
EVEN = 50  # the share of pairs of runs that one of two equal methods wins
SIGNIFICANT = 68  # the least share that the paper's rank-sum test calls better, with 21 untied runs a side
PAPER_SEEDS = 21
VERDICTS = MATCHES, EXCEEDS, FALLS_SHORT, TOO_NOISY = "matches", "exceeds", "falls short", "too noisy to tell"


class Estimate:
    """A figure from our runs, `draws[0]`, followed by its value in each resample."""

    def __init__(self, draws: pd.Series | np.ndarray) -> None:
        self.value, *resampled = draws
        self.low, self.high = np.quantile(resampled, [0.025, 0.975])

    def __str__(self) -> str:
        return f"{percent(self.value)} ({self.low:.1f} to {self.high:.1f})"

    def verdict(self, claimed: float) -> str:
        if self.low > claimed:
            return EXCEEDS
        if self.high < claimed:
            return FALLS_SHORT
        return MATCHES if self.high - self.low <= WIDEST else TOO_NOISY


class Claim(NamedTuple):
    subject: str
    claimed: float
    ours: Estimate

    @property
    def verdict(self) -> str:
        return self.ours.verdict(self.claimed)


def saving_claims(runs: pd.DataFrame) -> Iterator[Claim]:
    """Each is a mean over the cases that the paper averages, of those that were run."""
    paper = published.medians()
    smd = select(paper, table=SMD_TABLES, variant="cr")
    groups = {f"{method_name(name, 'cr')} on SMD": own for name, own in smd.groupby("solver", sort=False)}
    groups["All five on SMD without SMD6 and SMD12"] = smd[~smd.problem.isin(["smd6", "smd12"])]
    groups["CR-TLEA-DE on SMD7, the largest"] = select(smd, solver="tlea_de", problem="smd7")
    groups["CR-TLEA-CMA-ES on TP"] = select(paper, table=TP_TABLE)
    for problem, own in select(paper, table=APPLICATION_TABLE).groupby("problem", sort=False):
        groups[f"CR-TLEA-CMA-ES on {problem}"] = own
    ablations = select(paper, table=ABLATION_TABLE)
    for variant, rival, subjects in (
        ("cr", "base", groups),
        (
            "window",
            "base",
            {"gold_mining with the base's stall window": select(paper, problem="gold_mining")},
        ),
        ("v1", "base", {"A random half (v1) against the base solver": ablations}),
        ("cr", "v1", {"The network against a random half (v1)": ablations}),
        ("cr", "v2", {"Resampling against none (v2)": ablations}),
    ):
        ours, theirs = savings(runs, variant, rival), published_savings(variant, rival)
        for subject, rows in subjects.items():
            if cases := [case for case in ours if case in set(zip(rows.solver, rows.problem, strict=True))]:
                yield Claim(subject, theirs[cases].mean(), Estimate(ours[cases].mean(axis=1)))


def accuracy_claims(runs: pd.DataFrame) -> Iterator[Claim]:
    paper = published.summary()
    base = select(paper, variant="base")
    smd, applications = select(base, table=SMD_TABLES), select(base, table=APPLICATION_TABLE)
    hard, halved = select(smd, problem=["smd10", "smd11"]), select(paper, variant="v1")
    for subject, rows, measures, claimed in (
        ("Accuracy on SMD is no worse", smd, ACCURACIES, EVEN),
        ("Accuracy on TP is no worse", select(base, table=TP_TABLE), ACCURACIES, EVEN),
        ("F on the applications is no worse", applications, ["F"], EVEN),
        ("Upper accuracy on SMD10 and SMD11 is better", hard, ["acc_upper"], SIGNIFICANT),
        ("Accuracy is better than a random half's (v1)", halved, ACCURACIES, SIGNIFICANT),
        ("f on the applications is better", applications, ["f"], SIGNIFICANT),
    ):
        shares = [
            wins(*(comparable(each, measure) for each in pair))
            for row in rows.itertuples()
            if (pair := paired(select(runs, solver=row.solver, problem=row.problem), "cr", row.variant))
            for measure in measures
            if claimed == EVEN or getattr(row, f"mark_{measure}") == "better"  # where the paper found it so
        ]
        if shares:
            yield Claim(subject, claimed, Estimate(np.mean(shares, axis=0)))


def network_claims(runs: pd.DataFrame) -> Iterator[Claim]:
    """Figure 4."""
    right = pairs_ordered(runs)
    if right.empty:
        return
    yield Claim("Pairs ordered correctly on the median problem", 80, Estimate(right.median(axis=1)))
    best = right.filter(["smd1", "smd5"]).mean(axis=1)
    yield Claim("Pairs ordered correctly on SMD1 and SMD5", 90, Estimate(best))
    for problem in right.filter(published.MODEL_ACCURACY):
        subject = f"Pairs ordered correctly on {problem_name(problem)}"
        yield Claim(subject, published.MODEL_ACCURACY[problem], Estimate(right[problem]))


def counting_claims(runs: pd.DataFrame) -> Iterator[Claim]:
    """Each is a share of the SMD problems. A rank-sum test depends on the count of runs, so that is kept."""
    smd = select(runs, solver="tlea_cmaes", suite="smd", seed=list(range(PAPER_SEEDS)))
    ahead, helped = [], []
    for _, own in smd.groupby("problem"):
        ranked, base = (
            np.median(resampled(each.acc_at_finish), axis=1) for each in paired(own, "cr", "base")
        )
        ahead.append(ranked < base)
        costs = (each.total_evals.to_numpy() for each in paired(own, "cr", "v2"))
        helped.append(wins(*costs) >= SIGNIFICANT)
    theirs = select(published.summary(), variant="v2").mark_total_evals == "better"
    yield Claim("The ranker is ahead where Figure 3 ends", 100, Estimate(100 * np.mean(ahead, axis=0)))
    yield Claim("Resampling saves evaluations", 100 * theirs.mean(), Estimate(100 * np.mean(helped, axis=0)))

    right = pairs_ordered(runs)
    lowest = right.filter(published.MODEL_ACCURACY)
    if not lowest.empty:
        above = right.drop(columns=lowest.columns).gt(lowest.max(axis=1), axis=0)
        yield Claim("The network does better than on SMD6 and SMD12", 100, Estimate(100 * above.mean(axis=1)))


def pairs_ordered(runs: pd.DataFrame) -> pd.DataFrame:
    """The draws of the network's accuracy, in a column for each problem."""
    ranked = select(runs, solver="tlea_cmaes", variant="cr", suite="smd").dropna(subset="model_accuracy")
    by_problem = ranked.groupby("problem").model_accuracy
    return pd.DataFrame({name: 100 * resampled(own).mean(axis=1) for name, own in by_problem})


def paired(runs: pd.DataFrame, variant: str, rival: str) -> list[pd.DataFrame]:
    """Two variants' runs of one solver on one problem, on the seeds that both have, if any."""
    both = [select(runs, variant=each).set_index("seed") for each in (variant, rival)]
    seeds = both[0].index.intersection(both[1].index).sort_values()
    return [each.loc[seeds] for each in both] if len(seeds) else []


def savings(runs: pd.DataFrame, variant: str, rival: str = "base") -> pd.DataFrame:
    """The draws of the saving in median evaluations, in a column for each (solver, problem)."""
    return pd.DataFrame(
        {
            case: saving(*(np.median(resampled(each.total_evals), axis=1) for each in pair))
            for case, own in runs.groupby(["solver", "problem"], sort=False)
            if (pair := paired(own, variant, rival))
        }
    )


def published_savings(variant: str, rival: str) -> pd.Series:
    """As the paper prints them, or else from its medians."""
    variant = "cr" if variant == "window" else variant  # a second reading of the same method
    paper = published.medians().drop_duplicates(["solver", "variant", "problem"])
    ours, theirs = (select(paper, variant=each).set_index(["solver", "problem"]) for each in (variant, rival))
    printed = (variant, rival) == ("cr", "base")
    return ours.saving_percent if printed else saving(ours.total_evals, theirs.total_evals)


def wins(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The draws of the share of pairs in which the first sample is lower; ties count half."""
    won = (ours[:, None] < theirs) + 0.5 * (ours[:, None] == theirs)
    weights = np.zeros((RESAMPLES + 1, len(ours)))  # of each run in each resample
    np.add.at(weights, (np.arange(RESAMPLES + 1)[:, None], _draws(len(ours))), 1 / len(ours))
    return 100 * ((weights @ won) * weights).sum(axis=1)


def resampled(values: pd.Series) -> np.ndarray:
    return values.to_numpy()[_draws(len(values))]


@cache
def _draws(count: int) -> np.ndarray:
    """The same for all samples of a size, which keeps the runs of a seed together."""
    return np.vstack([np.arange(count), np.random.default_rng(0).integers(count, size=(RESAMPLES, count))])
