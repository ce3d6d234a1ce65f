"""Absolute values in f, and min-max problems. Every optimum here is known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posed import generator

from crblea import Level, Problem, benchmark, minimize
from crblea.benchmarks.practical import case
from crblea.numerics.kinks import Kinks
from crblea.numerics.landscape import Landscape
from crblea.numerics.searches import Values
from crblea.solvers import Frugal

LOCAL = Frugal(patience=0)


def descended(function, size, kinks, rng):
    def values(x):
        yield from ()
        return Values(function(x), np.zeros(len(x)), np.empty((len(x), 0)))

    def search():
        landscape = Landscape(values, np.arange(size))
        start = yield from landscape.at(rng.random(size))
        return (yield from kinks.descend(landscape, start, 1e-6, None, rng))

    with pytest.raises(StopIteration) as end:
        next(search())
    return end.value.value


def shrunk(values, by):
    return np.sign(values) * np.maximum(abs(values) - by, 0)


@pytest.mark.parametrize("seed", range(4))
def test_sqp_lands_on_kinks_across_the_axes_even_after_they_move(seed):
    rng, kinks = generator(seed), Kinks(6)
    places, pulls = rng.uniform(0.3, 0.7, 6), np.r_[0.05, -0.02, rng.uniform(-0.2, 0.2, 4)]
    for at in (places, places + 0.03):
        found = descended(
            lambda x, at=at: ((x - at - pulls) ** 2).sum(axis=1) / 2 + 0.1 * abs(x - at).sum(axis=1),
            6,
            kinks,
            rng,
        )
        assert not found.stuck
        assert_allclose(found.x, at + shrunk(pulls, 0.1), atol=1e-6)
        assert_allclose(found.x[:2], at[:2], atol=1e-10)


def test_an_oblique_kink_is_not_taken_for_bounds():
    kinks = Kinks(2)
    found = descended(lambda x: abs(x @ [1, -1]) + (x @ [1, 1] - 1) ** 2, 2, kinks, generator(0))
    assert found.stuck and not kinks.any


def test_a_lasso_is_tuned_from_its_values_alone():
    data = np.array([2, -1.5, 1, 0.3, -0.2, 0.1, 0, 0.25])
    fit = Level(lambda x, y: ((y - data) ** 2).sum() / 2 + x[0] * abs(y).sum(), [(-3, 4)] * 8)
    error = Level(lambda x, y: ((y - shrunk(data, 0.4)) ** 2).sum(), [(0, 1.2)])
    result = minimize(Problem(error, fit), solver=LOCAL, max_evals=8000)
    assert (result.follower_kind, result.stop_reason) == ("kinked", "converged")
    assert_allclose(result.xl, shrunk(data, 0.4), atol=1e-4)


def test_earlier_replies_bound_a_worst_case_that_jumps():
    result = minimize(benchmark("antenna").blind(), solver=LOCAL, max_solves=20)
    assert pytest.approx(case("antenna").best, rel=1e-5) == result.F


def test_a_min_max_with_a_worst_case_in_every_corner_is_solved_from_values():
    def F(x, y):  # the worst case is (x - 0.3)² + |x - 0.3| + 1 in each variable
        return ((x - 0.3) ** 2 + (x - 0.3) * y + y * y).sum()

    problem = Problem(Level(F, [(-2, 2)] * 3), Level(F, [(-1, 1)] * 3, maximize=True))
    result = minimize(problem, solver=LOCAL, max_evals=15_000)
    assert_allclose(result.xu, 0.3, atol=1e-5)
    assert pytest.approx(3, abs=1e-5) == result.F


def test_replies_that_are_not_the_worst_are_no_bounds():
    """With the reply held still, the leader would go to 1."""
    upper = Level(lambda x, y: ((x - 1) ** 2).sum() + y @ y, [(-2, 2)] * 2)
    assert_allclose(minimize(Problem(upper, np.copy), solver=LOCAL).xu, 0.5, atol=1e-3)
