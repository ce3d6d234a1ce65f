"""The study's tables and verdicts, from made-up runs and from the paper's own figures."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, mannwhitneyu
from test_report import runs_of

from crblea.report.layout import Best
from scripts.study import audit, claims, comparison, published, tables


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
    assert lost(dear, cheap) == ["median evaluations"]
    assert lost(dear, cheap.assign(solved=0)) == []
    assert lost(cheap.assign(solved=[0, 1, 1, 1, 1]), dear) == ["runs solved"]
    assert lost(cheap.assign(solved=np.nan, F=1), dear.assign(solved=np.nan)) == ["median F"]


def test_smd12_at_the_larger_sizes_is_judged_by_F_and_not_by_its_listed_optimum():
    runs = [runs_of([9] * 5, label=label, F=F, solved=0) for label, F in (("frugal", 1.5), ("BL-CMA-ES", 2))]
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
    ("claimed", "inside", "verdict"),
    [
        (10, False, "consistent"),
        (25, True, "consistent"),
        (26, True, "too noisy to tell"),
        (35, False, "too noisy to tell"),
        (36, False, "inconsistent"),
    ],
)
def test_a_verdict_follows_the_rule(claimed, inside, verdict):
    ours = claims.Estimate([25, *[20] * 50, *[30] * 50])
    assert (ours.holds(claimed), ours.verdict(claimed)) == (inside, verdict)


def test_the_share_of_pairs_won_is_the_rank_sum_statistic():
    ours, theirs = np.random.default_rng(0).integers(9, size=(2, 21))
    assert claims.wins(ours, theirs)[0] == pytest.approx(100 * mannwhitneyu(theirs, ours).statistic / 21**2)
    evens = np.arange(21) * 2.0
    shifted = [evens - shift for shift in np.arange(1, 20, 2)]
    significant = [claims.wins(each, evens)[0] for each in shifted if mannwhitneyu(each, evens).pvalue < 0.05]
    assert claims.SIGNIFICANT <= min(significant) < claims.SIGNIFICANT + 4


def test_runs_that_equal_the_papers_medians_are_consistent_with_its_savings():
    medians = published.medians().drop_duplicates(["solver", "variant", "problem"])
    runs = pd.concat(
        runs_of([row.total_evals] * 3, solver=row.solver, variant=row.variant, problem=row.problem)
        for row in medians.itertuples()
    )
    tested = {each.subject: each for each in claims.saving_claims(runs)}
    assert len(tested) == 12
    assert tested["CR-BL-CMA-ES on SMD"].claimed == pytest.approx(34.0, abs=0.05)
    assert {each.ours.verdict(each.claimed) for each in tested.values()} == {"consistent"}


def test_evaluations_to_success_charge_the_failed_runs():
    assert audit.evals_to_success(runs_of([10, 20, 90], solved=[1, 1, 0])) == 60
    assert np.isnan(audit.evals_to_success(runs_of([10], solved=0)))
