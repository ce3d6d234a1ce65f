"""Where `frugal` starts again, when it stops, and what it says of its answer."""

import numpy as np
import pytest
from pytest import approx

from crblea import Level, Problem, benchmark, minimize
from crblea.search import watch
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


def bowl(y):
    return ((y - 0.4) ** 2).sum()


def test_a_descent_to_a_far_worse_optimum_is_abandoned(monkeypatch):
    problem = copied(lambda y: min(50 * bowl(y) - 1, ((y - 0.8) ** 4).sum()), 2)
    result = minimize(problem, x0=[0.4, 0.4])
    assert approx(-1) == result.F
    monkeypatch.setattr(watch, "_OPTIMISM", np.inf)
    monkeypatch.setattr(watch, "_PERSISTENCE", np.inf)
    assert result.total_evals < 0.8 * minimize(problem, x0=[0.4, 0.4]).total_evals


def test_a_valley_of_equal_replies_counts_as_one_minimum():
    leader = Level(lambda x, y: (x[0] - 1) ** 2 + y.sum() ** 2, [(-2, 2)])
    result = minimize(Problem(leader, Level(lambda x, y: np.cosh(y.sum() - x[0]), [(-2, 2)] * 4)))
    assert approx(0.5, abs=1e-6) == result.F and result.total_evals < 1900


@pytest.mark.parametrize("reports", [40, 63])
def test_a_run_that_is_stopped_returns_no_value_owed_to_a_false_answer(reports):
    problem, seen = benchmark("smd4").blind(), []

    def stop(so_far):
        seen.append(so_far)
        if len(seen) == reports:
            raise StopIteration

    assert minimize(problem, seed=100, callback=stop).F > -1e-3  # no true value is below 0
