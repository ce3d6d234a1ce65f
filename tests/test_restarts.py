"""Where `frugal` starts again, when it stops, and what it says of its answer."""

import numpy as np
import pytest
from pytest import approx

from crblea import Level, Problem, benchmark, minimize
from crblea.solvers import Frugal

pytestmark = pytest.mark.filterwarnings("error")


def copied(F, m=1, **options):
    """A leader over the unit box whose follower copies xu, so that F(xl) is all there is to it."""
    box = [(0, 1)] * m
    return Problem(Level(lambda x, y: F(y), box, **options), Level(lambda x, y: ((y - x) ** 2).sum(), box))


def well(y, centre, width):
    return -np.exp(-(((y - centre) / width) ** 2).sum())


def test_one_optimum_is_confirmed_sooner_than_many():
    bowl, ripples = (
        minimize(copied(lambda y, depth=depth: (y[0] - 0.4) ** 2 - depth * np.cos(40 * (y[0] - 0.4))))
        for depth in (0, 0.1)
    )
    assert (*bowl.xu, *ripples.xu) == approx((0.4, 0.4), abs=1e-4)
    assert bowl.confirmed and bowl.searches > 1 and bowl.follower_kind == "quadratic"
    assert 2 * bowl.total_evals < ripples.total_evals


def test_a_single_search_confirms_nothing():
    result = minimize(copied(lambda y: (y[0] - 0.4) ** 2), solver=Frugal(patience=0))
    assert (result.stop_reason, result.searches, result.confirmed) == ("converged", 1, False)


def test_a_local_search_stays_in_the_basin_of_the_users_start():
    problem = copied(lambda y: -y[0] + 0.1 * well(y, 0.2, 0.04))
    result = minimize(problem, x0=[0.17], solver=Frugal(patience=0))
    assert result.xu == approx([0.2085], abs=1e-3)
    assert minimize(problem, x0=[0.17]).xu == approx([1])


def test_a_narrow_optimum_in_a_corner_is_found():
    result = minimize(copied(lambda y: ((y - 0.5) ** 2).sum() + well(abs(y[:1] - y[1:]), 1, 0.003), 2))
    assert sorted(result.xu) == approx([0, 1], abs=1e-3)


def test_a_feasible_island_at_the_leaders_own_minimum_is_found():
    def outside(x, y):
        return min(x.sum() - 0.9, 30 * np.linalg.norm(x - 0.8) - 0.1)

    assert minimize(copied(lambda y: ((y - 0.8) ** 2).sum(), 2, constraints=outside)).F < 1e-8


def test_a_well_far_from_the_first_basin_is_found():
    problem = copied(
        lambda y: (
            well(y, 0.5, 0.1) + 2 * well(abs(y - 0.5), 0.35, 0.04) + 40 * max(abs(y[0] - 0.5) - 0.4, 0) ** 2
        )
    )
    assert minimize(problem).F < -1.99


def test_a_funnel_of_many_optima_is_followed_to_its_bottom():
    problem = copied(lambda y: (10 * (y - 0.23) ** 2 - np.cos(50 * (y - 0.23)) / 5).sum(), 3)
    assert minimize(problem).xu == approx([0.23] * 3, abs=1e-4)


def test_a_valley_of_equal_replies_counts_as_one_minimum():
    leader = Level(lambda x, y: (x[0] - 1) ** 2 + y.sum() ** 2, [(-2, 2)])
    result = minimize(Problem(leader, Level(lambda x, y: np.cosh(y.sum() - x[0]), [(-2, 2)] * 4)))
    assert approx(0.5, abs=1e-6) == result.F and result.total_evals < 3000


@pytest.mark.parametrize("reports", [20, 50])
def test_a_run_that_is_stopped_returns_no_value_owed_to_a_false_answer(reports):
    problem, seen = benchmark("smd4").blind(), []

    def stop(so_far):
        seen.append(so_far)
        if len(seen) == reports:
            raise StopIteration

    assert minimize(problem, seed=100, callback=stop).F > -1e-3  # no true value is below 0
