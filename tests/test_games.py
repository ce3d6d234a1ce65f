"""Several followers, whose answer is a Nash equilibrium."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posed import generator
from pytest import approx

from crblea import Level, Problem, check_follower, minimize
from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.probes import find_units
from crblea.followers.follower import Follower
from crblea.followers.method import FINE
from crblea.followers.nash import Nash
from crblea.solvers import Frugal

LOCAL = Frugal(patience=0)


def equilibrium(followers, F=lambda x, y: 0.0, audited=False):
    """The answer to xu = 1, from the middle of the box, and the followers' evaluations that it took."""
    evaluator, rng = Evaluator(Problem(Level(F, [(0, 2)]), followers)), generator(0)
    find_units(evaluator, rng)
    follower, xu = Follower(evaluator.lower_box, rng, Nash(evaluator, rng)), np.array([0.5])
    start = np.full(follower.box.size, 0.5)
    answer = evaluator.drive(follower.audited(xu, start) if audited else follower.descend(xu, start, FINE))
    assert not answer.point.violation
    return evaluator.lower_box.to_user(answer.x), evaluator.counts["lower"]


def players(f, count, bounds, **options):
    return [Level(partial(f, index), bounds, **options) for index in range(count)]


def stackelberg(firms=3):
    """The price is 12 less all output, and nothing costs anything."""
    leader = Level(lambda x, y: x[0] * (12 - x[0] - y.sum()), [(0, 12)], maximize=True)
    return Problem(
        leader, players(lambda i, x, y: y[i] * (12 - x[0] - y.sum()), firms, [(0, 12)], maximize=True)
    )


def test_a_leader_over_cournot_firms_makes_what_a_monopolist_would():
    result = minimize(stackelberg(), solver=LOCAL)
    assert (result.follower_kind, result.equilibrium, result.feasible) == ("several", True, True)
    assert_allclose([*result.xu, *result.xl, result.F, *result.f], [6, *[1.5] * 3, 9, *[2.25] * 3], atol=1e-3)
    assert result.lower_gap < 1e-8


def test_a_small_budget_still_returns_an_equilibrium():
    result = minimize(stackelberg(2), max_evals=300)
    assert result.feasible and result.xl == approx([(12 - result.xu[0]) / 3] * 2, abs=1e-5)


def test_the_check_gives_the_most_that_one_could_gain_alone():
    # At a price of 3, the third firm makes nothing, and would earn 1.5 * 1.5.
    assert check_follower(stackelberg(), [6], [1.5, 1.5, 0]).gap == approx(2.25)


def test_best_answers_that_spiral_outwards_have_their_equilibrium_found():
    followers = [
        Level(lambda x, y: np.cosh(y[0] - x[0] - 4 * y[1]), [(-1, 1)]),
        Level(lambda x, y: (y[1] + 4 * y[0]) ** 2, [(-1, 1)]),
    ]
    assert_allclose(equilibrium(followers)[0], [1 / 17, -4 / 17], atol=1e-6)


def test_a_matrix_game_is_played_in_mixed_strategies():
    payoff = np.array([[0, -1, 3], [1, 0, -1], [-3, 1, 0]])
    followers = [
        Level(
            lambda x, y: y[:3] @ payoff @ y[3:],
            [(0, 1)] * 3,
            equalities=lambda x, y, own=own: y[own].sum() - 1,
            maximize=wins,
        )
        for own, wins in ((slice(3), True), (slice(3, 6), False))
    ]
    assert_allclose(equilibrium(followers)[0], [0.2, 0.6, 0.2] * 2, atol=1e-6)


def test_the_leader_chooses_how_a_shared_resource_is_divided():
    followers = players(lambda i, x, y: (y[i] - 3) ** 2, 3, [(0, 5)], constraints=lambda x, y: y.sum() - 3)
    xl, _ = equilibrium(followers, F=lambda x, y: ((y - [1, 2, 0.6]) ** 2).sum())
    assert_allclose(xl, [0.8, 1.8, 0.4], atol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_leader_chooses_among_separate_equilibria(sign):
    followers = players(lambda i, x, y: (y[i] ** 2 - 1) ** 2 + 2 * (y[0] - y[1]) ** 2, 2, [(-2, 3)])
    assert_allclose(equilibrium(followers, lambda x, y: -sign * y[0], audited=True)[0], [sign] * 2, atol=1e-5)


@pytest.mark.parametrize(("favourite", "xl"), [(0, [5, 3]), (1, [3, 5])])
def test_the_leader_chooses_among_equilibria_in_whole_numbers(favourite, xl):
    followers = players(lambda i, x, y: y[i] * (12 - y.sum()), 2, [(0, 12)], integers=[0], maximize=True)
    assert list(equilibrium(followers, lambda x, y: -y[favourite])[0]) == xl


def test_a_game_without_an_equilibrium_says_so():
    def differ(x, y):
        return 3 * abs(y[0] - y[1])

    followers = [Level(differ, [(0, 1)], integers=[0], maximize=each) for each in (False, True)]
    result = minimize(Problem(Level(lambda x, y: x[0], [(0, 1)], integers=[0]), followers), solver=LOCAL)
    assert (result.equilibrium, result.feasible, result.lower_gap) == (False, False, 3)


def test_independent_followers_cost_in_proportion_to_their_number():
    def f(i, x, y):  # the others only shift it
        return np.cosh(y[3 * i : 3 * i + 3] - x[0]).sum() + np.sin(y[3 * i - 1])

    (_, few), (xl, many) = (equilibrium(players(f, count, [(-3, 3)] * 3)) for count in (2, 8))
    assert_allclose(xl, 1, atol=1e-5)
    assert many < 5 * few


def test_an_audit_finds_a_link_that_shows_only_near_the_equilibrium():
    def f(i, x, y):
        return (y[i] - 1) ** 2 + max(y.sum() - 1.9, 0) ** 2

    assert_allclose(equilibrium(players(f, 2, [(-30, 1)]), audited=True)[0], [2.9 / 3] * 2, atol=1e-5)
