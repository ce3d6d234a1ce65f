"""Many local optima on the walls of one funnel, at either level."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posed import generator

from crblea import Level, Problem, benchmark, check_follower, minimize
from crblea.numerics.funnel import bottoms
from crblea.solvers import Frugal


@pytest.mark.parametrize("seed", range(3))
def test_the_values_of_minima_show_the_bottom_of_their_bowl(seed):
    rng = generator(seed)
    bottom, minima = rng.uniform(0.3, 0.7, 4), rng.random((30, 4))
    values = 7 + (minima - bottom) ** 2 @ rng.uniform(1, 2, 4)
    order = values.argsort()
    assert_allclose(bottoms(minima[order], values[order], 1, rng)[0], bottom, atol=0.03)


def test_the_check_finds_the_bottom_of_a_turned_rastrigin_function():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]

    def f(xu, xl):
        z = (xl - 1.3) @ turn
        return (z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=-1)

    problem = Problem(Level(lambda xu, xl: 0.0, [(0, 1)]), Level(f, [(-5, 10)] * 8, vectorized=True))
    assert_allclose(check_follower(problem, [0.5], np.full(8, 7.0)).xl, 1.3, atol=1e-4)


@pytest.mark.parametrize("name", ["smd7", "smd8"])
def test_a_leader_finds_the_bottom_of_griewanks_and_ackleys_functions(name):
    runs = (minimize(benchmark(name, m=5, n=5), seed=seed, max_evals=40_000) for seed in range(100, 106))
    solved = (run for run in runs if run.stop_reason == "optimum")
    assert len(list(islice(solved, 2))) == 2  # about one run in six misses it


def test_the_tip_of_a_cone_is_found_to_many_digits():
    tip = np.array([0.3, -0.7, 1.1, 0.2])
    upper = Level(lambda xu, xl: np.linalg.norm(xu - tip) + 0.1 * xl @ xl, [(-2, 2)] * 4)
    lower = Level(lambda xu, xl: np.cosh(xl - xu[:1]).sum(), [(-2, 2)])
    assert_allclose(minimize(Problem(upper, lower), solver=Frugal(patience=0)).xu, tip, atol=1e-8)
