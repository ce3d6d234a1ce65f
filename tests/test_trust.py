"""A result can be believed: its follower is checked, and failures neither win nor hide."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from posed import counted, every_method, every_solver, level, outcome, plain, two_methods, wrapped
from pytest import approx

from crblea import EvaluationError, Level, Optimum, Problem, check_follower, minimize
from crblea.population import Answers
from crblea.solvers import Solver

pytestmark = pytest.mark.filterwarnings("error")


def two_valleys(**options):
    """The follower's true answer is 0.8, in a narrow valley. The leader would love the wide one at -0.5."""
    return Problem(
        level(lambda x, y: (x[0] - 0.3) ** 2 + y[0], [(-1, 1)]),
        level(lambda x, y: np.minimum((y[0] + 0.5) ** 2, 20 * (y[0] - 0.8) ** 2 - 0.25), [(-1, 1)]),
        **options,
    )


@dataclass(frozen=True)
class Claims(Solver):
    """Reports these (xu, xl) in turn, whatever the follower would do."""

    points: tuple

    def solve(self, run, ranker):
        for xu, xl in self.points:
            xu, xl = run.upper_box.from_user(np.array([[xu]])), run.lower_box.from_user(np.array([[xl]]))
            f, violation, _ = run.evaluator.lower(xu, xl)
            run.report(run.evaluate(xu, Answers(xl, f, violation, violation == 0)).member(0))
        return "converged"


@every_method
def test_a_false_answer_of_the_follower_is_not_returned(method):
    result = minimize(two_valleys(), **method)
    assert (*result.xl, result.f) == approx((0.8, -0.25), abs=1e-4)
    assert approx((result.xu[0] - 0.3) ** 2 + 0.8, abs=1e-4) == result.F
    assert 0 <= result.lower_gap < 1e-8


def test_an_answer_that_stands_is_kept():
    result = minimize(two_valleys(), solver=Claims(((0.5, 0.8),)))
    assert (*result.xu, *result.xl, result.lower_gap, result.refuted) == approx((0.5, 0.8, 0, 0), abs=1e-12)


def test_a_refuted_answer_gives_way_to_an_earlier_true_one():
    result = minimize(two_valleys(), solver=Claims(((0.3, 0.8), (0.9, -0.5))))
    assert (*result.xu, result.F, result.refuted) == approx((0.3, 0.8, 1))


def test_the_check_can_be_turned_off_and_a_known_optimum_is_no_proof():
    liar, problem = Claims(((0.3, -0.5),)), two_valleys(optimum=Optimum(-0.5))
    for result in (minimize(two_valleys(), solver=liar, verify=False), minimize(problem, solver=liar)):
        assert result.lower_gap is None and approx(-0.5) == result.F
    result = minimize(problem, solver=liar, verify=True)
    assert result.stop_reason == "refuted" and approx(0.8, abs=1e-5) == result.F


def test_a_constraint_that_the_correction_breaks_is_repaired():
    upper = replace(two_valleys().upper, constraints=lambda xu, xl: xu + xl - 0.5)
    result = minimize(Problem(upper, two_valleys().lower), solver=Claims(((0.3, -0.5),)))
    assert result.feasible and (*result.xu, *result.xl) == approx((-0.3, 0.8), abs=1e-5)


def test_whatever_the_budget_no_answer_is_returned_after_a_better_one_was_seen():
    claims, lower = Claims(((0.1, -0.5), (0.3, -0.4))), two_valleys().lower
    gaps = set()
    for max_evals in range(2, 200):
        seen = []

        def watched(name, objective, xu, xl, seen=seen):
            seen.append((xu[0], lower.objective(xu, xl)))
            return objective(xu, xl)

        result = minimize(wrapped(two_valleys(), watched), solver=claims, max_evals=max_evals)
        assert len(seen) == result.total_evals <= max_evals
        assert result.f <= min(f for xu, f in seen if xu == result.xu[0]) + 1e-9
        gaps.add(result.lower_gap and round(result.lower_gap, 2))
    assert {None, 0.26, 0} <= gaps  # not checked, cut short, finished


def test_check_follower_measures_the_gap_in_the_users_units_and_sign():
    f = two_valleys().lower.objective
    lower = Level(lambda xu, xl: 7 - 1e-6 * f(xu, xl), [(-1, 1)], maximize=True)
    problem, calls = counted(Problem(plain().upper, lower))
    check = check_follower(problem, [0], [-0.5])
    assert (check.gap, check.f - 7, *check.xl) == approx((0.25e-6, 0.25e-6, 0.8), rel=1e-3)
    assert calls == {"upper": 0, "lower": check.evals}
    assert check_follower(problem, 0, 0.8).gap < 1e-14
    for max_evals in (1, 2, 9, 30):
        with pytest.warns(RuntimeWarning, match="cut the check short"):
            assert 0 < check_follower(problem, [0], [-0.5], max_evals=max_evals).evals <= max_evals


def test_check_follower_of_an_infeasible_or_impossible_point():
    problem = Problem(plain().upper, replace(plain().lower, constraints=lambda xu, xl: xl - 0.5))
    check = check_follower(problem, [1], [1])
    assert check.gap == math.inf and check.feasible and check.xl == approx([0.5])
    with pytest.raises(ValueError, match=r"xl: variable 0 is 3\.0, outside"):
        check_follower(problem, [1], [3])
    with pytest.raises(ValueError, match="xu must have 1 variables"):
        check_follower(problem, [1, 1], [0])


def test_frugal_finds_the_followers_optimum_that_is_best_for_the_leader():
    upper = level(lambda x, y: (x[0] - 0.5) ** 2 + (y[0] - 0.9) ** 2, [(0, 1)])
    lower = level(lambda x, y: (y[0] + y[1] - x[0]) ** 2, [(-1, 1)] * 2)
    assert minimize(Problem(upper, lower)).xl == approx([0.9, -0.4], abs=1e-3)


@two_methods
@pytest.mark.parametrize("name", ["upper", "lower"])
def test_with_nothing_feasible_the_least_violation_is_returned_and_its_level_named(method, name):
    impossible = replace(getattr(plain(), name), constraints=lambda xu, xl: 1 + (xu + 1) ** 2)
    result = minimize(replace(plain(), **{name: impossible}), **method)
    assert (result.feasible, result.infeasible_level) == (False, name)
    assert result.xu == approx([-1], abs=0.05)
    assert f"False ({name} level)" in repr(result)


@two_methods
@pytest.mark.parametrize("bad", [None, -math.inf])
@pytest.mark.parametrize("role", ["objective", "constraints"])
def test_failures_never_win_and_are_counted_and_warned_of_once(method, bad, role):
    failures = []

    def failing(good):
        def function(xu, xl):
            if xl[0] < -0.5 or xu[0] > 1:
                failures.append(xu)
                return bad
            return good(xu, xl)

        return function

    levels = [
        replace(each, constraints=lambda xu, xl: [xu[0] - 9, xl[0] - 9], vectorized=False)
        for each in (plain().upper, plain().lower)
    ]
    problem = Problem(*(replace(each, **{role: failing(getattr(each, role))}) for each in levels))
    with pytest.warns(RuntimeWarning, match="NaN, infinity or None at xu=") as warned:
        result = minimize(problem, max_evals=3000, **method)
    assert len(warned) == 1 and warned[0].filename == __file__ and result.failed_evals == len(failures)
    assert result.feasible and -0.5 <= result.xu[0] <= 1 and result.xl == approx(result.xu, abs=1e-4)


@every_method
@pytest.mark.parametrize("name", ["upper", "lower"])
def test_a_level_that_always_fails_is_named(method, name):
    broken = replace(getattr(plain(), name), objective=lambda xu, xl: None)
    with pytest.warns(RuntimeWarning, match=f"the {name} level") as warned:
        result = minimize(replace(plain(), **{name: broken}), max_evals=3000, **method)
    assert len(warned) == 1 and (result.feasible, result.infeasible_level) == (False, name)


@every_method
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_or_ctrl_c_keeps_the_best_so_far(method, kind):
    reports, calls = [], []

    def fragile(name, objective, xu, xl):
        calls.append((name, xu, xl))
        if len(reports) >= 3:
            raise kind
        return objective(xu, xl)

    try:
        result = minimize(wrapped(plain(), fragile), callback=reports.append, **method)
    except EvaluationError as error:
        assert (error.level, error.xu, error.xl) == calls[-1] and type(error.__cause__) is kind
        assert f"the {error.level} level's objective raised" in str(error)
        result = error.result
    assert result.stop_reason == ("interrupted" if kind is KeyboardInterrupt else "error")
    assert (result.F, result.total_evals) == (reports[-1].F, len(calls))


@every_solver
@pytest.mark.parametrize("vectorized", [False, True])
def test_functions_and_callbacks_that_edit_their_arguments_change_nothing(solver, vectorized):
    def vandal(name, objective, xu, xl):
        value = objective(xu, xl)
        xu[...] = xl[...] = 99
        return value

    clean = wrapped(plain(), lambda name, objective, xu, xl: objective(xu, xl), vectorized)
    options = {"solver": solver, "ranker": None, "max_evals": 2000}
    result = minimize(
        wrapped(plain(), vandal, vectorized), callback=lambda so_far: so_far.xu.fill(9), **options
    )
    assert outcome(result) == outcome(minimize(clean, **options))


def test_a_vectorised_function_may_reuse_its_output_array():
    buffer = np.empty(10_000)

    def thrifty(name, objective, xu, xl):
        buffer[: len(xu)] = objective(xu, xl)
        return buffer[: len(xu)]

    assert outcome(minimize(wrapped(plain(), thrifty, vectorized=True))) == outcome(minimize(plain()))


def test_check_follower_asks_each_of_several_whether_it_gains_alone():
    """Two firms make 3 each. That suits the first, which has costs; the second would rather make 4.5."""
    first = Level(lambda xu, xl: xl[0] * (12 - xl.sum() - 3), [(0, 12)], maximize=True)
    second = Level(lambda xu, xl: xl[1] * (12 - xl.sum()), [(0, 12)], maximize=True)
    problem = Problem(plain().upper, [first, second])
    check = check_follower(problem, [0], [3, 3])
    assert (check.gap, check.f, *check.xl) == approx((2.25, 20.25, 3, 4.5), abs=1e-5)
    assert check_follower(problem, [0], [2, 5]).gap < 1e-10
    with pytest.raises(ValueError, match="BlCmaes solves one follower only"):
        minimize(problem, solver="bl_cmaes")
    with pytest.raises(ValueError, match="respond alone cannot be checked"):
        check_follower(Problem(plain().upper, abs), [0], [0])
