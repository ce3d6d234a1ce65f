"""The study's tables and verdicts, from made-up runs and from the paper's own figures."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, mannwhitneyu
from test_report import runs_of

from crblea.report.layout import Best
from scripts.study import audit, claims, comparison, paper, published, tables


def test_a_table_has_medians_marks_highlights_and_savings():
    base = runs_of([190, 200, 210, 220, 900], solver="bl_cmaes", solved=[1, 1, 1, 1, 0], upper_evals=7)
    ranked = runs_of([100, 110, 126, 130, 140], solver="bl_cmaes", variant="cr", upper_evals=9)
    table = tables.paper_table(tables.summarise_tables(pd.concat([base, ranked])), 3)
    (row,) = table.rows
    assert row[:7] == ["SMD1", *["1.00E-06 (≈)"] * 2, "7.00E+00 (-)", "0.00E+00 (≈)", "2.10E+02 (+)", "4/5"]
    assert [cell for cell in row if isinstance(cell, Best)] == ["7.00E+00 (-)", "1.26E+02"]
    assert row[-1] == "40.0%"
    assert table.footer[0][1:6] == ["0/1/0", "0/1/0", "0/0/1", "0/1/0", "1/0/0"]


@pytest.mark.parametrize(
    ("number", "tallies", "mean_saving"),
    [
        (1, "2/10/0 2/10/0 12/0/0 12/0/0 12/0/0", "mean 33.3%"),
        (2, "3/9/0 2/9/1 11/1/0 11/1/0 11/1/0", "mean 33.1%"),
        (3, "2/10/0 3/8/1 12/0/0 12/0/0 12/0/0", "mean 34.0%"),
        (4, "2/10/0 4/7/1 10/0/2 12/0/0 12/0/0", "mean 36.3%"),
        (5, "2/9/1 3/8/1 11/1/0 11/1/0 11/1/0", "mean 32.5%"),
    ],
)
def test_the_papers_figures_give_its_own_summary_rows(number, tallies, mean_saving):
    (footer,) = tables.paper_table(published.summary(), number).footer
    assert (" ".join(footer[1:6]), footer[-1]) == (tallies, mean_saving)


def test_what_counts_as_a_loss_for_frugal():
    def lost(frugal, rival):
        return [loss[0] for loss in comparison.defeats(frugal, rival)]

    dear, cheap = runs_of(range(100, 105)), runs_of(range(10, 15))
    assert lost(cheap, dear) == []
    near, nearer = runs_of(range(11, 21)), runs_of(range(10, 20))
    assert (lost(near, nearer), lost(near[:9], nearer[:9])) == ([], ["median evaluations"])
    assert lost(dear, cheap) == ["median evaluations"]
    assert lost(dear, cheap.assign(solved=0)) == []
    assert lost(cheap.assign(solved=[0, 1, 1, 1, 1]), dear) == ["runs solved"]
    assert lost(cheap.assign(solved=np.nan, F=1), dear.assign(solved=np.nan)) == ["median F"]


def test_smd12_at_the_larger_sizes_is_judged_by_F_and_not_by_its_listed_optimum():
    runs = [runs_of([9] * 10, label=label, F=F, solved=0) for label, F in (("frugal", 1.5), ("BL-CMA-ES", 2))]
    _, table = comparison._smd12(pd.concat(runs).assign(suite="smd_5"))
    assert "Solved" not in table.columns
    assert [(row[0], row[table.columns.index("F")]) for row in table.rows] == [
        ("SMD12 at 5+5", "1.5"),
        ("SMD12 at 5+5", "2 (-)"),
    ]


def test_the_interval_of_a_saving_is_that_of_the_order_statistics():
    ranked = np.arange(50, 71)
    runs = pd.concat([runs_of([100] * 21), runs_of(ranked, variant="cr")]).assign(solver="boc")
    ours = claims.Estimate(claims.savings(runs, "cr")["boc", "smd1"])
    # A resample's median is at most the k-th run if 11 or more of its 21 draws are.
    low, high = ranked[np.searchsorted(binom.sf(10, 21, np.arange(1, 22) / 21), [0.025, 0.975])]
    assert (ours.value, ours.low, ours.high) == (40, 100 - high, 100 - low)


def test_the_runs_of_a_seed_stay_together():
    base = np.array([10, 400, 30, 2000, 90])
    runs = pd.concat([runs_of(base), runs_of(base * 0.75, variant="cr")[::-1]]).assign(solver="boc")
    assert set(claims.savings(runs, "cr")["boc", "smd1"]) == {25}


@pytest.mark.parametrize(
    ("high", "claimed", "verdict"),
    [
        (30, 19.9, "exceeds"),
        (30, 20, "matches"),
        (30, 30, "matches"),
        (30, 30.1, "falls short"),
        (31, 25, "too noisy to tell"),
        (90, 19.9, "exceeds"),
    ],
)
def test_a_verdict_follows_the_rule(high, claimed, verdict):
    assert claims.Estimate([25, *[20] * 50, *[high] * 50]).verdict(claimed) == verdict


def test_the_share_of_pairs_won_is_the_rank_sum_statistic():
    ours, theirs = np.random.default_rng(0).integers(9, size=(2, 21))
    assert claims.wins(ours, theirs)[0] == pytest.approx(100 * mannwhitneyu(theirs, ours).statistic / 21**2)
    evens = np.arange(21) * 2.0
    shifted = [evens - shift for shift in np.arange(1, 20, 2)]
    significant = [claims.wins(each, evens)[0] for each in shifted if mannwhitneyu(each, evens).pvalue < 0.05]
    assert claims.SIGNIFICANT <= min(significant) < claims.SIGNIFICANT + 4


@pytest.mark.parametrize(("scale", "verdict"), [(0.9, "exceeds"), (1.1, "falls short")])
def test_a_saving_on_either_side_of_the_papers_is_a_mismatch(scale, verdict):
    medians = published.medians().drop_duplicates(["solver", "variant", "problem"])
    runs = pd.concat(
        runs_of([row.total_evals] * 3, solver=row.solver, variant=row.variant, problem=row.problem)
        for row in medians.itertuples()
    )
    runs["total_evals"] *= runs.variant.map({"base": 1, "v2": 1, "v1": scale, "cr": scale**2})
    tested = {each.subject: each for each in claims.saving_claims(runs)}
    assert len(tested) == 13
    assert tested["CR-BL-CMA-ES on SMD"].claimed == pytest.approx(34.0, abs=0.05)
    assert tested["A random half (v1) against the base solver"].claimed == pytest.approx(2.2, abs=0.05)
    assert {each.verdict for each in tested.values()} == {verdict}


def test_problems_are_counted_for_figure_3_resampling_and_the_networks_accuracy():
    costs, problems = np.arange(100, 121), {"smd1": 0.9, "smd2": 0.55, "smd6": 0.6, "smd12": 0.5}
    runs = pd.concat(
        runs_of(evals, variant=variant, problem=problem, acc_at_finish=reached, model_accuracy=accuracy)
        for problem, accuracy in problems.items()
        for variant, evals, reached in [
            ("cr", costs, 1.0),
            ("base", costs, 0.5 if problem == "smd6" else 2.0),
            ("v2", costs + 50 * (problem == "smd1"), np.nan),
        ]
    ).assign(solver="tlea_cmaes", suite="smd")
    counted = [(each.claimed, each.ours.value) for each in claims.counting_claims(runs)]
    assert counted == [(100, 75), (75, 25), (100, 50)]


def test_figure_3_ends_with_the_median_run_of_the_faster_variant():
    history = [np.array([[50, 4.0], [100, 0.25], [150, 0.0]])] * 3
    runs = pd.concat([runs_of([200] * 3), runs_of([60, 100, 300], variant="cr")], ignore_index=True)
    runs = runs.assign(history=history * 2, optimum=0.0)
    assert set(paper.accuracy_at_finish(runs)) == {0.25}


def test_the_runs_that_the_ranker_loses_are_shown():
    runs = pd.concat(
        runs_of([9] * 10, solver=solver, variant=variant, problem="smd9", solved=np.arange(10) >= lost)
        for solver, losses in zip(published.SOLVERS, [4, 3, 0, 2, 1], strict=True)
        for variant, lost in [("base", 0), ("cr", losses)]
    )
    assert audit.losses_table(runs).rows == [["SMD9", "50/50", "40/50 (-)", "-4", "-3", "+0", "-2", "-1"]]


def test_table_8_has_both_readings_of_the_stall_rule_with_their_accuracy():
    readings = {"base": (100, [-1000] * 3), "cr": (300, [-1000] * 3), "window": (40, [-1000, -999.5, -998])}
    runs = pd.concat(
        runs_of([evals] * 3, solver="tlea_cmaes", variant=variant, problem="gold_mining", F=F)
        for variant, (evals, F) in readings.items()
    )
    table = tables.applications_table(runs.assign(suite="applications").reset_index(drop=True))
    assert table.columns[-2:] == ["Close", "Saving"]
    assert [(row[0], *row[-2:]) for row in table.rows] == [
        ("gold_mining", "3/3", "-200.0%"),
        ("gold_mining*", "2/3", "60.0%"),
    ]


def test_evaluations_to_success_charge_the_failed_runs():
    assert audit.evals_to_success(runs_of([10, 20, 90], solved=[1, 1, 0])) == 60
    assert np.isnan(audit.evals_to_success(runs_of([10], solved=0)))
