"""Leaders with integer variables, against enumeration and closed forms."""

import tracemalloc
from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import LinearConstraint
from scipy.stats import norm

from crblea import Level, Problem, benchmark, minimize
from crblea.benchmarks.practical import case
from crblea.numerics.kriging import Kriging, log_expected_gain
from crblea.search.models.threats import blocking


class Logged:
    def __init__(self, respond):
        self.respond, self.asked = respond, []

    def __call__(self, xu):
        self.asked.append(tuple(xu))
        return self.respond(xu)


def binary(F, m, **options):
    return Level(F, [(0, 1)] * m, integers=range(m), **options)


def subsets(m, size):
    return np.array([np.isin(range(m), chosen) for chosen in combinations(range(m), size)], dtype=float)


def solves_to_reach(problem, solved, most, seed=0):
    def stop(result):
        if result.feasible and solved(result.xu):
            raise StopIteration

    result = minimize(problem, seed=seed, max_solves=most, callback=stop)
    return result.lower_solves if solved(result.xu) else np.inf


@pytest.mark.parametrize(
    ("name", "most"), [("smuggler", 60), ("stores", 100), ("buses", 100), ("catalogue", 900)]
)
def test_the_practical_problems_with_integers(name, most):
    """About one seed in five takes longer."""
    problem, solved = benchmark(name).blind(), case(name).solved
    assert any(solves_to_reach(problem, solved, most, seed) < most for seed in range(4))


@pytest.mark.parametrize(("seed", "shuffled"), [(0, False), (1, False), (2, True)])
def test_knapsack_interdiction_takes_few_of_the_plans(seed, shuffled):
    rng = np.random.default_rng(seed)
    weight, profit = rng.integers(5, 40, (2, 12))
    order = rng.permutation(12) if shuffled else np.arange(12)  # in which the reply lists the items
    packs = np.array([pack for pack in product((0.0, 1.0), repeat=12) if weight @ pack <= 80])

    def respond(blocked):
        return packs[np.where(packs @ blocked, -1, packs @ profit).argmax()][order]

    leader = binary(lambda _, pack: profit[order] @ pack, 12, constraints=LinearConstraint(np.ones(12), ub=4))
    result = minimize(Problem(leader, respond), seed=seed)
    assert min(leader.objective(plan, respond(plan)) for plan in subsets(12, 4)) == result.F
    first = next(step.lower_evals for step in result.history if step.F == result.F)
    assert (shuffled or first < 100) and not result.confirmed  # of 794 plans; the bound is only a guess


def test_a_removed_road_is_learnt_to_ruin_its_whole_route():
    respond, m = case("smuggler").respond, 38
    hours = np.array([case("smuggler").leader.objective(np.zeros(m), road) for road in np.eye(m)])
    budget = LinearConstraint(np.ones(m), ub=2)
    leader = binary(lambda _, path: hours @ path, m, constraints=budget, maximize=True)
    best = max(hours @ respond(1000 * plan) for plan in subsets(m, 2))
    problem = Problem(leader, lambda plan: respond(1000 * plan))
    assert solves_to_reach(problem, lambda plan: hours @ respond(1000 * plan) == best, 25) < 25


@pytest.mark.parametrize("seed", range(3))
def test_a_needle_among_plateaus_and_failures_is_found_and_only_the_answer_is_asked_again(seed):
    plans = subsets(7, 3)
    needle = plans[np.random.default_rng(seed).integers(len(plans))]
    respond = Logged(lambda xu: [-1.0] if (xu == needle).all() else None if xu[0] and xu[1] else [0.0])
    leader = binary(lambda xu, xl: xl[0], 7, equalities=LinearConstraint(np.ones(7), 3, 3))
    result = minimize(Problem(leader, respond), seed=seed)
    assert (result.F, result.confirmed) == (-1, True)
    assert sorted(respond.asked) == sorted(map(tuple, [*plans, *[needle] * 3]))


def test_a_budget_given_as_a_function_is_broken_by_the_first_choice_at_most():
    respond = Logged(np.cumsum)
    leader = binary(lambda xu, xl: -xl.sum(), 10, constraints=lambda xu, xl: xu.sum() - 2)
    assert minimize(Problem(leader, respond)).xu.tolist() == [1, 1] + [0] * 8
    assert max(map(sum, respond.asked[1:])) == 2


def test_points_that_no_flip_or_swap_connects():
    sizes = np.array([1, 1, 1, 3, 6])
    leader = binary(lambda xu, xl: xl[0], 5, equalities=LinearConstraint(sizes, 6, 6))
    for sign, best in ((1, [0, 0, 0, 0, 1]), (-1, [1, 1, 1, 1, 0])):
        assert minimize(Problem(leader, lambda xu, sign=sign: [sign * xu.sum()])).xu.tolist() == best


def test_a_constraint_on_the_reply_that_most_choices_break():
    leader = Level(
        lambda xu, xl: xu @ [3, 5], [(0, 30)] * 2, integers=[0, 1], constraints=lambda xu, xl: 700 - xl[0]
    )
    best = min(3 * a + 5 * b for a, b in product(range(31), repeat=2) if a * b >= 700)
    assert best == minimize(Problem(leader, lambda xu: [xu.prod()]), max_solves=50).F


def test_wide_ranges_end_on_the_exact_whole_values():
    """The valley is oblique, and about two seeds in five stop on its floor."""
    target, mixing = np.array([731, 58, 402]), np.array([[1, 0.9, 0], [0.8, 1, 0.3], [0, 0.4, 1]])
    leader = Level(
        lambda xu, xl: np.sum((xl - mixing @ np.sqrt(target)) ** 2), [(0, 999)] * 3, integers=range(3)
    )
    problem = Problem(leader, lambda xu: mixing @ np.sqrt(xu))
    assert any(
        solves_to_reach(problem, lambda xu: (xu == target).all(), 400, seed) < 400 for seed in range(8)
    )


def test_a_continuous_variable_that_an_integer_bounds():
    # Each machine allows 2 of output. An odd number earns a bonus, which makes local optima.
    leader = Level(
        lambda xu, xl: 6 * xl[0] - 3 * xu[0] + xu[0] % 2,
        {"machines": (0, 9), "output": (0, 20)},
        integers=["machines"],
        constraints=LinearConstraint([-2, 1], ub=0),
        maximize=True,
    )
    best = max(range(10), key=lambda count: 6 * np.sqrt(2 * count) - 3 * count + count % 2)
    result = minimize(Problem(leader, lambda xu: [np.sqrt(xu[1])]), max_solves=200)
    assert result.xu == approx([best, 2 * best], abs=1e-4)


def test_an_integer_with_a_single_value():
    assert minimize(Problem(Level(lambda xu, xl: xl[0], [(2, 2)], integers=[0]), np.square)).F == 4


def test_a_long_reply_needs_no_square_matrix():
    leader, length = binary(lambda xu, xl: xl[-1], 3), 8000
    tracemalloc.start()
    try:
        assert minimize(Problem(leader, lambda xu: np.full(length, 5 + xu @ [1, -2, 3]))).F == 3
        assert tracemalloc.get_traced_memory()[1] < length**2
    finally:
        tracemalloc.stop()


def test_what_blocks_what_is_inferred_from_the_replies():
    rng = np.random.default_rng(0)
    on = rng.random((60, 5)) < 0.4
    used = (rng.random((60, 3)) < 0.7) & np.c_[~on[:, 3], on[:, 4], np.ones(60, dtype=bool)]
    expected = np.zeros((10, 3))
    expected[3, 0] = expected[5 + 4, 1] = 1
    assert blocking(on, used) == approx(expected, abs=0.01)


def test_kriging_passes_through_its_points_and_leaves_each_out_rightly():
    points = np.random.default_rng(0).random((12, 2))
    values = np.sin(9 * points).sum(axis=1)
    kriging = Kriging(points, values)
    weights, deviations = kriging.at(points)
    assert (weights @ values, deviations) == (approx(values, abs=1e-5), approx(0, abs=1e-4))
    weights, deviations = kriging.left_out()
    assert (weights.diagonal(), weights.sum(axis=1)) == (approx(0), approx(1))
    assert abs(weights @ points - points).mean() < 0.1 < 1e3 * deviations.min()


@pytest.mark.parametrize("mean", [-20, -3, 0, 0.5, 30])
def test_the_expected_gain_is_its_integral(mean):
    top = max(mean, 0) + 20
    integral = quad(lambda gain: gain * norm.pdf(gain, mean, 2), 0, top, epsabs=0)[0]
    assert log_expected_gain(np.array([mean], float), np.array([2.0])) == approx([np.log(integral)])


@pytest.mark.parametrize("seed", range(3))
def test_an_answer_is_confirmed_exactly_if_every_choice_was_visited(seed):
    for most in (3, 10, 200):
        leader = Level(lambda xu, xl: (xu[0] - 3) ** 2 + xl[0], [(0, most)], integers=[0])
        result = minimize(Problem(leader, lambda xu: xu / 10), seed=seed)
        assert result.xu == [3] and result.confirmed == (len(result.trials()) == most + 1)


@pytest.mark.parametrize("seed", range(8))
def test_slopes_that_differ_from_reply_to_reply_are_not_reused(seed):
    """One stale slope makes a true adversary's bound too high, and the cutting planes are then given up."""
    smuggler = case("smuggler")
    assert smuggler.solved(minimize(smuggler.pose().blind(), max_solves=150, seed=seed).xu)
