"""Noise in F, in f or in `respond`. Each problem is a bowl whose true values are known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posed import generator
from scipy.optimize import LinearConstraint

from crblea import Level, Problem, minimize
from crblea.numerics.polynomial import Polynomial
from crblea.solvers import Frugal

BOX = [(-2, 2)] * 2
LOCAL = Frugal(patience=0)


def true_F(xu):
    """The follower copies the leader, so this is least at 0.5 in each variable, where it is 2."""
    return 1 + ((xu - 1) ** 2).sum() + xu @ xu


def leader(deviation, seed=0, **options):
    rng = generator(seed)
    return Level(lambda x, y: 1 + ((x - 1) ** 2).sum() + y @ y + rng.normal(0, deviation), BOX, **options)


def follower(deviation=0.0, **options):
    rng = generator(1)
    return Level(lambda x, y: ((y - x) ** 2).sum() + rng.normal(0, deviation), BOX, **options)


def recorded(respond):
    asked = []

    def wrapper(xu):
        asked.append(tuple(xu))
        return respond(xu)

    return wrapper, asked


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_leader_is_solved_and_its_value_is_no_lucky_draw(seed):
    respond, asked = recorded(np.copy)
    result = minimize(Problem(leader(0.2, seed), respond), seed=seed)
    assert true_F(result.xu) < 2.01
    assert abs(result.F - true_F(result.xu)) < 4 * result.F_error < 0.05
    assert result.stop_reason == "converged" and result.confirmed
    assert len(set(asked)) == len(asked)


def test_a_noisy_follower_is_named_and_answered():
    result = minimize(Problem(leader(0), follower(0.05)), solver=LOCAL)
    assert (result.follower_kind, result.stop_reason, result.lower_gap) == ("noisy", "converged", 0)
    assert true_F(result.xu) < 2.01
    assert_allclose(result.xl, result.xu, atol=0.01)
    assert pytest.approx(1 + ((result.xu - 1) ** 2).sum() + result.xl @ result.xl) == result.F


def test_a_noisy_followers_exact_constraint_holds_exactly():
    disc = follower(0.02, constraints=lambda x, y: y @ y - 0.125)
    result = minimize(Problem(leader(0), disc), solver=LOCAL, max_evals=6000)
    assert result.feasible and result.xl @ result.xl <= 0.125 + 1e-9
    assert_allclose(result.xl, 0.25, atol=0.02)


@pytest.mark.parametrize("deviation", [0, 0.05])
def test_a_noisy_respond_is_averaged_and_a_constraint_on_it_holds_on_average(deviation):
    rng = generator(0)
    respond, asked = recorded(lambda xu: xu + rng.normal(0, 0.03, 2))
    upper = leader(deviation, constraints=lambda x, y: y.sum() - 0.5)
    result = minimize(Problem(upper, respond), solver=LOCAL)
    assert result.xu.sum() <= 0.5 and true_F(result.xu) < 1.02 * true_F(np.full(2, 0.25))
    assert result.F_error > 0 and len(set(asked)) == len(asked)


def test_noise_that_a_simulator_seeds_from_its_input_is_noise_too():
    def F(xu, xl):
        return true_F(xu) + np.random.default_rng(xu.view(np.uint64)).normal(0, 0.1)

    result = minimize(Problem(Level(F, BOX), np.copy), solver=LOCAL)
    assert true_F(result.xu) < 2.01 and abs(result.F - 2) < 0.03


def test_integers_and_a_linear_equality_are_kept_under_noise():
    whole = minimize(Problem(leader(0.05, integers=[0], constraints=lambda x, y: 0.5 - x[0]), np.copy))
    assert_allclose(whole.xu, [1, 0.5], atol=0.05)
    level = leader(0.05, constraints=LinearConstraint([[1, -1]], 1, 1))
    assert_allclose(minimize(Problem(level, np.copy), solver=LOCAL).xu, [1, 0], atol=0.05)


@pytest.mark.parametrize("solver", ["frugal", "bl_cmaes"])
def test_a_run_that_a_limit_ends_still_reports_a_fresh_mean(solver):
    result = minimize(Problem(leader(0.2), follower()), solver=solver, ranker=None, max_evals=3000)
    assert abs(result.F - true_F(result.xu)) < 4 * result.F_error < 0.15


def test_a_jump_is_not_taken_for_noise():
    def respond(xu):  # indifferent between two replies, and the last digits of xu decide
        return xu + 0.01 * (int(xu[0] * 1e12) % 2)

    assert minimize(Problem(leader(0), respond), solver=LOCAL, max_solves=80).F_error is None
    stairs = Level(lambda x, y: np.floor(4 * true_F(y)), BOX)
    assert minimize(Problem(stairs, np.copy), solver=LOCAL, x0=[0, 0], max_solves=40).F_error is None


@pytest.mark.parametrize(("power", "misfit"), [(3, False), (4, True)])
def test_the_polynomial_measures_noise_and_knows_what_it_cannot_fit(power, misfit):
    rng = generator(0)
    x = rng.uniform(-1, 1, (400, 2))
    model = Polynomial(
        x, (x[:, 0] ** power + x.prod(axis=1))[:, None, None] + rng.normal(0, 0.05, (400, 2, 1))
    )
    assert model.noise == pytest.approx(0.05, rel=0.1)
    assert model.misfit[0] == misfit and list(model.bends > 8) == [misfit, False]
