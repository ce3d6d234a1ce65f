"""Followers that have no reply to most of the leader's choices."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize as scipy_minimize
from scipy.special import log_expit

from crblea import Level, Problem, minimize
from crblea.numerics.logistic import Logistic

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
    assert any(
        minimize(problem, seed=seed, max_solves=200).xu.tolist() == [0, 0, 0, 4, 0, 1] for seed in range(3)
    )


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
    assert Logistic(points, good).log_chance(points) == approx(log_expit(design @ best.x), abs=1e-3)
