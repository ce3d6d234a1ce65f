"""The reproduction page: the paper's claims against our intervals."""

from collections import Counter
from collections.abc import Iterable

import pandas as pd

from crblea.report.layout import Table, write_page
from crblea.report.statistics import select
from crblea.report.wording import number, percent, problem_name, solved_runs
from scripts.study import claims, published
from scripts.study.claims import Claim, Estimate
from scripts.study.plan import RESULTS, page
from scripts.study.published import method_name
from scripts.study.rows import gathered

SMOOTH = ["smd1", "smd2", "smd3", "smd4", "smd5", "smd8"]  # which every solver solves, so costs compare


def main() -> None:
    runs = gathered("audit")
    saved, accurate = list(claims.saving_claims(runs)), list(claims.accuracy_claims(runs))
    verdicts = Counter(each.ours.verdict(each.claimed) for each in saved + accurate)
    text = page(
        "audit",
        paper=published.PAPER,
        runs=len(runs),
        verdicts=", ".join(f"{verdicts[each]} {each}" for each in claims.VERDICTS),
        claims=claims,
        saved=claims_table("Evaluations saved: the mean over problems of the fall in the median.", saved),
        accurate=claims_table("Accuracy of the answers, and of the network.", accurate),
    )
    cases = [cases_table(select(runs, solver=solver), "cr", "base") for solver in published.SOLVERS]
    write_page(RESULTS / "reproduction.md", text, *cases)


def claims_table(caption: str, tested: Iterable[Claim]) -> Table:
    rows = [[each.subject, str(each.ours), *_judged(each.ours, each.claimed)] for each in tested]
    return Table(caption, ["Claim", "Ours (95% interval)", "The paper's", "Inside", "Verdict"], rows)


def cases_table(runs: pd.DataFrame, variant: str, rival: str) -> Table:
    """One solver's saving on each problem, beside what the two variants solve and at what cost."""
    theirs, rows = claims.published_savings(variant, rival), []
    for (solver, problem), draws in claims.savings(runs, variant, rival).items():
        pair, ours = claims.paired(select(runs, problem=problem), variant, rival), Estimate(draws)
        rows.append([problem_name(problem), str(ours), *_judged(ours, theirs.get((solver, problem)))])
        rows[-1] += [*map(solved_runs, pair), *(number(evals_to_success(each)) for each in pair)]
    return Table(
        f"What {method_name(solver, variant)} saves against {method_name(solver, rival)}.",
        ["Problem", "Ours (95% interval)", "The paper's", "Inside", "Verdict", *[variant, rival] * 2],
        rows,
        groups=[*[""] * 5, *["Solved"] * 2, *["Evals to success"] * 2],
    )


def evals_to_success(runs: pd.DataFrame) -> float:
    """The expected cost of restarting until a run is solved: all evaluations over the runs solved."""
    return runs.total_evals.sum() / (runs.solved.sum() or float("nan"))


def _judged(ours: Estimate, claimed: float | None) -> list[str]:
    if pd.isna(claimed):
        return [""] * 3
    return [percent(claimed), "yes" if ours.holds(claimed) else "no", ours.verdict(claimed)]
