"""Followers that are linear, mixed-integer or convex quadratic programs."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posed import generator
from pytest import approx
from scipy.optimize import linprog, nnls

from crblea import Level, Problem, check_follower, minimize
from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.probes import find_units
from crblea.followers.choice import choose_method
from crblea.followers.follower import Follower
from crblea.followers.method import FINE
from crblea.solvers import Frugal

INDIFFERENT = Level(lambda x, y: 0.0, [(0, 1)] * 3)


class Asked:
    """A problem's follower after detection, answering in the user's units."""

    def __init__(self, lower, upper=INDIFFERENT):
        self.evaluator, rng = Evaluator(Problem(upper, lower)), generator(0)
        find_units(self.evaluator, rng)
        self.follower, before = Follower(self.evaluator.lower_box, rng), self.evaluator.spent
        centre = self.evaluator.upper_box.snap(np.full(len(upper.bounds), 0.5))
        self.evaluator.drive(choose_method(self.follower, self.evaluator, centre))
        self.cost = self.evaluator.spent - before

    @property
    def kind(self):
        return self.follower.method.kind

    def __call__(self, xu):
        evaluator, before = self.evaluator, self.evaluator.counts["lower"]
        xu, start = evaluator.upper_box.from_user(np.array(xu, float)), np.full(self.follower.box.size, 0.5)
        answer = evaluator.drive(self.follower.descend(xu, start, FINE))
        self.cost = evaluator.counts["lower"] - before
        return None if answer.point.violation else evaluator.lower_box.to_user(answer.x)


@pytest.mark.parametrize("seed", range(4))
def test_an_lp_whose_costs_and_rows_move_with_xu_takes_three_evaluations_a_task(seed):
    rng = np.random.default_rng(seed)
    costs, rows, unit = rng.normal(size=(8, 3)), rng.random((4, 8)), 10.0 ** rng.integers(-3, 6)
    asked = Asked(
        Level(
            lambda x, y: unit * (costs @ x) @ y + np.exp(x[0]),
            [(-1, 4)] * 8,
            constraints=lambda x, y: unit * ((rows + x[1]) @ y - 9 - np.sin(x[2])),
            equalities=lambda x, y: y[:4].sum() - 2,
        )
    )
    for x in rng.random((4, 3)):
        best = linprog(
            costs @ x, rows + x[1], np.full(4, 9 + np.sin(x[2])), [[1] * 4 + [0] * 4], [2], (-1, 4)
        )
        assert_allclose(asked(x), best.x, atol=1e-7)
    assert (asked.kind, asked.cost) == ("linear", 3)


def test_only_the_slopes_that_follow_no_affine_rule_are_measured_at_every_xu():
    asked = Asked(Level(lambda x, y: np.cos(9 * x[0]) * y[0] + (x[1] - 0.5) * y[1:].sum(), [(0, 1)] * 9))
    for x in np.random.default_rng(0).random((5, 3)):
        assert_allclose(asked(x), [np.cos(9 * x[0]) < 0] + [x[1] < 0.5] * 8, atol=1e-12)
    assert (asked.kind, asked.cost) == ("linear", 4)


@pytest.mark.parametrize("seed", range(4))
def test_an_integer_program_gives_the_leader_the_best_of_all_its_optima(seed):
    rng = np.random.default_rng(seed)
    profit, weight, harm = rng.integers(1, 4, 5), rng.integers(1, 6, 5), rng.normal(size=5)
    lower = Level(
        lambda x, y: profit @ y,
        [(0, 2)] * 5,
        constraints=lambda x, y: weight @ y - x[0],
        integers=range(5),
        maximize=True,
    )
    asked, points = Asked(lower, Level(lambda x, y: harm @ y, [(0, 20)])), list(product(range(3), repeat=5))
    for room in (3, 7.5, 12):
        best = max((y for y in points if weight @ y <= room), key=lambda y: (profit @ y, -harm @ y))
        assert tuple(asked([room])) == best
    assert asked.kind == "mixed-integer linear"


@pytest.mark.parametrize("seed", range(3))
def test_a_convex_quadratic_program_is_solved_exactly(seed):
    rng = np.random.default_rng(seed)
    design, targets = rng.normal(size=(12, 6)), rng.normal(size=(12, 3))
    asked = Asked(Level(lambda x, y: ((design @ y - targets @ x) ** 2).sum(), [(0, 50)] * 6))
    for x in rng.random((3, 3)):
        assert_allclose(asked(x), nnls(design, targets @ x)[0], atol=1e-8)
    assert (asked.kind, asked.cost) == ("quadratic", 3)


@pytest.mark.parametrize("f", [lambda x, y: -y.sum(), lambda x, y: (y.sum() - 5) ** 2], ids=["lp", "qp"])
@pytest.mark.parametrize(
    ("F", "G", "xl"),
    [
        (lambda x, y: y[0], None, [0, 1]),
        (lambda x, y: y[0], lambda x, y: y[1] - 0.6, [0.4, 0.6]),
        (lambda x, y: (y[0] - 0.3) ** 2 + (y[1] - 0.1) ** 2, None, [0.6, 0.4]),
    ],
    ids=["affine", "constrained", "curved"],
)
def test_a_tie_goes_to_the_leader(f, F, G, xl):
    lower = Level(f, [(0, 1)] * 2, constraints=lambda x, y: y.sum() - x[0])
    assert_allclose(Asked(lower, Level(F, [(0, 2)], constraints=G))([1]), xl, atol=1e-6)


def test_a_tie_among_whole_values_goes_to_a_curved_leader():
    lower = Level(lambda x, y: y[0], [(0, 9)] * 2, integers=[0, 1])
    assert list(Asked(lower, Level(lambda x, y: (y[1] - 3.8) ** 2, [(0, 1)]))([0.5])) == [0, 4]


def test_a_follower_without_a_feasible_answer_is_infeasible():
    asked = Asked(Level(lambda x, y: y[0], [(0, 1)], constraints=lambda x, y: 2 * x[0] - y[0]))
    assert asked([0.6, 0, 0]) is None and asked([0.4, 0, 0]) == approx([0.8])


@pytest.mark.parametrize(
    ("f", "g"),
    [
        (lambda x, y: np.cosh(y).sum(), None),
        (lambda x, y: abs(y - 0.5).sum(), None),
        (lambda x, y: -y @ y, None),
        (lambda x, y: y.sum(), lambda x, y: y @ y - 1),
    ],
    ids=["curved", "kinked", "concave", "round"],
)
def test_another_follower_is_told_apart_by_four_evaluations(f, g):
    asked = Asked(Level(f, [(0, 1)] * 20, constraints=g))
    assert (asked.kind, asked.cost) == ("smooth", 4)


def test_a_model_that_an_answer_contradicts_is_given_up():
    asked = Asked(Level(lambda x, y: 1e4 * max(y[0] - 0.999, 0) ** 2 - y[0], [(0, 1)]))
    assert asked.kind == "linear"
    assert asked([0, 0, 0]) == approx([0.99905], abs=1e-6) and asked.kind == "smooth"


def test_the_check_finds_a_knapsack_that_no_small_change_leads_to():
    weight, profit = np.array([10, *[1] * 10]), np.array([21, *[2] * 10])
    lower = Level(
        lambda x, y: profit @ y,
        [(0, 1)] * 11,
        constraints=lambda x, y: weight @ y - 10,
        integers=range(11),
        maximize=True,
    )
    check = check_follower(Problem(INDIFFERENT, lower), [0, 0, 0], [0, *[1] * 10])
    assert check.gap == approx(1) and list(check.xl) == [1, *[0] * 10]


def test_a_toll_is_set_at_the_price_of_the_way_round():
    # Three travellers can take each of two tolled roads. The second half of xl takes the detours.
    detours = np.array([1.0, 3, 4, 2, 5, 6])
    upper = Level(lambda x, y: x.repeat(3) @ y[:6], [(0, 7)] * 2, maximize=True)
    lower = Level(
        lambda x, y: x.repeat(3) @ y[:6] + detours @ y[6:],
        [(0, 1)] * 12,
        equalities=lambda x, y: y[:6] + y[6:] - 1,
    )
    result = minimize(Problem(upper, lower), solver=Frugal(patience=1))
    assert (result.follower_kind, result.stop_reason, result.lower_gap) == ("linear", "converged", 0)
    assert_allclose(result.xu, [3, 5], atol=1e-2)


def test_a_run_goes_on_without_a_model_that_fails_on_the_way():
    def f(x, y):
        return (y[0] - x[0] / 10) ** 2 + (x[0] == 3) * abs(y[0] - 0.3)

    upper = Level(lambda x, y: (y[0] - 0.3) ** 2 + 1, [(0, 9)], integers=[0])
    result = minimize(Problem(upper, Level(f, [(0, 1)])))
    assert result.xu == [3] and result.xl == approx([0.3], abs=1e-5) and result.follower_kind != "quadratic"


def test_a_curved_choice_of_two_sites_among_twelve_is_searched_by_swaps():
    worth = np.random.default_rng(0).random(12)
    lower = Level(
        lambda x, y: np.log1p(worth @ y),
        [(0, 1)] * 12,
        equalities=lambda x, y: y.sum() - 2,
        integers=range(12),
        maximize=True,
    )
    follower = (asked := Asked(lower)).follower
    start = follower.box.snap(np.isin(range(12), worth.argsort()[:2]) * 1.0)
    answer = asked.evaluator.drive(follower.solve(np.full(3, 0.5), start, FINE))
    assert set(np.flatnonzero(answer.x > 0.5)) == set(worth.argsort()[-2:])


@pytest.mark.parametrize("seed", range(100, 108))
def test_a_big_m_lights_no_idle_kiln_and_prints_nothing(seed, capfd):
    """A potter fires 9.3 tonnes in three kilns. The first one's gas is taxed, and 1e8 is no limit."""
    running, lighting, big = np.array([1.5, 4, 6]), np.array([70, 45, 20]), 1e8
    potter = Level(
        lambda tax, plan: tax[0] * plan[0] + np.r_[running, lighting] @ plan,
        [(0, big)] * 3 + [(0, 1)] * 3,
        constraints=lambda tax, plan: np.r_[9.3 - plan[:3].sum(), plan[:3] - big * plan[3:]],
        integers=range(3, 6),
    )
    town = Level(lambda tax, plan: -tax[0] * plan[0], [(0, 5)])
    result = minimize(Problem(town, potter), seed=seed, max_evals=1000)
    least = (9.3 * (running + np.r_[result.xu, 0, 0]) + lighting).min()
    assert result.f == approx(least, abs=1e-3)
    assert capfd.readouterr().out == ""
