"""A start, a limit on time, and what the result says when a limit ends the run."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from posed import every_solver, level, plain, wrapped
from pytest import approx
from scipy.optimize import LinearConstraint

from crblea import Level, Problem, minimize
from crblea import optimize as front_door
from crblea.evaluation import limits

pytestmark = pytest.mark.filterwarnings("error")


@every_solver
def test_the_answer_is_never_worse_than_x0(solver):
    """x0 lies in a well too narrow for any search to find or to stay in."""
    upper = level(lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2 - 9 * (x[0] == -1.3), [(-2, 2)])
    for verify in (True, False):
        options = {"solver": solver, "ranker": None, "max_evals": 1500, "verify": verify}
        result = minimize(Problem(upper, plain().lower), x0=[-1.3], **options)
        assert result.xu.tolist() == [-1.3] and approx(2.3**2 + 1.3**2 - 9, abs=1e-4) == result.F


@pytest.mark.parametrize("solver", ["frugal", "bl_cmaes"])
@pytest.mark.parametrize("seconds", [1, 30, 300])
def test_max_time_is_overrun_by_two_calls_at_most(solver, seconds, monkeypatch):
    """On a clock that only calls move, by a second each."""
    calls = []
    for module in (front_door, limits):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: len(calls)))
    problem = wrapped(plain(), lambda name, objective, xu, xl: calls.append(name) or objective(xu, xl))
    result = minimize(problem, solver=solver, ranker=None, max_time=seconds)
    assert result.total_evals == len(calls) <= seconds + 2
    assert result.stop_reason == "max_time" or approx(0.5) == result.F
    assert plain().upper.objective(result.xu, result.xl) == result.F
    assert seconds < 300 or result.xl == approx(result.xu, abs=1e-5)


def test_a_check_that_was_cut_short_says_so():
    short, whole = (minimize(plain(), max_evals=evals) for evals in (30, 3000))
    assert (short.check, whole.check) == ("unfinished", "finished")
    assert "unfinished" in str(short) and "unfinished" not in str(whole)
    assert not short.confirmed and "a larger max_evals" in str(short)


@pytest.mark.parametrize("solver", ["frugal", "bl_cmaes"])
def test_linear_constraints_at_both_levels_beside_functions(solver):
    upper = Level(
        lambda xu, xl: -xu[0] - xl[0],
        [(0, 4), (0, 4)],
        constraints=[LinearConstraint([[1, 1]], 1, 3), lambda xu, xl: 1 - xu[1]],
    )
    lower = Level(
        lambda xu, xl: ((xl - xu) ** 2).sum(), [(0, 4)] * 2, constraints=LinearConstraint([1, 1], 2, 2)
    )
    result = minimize(Problem(upper, lower), solver=solver, ranker=None, max_evals=4000)
    assert result.feasible and result.xl.sum() == approx(2, abs=1e-6) and result.xu.sum() <= 3 + 1e-9
    assert solver != "frugal" or [*result.xu, *result.xl] == approx([2, 1, 1.5, 0.5], abs=1e-4)


def test_linear_constraints_that_leave_no_room_are_refused():
    upper = replace(plain().upper, constraints=LinearConstraint([[1]], lb=3))
    with pytest.raises(ValueError, match="upper level: no point within the bounds"):
        minimize(Problem(upper, plain().lower))


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_the_tolerance_of_an_equality_is_the_same_on_every_seed_and_shrinks_with_small_units(unit):
    upper = level(lambda x, y: y[0] ** 2, [(0, 1)], equalities=lambda x, y: unit * (x[0] - 1.009))
    problem = Problem(upper, plain().lower, tolerance=0.01)
    results = [minimize(problem, seed=seed, max_evals=200) for seed in range(8)]
    assert {each.feasible for each in results} == {unit == 1}
    assert np.min([each.xu for each in results]) > 0.998


@pytest.mark.parametrize(
    "lower",
    [
        lambda xu: abs(xu),
        Level(lambda xu, xl: xl[0], [(0, 2)], constraints=lambda xu, xl: [xu - xl, -xu - xl]),
    ],
    ids=["respond", "linear"],
)
def test_x0_is_kept_where_the_follower_is_answered_exactly(lower):
    upper = Level(lambda xu, xl: xl[0] - 9 * (xu[0] == -1.3), [(-2, 2)])
    assert approx(1.3 - 9) == minimize(Problem(upper, lower), x0=[-1.3]).F
