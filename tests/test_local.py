"""The local solvers against calculus, SciPy and published optima."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posed import generator
from scipy import optimize
from scipy.optimize import LinearConstraint, minimize

from crblea import Level, Problem
from crblea.evaluation.evaluator import Evaluator
from crblea.followers.follower import Follower
from crblea.followers.method import FINE
from crblea.followers.multistart import multistart
from crblea.numerics import guesses
from crblea.numerics.nonnegative import nnls
from crblea.numerics.quadratic import Quadratic, definite, updated
from crblea.numerics.searches import together
from crblea.numerics.sqp import sqp

pytestmark = pytest.mark.filterwarnings("error", "ignore:the lower level returned")

XU = np.array([0.5])


class Task:
    """One follower's problem in y alone."""

    def __init__(self, f, bounds, constraints=None, seed=0, **options):
        limits = constraints and (lambda _, y: constraints(y))
        lower = Level(lambda _, y: f(y), bounds, constraints=limits, **options)
        self.evaluator = Evaluator(Problem(Level(lambda x, y: 0.0, [(0, 1)]), lower))
        self.rng = generator(seed)
        self.follower = Follower(self.evaluator.lower_box, self.rng)
        self.landscape = self.follower.landscape(XU)

    def run(self, search):
        return self.evaluator.drive(search)

    def at(self, *shares):
        return self.run(self.landscape.at(np.array(shares)))

    def y(self, found):
        return self.evaluator.lower_box.to_user(found.x)


def test_nnls_survives_the_matrix_that_crashes_scipy_and_agrees_with_it_elsewhere():
    matrix = np.loadtxt(Path(__file__).with_name("data") / "nnls.txt")
    assert (nnls(matrix, np.eye(6)[-1])[0] >= 0).all()
    for rng in map(generator, range(50)):
        matrix = rng.normal(size=rng.integers(1, 9, 2))
        target = rng.normal(size=len(matrix))
        assert_allclose(np.r_[nnls(matrix, target)], np.r_[optimize.nnls(matrix, target)], atol=1e-9)


def rosenbrock(y):
    return 100 * (y[1] - y[0] ** 2) ** 2 + (1 - y[0]) ** 2


@pytest.mark.parametrize("seed", range(20))
def test_quadratic_programs_match_scipy(seed):
    rng = np.random.default_rng(seed)
    root, gradient = rng.normal(size=(4, 4)), 5 * rng.normal(size=4)
    rows, limits = rng.normal(size=(6, 4)), rng.random(6)
    objective = Quadratic(gradient, root @ root.T + 0.1 * np.eye(4))
    x, multipliers = objective.minimum(rows, limits)
    theirs = minimize(objective, np.zeros(4), constraints=LinearConstraint(rows, ub=limits), tol=1e-12)
    assert_allclose(x, theirs.x, atol=1e-5)
    assert (rows @ x - limits).max() < 1e-13
    assert_allclose(gradient + objective.hessian @ x + multipliers @ rows, 0, atol=1e-9)


def test_contradictory_constraints_have_no_minimum():
    objective = Quadratic(np.ones(1), np.eye(1))
    assert objective.minimum(np.array([[1.0], [-1.0]]), np.array([0.0, -1.0])) is None
    assert objective.minimum(np.zeros((1, 1)), np.array([-1.0])) is None


def test_bfgs_meets_the_secant_condition_and_stays_definite():
    step, change = np.array([1.0, 2.0]), np.array([3.0, 1.0])
    assert_allclose(updated(np.eye(2), step, change) @ step, change)
    assert np.linalg.eigvalsh(updated(np.eye(2), step, -change)).min() > 0
    assert_allclose(definite(np.diag([-2.0, 3.0]), 1e-12), np.diag([2, 3]), atol=1e-9)


@pytest.mark.parametrize("point", [(0.3, 0.6), (1.0, 0.0)])
def test_differences_match_calculus_inside_and_in_a_corner(point):
    task, (a, b) = Task(lambda y: np.exp(y[0]) * (1 + y[1]) ** 2, [(0, 1)] * 2), point
    gradient = np.exp(a) * np.array([(1 + b) ** 2, 2 * (1 + b)])
    hessian = np.exp(a) * np.array([[(1 + b) ** 2, 2 * (1 + b)], [2 * (1 + b), 2]])
    assert_allclose(task.run(task.landscape.slopes(task.at(a, b)))[0][0], gradient, rtol=1e-6)
    slopes, hessians = task.run(task.landscape.curvatures(task.at(a, b), 2))
    assert_allclose(slopes[0], gradient, rtol=1e-8)
    assert_allclose(hessians[0], hessian, rtol=1e-3)


@pytest.mark.parametrize(("least", "walled"), [(0.9, True), (0.595, False)])
def test_a_search_stops_soon_at_the_edge_of_failures_unless_its_minimum_lies_before_it(least, walled):
    task = Task(lambda y: np.cosh(3 * (y - least)).sum() if y.sum() < 1.2 else None, [(0, 1)] * 2)
    found = task.run(sqp(task.landscape, task.at(0.1, 0.1), FINE))
    assert (found.walled, found.stuck) == (walled, walled) and task.evaluator.counts["lower"] < 45
    assert_allclose(found.x, min(least, 0.6), atol=2e-3 if walled else 1e-6)


def test_a_difference_turns_away_from_a_failure():
    task = Task(lambda y: 3 * y[0] if y[0] <= 0.5 else None, [(0, 1)])
    assert_allclose(task.run(task.landscape.slopes(task.at(0.5)))[0], [[3]], rtol=1e-6)


@pytest.mark.parametrize(("f", "kinked"), [(lambda y: abs(y[0] - y[1]), True), (rosenbrock, False)])
def test_kinks_are_told_from_curvature(f, kinked):
    task = Task(f, [(0, 1)] * 2)
    assert task.run(task.landscape.has_kink(task.at(0.4, 0.4), task.rng)) is kinked


def test_noise_is_measured_in_rounded_values_only():
    exact, rounded = (Task(f, [(0, 1)]) for f in (lambda y: np.exp(y[0]), lambda y: round(np.exp(y[0]), 5)))
    assert exact.run(exact.landscape.measure_noise(exact.at(0.3), exact.rng)) == 0
    assert 1e-6 < rounded.run(rounded.landscape.measure_noise(rounded.at(0.3), rounded.rng)) < 3e-5


def test_sqp_solves_hock_and_schittkowskis_problem_71():
    task = Task(
        lambda y: y[0] * y[3] * y[:3].sum() + y[2],
        [(1, 5)] * 4,
        lambda y: 25 - y.prod(),
        equalities=lambda _, y: y @ y - 40,
    )
    found = task.run(sqp(task.landscape, task.at(0, 1, 1, 0), FINE))
    assert found.point.violation == 0
    assert found.value == pytest.approx(17.0140173, abs=1e-6)
    assert_allclose(task.y(found), [1, 4.743, 3.82115, 1.379408], atol=1e-4)


def test_a_known_hessian_saves_evaluations():
    task = Task(rosenbrock, [(-2, 2)] * 2)
    first = task.run(sqp(task.landscape, task.at(0.5, 0.6), FINE))
    costs = []
    for hessian in (first.hessian, None):
        before = task.evaluator.spent
        assert_allclose(
            task.y(task.run(sqp(task.landscape, task.at(0.752, 0.751), FINE, hessian))), 1, atol=1e-4
        )
        costs.append(task.evaluator.spent - before)
    assert costs[0] < costs[1]


def test_a_hessian_from_the_bottom_of_a_quartic_does_not_hide_its_slope():
    task = Task(lambda y: ((y - 0.5) ** 4).sum(), [(0, 1)] * 2)
    found = task.run(sqp(task.landscape, task.at(0.51, 0.495), FINE, 1e-9 * np.eye(2)))
    assert_allclose(task.y(found), 0.5, atol=2e-4)


def test_searches_find_the_same_together_as_alone():
    task = Task(rosenbrock, [(-2, 2)] * 2)
    starts = task.rng.random((3, 2))
    alone = [task.run(task.follower.solve(XU, start, FINE)).x for start in starts]
    spent = task.evaluator.spent
    jointly = task.run(together(task.follower.solve(XU, start, FINE) for start in starts))
    assert np.array_equal([each.x for each in jointly], alone)
    assert task.evaluator.spent == 2 * spent


def test_a_search_passes_an_inflection():
    task = Task(lambda y: (y[0] ** 3 + 1) ** 2, [(-2, 2)])
    assert_allclose(task.y(task.run(task.follower.solve(XU, np.array([0.5]), FINE))), -1, atol=1e-5)


def test_integers_are_traded_along_a_constraint():
    task = Task(lambda y: -2 * y[0] - 3 * y[1], [(0, 9)] * 2, lambda y: y.sum() - 9, integers=[0, 1])
    assert task.y(task.run(task.follower.solve(XU, np.array([1.0, 0.0]), FINE))).tolist() == [0, 9]


@pytest.mark.parametrize("seed", range(5))
def test_multistart_finds_all_of_himmelblaus_minima_to_be_equal(seed):
    task = Task(
        lambda y: (y[0] ** 2 + y[1] - 11) ** 2 + (y[0] + y[1] ** 2 - 7) ** 2, [(-5, 5)] * 2, seed=seed
    )
    minima = task.run(multistart(task.follower, XU, [], rounds=12))
    published = np.array([(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)])
    assert len(minima) >= 3
    for each in minima:
        assert abs(published - task.y(each)).max(axis=1).min() < 1e-4


def test_scattered_points_fill_every_stratum():
    points = guesses.scattered(10, 3, np.random.default_rng(0))
    assert (np.sort(points // 0.1, axis=0) == np.arange(10)[:, None]).all()


def test_a_search_ends_as_soon_as_it_nears_a_known_minimum():
    task = Task(rosenbrock, [(-2, 2)] * 2)
    known = task.run(sqp(task.landscape, task.at(0.5, 0.6), FINE))
    assert task.run(sqp(task.landscape, task.at(0.6, 0.6), FINE, known=[known])) is known


def test_a_linear_follower_stays_where_it_is_indifferent():
    task = Task(lambda y: y[0] + 1e-10 * y[1], [(0, 1)] * 2)
    assert_allclose(task.run(sqp(task.landscape, task.at(0, 0.7), FINE, np.zeros((2, 2)))).x, [0, 0.7])


def test_a_search_that_starts_a_hair_from_an_active_bound_ends_on_it():
    task = Task(lambda y: -(y[0] ** 2), [(0, 1)])
    found = task.run(sqp(task.landscape, task.at(1 - 1e-10), FINE))
    assert found.value == pytest.approx(-1, abs=1e-11)


def test_a_step_that_is_too_cautious_is_lengthened():
    task = Task(lambda y: (y[0] - 0.9) ** 2, [(0, 1)])
    assert task.run(sqp(task.landscape, task.at(0.1), FINE, np.array([[1e4]]), iterations=1)).x[0] > 0.5


def test_the_curvature_of_a_wall_is_unlearnt_in_every_direction():
    task = Task(lambda y: np.exp(40 * (0.3 - y[0])) + ((y - 0.6) ** 2 * [1, 2, 3, 4]).sum(), [(0, 1)] * 4)
    assert_allclose(task.run(sqp(task.landscape, task.at(0, 0, 1, 0), FINE)).x, 0.6, atol=1e-3)
    assert task.evaluator.spent < 200


def test_a_step_along_a_curved_constraint_is_corrected():
    task = Task(lambda y: 2 * (y @ y - 1) - y[0], [(-2, 2)] * 2, lambda y: [y @ y - 1, 1 - y @ y - 1e-6])
    found = task.run(sqp(task.landscape, task.at(0.5, 0.75), FINE))
    assert_allclose(task.y(found), [1, 0], atol=1e-4)
    assert task.evaluator.spent < 65


def test_a_search_gives_up_on_constraints_that_cannot_be_met():
    task = Task(lambda y: (y[1] - 0.3) ** 4, [(0, 1)] * 2, lambda y: 2 - y[0])
    assert task.run(sqp(task.landscape, task.at(0.9, 0.9), FINE)).x[0] == pytest.approx(1)
    assert task.evaluator.spent < 80


def test_multistart_reaches_a_feasible_island_beside_the_unconstrained_minimum():
    def outside(y):
        return min(y.sum() - 0.9, 50 * np.linalg.norm(y - 0.8) - 1.5)

    task = Task(lambda y: ((y - 0.8) ** 2).sum(), [(0, 1)] * 2, outside)
    assert task.run(multistart(task.follower, XU, [], rounds=1))[0].value < 1e-8


def test_a_quadratic_that_rounding_has_left_indefinite_still_has_its_minimum():
    objective = Quadratic(np.array([-1.0, -1.0]), np.array([[1, 1 + 1e-12], [1 + 1e-12, 1]]))
    assert objective.minimum(np.eye(2), np.ones(2)).x.sum() == pytest.approx(1, abs=1e-5)
