"""The leader's moves over a user's `respond`, each on the kind of reply that it is for."""

import numpy as np
import pytest
from posed import generator
from scipy.optimize import LinearConstraint, linprog
from scipy.optimize import minimize as scipy_minimize

from crblea import Level, Problem, minimize
from crblea.evaluation.units import Box
from crblea.numerics.belief import Belief
from crblea.numerics.interpolation import LocalModel
from crblea.search.region import Region
from crblea.solvers import Frugal

LOCAL = Frugal(patience=0)


def coupled(size):
    """A quadratic follower that couples all variables, and the leader's optimum from the normal equations."""
    rng = np.random.default_rng(1)
    mixing, wanted = rng.normal(size=(size, size)) / size**0.5, rng.uniform(-0.5, 0.5, size)
    leader = Level(lambda xu, xl: (xl - wanted) @ (xl - wanted) + xu @ xu, [(-1, 1)] * size)
    follower = Level(
        lambda xu, xl: xl @ xl / 2 - xl @ mixing @ xu, [(-9, 9)] * size, respond=lambda xu: mixing @ xu
    )
    return leader, follower, np.linalg.solve(mixing.T @ mixing + np.eye(size), mixing.T @ wanted)


def test_a_linear_reply_costs_little_more_than_one_solve_a_variable():
    leader, follower, best = coupled(20)
    # With `max_solves=30` it would plan for that, and measure only some slopes before its first step.
    tried = minimize(Problem(leader, follower.respond), solver=LOCAL).tried
    assert min(abs(each.xu - best).max() for each in tried[:30]) < 1e-3


def test_the_followers_functions_stand_in_for_those_solves():
    leader, follower, best = coupled(20)
    result = minimize(Problem(leader, follower), solver=LOCAL, max_solves=10)
    assert result.xu == pytest.approx(best, abs=1e-3)


def test_a_run_with_one_optimum_stops_by_itself_and_confirms_it():
    leader, follower, best = coupled(2)
    result = minimize(Problem(leader, follower.respond))
    assert (result.stop_reason, result.confirmed, result.follower_kind) == ("converged", True, "given")
    assert result.xu == pytest.approx(best, abs=1e-4)


def test_first_steps_from_x0_are_small():
    leader, follower, _ = coupled(3)
    asked = []
    minimize(Problem(leader, lambda xu: asked.append(xu) or follower.respond(xu)), x0=[0.9] * 3, max_solves=5)
    assert abs(np.array(asked) - 0.9).max() < 0.1


def test_a_constraint_function_of_xu_alone_is_met_before_the_follower_is_asked():
    leader, follower, _ = coupled(4)
    leader = Level(leader.objective, leader.bounds, equalities=lambda xu, xl: xu.sum() - 1)
    asked = []
    minimize(Problem(leader, lambda xu: asked.append(xu) or follower.respond(xu)), max_solves=40)
    assert np.sum(asked[1:], axis=1) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("knows_f", [False, True])
def test_prices_rise_to_where_each_buyer_would_leave(knows_f):
    rivals = np.array([3.1, 7.7, 5.2, 6.4, 2.9, 8.3])  # each buyer's price elsewhere, unknown to the leader

    def respond(prices):
        return (prices <= rivals).astype(float)

    follower = Level(lambda prices, buys: (prices - rivals) @ buys, [(0, 1)] * 6, respond=respond)
    leader = Level(lambda prices, buys: prices @ buys, [(0, 10)] * 6, maximize=True)
    result = minimize(Problem(leader, follower if knows_f else respond), x0=[1] * 6, solver=LOCAL)
    assert result.xu == pytest.approx(rivals, abs=1e-3)


def test_a_security_game_whose_attacker_weighs_the_targets_differently():
    loss, gain = np.array([8.0, 5, 3, 6]), np.array([4.0, 7, 6, 5])
    leader = Level(
        lambda cover, attack: attack @ (loss * (1 - cover)),
        [(0, 1)] * 4,
        constraints=LinearConstraint(np.ones(4), ub=1.5),
    )
    result = minimize(Problem(leader, lambda cover: np.eye(4)[np.argmax(gain * (1 - cover))]), max_solves=150)

    def least_loss(target):  # one LP a target (Conitzer and Sandholm, 2006)
        rows = np.vstack([gain[target] * np.eye(4)[target] - np.diag(gain), np.ones(4)])
        found = linprog(-np.eye(4)[target], rows, np.r_[gain[target] - gain, 1.5], bounds=(0, 1))
        return loss[target] * (1 + found.fun) if found.success else np.inf

    assert pytest.approx(min(map(least_loss, range(4))), rel=1e-3) == result.F


def test_a_ridge_of_several_kinks_is_followed_to_its_end():
    rng = np.random.default_rng(2)
    rows, best = rng.normal(size=(6, 6)), rng.uniform(-0.5, 0.5, 6)
    leader = Level(lambda xu, xl: xl @ [30, 10, 10, 3, 1, 1], [(-1, 1)] * 6)
    result = minimize(Problem(leader, lambda xu: abs(rows @ (xu - best))), solver=LOCAL, max_solves=400)
    assert result.xu == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("beyond", [None, [50.0]])
def test_the_optimum_on_a_cliff_is_found(beyond):
    leader = Level(lambda xu, xl: xu @ xu + xl[0], [(0, 2)] * 2)
    problem = Problem(leader, lambda xu: [0.0] if xu @ [1, 2] >= 1 else beyond)
    found = [minimize(problem, solver=LOCAL, seed=seed).F for seed in range(5)]
    assert np.median(found) == pytest.approx(0.2, rel=2e-3)  # not on every seed: see docs/leaders.md


def test_restarts_leave_a_plateau_and_a_local_optimum():
    def respond(xu):
        return np.minimum(1, np.minimum(30 * (xu - 0.4) ** 2 + 0.3, 60 * (xu - 0.9) ** 2))

    assert minimize(Problem(Level(lambda xu, xl: xl.sum(), [(0, 1)] * 2), respond)).F < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_belief_has_the_moments_that_rejection_sampling_gives(seed):
    rng = np.random.default_rng(seed)
    rows, limits, deviations = rng.normal(size=(5, 3)), rng.uniform(0, 1, 5), np.array([1, 2, 0.5])
    belief = Belief(3, 1e-7)
    for count in (5, 0, 0):
        belief.observe(rows[:count], limits[:count], deviations)
    samples = deviations * rng.normal(size=(100_000, 3))
    samples = samples[(samples @ rows.T <= limits).all(axis=1)]
    assert belief.mean == pytest.approx(samples.mean(axis=0), abs=0.05)
    assert np.linalg.norm(belief.root, axis=1) == pytest.approx(samples.std(axis=0), rel=0.15)


@pytest.mark.parametrize(("overlap", "contradicted"), [(1e-5, False), (1, True)])
def test_a_belief_forgives_only_a_small_contradiction(overlap, contradicted):
    belief = Belief(1, 1e-7)
    belief.observe(np.array([[1.0], [-1.0]]), np.array([0.5, -0.5 - overlap]), np.ones(1))
    assert belief.contradicted == contradicted


def test_a_local_model_recovers_a_quadratic_and_knows_what_it_has_not_seen():
    rng = generator(0)
    offsets, tests = 0.1 * rng.normal(size=(2, 15, 3)) * [1, 1, 0]

    def function(s):
        return np.column_stack([s @ [1, 2, 3] + s[:, 0] * s[:, 1], s[:, 1] ** 2 - s[:, 0]])

    model = LocalModel(offsets, function(offsets), 0.1)
    directions, deviations = model.uncertainty(np.eye(3))
    assert model(tests) == pytest.approx(function(tests), abs=1e-4)
    assert (abs(directions[0, 2]), *deviations) == pytest.approx((1, 1, 0, 0), abs=1e-2)


@pytest.mark.parametrize("seed", range(3))
def test_a_projection_on_the_region_is_the_nearest_point(seed):
    rng = np.random.default_rng(seed)
    rows, target = rng.normal(size=(3, 4)), rng.uniform(-1, 2, 4)
    limits, leader = rows @ np.full(4, 0.5) + 0.1, coupled(4)[0]
    region = Region(Box(Problem(leader, abs).upper, own_units=False), rows, limits)
    options = {"bounds": [(0, 1)] * 4, "constraints": LinearConstraint(rows, ub=limits), "tol": 1e-12}
    nearest = scipy_minimize(lambda x: (x - target) @ (x - target), np.full(4, 0.5), **options).x
    assert region.project(target) == pytest.approx(nearest, abs=1e-5)
