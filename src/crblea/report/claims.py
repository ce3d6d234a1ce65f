"""The paper's claims, each tested on our runs by one rule."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from crblea.report import published
from crblea.report.figures import progress_at
from crblea.report.layout import Table
from crblea.report.statistics import ACCURACIES, select
from crblea.report.tables import ABLATION_TABLE, APPLICATION_TABLE, SMD_TABLES, TP_TABLE
from crblea.report.wording import method_name, percent, problem_name, scientific

HELD, HELD_IN_PART = 0.9, 0.5
MARGIN = 5  # percentage points
VERDICTS = ("held", "held in part", "not held", "not tested")
RULE = (
    "A claim is a list of cases, each of which passes or fails. A saving that fails, but is at least half "
    "of the one claimed, counts as half a pass. The same test is applied to the paper's tables; for its "
    "figures, the count is the least that its wording implies. A claim is **held** if our passes number at "
    f"least {HELD:.0%} of the paper's, **held in part** from {HELD_IN_PART:.0%}, and **not held** below "
    'that. "Significantly" means by the rank-sum test at 0.05.'
)


class Case(NamedTuple):
    figures: str
    passed: float  # 1, 0.5 or 0


class Claim(NamedTuple):
    statement: str
    cases: list[Case]
    expected: float  # how many of the cases pass in the paper

    @property
    def passed(self) -> float:
        return sum(case.passed for case in self.cases)

    @property
    def verdict(self) -> str:
        if not self.expected:
            return "not tested"
        share = self.passed / self.expected
        return "held" if share >= HELD else "held in part" if share >= HELD_IN_PART else "not held"


def claims(summary: pd.DataFrame, runs: pd.DataFrame) -> list[Claim]:
    return [*table_claims(summary), *_figure_claims(select(runs, solver="tlea_cmaes", suite="smd"))]


def table_claims(summary: pd.DataFrame) -> Iterator[Claim]:
    paper = select(published.summary(), problem=list(summary.problem))
    theirs = dict(_table_cases(paper, paper))
    for statement, cases in _table_cases(summary, paper):
        yield Claim(statement, cases, sum(case.passed for case in theirs[statement]))


def _table_cases(summary: pd.DataFrame, paper: pd.DataFrame) -> Iterator[tuple[str, list[Case]]]:
    smd, tp = select(summary, table=SMD_TABLES), select(summary, table=TP_TABLE)
    ablations, applications = select(summary, table=ABLATION_TABLE), select(summary, table=APPLICATION_TABLE)
    not_worse, total = ("better", "same"), ["total_evals"]
    yield "On SMD, accuracy with the ranker is not significantly worse.", _marked(smd, ACCURACIES, not_worse)
    yield (
        "On SMD10 and SMD11, upper accuracy is significantly better.",
        _marked(select(smd, problem=["smd10", "smd11"]), ["acc_upper"]),
    )
    yield (
        "On SMD other than SMD6, the ranker takes significantly fewer evaluations.",
        _marked(smd[smd.problem != "smd6"], total),
    )
    easier = _mean_savings(smd[~smd.problem.isin(["smd6", "smd12"])])
    yield (
        "Without SMD6 and SMD12, each solver's mean saving is at least 30%.",
        [Case(f"{name} {percent(saved)}", _credit(saved, 30)) for name, saved in easier.items()],
    )
    about = f"at most {MARGIN} points short of the paper's"
    yield (
        f"Each solver's mean saving on SMD is {about}.",
        _near(_mean_savings(smd), _mean_savings(select(paper, table=SMD_TABLES))),
    )
    largest = [{"SMD": select(each, table=SMD_TABLES).saving_percent.max()} for each in (summary, paper)]
    yield f"The largest saving on an SMD problem is {about}.", _near(*largest)
    yield "On TP, accuracy with the ranker is not significantly worse.", _marked(tp, ACCURACIES, not_worse)
    yield "On TP, the ranker takes significantly fewer evaluations.", _marked(tp, total)
    yield (
        f"The mean saving on TP is {about}.",
        _near(_mean_savings(tp), _mean_savings(select(paper, table=TP_TABLE))),
    )
    v1, v2 = (select(ablations, variant=["cr", variant]) for variant in ("v1", "v2"))
    yield "The network takes significantly fewer evaluations than a random half (v1).", _marked(v1, total)
    yield "The network is significantly more accurate than a random half (v1).", _marked(v1, ACCURACIES)
    yield "Resampling significantly lowers the evaluations (against v2).", _marked(v2, total)
    yield "On the applications, F is not significantly worse.", _marked(applications, ["F"], not_worse)
    yield "On the applications, f is significantly better.", _marked(applications, ["f"])
    yield (
        "On the applications, the ranker takes significantly fewer evaluations.",
        _marked(applications, total),
    )
    savings = [
        select(each, table=APPLICATION_TABLE, variant="cr").set_index("problem").saving_percent.to_dict()
        for each in (summary, paper)
    ]
    yield f"The saving on each application is {about}.", _near(*savings)


def claims_table(tested: list[Claim]) -> Table:
    rows = [
        [
            f"{index}. {claim.statement}",
            claim.verdict,
            *(f"{count:g}/{len(claim.cases)}" for count in (claim.passed, claim.expected)),
        ]
        for index, claim in enumerate(tested, 1)
    ]
    return Table("", ["Claim", "Verdict", "Our passes", "The paper's"], rows, text_columns=2)


def evidence_table(tested: list[Claim]) -> Table:
    """Every case of a short claim; of a long one, those that fail."""
    rows = []
    for index, claim in enumerate(tested, 1):
        passing = [case.figures for case in claim.cases if case.passed == 1]
        failing = [case.figures + ", half" * bool(case.passed) for case in claim.cases if case.passed < 1]
        shown = "; ".join(passing) if len(passing) <= 6 else f"{len(passing)} cases"
        rows.append([str(index), shown or "none", "; ".join(failing) or "none"])
    return Table(
        "The figures behind each claim. Two medians are the ranker's, then its rival's.",
        ["Claim", "Cases that pass", "Cases that fail"],
        rows,
        text_columns=3,
    )


def _marked(rows: pd.DataFrame, measures: list[str], passing: tuple[str, ...] = ("better",)) -> list[Case]:
    ranked = select(rows, variant="cr").set_index(["solver", "problem"])
    cases = []
    for rival in rows[rows.variant != "cr"].to_dict("records"):
        solver, problem = rival["solver"], rival["problem"]
        where = f"{method_name(solver)} " * (rows.solver.nunique() > 1) + problem_name(problem)
        for measure in measures:
            name = f"{where} {measure}" if len(measures) > 1 else where
            medians = f"{scientific(ranked[measure][solver, problem])}, {scientific(rival[measure])}"
            cases.append(Case(f"{name} ({medians})", rival[f"mark_{measure}"] in passing))
    return cases


def _mean_savings(rows: pd.DataFrame) -> dict[str, float]:
    return rows.groupby("solver", sort=False).saving_percent.mean().rename(method_name).to_dict()


def _near(ours: dict[str, float], theirs: dict[str, float]) -> list[Case]:
    return [
        Case(
            f"{name} {percent(saved)} (paper: {percent(theirs[name])})", _credit(saved, theirs[name], MARGIN)
        )
        for name, saved in ours.items()
    ]


def _credit(saved: float, claimed: float, margin: float = 0) -> float:
    return 1 if saved >= claimed - margin else 0.5 if saved >= claimed / 2 else 0


def _figure_claims(runs: pd.DataFrame) -> Iterator[Claim]:
    ahead = []
    for problem, group in runs.groupby("problem", sort=False):
        ranked, alone = select(group, variant="cr"), select(group, variant="base")
        end = np.array([min(ranked.total_evals.median(), alone.total_evals.median())])
        ours, theirs = (float(np.median(progress_at(each, end))) for each in (ranked, alone))
        ahead.append(
            Case(f"{problem_name(problem)} ({scientific(ours)}, {scientific(theirs)})", ours < theirs)
        )
    yield Claim(
        "Figure 3: when the faster variant's median run ends, the ranker's median is closer to F*.",
        ahead,
        len(ahead),
    )

    accuracy = 100 * select(runs, variant="cr").groupby("problem", sort=False).model_accuracy.mean()

    def cases(passed: pd.Series) -> list[Case]:
        return [Case(f"{problem_name(name)} {percent(accuracy[name])}", ok) for name, ok in passed.items()]

    most = len(accuracy) // 2 + 1
    yield Claim("Figure 4: model accuracy is above 80% on most problems.", cases(accuracy > 80), most)
    high = cases(accuracy.filter(["smd1", "smd5"]) >= 90 - MARGIN)
    yield Claim(f"Figure 4: it is within {MARGIN} points of 90% on SMD1 and SMD5, or above.", high, len(high))
    low = cases(accuracy.rank().filter(list(published.MODEL_ACCURACY)) <= 2)
    yield Claim("Figure 4: it is lowest on SMD6 and SMD12.", low, len(low))
