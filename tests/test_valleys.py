"""Followers whose minimum lies in a valley too narrow for differences along the variables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posed import generator
from scipy.optimize import LinearConstraint, lsq_linear, minimize_scalar

from crblea import Level, Problem, check_follower, minimize
from crblea.solvers import Frugal

pytestmark = pytest.mark.filterwarnings("error")

LOCAL = Frugal(patience=0)
TIMES = np.linspace(0, 1, 15)


def powers(x):
    """A basis that depends on xu, so that no fixed quadratic fits. Its Hessian spans ten decades."""
    return np.vander(TIMES + x[0], 6)


def misfit(x, y):
    return ((powers(x) @ y - np.sin(3 * TIMES)) ** 2).sum()


def fitted(x, most=100):
    return lsq_linear(powers(x), np.sin(3 * TIMES), (-most, most), "bvls", tol=1e-15).x


def denoised(signal, strength):
    """Total variation, by its dual."""
    jumps = np.diff(np.eye(len(signal)), axis=0)
    return signal - lsq_linear(jumps.T, signal, (-strength, strength), "bvls", tol=1e-14).x @ jumps


def best_reply(follower, xu, start):
    return check_follower(Problem(Level(lambda x, y: 0.0, [(0, 1)]), follower), xu, start).xl


@pytest.mark.parametrize("most", [100, 3], ids=["inside", "on bounds"])
def test_an_ill_conditioned_fit_is_solved_as_by_least_squares(most):
    fit = Level(lambda x, y: np.log1p(misfit(x, y)), [(-most, most)] * 6)
    assert_allclose(best_reply(fit, [0.5], np.zeros(6)), fitted([0.5], most), atol=1e-3)


@pytest.mark.parametrize("respond", [None, fitted], ids=["by its values", "with its solver"])
def test_a_leader_gains_nothing_from_the_floor_of_a_fits_valley(respond):
    def F(x, y):
        return (y[1] - 1) ** 2 + x[0]

    best = minimize_scalar(lambda x: F([x], fitted([x])), bounds=(0.3, 1))
    problem = Problem(Level(F, [(0.3, 1)]), Level(misfit, [(-100, 100)] * 6, respond=respond))
    result = minimize(problem, solver=LOCAL)
    assert result.follower_kind == ("given" if respond else "ill-conditioned")
    assert pytest.approx(best.fun, rel=1e-3) == result.F


def test_a_level_floor_is_still_the_leaders_to_choose_from():
    follower = Level(lambda x, y: np.cosh(y.sum() - x[0]), [(-2, 2)] * 3)
    result = minimize(Problem(Level(lambda x, y: ((y - [1, 0, -0.5]) ** 2).sum(), [(0, 1)]), follower))
    assert result.follower_kind == "smooth" and result.F < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_total_variation_is_solved_as_by_its_dual(seed):
    signal = np.repeat([1.0, 3, 2], 4) + generator(seed).normal(0, 0.3, 12)
    follower = Level(
        lambda x, y: ((y - signal) ** 2).sum() / 2 + x[0] * abs(np.diff(y)).sum(), [(-2, 6)] * 12
    )
    assert_allclose(best_reply(follower, [0.5], signal), denoised(signal, 0.5), atol=1e-3)


def test_an_oblique_kink_is_followed_along_a_constraint():
    """The minimum has y0 = y1 and their sum with y2 at its limit, which leaves one variable to solve for."""
    follower = Level(
        lambda x, y: ((y - [1, 1.2, 2]) ** 2).sum() + abs(y[0] - y[1]),
        [(-2, 3)] * 3,
        constraints=LinearConstraint(np.ones(3), ub=3),
    )
    assert_allclose(best_reply(follower, [0.5], np.zeros(3)), [0.7, 0.7, 1.6], atol=1e-3)


def test_a_total_variation_filter_is_tuned_from_its_values_alone():
    truth = np.repeat([1.0, 3], 5)
    signal = truth + np.random.default_rng(0).normal(0, 0.5, 10)
    best = minimize_scalar(lambda x: ((denoised(signal, x) - truth) ** 2).sum(), bounds=(0.01, 3))
    follower = Level(
        lambda x, y: ((y - signal) ** 2).sum() / 2 + x[0] * abs(np.diff(y)).sum(), [(-2, 6)] * 10
    )
    result = minimize(
        Problem(Level(lambda x, y: ((y - truth) ** 2).sum(), [(0.01, 3)]), follower), solver=LOCAL
    )
    assert result.follower_kind == "kinked" and result.total_evals < 60_000
    assert pytest.approx(best.fun, rel=1e-3) == result.F
