"""What counts as solved."""

from dataclasses import replace

import numpy as np
import pytest

from crblea import Result, benchmark
from crblea.benchmarks import SUITES
from crblea.benchmarks.scoring import follower_gap, score


def result_at(problem, xu, xl, feasible=True):
    xu, xl = np.array(xu, dtype=float), np.array(xl, dtype=float)
    F, f = (float(level.objective(xu, xl)) for level in (problem.upper, problem.lower))
    return Result(xu, xl, F, f, feasible, 1, 1, "stalled", ())


@pytest.mark.parametrize("name", [*SUITES["smd"], *SUITES["literature"]])
def test_a_known_optimum_is_solved(name):
    problem = benchmark(name)
    result = result_at(problem, problem.optimum.xu, problem.optimum.xl)
    assert score(problem, result).solved
    assert score(problem, result, blind=True).solved


@pytest.mark.parametrize(
    ("x", "paper", "blind"), [(9e-4, True, True), (2e-3, False, True), (0.04, False, False)]
)
def test_the_tolerances_on_F(x, paper, blind):
    problem = benchmark("smd1")
    result = result_at(problem, [x, 0], [0, 0, 0])  # F = f = x²
    assert score(problem, result) == (pytest.approx(x**2), pytest.approx(x**2), paper)
    assert score(problem, result, blind=True).solved == blind


def test_the_false_optimum_of_smd12_is_not_solved():
    problem = benchmark("smd12")
    result = result_at(problem, problem.optimum.xu, [-1, -1, problem.optimum.xl[2]])
    assert score(problem, result) == (pytest.approx(0, abs=1e-9), pytest.approx(16), False)
    assert not score(problem, result, blind=True).solved


def test_either_optimum_of_tp2_is_solved():
    problem = benchmark("tp2")
    assert score(problem, result_at(problem, [0, 30], [-10, 10])) == (0, 0, True)
    assert score(problem, result_at(problem, [0, 0], [-10, -10])) == (0, 100, True)


def test_an_infeasible_result_is_not_solved():
    problem = benchmark("Bard1988Ex1")
    assert not score(problem, result_at(problem, [1], [0], feasible=False)).solved
    # A blind run's own flag is not trusted: F is close enough here, but a constraint fails by 3e-4.
    assert not score(problem, result_at(problem, [0.9999], [0]), blind=True).solved


def test_a_failed_result_is_not_solved():
    problem = benchmark("smd1")
    result = replace(result_at(problem, [0, 0], [0, 0, 0]), F=np.nan)
    assert not score(problem, result).solved
    assert not score(problem, result, blind=True).solved


def test_no_verdict_without_a_known_optimum():
    problem = benchmark("gold_mining")
    assert score(problem, result_at(problem, [50, 0.5], [10])) == (None, None, None)


def test_the_followers_gap_sees_past_a_local_minimum():
    # f = y³/3 - xy on [-1, 1] has a local minimum at √x, and its global one at -1 when x < 1/4.
    gap = follower_gap(benchmark("MitsosBarton2006Ex314"), np.array([0.04]), np.array([0.2]))
    assert gap == pytest.approx((0.2**3 / 3 - 0.04 * 0.2) - (-1 / 3 + 0.04))
