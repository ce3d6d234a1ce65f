"""Followers that have no reply to most of the leader's choices."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import milp
from scipy.optimize import minimize as scipy_minimize
from scipy.special import log_expit

from crblea import Level, Problem, minimize
from crblea.numerics.logistic import Logistic
from crblea.solvers import Frugal

LOADS = np.array([3, 5, 4, 7, 6, 2.0])


@pytest.mark.parametrize(
    ("bounds", "centre"), [((0, 900), 0), ((-900, 900), 0), ((5, 900), 5), ((0, 900), 900)]
)
def test_doing_nothing_and_the_corners_are_tried_early(bounds, centre):
    def respond(xu):
        return [0] if abs(xu - centre).sum() < 1 else None

    assert minimize(Problem(Level(lambda xu, xl: xu[0], [bounds] * 6), respond), max_solves=6).feasible


def test_the_followers_constraints_lead_to_the_first_reply():
    def room(xu, xl):
        return abs(xu - 10 * LOADS) - xl[0]

    follower = Level(
        lambda xu, xl: xl[0],
        [(0, 1)],
        constraints=room,
        respond=lambda xu: [y] if (y := room(xu, [0]).max()) <= 1 + 1e-6 else None,
    )
    assert minimize(Problem(Level(lambda xu, xl: xl[0], [(0, 100)] * 6), follower), max_solves=4).feasible


def test_whole_values_are_searched_where_there_are_replies():
    """Of 900⁶ choices, some thousand fit. The best takes four of the fourth item and one of the last."""
    worth = np.array([3, 5, 4, 9, 6, 2.2])
    leader = Level(lambda xu, xl: worth @ xu, [(0, 900)] * 6, integers=range(6), maximize=True)
    problem = Problem(leader, lambda xu: [0] if LOADS @ xu <= 30 else None)
    ends = [minimize(problem, seed=seed, max_solves=200).F for seed in range(3)]
    assert np.median(ends) == approx(38.2)


def test_the_best_few_of_many_items_are_found_where_hardly_any_three_fit():
    rng = np.random.default_rng(0)
    loads, worth = rng.integers(11, size=(4, 60)), rng.integers(-50, 51, size=60)
    leader = Level(lambda xu, xl: worth @ xu, [(0, 10)] * 60, integers=range(60), maximize=True)
    problem = Problem(leader, lambda xu: [0] if (loads @ xu <= 13).all() else None)
    best = -milp(-worth, constraints=(loads, 0, 13), integrality=1, bounds=(0, 10)).fun
    assert np.median([minimize(problem, seed=seed, max_solves=300).F for seed in range(3)]) == approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_follows_the_edge_at_which_an_amount_of_the_reply_runs_out(seed):
    def left_over(xu):
        return None if (rest := 30 - LOADS[:3] @ xu) < 0 else [rest]

    leader = Level(lambda xu, xl: ((xu - 5) ** 2).sum(), [(0, 10)] * 3)
    result = minimize(Problem(leader, left_over), x0=[3, 1, 1], solver=Frugal(0), max_solves=25, seed=seed)
    assert result.xu == approx(5 - 0.6 * LOADS[:3], abs=0.01)


def test_whole_values_are_not_blamed_for_continuous_ones_that_leave_no_room():
    """Each further whole unit is worth a little more than the continuous amount that it displaces."""
    leader = Level(lambda xu, xl: xu @ [7, 8.4], [(0, 100)] * 2, integers=[1], maximize=True)
    problem = Problem(leader, lambda xu: None if (rest := 52 - xu @ [7, 8]) < 0 else [rest])
    ends = [minimize(problem, seed=seed, max_solves=250).xu for seed in range(3)]
    assert np.median(ends, axis=0) == approx([4 / 7, 6], abs=0.02)


def in_window(width):
    return Problem(
        Level(lambda xu, xl: xl[0], [(0, 1)]), lambda xu: xu if 0 <= xu[0] - 0.7 <= width else None
    )


@pytest.mark.parametrize("seed", range(5))
def test_replies_in_a_hundredth_of_the_range_are_found(seed):
    assert minimize(in_window(0.01), seed=seed, max_solves=280).feasible


def test_a_start_whose_neighbours_have_no_reply_is_improved():
    assert minimize(in_window(1e-3), x0=[0.7005], max_solves=40).xu == approx([0.7], abs=2e-4)


def test_a_start_without_a_reply_steps_back_to_one():
    """Replies end at 0.05. The better of two basins is too narrow for the few starts that land there."""

    def F(xu, xl):
        return np.interp(xu[0], [0, 0.02, 0.03, 0.05], [0, 1, 1, -1])

    problem = Problem(Level(F, [(0, 1)]), lambda xu: [0] if xu[0] <= 0.05 else None)
    assert minimize(problem, x0=[0]).xu == approx([0.05], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_logistic_regression_is_the_likeliest_plane(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(40, 3))
    good, design = points @ [1, -2, 0] + rng.normal(size=40) > 0, np.c_[np.ones(40), points]
    best = scipy_minimize(
        lambda w: 0.005 * w @ w - log_expit((2 * good - 1) * (design @ w)).sum(), np.zeros(4)
    )
    fitted = Logistic(design, good, np.full(4, 0.01))
    assert fitted.log_chance(design) == approx(log_expit(design @ best.x), abs=1e-3)
