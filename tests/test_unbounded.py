"""Black boxes whose variables lack a bound. The optima follow from the formulas."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint

from crblea import Level, Problem, check_follower, minimize
from crblea.solvers import SOLVERS

pytestmark = pytest.mark.filterwarnings("error")
FREE = (None, None)


@pytest.mark.parametrize(
    "bounds", [[(0, None), FREE], [(0, np.inf), (-np.inf, np.inf)], Bounds([0, -np.inf])]
)
def test_none_and_infinity_are_no_bound(bounds):
    assert Problem(Level(np.add, bounds), abs).upper.bounds.tolist() == [[0, np.inf], [-np.inf, np.inf]]


@pytest.mark.parametrize("size", [1e-3, 1, -40, 3e4, 5e7])
@pytest.mark.parametrize("given", [True, False])
def test_the_search_finds_the_size_of_both_levels(size, given):
    leader = Level(lambda xu, xl: np.sum((xu / size - [1, 2]) ** 2 + (xl / size) ** 2), [FREE] * 2)
    follower = np.copy if given else Level(lambda xu, xl: np.sum((xl - xu) ** 2), [FREE] * 2)
    assert minimize(Problem(leader, follower)).xu / size == approx([0.5, 1], abs=2e-3)


def test_x0_gives_each_variable_its_own_size():
    best = np.array([2e-6, -3, 4e11])
    leader = Level(lambda xu, xl: np.sum((xl / best - 1) ** 2), [(0, None), FREE, (0, None)])
    assert minimize(Problem(leader, np.copy), x0=[1e-6, 1, 1e11]).xu == approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("bounds", "best"), [((500, None), 730), ((None, -2), -90), ((0, None), 0), ((7, None), 7)]
)
def test_one_bound_is_kept(bounds, best):
    leader = Level(lambda xu, xl: np.hypot(1, xl[0] - best) + xl[0] * (best == bounds[0]), [bounds])
    assert minimize(Problem(leader, np.copy)).xu == approx([best], rel=1e-3, abs=1e-6)


def test_whole_values_need_no_bound():
    leader = Level(lambda xu, xl: np.sum((xl - [17.2, -340.9]) ** 2), [(0, None), FREE], integers=[0, 1])
    assert minimize(Problem(leader, np.copy)).xu.tolist() == [17, -341]


@pytest.mark.parametrize("bounds", [FREE, (-1e6, 1e6)])
def test_a_plain_problem_is_confirmed_however_wide_its_box(bounds):
    upper = Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl[0] ** 2, [bounds])
    problem = Problem(upper, Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [bounds]))
    assert sum(minimize(problem, seed=seed).confirmed for seed in range(3)) >= 2


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_constraint_needs_no_bound(seed):
    """In so vast a box, the constraint changes even between repeats. That is no noise."""
    leader = Level(lambda xu, xl: xl @ xl, [FREE] * 2, constraints=LinearConstraint([1, 2], lb=500))
    result = minimize(Problem(leader, np.copy), seed=seed)
    assert result.xu == approx([100, 200], rel=1e-3)
    assert result.F_error is None


@pytest.mark.parametrize("most", [None, 1e6, 1e9, 1e12])
@pytest.mark.parametrize("dearest", [20, None])
def test_a_linear_follower_stays_exact(most, dearest):
    """A mill takes 30 tons, at most 12 of them from the leader, whose rival asks 9."""
    mill = Level(
        lambda xu, xl: xu[0] * xl[0] + 9 * xl[1],
        [(0, most)] * 2,
        constraints=lambda xu, xl: [30 - xl.sum(), xl[0] - 12],
    )
    result = minimize(Problem(Level(lambda xu, xl: (xu[0] - 2) * xl[0], [(0, dearest)], maximize=True), mill))
    assert (result.F, *result.xl) == approx((84, 12, 18), rel=1e-4) and result.follower_kind == "linear"


def test_the_last_price_that_sells_is_found_from_the_flat_land_above_it():
    leader = Level(lambda xu, xl: (xu[0] - 2) * xl[0], [(0, None)], maximize=True)
    mill = Level(
        lambda xu, xl: xu[0] * xl[0] + 9 * xl[1],
        [(0, None)] * 2,
        constraints=lambda xu, xl: [30 - xl.sum(), xl[0] - 12],
    )
    assert [minimize(Problem(leader, mill), seed=seed).F for seed in range(100, 108)] == approx(
        [84] * 8, rel=1e-4
    )


def test_an_objective_that_falls_without_end_is_warned_of():
    with pytest.warns(
        RuntimeWarning, match="upper level: variable 'dose' has no bound or a vast one, and went"
    ):
        result = minimize(Problem(Level(lambda xu, xl: -xl[0], {"dose": (0, None)}), np.copy))
    assert not result.confirmed


def test_an_answer_is_checked_where_it_lies():
    level = Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [FREE])
    assert check_follower(Problem(level, level), [3e10], [2e10]).xl == approx([3e10], rel=1e-4)


@pytest.mark.parametrize("solver", [each for each in SOLVERS if each != "frugal"])
def test_the_papers_solvers_say_that_they_need_finite_bounds(solver):
    problem = Problem(Level(np.add, [(0, 1)]), Level(np.add, {"flow": (0, None)}))
    with pytest.raises(
        ValueError, match=r"lower level: \w+ needs finite bounds, which variable 'flow' lacks"
    ):
        minimize(problem, solver=solver)
