"""Each part of `frugal` on a problem that needs it. Optima are published or follow from the formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from crblea import Level, Optimum, Problem, benchmark, minimize
from crblea.benchmarks.scoring import score
from crblea.followers.position import Position
from crblea.numerics.landscape import Point
from crblea.numerics.sqp import Minimum
from crblea.search.archive import Archive
from crblea.solvers import Frugal

pytestmark = pytest.mark.filterwarnings("error")

SEEDS = range(100, 104)
BOX = [(-3, 4)] * 2
TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])


def leader(x, y):
    """Least, if y = x, at x = (0.5, 0.25) with 0.625."""
    return ((x - [1, 0.5]) ** 2).sum() + y @ y


@pytest.mark.parametrize(
    "name",
    [
        "ClarkWesterberg1988",  # a vertex at the edge of where the follower is feasible
        "Bard1988Ex1",  # two local optima of the leader
        "Bard1991Ex1",  # the follower is indifferent only at the optimum
        "MitsosBarton2006Ex314",  # the follower jumps between minima at the optimum
        "smd4_rotated",  # the leader gains from the follower's local minima
        "smd6_rotated",  # a whole line of best answers
        "smd10",  # separate feasible regions at both levels
    ],
)
def test_it_solves_blind_and_stops_by_itself(name):
    problem = benchmark(name)
    result = minimize(problem.blind(), solver="frugal", seed=100)
    assert score(problem, result, blind=True).solved
    assert result.stop_reason == "converged"


def test_the_optimum_steers_nothing():
    problem = benchmark("smd2")
    misled = replace(problem, optimum=Optimum(-50.0, 7.0, np.ones(2), np.ones(3)), name="other")
    assert minimize(misled, solver="frugal").history == minimize(problem.blind(), solver="frugal").history


def test_of_two_best_answers_it_takes_the_leaders():
    follower = Level(lambda x, y: (y[0] ** 2 - 1) ** 2, [(-2, 2)])
    for sign in (1, -1):
        upper = Level(lambda x, y, sign=sign: x[0] ** 2 - sign * y[0], [(-1, 2)])
        assert minimize(Problem(upper, follower), solver="frugal").xl == pytest.approx([sign], abs=1e-5)


@pytest.mark.parametrize(
    ("f", "F"),
    [
        (lambda x, y: abs(TURN @ (y - x)) @ [1, 5], 0.625),
        (lambda x, y: ((y - x) ** 2).sum() / 2 + 0.6 * abs(y).sum(), 0.08),  # y shrinks x toward 0 by 0.6
    ],
    ids=["turned kink", "lasso"],
)
def test_it_falls_back_where_the_followers_derivatives_mislead(f, F):
    result = minimize(Problem(Level(leader, BOX), Level(f, BOX)), solver=Frugal(patience=0))
    assert pytest.approx(F, abs=1e-3) == result.F


@pytest.mark.parametrize("seed", SEEDS)
def test_a_very_flat_minimum_is_not_taken_for_indifference(seed):
    follower = Level(lambda x, y: ((y - x) ** 4).sum(), BOX)
    result = minimize(Problem(Level(leader, BOX), follower), solver="frugal", seed=seed)
    assert_allclose(result.xl, result.xu, atol=1e-3)
    assert pytest.approx(0.625, abs=1e-3) == result.F


def test_it_finds_a_kink_of_the_leader():
    upper = Level(lambda x, y: abs(TURN @ (x - [1, 0.5])).sum() + 0.3 * y @ y, BOX)
    result = minimize(Problem(upper, Level(lambda x, y: ((y - x) ** 2).sum(), BOX)), solver="frugal")
    assert_allclose(result.xu, [1, 0.5], atol=1e-5)


def test_audits_keep_it_from_exploiting_a_local_minimum():
    problem = benchmark("MitsosBarton2006Ex314")
    trusting = (
        minimize(problem.blind(), solver=Frugal(audits=False), seed=seed, verify=False) for seed in SEEDS
    )
    assert any(each.F < problem.optimum.F - 0.1 for each in trusting)


def test_restarts_find_what_one_descent_misses():
    problem = benchmark("Bard1988Ex1").blind()
    assert pytest.approx(25) in [minimize(problem, solver=Frugal(patience=0), seed=seed).F for seed in SEEDS]
    assert pytest.approx([17] * 4) == [minimize(problem, solver=Frugal(), seed=seed).F for seed in SEEDS]


def test_without_descents_it_still_solves_but_spends_more():
    full, ablated = (
        minimize(benchmark("smd1"), solver=Frugal(descent=flag), seed=100) for flag in (True, False)
    )
    assert full.stop_reason == ablated.stop_reason == "optimum"
    assert full.total_evals < ablated.total_evals


def test_the_archive_predicts_a_linear_response():
    archive = Archive(2)
    for xu in np.random.default_rng(0).random((20, 2)):
        answer = Point(TURN @ xu + 0.1, 0.0, 0.0, np.empty(0))
        archive.add(Position(xu, Minimum(answer, 0.0), answer._replace(x=np.r_[xu, answer.x])))
    assert_allclose(archive.predict(np.array([0.4, 0.7]))[0], TURN @ [0.4, 0.7] + 0.1, atol=1e-3)


@pytest.mark.parametrize("settings", [{"patience": -1}, {"patience": 1.5}, {"audits": "no"}])
def test_senseless_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Frugal(**settings)


@pytest.mark.parametrize("seed", SEEDS)
def test_it_stops_a_toll_exactly_where_a_linear_follower_would_switch(seed):
    revenue = Level(lambda x, y: x[0] * y[0], [(0, 10)], maximize=True)
    cost = Level(lambda x, y: (1 + x[0]) * y[0] + 5 * y[1], [(0, 1)] * 2, equalities=lambda x, y: y.sum() - 1)
    result = minimize(Problem(revenue, cost), solver=Frugal(patience=1), seed=seed)
    assert_allclose([result.F, *result.xu, *result.xl], [4, 4, 1, 0], atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_it_moves_to_where_an_integer_follower_gives_the_answer_it_wants(seed):
    upper = Level(lambda x, y: (x[0] - 2.2) ** 2 + (y[0] - 1) ** 2, [(-30, 40)])
    rounding = Level(lambda x, y: (y[0] - x[0]) ** 2, [(-30, 40)], integers=[0])
    result = minimize(Problem(upper, rounding), solver="frugal", seed=seed)
    assert_allclose([*result.xu, *result.xl], [1.5, 1], atol=1e-4)


def test_a_descent_follows_constraints_that_leave_only_one_of_the_followers_ties():
    """SMD11. The follower is indifferent on a circle, which touches the leader's constraints in a point.

    Four descents in five get there. One in three does if its steps get no room.
    """
    problem, solver = benchmark("smd11", m=5, n=5), Frugal(patience=0)
    ends = [minimize(problem, solver=solver, seed=seed, max_evals=4000) for seed in range(100, 116)]
    assert sum(abs(end.F - problem.optimum.F) < 1e-6 and end.feasible for end in ends) >= 9


@pytest.mark.parametrize("seed", SEEDS)
def test_the_answer_is_feasible_under_the_followers_true_reply(seed):
    """The lightest chain of three springs that stretches by at most 1. The follower's bounds are generous."""
    loads, stretches = np.array([1, 2, 3]), np.eye(3) - np.eye(3, k=-1)
    upper = Level(lambda x, y: x.sum(), [(1, 50)] * 3, constraints=lambda x, y: y[2] - 1)
    lower = Level(lambda x, y: x @ (stretches @ y) ** 2 / 2 - loads @ y, [(-100, 100)] * 3)
    result = minimize(Problem(upper, lower), seed=seed, solver=Frugal(patience=1))
    forces = np.array([6, 5, 3])
    assert (forces / result.xu).sum() < 1 + 1e-8
    assert_allclose(result.xl, (forces / result.xu).cumsum(), atol=2e-5)
    assert pytest.approx(np.sqrt(forces).sum() ** 2, rel=1e-4) == result.F


def test_a_huge_penalty_overflows_nothing():
    upper = Level(lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2, [(-2, 2)])
    lower = Level(lambda x, y: 1e300 if y[0] < 0.2 else (y[0] - x[0]) ** 2, [(-2, 2)])
    assert pytest.approx(0.5, abs=1e-6) == minimize(Problem(upper, lower), solver="frugal", seed=100).F


@pytest.mark.parametrize("x0", [(7.5, 2), (4, 6)], ids=["infeasible", "feasible"])
def test_a_descent_does_not_leap_to_a_piece_that_only_its_model_has(x0):
    """A flexibility index from BASBLib. The follower's value is 0 only where x[0] is 0 or 4."""
    upper = Level(
        lambda x, y: x[1],
        [(-22.5, 27.5), (0, 10)],
        constraints=lambda x, y: [y[1], -y[1], 2.5 - 2.5 * x[1] - x[0], x[0] - 2.5 - 2.5 * x[1]],
    )
    lower = Level(
        lambda x, y: y[1],
        [(0, 4), (-5, 5)],
        constraints=lambda x, y: [y[0] ** 2 - 4 * y[0] + x[0] - y[1], y[0] - x[0] - y[1]],
    )
    result = minimize(Problem(upper, lower), x0=x0, solver=Frugal(patience=0))
    assert result.xu == pytest.approx([4, 0.6], abs=1e-4)


def test_a_descent_still_closes_in_on_a_switch_that_alone_is_feasible():
    """After Mitsos and Barton. The follower is indifferent only where x = -exp(x)."""
    upper = Level(lambda x, y: y[0] ** 2, [(-1, 1)], constraints=lambda x, y: [y[0] - 0.1, -y[0] - 0.1])
    problem = Problem(upper, Level(lambda x, y: (x[0] + np.exp(x[0])) * y[0], [(-1, 1)]))
    for seed in SEEDS:
        result = minimize(problem, seed=seed)
        assert result.feasible and result.xu == pytest.approx([-0.5671433], abs=1e-6)
