"""What `Level` offers, for every solver. Each answer is worked out by hand."""

import numpy as np
import pytest
from posed import counted, every_method, generator, level, plain, two_methods, wrapped
from pytest import approx

from crblea import Level, Problem, minimize
from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.probes import find_units

pytestmark = pytest.mark.filterwarnings("error")


@two_methods
def test_inequalities_at_both_levels(method):
    upper = level(lambda x, y: (x[0] - 3) ** 2 + y[0] ** 2, [(0, 4)], constraints=lambda x, y: x[0] - 2)
    lower = level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 4)], constraints=lambda x, y: [y[0] - 1, -y[0]])
    result = minimize(Problem(upper, lower), **method)
    assert result.feasible and result.xu[0] <= 2 + 1e-9 and result.xl[0] <= 1 + 1e-9
    assert [*result.xu, *result.xl, result.F] == approx([2, 1, 2], abs=2e-3)


@two_methods
def test_the_followers_equality(method):
    upper = level(lambda x, y: (x[0] - 2) ** 2 + 4 * y[0] ** 2, [(-3, 3)])
    lower = level(
        lambda x, y: y[0] ** 2 + y[1] ** 2, [(-3, 3)] * 2, equalities=lambda x, y: y[0] + y[1] - x[0]
    )
    result = minimize(Problem(upper, lower), **method)
    assert result.feasible and abs(result.xl.sum() - result.xu[0]) <= 1e-6
    assert [*result.xu, *result.xl] == approx([1, 0.5, 0.5], abs=5e-3)


@two_methods
def test_the_leaders_curved_equality_on_the_followers_answer(method):
    circle = lambda x, y: x[0] ** 2 + y[0] ** 2 - 2  # noqa: E731
    upper = level(lambda x, y: -x[0] - x[1], [(0, 2)] * 2, equalities=circle)
    lower = level(lambda x, y: (y[0] - x[1]) ** 2, [(-1, 3)])
    result = minimize(Problem(upper, lower), **method)
    assert [*result.xu, *result.xl] == approx([1, 1, 1], abs=5e-3)
    for each in (result, minimize(Problem(upper, lower), max_evals=4000, **method)):
        assert each.feasible and abs(circle(each.xu, each.xl)) <= 1e-6


def test_the_tolerance_decides_whether_an_equality_holds():
    upper = level(lambda x, y: y[0], [(0, 1)], equalities=lambda x, y: x[0] - 1.001)
    assert not minimize(Problem(upper, plain().lower)).feasible
    assert minimize(Problem(upper, plain().lower, tolerance=0.01)).feasible


@two_methods
def test_maximised_values_keep_their_sign(method):
    upper = level(lambda x, y: x[0] * (12 - x[0] - y[0]), [(0, 12)], maximize=True)
    lower = level(lambda x, y: y[0] * (12 - x[0] - y[0]), [(0, 12)], maximize=True)
    result = minimize(Problem(upper, lower), **method)
    assert approx((18, 18), abs=1e-3) == (result.F, result.history[-1].F)
    assert result.f == lower.objective(result.xu, result.xl) == approx(9, abs=0.2)
    assert 0 <= result.lower_gap < 1e-6


@two_methods
def test_integer_and_fixed_variables_at_both_levels(method):
    def watched(name, objective, xu, xl):
        assert (xu[:, 0] % 1 == 0).all() and (xl[:, 0] % 1 == 0).all()
        assert (xu[:, 1] == 7.25).all() and (xl[:, 2] == -0.1).all()
        return objective(xu, xl)

    upper = level(
        lambda x, y: (x[0] - 6.3) ** 2 + (x[2] - y[0]) ** 2 + y[1],
        [(-0.5, 10.5), (7.25, 7.25), (0, 9)],
        integers=[0],
    )
    lower = level(
        lambda x, y: (y[0] - x[0] / 2 - 0.1) ** 2 + (y[1] - 1) ** 2,
        [(0, 9), (0, 2), (-0.1, -0.1)],
        integers=[0],
    )
    result = minimize(wrapped(Problem(upper, lower), watched, vectorized=True), **method)
    assert [*result.xu, *result.xl] == approx([6, 7.25, 3, 3, 1, -0.1], abs=0.02)


@two_methods
def test_a_problem_of_whole_numbers_only(method):
    """Moore and Bard (1990), example 1."""
    rows = np.array([[-25, 20, 30], [1, 2, 10], [2, -1, 15], [-2, -10, -15]])
    upper = level(lambda x, y: -x[0] - 10 * y[0], [(0, 8)], integers=[0])
    lower = level(
        lambda x, y: y[0],
        [(0, 4)],
        integers=[0],
        constraints=lambda x, y: [a * x[0] + b * y[0] - c for a, b, c in rows],
    )
    result = minimize(Problem(upper, lower), **method)
    optima = [(2, 2, -22)] + [(8, 1, -18)] * (method["solver"] != "frugal")  # only frugal starts again
    assert (*result.xu, *result.xl, result.F) in optima and result.lower_gap == 0


@two_methods
@pytest.mark.parametrize(
    ("upper", "lower", "F"), [((2, 2), (-2, 2), 5), ((-2, 2), (1, 1), 1), ((0, 0), (1, 1), 2)]
)
def test_a_level_with_nothing_to_choose(method, upper, lower, F):
    problem = Problem(
        Level(plain().upper.objective, [upper], vectorized=True),
        Level(plain().lower.objective, [lower], vectorized=True),
    )
    assert approx(F, abs=1e-4) == minimize(problem, **method).F


@two_methods
@pytest.mark.parametrize(("scale", "offset"), [(1e-8, 0), (1, 1e6), (1e9, 0)])
def test_units_do_not_matter(method, scale, offset):
    units = np.array([1e6, 1e-3])

    def F(x, y):
        x, y = x.T / units, y.T / units[::-1]
        return offset + scale * ((x - [0.9, 0.2]) ** 2 + (y - 0.4) ** 2).sum(axis=-1)

    def f(x, y):
        return offset + scale * ((y.T / units[::-1] - x.T / units) ** 2).sum(axis=-1)

    upper = level(F, [(0, 1e6), (0, 1e-3)], constraints=lambda x, y: scale * (x[0] / 1e6 - 0.6))
    result = minimize(Problem(upper, level(f, [(0, 1e-3), (0, 1e6)])), **method)
    assert result.feasible
    assert result.xu / units == approx([0.6, 0.3], abs=0.01)
    assert result.xl / units[::-1] == approx(result.xu / units, abs=1e-4)


@every_method
def test_every_budget_gives_a_true_result_within_it(method):
    upper = level(lambda x, y: x[0] + y[0], [(-2, 2)], equalities=lambda x, y: x[0] - y[0] ** 3 - 0.1)
    lower = level(lambda x, y: np.sin(5 * y[0]) + (y[0] - x[0]) ** 2, [(-2, 2)])
    for max_evals in (2, 3, 4, 9, 10, 17, 19, 23, 40, 77, 150, 400, 1100):
        problem, calls = counted(Problem(upper, lower), vectorized=True)
        result = minimize(problem, max_evals=max_evals, **method)
        assert (result.upper_evals, result.lower_evals) == (calls["upper"], calls["lower"])
        assert result.history[-1].total_evals == result.total_evals <= max_evals
        assert (result.F, result.f) == approx(
            [each.objective(result.xu, result.xl) for each in (upper, lower)]
        )
        assert result.feasible == (abs(upper.equalities(result.xu, result.xl)) <= 1e-6)


@pytest.mark.parametrize(
    "form", [lambda g: g, lambda g: [g], lambda g: (g, -1), lambda g: np.array([g, -1.0])]
)
def test_a_constraint_may_be_a_number_a_list_or_an_array(form):
    upper = Level(plain().upper.objective, [(-2, 2)], constraints=lambda xu, xl: form(xu[0] - 0.25))
    assert minimize(Problem(upper, plain().lower)).xu == approx([0.25])


@two_methods
@pytest.mark.parametrize(("penalty", "edge"), [(1e10, 0.2), (1e100, 1.2)])
def test_a_huge_penalty_over_most_of_the_box_is_not_taken_for_the_unit(method, penalty, edge):
    lower = level(lambda x, y: np.where(y[0] < edge, penalty, (y[0] - x[0]) ** 2), [(-2, 2)])
    result = minimize(Problem(plain().upper, lower), max_evals=4000, **method)
    assert result.xl[0] == approx(max(edge, result.xu[0]), abs=1e-3) and result.lower_gap < 1e-3


def test_an_equality_written_as_two_inequalities_leaves_a_point_to_aim_at():
    def both_ways(xu, xl):
        return [xl[0] - xu[0], xu[0] - xl[0], xl[0] - 0.9]

    level = Level(lambda xu, xl: xl[0], [(0, 1)], constraints=both_ways)
    evaluator = Evaluator(Problem(level, level))
    find_units(evaluator, generator(0))
    on, off = evaluator.lower(np.array([[0.5], [0.9]]), np.array([[0.5], [0.9]])).constraints
    assert (on < 0).all()
    assert off[2] > 0  # an inequality on its own is still aimed at from inside
