"""The leader's descent and its local model. Each special case has a problem that needs it."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posed import generator
from pytest import approx
from scipy.optimize import LinearConstraint, minimize

from crblea import Level, Problem, benchmark
from crblea.evaluation.evaluator import Evaluator
from crblea.followers.follower import Follower
from crblea.followers.method import FINE
from crblea.followers.position import Leader
from crblea.numerics.disjunctive import Disjunctive
from crblea.numerics.quadratic import Quadratic
from crblea.search.moves.descent.curvature import curvature
from crblea.search.moves.descent.kkt import Conditions, Response
from crblea.search.moves.descent.trust_region import descend

pytestmark = pytest.mark.filterwarnings("error", "ignore:the .* level returned")


class Posed:
    """A problem in its own units, with a follower that is solved by differences."""

    def __init__(self, problem):
        self.evaluator, self.rng = Evaluator(problem), generator(0)
        self.drive, self.follower = self.evaluator.drive, Follower(self.evaluator.lower_box, self.rng)
        self.leader = Leader(self.evaluator.upper_box, self.follower)

    def descent(self, xu, xl=0.5):
        """The end of one descent from these shares of the boxes."""
        xu, xl = np.full(self.leader.box.size, xu, float), np.full(self.follower.box.size, xl, float)
        start = self.drive(self.leader.position(xu, self.drive(self.follower.descend(xu, xl, FINE))))
        end = self.drive(descend(self.leader, start, lambda *_: False)).position
        assert not end.violation
        return end

    def curvature(self, share, before=None, adjoint=None):
        """The follower's derivatives at a point of the joint box, and what they cost."""
        lower, n = self.leader.landscape("lower"), self.follower.box.size
        point, spent = self.drive(lower.at(np.full(len(lower.free), share))), self.evaluator.spent
        return self.drive(curvature(lower, point, n, before, adjoint, self.rng)), self.evaluator.spent - spent


def follower_of(f, m, n):
    return Posed(Problem(Level(lambda x, y: 0.0, [(0, 1)] * m), Level(f, [(0, 1)] * n)))


@pytest.mark.parametrize("seed", range(5))
def test_complementarity_is_settled_as_by_trying_every_choice(seed):
    rng = np.random.default_rng(seed)
    root, pairs = rng.normal(size=(6, 6)), np.arange(3)
    objective = Quadratic(3 * rng.normal(size=6), root @ root.T + np.eye(6))
    rows, limits = np.vstack([rng.normal(size=(3, 6)), -np.eye(6)[3:]]), np.r_[rng.random(3), np.zeros(3)]
    found = Disjunctive(objective, rows, limits, pairs, 3 + pairs, np.zeros(3), 1e-12).minimum()
    values = []
    for zeros in product(*((index, index + 3) for index in pairs)):
        zero = np.isin(np.arange(6), zeros)
        sides = [
            LinearConstraint(rows[zero], limits[zero], limits[zero]),
            LinearConstraint(rows[~zero], ub=limits[~zero]),
        ]
        values.append(minimize(objective, np.zeros(6), constraints=sides, tol=1e-12))
    assert found.value == approx(min(each.fun for each in values if each.success), abs=1e-6)


def test_among_many_bounds_a_descent_passes_from_piece_to_piece():
    wish = np.linspace(0.1, 1.5, 20)  # the follower copies xu up to 1, and the leader wants it at `wish`
    leader = Level(lambda x, y: ((y - wish) ** 2).sum() + ((x - wish) ** 2).sum(), [(0, 2)] * 20)
    end = Posed(Problem(leader, Level(lambda x, y: ((y - x) ** 2).sum(), [(0, 1)] * 20))).descent(0.2)
    assert_allclose(2 * end.x, wish, atol=1e-4)


def test_a_quadratics_hessian_is_measured_once():
    posed = follower_of(lambda x, y: (y.sum() - x.sum()) ** 2 / 100, 10, 10)
    first, full = posed.curvature(0.3)
    second, cost = posed.curvature(0.6, first)
    assert second.hessians is first.hessians and (full, cost) == (20 + 155, 20 + 3)


def test_only_a_sparse_hessians_entries_are_measured_again():
    posed = follower_of(lambda x, y: np.exp(x * y).mean(), 10, 10)
    found, cost = posed.curvature(0.6, posed.curvature(0.3)[0])
    assert cost == 3 + 20 + 20
    assert_allclose(found.hessians[0], np.kron([1.36, 0.36], np.eye(10)) * np.exp(0.36) / 10, atol=1e-4)


def test_an_entry_that_was_zero_at_first_is_noticed():
    posed = follower_of(lambda x, y: y @ y + max(y[0] + y[1] - 1, 0) ** 2, 1, 3)
    assert posed.curvature(0.7, posed.curvature(0.3)[0])[0].hessians[0, 0, 2] == approx(2, abs=1e-3)


def test_a_large_hessian_is_updated_to_be_right_along_the_adjoint():
    weights = np.random.default_rng(0).uniform(0.5, 1, 60) / 20
    posed = follower_of(lambda x, y: np.exp(weights @ np.r_[x, y] - 1), 30, 30)
    adjoint, first = np.linspace(-1, 2, 30), posed.curvature(0.3)[0]
    found, cost = posed.curvature(0.6, first, adjoint)
    exact = np.outer(weights[30:], weights) * np.exp(0.6 * weights.sum() - 1)
    assert cost == 3 + 60 + 1 + 60
    assert_allclose(adjoint @ found.hessians[0], adjoint @ exact, atol=2e-3)  # the old one is 8e-3 off


def test_a_large_curved_follower_is_solved_without_fresh_hessians():
    rng, n = np.random.default_rng(0), 30
    mix, best = rng.normal(size=(n, n)) / n**0.5, rng.uniform(-0.5, 0.5, n)
    turn = np.eye(n) + rng.normal(size=(n, n)) / n**0.5 / 4
    reply = np.linalg.solve(turn, np.log1p(0.3 * np.tanh(mix @ best)))  # where f's gradient vanishes

    def f(x, y):
        return (np.exp(turn @ y) - (1 + 0.3 * np.tanh(mix @ x)) * (turn @ y)).mean()

    leader = Level(lambda x, y: ((x - best) ** 2).mean() + 5 * ((y - reply) ** 2).mean(), [(-1, 1)] * n)
    posed = Posed(Problem(leader, Level(f, [(-2, 2)] * n)))
    assert posed.descent(0.4).F < 1e-7
    assert posed.evaluator.spent < 10_000  # one fresh Hessian takes 1,425, and there are a dozen steps


def test_a_start_at_which_the_follower_has_no_answer_is_left():
    follower = Level(lambda x, y: y[0] ** 2, [(0, 1)], constraints=lambda x, y: x[0] + 2 - y[0] ** 3)
    problem = Problem(Level(lambda x, y: (x[0] + 1.875) ** 2 + (y[0] - 0.5) ** 2, [(-3, 9)]), follower)
    assert approx(0, abs=1e-8) == Posed(problem).descent(0.95).F


def test_an_infeasible_start_at_the_leaders_own_minimum_is_left():
    leader = Level(lambda x, y: x[0] ** 2 + y[0] ** 2, [(-1, 1)], constraints=lambda x, y: 0.2 - y[0])
    problem = Problem(leader, Level(lambda x, y: (y[0] - x[0]) ** 2, [(-1, 1)]))
    assert approx(0.08, abs=1e-7) == Posed(problem).descent(0.5).F


def test_a_bound_on_which_a_function_fails_does_not_stall_the_other_variables():
    leader = Level(lambda x, y: 9 * x[0] + (y[0] - 0.9) ** 2 if x[0] else None, [(0, 1)] * 2)
    problem = Problem(leader, Level(lambda x, y: (y[0] - x[1]) ** 2, [(0, 1)]))
    assert Posed(problem).descent(0.1).F < 1e-6


def test_a_descent_closes_in_on_a_switch_that_it_has_fallen_short_of():
    leader = Level(lambda x, y: y[0] + x[0] / 100, [(-1, 1)])
    follower = Level(lambda x, y: (0.6 - np.exp(-2 * x[0])) * y[0], [(0, 1)])
    assert approx(-np.log(0.6) / 200, abs=1e-3) == Posed(Problem(leader, follower)).descent(0.55, 1.0).F


def test_a_descent_stops_where_the_follower_would_jump_to_a_rival():
    follower = Level(lambda x, y: (y[0] ** 2 - 1) ** 2 + x[0] * y[0], [(-2, 2)])
    posed = Posed(Problem(Level(lambda x, y: -x[0] - 5 * y[0], [(-1, 1)]), follower))
    posed.follower.most_minima = 2
    posed.follower.remember(posed.drive(posed.follower.descend(np.array([0.9]), np.array([0.2]), FINE)))
    assert approx(-5, abs=1e-6) == posed.descent(0.13, 0.8).F
    assert posed.evaluator.spent < 300


def test_an_end_just_outside_a_constraint_is_mended_within_the_followers_tie():
    leader = Level(lambda x, y: (x[0] - 0.5) ** 2, [(0, 1)], constraints=lambda x, y: x[0] + 3e-6 - y[0])
    end = Posed(Problem(leader, Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 1)]))).descent(0.5)
    assert [*end.x, *end.answer.x] == approx([0.5, 0.5], abs=1e-5)


def test_a_weak_preference_of_the_follower_is_not_taken_for_indifference():
    leader = Level(lambda x, y: (x[0] - 0.2) ** 2 + (y[1] - 0.8) ** 2, [(0, 1)])
    follower = Level(lambda x, y: (y[0] - 0.5) ** 2 + 1e-4 * (y[1] - x[0]) ** 2, [(0, 1)] * 2)
    posed = Posed(Problem(leader, follower))
    assert approx(0.18, abs=1e-6) == posed.descent(0.1).F
    assert posed.evaluator.spent < 400


@pytest.mark.parametrize(
    ("name", "F", "most"),
    [
        ("PaulaviciusAdjiman2017a", 1, 100),  # a model that is not convexified takes a maximum for a reply
        ("NieWangYe2017Ex54", -0.437016, 500),  # curved constraints need second-order corrections
        ("smd5", 0, 600),  # the first step scales the Hessian, and the last is not followed by a model
    ],
)
def test_a_descent_takes_few_evaluations(name, F, most):
    posed = Posed(benchmark(name))
    assert approx(F, abs=1e-6) == posed.descent(0.3).F
    assert posed.evaluator.spent < most


def test_a_toll_stops_just_short_of_where_the_follower_switches():
    revenue = Level(lambda x, y: -x[0] * y[0], [(0, 10)])
    posed = Posed(Problem(revenue, Level(lambda x, y: (x[0] - 4) * y[0] + np.cosh(y[1]), [(0, 1), (-1, 2)])))
    assert [posed.descent(xu).F for xu in np.linspace(0.05, 0.35, 7)] == approx([-4] * 7, abs=1e-5)
    assert posed.evaluator.spent < 600


def test_a_very_steep_response_leaves_the_program_definite():
    lower = Conditions(np.empty(0), np.empty((0, 3)), np.empty(0), np.empty(0, dtype=bool))
    model = Response(np.full(3, 0.5), np.array([[1.0, -1, 0]]), lower, np.array([[[1, 1, 1e-6]]]))
    plan = model.best_step(np.diag([1e-6, 1e-6, 1]), 0.1, 3e6, np.empty(0), 1)
    assert_allclose(plan.step[:2], [-0.1, 0.1], atol=1e-5)
