"""The reproduction page: the paper's claims against our intervals."""

from collections.abc import Iterable

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from crblea.report import figures
from crblea.report.layout import Table, write_page
from crblea.report.statistics import rank_sum, select
from crblea.report.wording import MARKS, number, percent, problem_name, solved_runs
from scripts.study import claims, published, rows
from scripts.study.claims import VERDICTS, Claim, Estimate
from scripts.study.plan import RESULTS, page
from scripts.study.published import SMOOTH, method_name

_EXACT = SMOOTH[:5]  # where the leader's true value is |xu - xu*|², so that the ceiling ranks without error
_COLOURS = dict(zip(VERDICTS, [*(figures.COLOURS[each] for each in (2, 0, 1)), "0.55"], strict=True))
_LEFTMOST = -60  # percent; a figure below it is drawn as an arrow, so that it does not squeeze the others
_JUDGED = ["Ours (95% interval)", "The paper's", "Verdict"]


def main() -> None:
    runs = rows.gathered("audit")
    rows.write(runs, RESULTS / "audit.csv")
    panels = {
        "Evaluations saved, as the mean over problems of the fall in the median": claims.saving_claims,
        "Pairs of runs in which the ranker's answer is the better one": claims.accuracy_claims,
        "The network's accuracy": claims.network_claims,
        "SMD problems on which the claim holds": claims.counting_claims,
    }
    tested = {title: found for title, kind in panels.items() if (found := list(kind(runs)))}
    figures.save(intervals(tested), RESULTS, "reproduction")
    verdicts = [each.verdict for own in tested.values() for each in own]
    cases = [cases_table(select(runs, solver=solver), "base") for solver in published.SOLVERS]
    cases += [cases_table(select(runs, solver="tlea_cmaes"), rival) for rival in ("v1", "v2")]
    accuracies = sorted((draws[0], name) for name, draws in claims.pairs_ordered(runs).items())
    text = page(
        "audit",
        paper=published.PAPER,
        runs=len(runs),
        tested=len(verdicts),
        verdicts=[verdicts.count(each) for each in VERDICTS],
        rule=claims,
        smd=_five_solvers(runs, list(select(runs, suite="smd").problem.unique())),
        smooth=_five_solvers(runs, SMOOTH),
        limit=_ceiling(select(runs, problem=_EXACT)),
        claims="\n\n".join(str(claims_table(f"{title}.", own)) for title, own in tested.items()),
        lowest=", ".join(f"{problem_name(name)} ({percent(each)})" for each, name in accuracies[:3]),
        losses=losses_table(select(runs, suite="smd")),
        ceiling=ceiling_table(select(runs, solver="bl_cmaes")),
    )
    write_page(RESULTS / "reproduction.md", text, *cases)


@rc_context(figures.STYLE)
def intervals(panels: dict[str, list[Claim]]) -> Figure:
    """Our interval for each claim, beside the paper's figure."""
    heights = [len(each) + 0.5 for each in panels.values()]
    figure = Figure(figsize=(8.5, 0.6 * len(panels) + 0.21 * sum(heights)), layout="constrained")
    for ax, (title, own) in zip(
        figure.subplots(len(panels), height_ratios=heights), panels.items(), strict=True
    ):
        for place, each in enumerate(own):
            ax.hlines(place, each.ours.low, each.ours.high, color=_COLOURS[each.verdict], linewidth=2)
            point, marker = max((each.ours.value, "o"), (_LEFTMOST, "<"))
            ax.plot(point, place, marker, color=_COLOURS[each.verdict], markersize=5, clip_on=False)
            ax.plot(each.claimed, place, "D", color="black", markersize=4, fillstyle="none")
        ax.set_yticks(range(len(own)), [each.subject for each in own])
        ax.set(xlabel=f"{title} (%)", ylim=(len(own) - 0.4, -0.6))
        ax.set_xlim(left=max(ax.get_xlim()[0], _LEFTMOST))
        ax.grid(alpha=0.25)
    keys = [Line2D([], [], color=colour, marker="o", markersize=4) for colour in _COLOURS.values()]
    keys.append(Line2D([], [], color="black", marker="D", markersize=4, fillstyle="none", linestyle=""))
    figure.legend(keys, [*VERDICTS, "the paper's figure"], loc="outside upper center", ncols=len(keys))
    return figure


def claims_table(caption: str, tested: Iterable[Claim]) -> Table:
    return Table(
        caption, ["Claim", *_JUDGED], [[each.subject, *_judged(each.ours, each.claimed)] for each in tested]
    )


def cases_table(runs: pd.DataFrame, rival: str) -> Table:
    """One solver's saving on each problem, beside what the two variants solve and at what cost."""
    theirs, lines = claims.published_savings("cr", rival), []
    for (solver, problem), draws in claims.savings(runs, "cr", rival).items():
        pair = claims.paired(select(runs, problem=problem), "cr", rival)
        lines.append([problem_name(problem), *_judged(Estimate(draws), theirs[solver, problem])])
        lines[-1] += [*map(solved_runs, pair), *(number(evals_to_success(each)) for each in pair)]
    return Table(
        f"What {method_name(solver, 'cr')} saves against {method_name(solver, rival)}.",
        ["Problem", *_JUDGED, *["CR", rival] * 2],
        lines,
        groups=[*[""] * 4, *["Solved"] * 2, *["Evals to success"] * 2],
    )


def losses_table(runs: pd.DataFrame) -> Table:
    """Runs solved with and without the ranker on each problem, over all solvers."""
    lines = []
    for problem, own in runs.groupby("problem", sort=False):
        pairs = {name: claims.paired(select(own, solver=name), "cr", "base") for name in published.SOLVERS}
        ranked, base = map(pd.concat, zip(*pairs.values(), strict=True))
        changes = [f"{ours.solved.sum() - theirs.solved.sum():+.0f}" for ours, theirs in pairs.values()]
        mark = MARKS[rank_sum(-ranked.solved, -base.solved)]
        lines.append([problem_name(problem), solved_runs(base), f"{solved_runs(ranked)} ({mark})", *changes])
    return Table(
        "Runs solved by the five solvers together, and the ranker's change for each.",
        ["Problem", "No ranker", "Ranker", *published.SOLVERS.values()],
        lines,
        note="+, ≈ and - mean significantly more, as many or fewer runs solved (rank-sum test, 0.05).",
    )


def ceiling_table(runs: pd.DataFrame) -> Table:
    lines = [
        [problem_name(problem), *_ceiling(own).values()]
        for problem, own in runs.groupby("problem", sort=False)
        if "ceiling" in own.variant.values
    ]
    columns = ["Problem", "The ceiling, which knows the optimum", "Our network", "The paper's network"]
    return Table("Evaluations saved on BL-CMA-ES, with 95% intervals.", columns, lines)


def evals_to_success(runs: pd.DataFrame) -> float:
    """The expected cost of restarting until a run is solved: all evaluations over the runs solved."""
    return runs.total_evals.sum() / (runs.solved.sum() or float("nan"))


def _five_solvers(runs: pd.DataFrame, problems: list[str]) -> dict[str, str]:
    """The mean saving over these problems and every solver."""
    ours = claims.savings(select(runs, problem=problems), "cr")
    theirs = claims.published_savings("cr", "base")[list(ours)]
    return {"ours": str(Estimate(ours.mean(axis=1))), "paper": percent(theirs.mean())}


def _ceiling(runs: pd.DataFrame) -> dict[str, str]:
    runs = select(runs, solver="bl_cmaes")
    ceiling = str(Estimate(claims.savings(runs, "ceiling").mean(axis=1)))
    return {"ceiling": ceiling} | _five_solvers(runs, list(runs.problem.unique()))


def _judged(ours: Estimate, claimed: float) -> list[str]:
    return [str(ours), percent(claimed), ours.verdict(claimed)]
