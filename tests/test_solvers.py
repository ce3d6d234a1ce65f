"""What holds for every solver."""

import random
from dataclasses import replace

import numpy as np
import pytest
import torch

from crblea import Budget, Level, Problem, benchmark, minimize, solvers
from crblea.benchmarks import SUITES
from crblea.benchmarks.scoring import score
from crblea.ranking import Contrastive
from crblea.solvers import SOLVERS, NestedSolver, solver_named

pytestmark = pytest.mark.filterwarnings("error")

NESTED = [name for name in SOLVERS if isinstance(solver_named(name), NestedSolver)]
every_solver = pytest.mark.parametrize("solver", SOLVERS)
every_nested_solver = pytest.mark.parametrize("solver", NESTED)
with_the_baseline = pytest.mark.parametrize(
    "solver", [*SOLVERS, pytest.param(solvers.ScipyNested(), id="scipy_nested")]
)

# Enough training where only the plumbing is under test.
QUICK = {"pool_size": 6, "epochs": 2}
VARIANTS = {
    "alone": None,
    "ranked": Contrastive(**QUICK),
    "v1": Contrastive(**QUICK, ablation="v1"),
    "v2": Contrastive(**QUICK, ablation="v2"),
    "sliding": "sliding",
}


def leader(xu, xl):
    return (xu[..., 0] - 1) ** 2 + xl[..., 0] ** 2


def follower(xu, xl):
    return (xl[..., 0] - xu[..., 0]) ** 2


def game(F=leader, f=follower, G=None, g=None, integers=None, side=2):
    """The follower copies the leader, who does best at xu = xl = 1/2."""
    return Problem(
        Level(F, [(-side, side)], constraints=G, integers=integers, vectorized=True),
        Level(f, [(-side, side)], constraints=g, integers=integers, vectorized=True),
    )


def assert_truthful(problem, result):
    """The answer lies in the boxes, and its values and its flag are the problem's own."""
    excess = [0.0]
    for level, point, value in ((problem.upper, result.xu, result.F), (problem.lower, result.xl, result.f)):
        assert np.all((level.bounds[:, 0] <= point) & (point <= level.bounds[:, 1]))
        assert value == pytest.approx(level.objective(result.xu, result.xl), rel=1e-9, abs=1e-9)
        excess.extend(level.constraints(result.xu, result.xl) if level.constraints else [])
    assert max(excess) <= 1e-9 if result.feasible else max(excess) > -1e-9


@every_solver
@pytest.mark.parametrize("name", ["smd1", "smd2"])
@pytest.mark.parametrize("ranker", [None, "sliding"])
def test_reaches_a_known_optimum(solver, name, ranker):
    problem = benchmark(name)
    result = minimize(problem, solver=solver, ranker=ranker)
    assert result.stop_reason == "optimum"
    assert score(problem, result).solved


@every_nested_solver
def test_the_papers_ranker_saves_lower_level_searches(solver):
    problem = benchmark("smd1")
    alone, ranked = (minimize(problem, solver=solver, ranker=each) for each in (None, "contrastive"))
    assert score(problem, ranked).solved
    assert ranked.upper_evals < alone.upper_evals
    assert ranked.lower_evals < alone.lower_evals


@every_nested_solver
@pytest.mark.parametrize("variant", VARIANTS)
def test_runs_on_all_24_problems_and_larger_sizes(solver, variant):
    problems = [benchmark(name) for suite in ("smd", "tp", "applications") for name in SUITES[suite]]
    problems += [benchmark(name, m=size, n=size) for name in ("smd1", "smd12") for size in (5, 10)]
    for problem in problems:
        short = replace(problem, budget=Budget(upper=30, upper_stall=100, lower=80, lower_stall=15))
        result = minimize(short, solver=solver, ranker=VARIANTS[variant], verify=False)
        assert result.stop_reason in ("upper_budget", "optimum")
        assert bool(result.trainings) == (variant not in ("alone", "v1"))
        assert_truthful(problem, result)


@every_solver
def test_runs_at_ten_times_the_papers_size(solver):
    problem = benchmark("smd1", m=20, n=30).blind()
    result = minimize(problem, solver=solver, ranker=None, max_evals=40_000, verify=False)
    assert_truthful(problem, result)
    assert result.history[0].F > result.F


@with_the_baseline
def test_solves_one_variable_a_level_without_knowing_the_optimum(solver):
    result = minimize(game(), solver=solver, ranker=None)
    assert [*result.xu, *result.xl, result.F] == pytest.approx([0.5, 0.5, 0.5], abs=0.01)
    assert result.stop_reason in ("stalled", "converged", "upper_budget")


@with_the_baseline
def test_respects_constraints_at_both_levels(solver):
    # The follower stops at 0.2, so the leader goes as far toward 1 as it may.
    problem = game(G=lambda xu, xl: xu - 0.8, g=lambda xu, xl: xl - 0.2)
    result = minimize(problem, solver=solver, ranker=None)
    assert result.feasible
    assert [*result.xu, *result.xl] == pytest.approx([0.8, 0.2], abs=0.01)


@every_solver
@pytest.mark.parametrize(("scale", "offset"), [(1e-8, 0), (1, 1e6)])
def test_an_objectives_units_do_not_matter(solver, scale, offset):
    problem = game(
        lambda xu, xl: scale * leader(xu, xl) + offset,
        lambda xu, xl: scale * follower(xu, xl) + offset,
        G=lambda xu, xl: abs(xu - 0.5) - 0.1,  # most starts are infeasible
    )
    result = minimize(problem, solver=solver, ranker=None)
    assert [*result.xu, *result.xl] == pytest.approx([0.5, 0.5], abs=0.01)


@every_solver
def test_integer_variables(solver):
    problem = game(lambda xu, xl: leader(xu - 13, xl), integers=[0], side=30)
    results = [minimize(problem, solver=solver, ranker=None, seed=seed) for seed in range(5)]
    assert all(result.xu == result.xl == result.xu.round() for result in results)
    assert sum(result.xu == 7 for result in results) >= 4  # a search may stop one step short


@every_solver
def test_failed_evaluations_never_win(solver):
    problem = game(
        lambda xu, xl: np.where(xu[..., 0] > 1, -np.inf, leader(xu, xl)),
        lambda xu, xl: np.where((xl[..., 0] > 1) | (xu[..., 0] < -0.5), np.nan, follower(xu, xl)),
    )
    with pytest.warns(RuntimeWarning, match="rank last") as caught:
        result = minimize(problem, solver=solver, ranker="sliding")
    assert len(caught) == 1  # and none from NumPy
    assert [*result.xu, *result.xl] == pytest.approx([0.5, 0.5], abs=0.01)


@every_nested_solver
@pytest.mark.parametrize("paper_protocol", [False, True])
def test_a_follower_that_always_fails_is_reported(solver, paper_protocol):
    problem = game(f=lambda xu, xl: np.nan * follower(xu, xl))
    problem = replace(problem, budget=Budget(30, 30, 80, 15), paper_protocol=paper_protocol)
    with pytest.warns(RuntimeWarning, match="rank last") as caught:
        result = minimize(problem, solver=solver, ranker="sliding")
    assert len(caught) == 1
    assert (result.feasible, result.infeasible_level) == (False, "lower")


@every_nested_solver
def test_the_smallest_populations_still_make_progress(solver):
    tiny = replace(solver_named(solver), upper_population=4, lower_population=2)
    result = minimize(benchmark("smd1"), solver=tiny, ranker="sliding", max_evals=5000)
    assert result.history[0].F > 10 * result.F


@with_the_baseline
@pytest.mark.parametrize("max_evals", [700, 1501])
def test_counts_equal_real_calls_and_keep_to_the_cap(solver, max_evals):
    calls = {leader: 0, follower: 0}

    def counted(function):
        def call(xu, xl):
            calls[function] += 1
            return function(xu, xl)

        return Level(call, [(-2, 2)] * 2)

    problem = Problem(counted(leader), counted(follower))
    result = minimize(problem, solver=solver, ranker=None, max_evals=max_evals)
    assert (result.upper_evals, result.lower_evals) == (calls[leader], calls[follower])
    assert result.total_evals <= max_evals


@every_solver
def test_a_seed_decides_the_result_and_global_generators_are_left_alone(solver):
    def states():
        legacy = np.random.get_state()  # noqa: NPY002
        return random.getstate(), legacy[1].tobytes(), legacy[2], torch.get_rng_state().tolist()

    def history(seed):
        result = minimize(
            benchmark("smd5"), solver=solver, ranker=VARIANTS["ranked"], seed=seed, max_evals=3000
        )
        return result.history, result.trainings

    before = states()
    first = history(1)
    assert states() == before
    torch.rand(1)
    assert history(1) == first != history(2)


@every_nested_solver
def test_a_known_optimum_only_stops_the_search(solver):
    problem = benchmark("smd1")
    told = minimize(problem, solver=solver, ranker=None).history
    untold = minimize(replace(problem, optimum=None), solver=solver, ranker=None, verify=False).history
    assert told[:-1] == untold[: len(told) - 1]
    assert len(untold) > len(told)


@pytest.mark.parametrize(
    ("solver", "setting", "value"),
    [
        ("bl_cmaes", "upper_population", 3),
        ("motea", "lower_population", 2.5),
        ("tlea_de", "de_population", 2),
        ("tlea_de", "upper_population", 0),
        ("boc", "generations", 0),
        ("boc", "share_every", -1),
    ],
)
def test_a_senseless_setting_is_named(solver, setting, value):
    with pytest.raises(ValueError, match=setting):
        replace(solver_named(solver), **{setting: value})


def test_the_scipy_baseline_refuses_a_ranker():
    with pytest.raises(ValueError, match="takes no ranker"):
        minimize(game(), solver=solvers.ScipyNested(), ranker="contrastive")
