"""Numbers come in whatever holds them. Each is read as its value, counted as failed, or refused by name."""

import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import torch
from posed import plain
from scipy import sparse

from crblea import EvaluationError, Level, Problem, minimize
from crblea.evaluation.evaluator import Evaluator

CENTRE = np.array([[0.5]])


def read(role, returned):
    """The follower's values where one of its functions returns this."""
    functions = {"objective": lambda xu, xl: 0.0, role: lambda xu, xl: returned}
    return Evaluator(Problem(plain().upper, Level(bounds=[(0, 1)], **functions))).lower(CENTRE, CENTRE)


@pytest.mark.parametrize(
    "three",
    [
        3,
        np.float32(3),
        np.array([[3]]),
        np.ma.array([3.0], mask=[False]),
        Decimal(3),
        Fraction(3),
        3 + 0j,
        pd.Series([3.0], index=["cost"]),
        pd.array([3], dtype="Int64"),
        pd.DataFrame([[3]]),
        torch.tensor([3.0], requires_grad=True),
        torch.tensor(3, dtype=torch.bfloat16),
        sparse.csr_array([[3.0]]),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_number_is_read_as_its_value(three):
    assert read("objective", three).objective == 3
    for role, returned in (("constraints", three), ("constraints", [-1, three]), ("equalities", three)):
        assert read(role, returned).violation == pytest.approx(3)


@pytest.mark.parametrize(
    "missing",
    [
        np.ma.masked,
        np.ma.array([3.0], mask=[True]),
        pd.NA,
        pd.array([None], dtype="Float64"),
        1j,
        [None],
        10**400,
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_missing_number_is_a_failed_point(missing):
    for role, returned in (("objective", missing), ("constraints", missing), ("constraints", [-1, missing])):
        with pytest.warns(RuntimeWarning, match="lower level returned NaN"):
            assert read(role, returned).violation == np.inf


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("3", "text"),
        (pd.Series(["3"]), "text"),
        ({"cost": 3}, "dict"),
        (np.timedelta64(3, "s"), "duration"),
        (torch.tensor([True]), "True would count as 1"),
        (object(), "not a number"),
    ],
)
def test_anything_else_is_refused_with_the_cause(returned, cause):
    with pytest.raises(ValueError, match=f"lower level: constraints must return numbers.*{cause}"):
        read("constraints", returned)


@pytest.mark.parametrize(("late", "kind"), [(lambda: np.array([]), ValueError), (sys.exit, EvaluationError)])
def test_an_unusable_return_or_an_exit_keeps_the_best_so_far(late, kind):
    reports = []
    lower = Level(lambda xu, xl: late() if len(reports) > 2 else (xl[0] - xu[0]) ** 2, [(-2, 2)])
    with pytest.raises(kind) as caught:
        minimize(Problem(plain().upper, lower), callback=reports.append)
    error = caught.value
    assert (error.level, error.xl.shape, error.result.F) == ("lower", (1,), reports[-1].F)


TABLE = pd.DataFrame({"high": [1, 5], "low": [0, 2], "whole": [False, True]}, index=["a", "b"])


@pytest.mark.parametrize(
    ("bounds", "integers", "names"),
    [
        ({"a": (0, 1), "b": (2, 5)}, ["b"], ("a", "b")),
        (TABLE, TABLE["whole"], ("a", "b")),
        (TABLE[["high", "low"]].T, {"b": True}, ("a", "b")),
        (pd.Series({"a": (0, 1), "b": (2, 5)}), {1}, ("a", "b")),
        (torch.tensor([[0, 1], [2, 5]]), torch.tensor([1]), None),
        ((pair for pair in [(0, 1), ("2", "5e0")]), np.where([0, 1]), None),
        ({"a": (0, 1), "b": (2, 5)}.values(), np.array([False, True]), None),
        (np.array([(0, 1), (2, 5)], dtype="f8,f8"), range(1, 2), None),
    ],
)
def test_bounds_and_integers_come_in_any_container(bounds, integers, names):
    upper = Problem(Level(sum, bounds, integers=integers), plain().lower).upper
    assert (upper.bounds.tolist(), upper.integers, upper.names) == ([[0, 1], [2, 5]], (1,), names)


def test_names_show_in_results_and_errors_and_order_a_start_and_a_reply():
    upper = Level(lambda xu, xl: xu @ xu + xl[0], {"price": (0, 10), "size": (1, 5)})
    lower = Level(lambda xu, xl: 0, {"buy": (0, 9), "keep": (0, 9)}, respond=lambda xu: {"keep": 2, "buy": 1})
    result = minimize(
        Problem(upper, lower), x0={"size": 3, "price": 7}, max_solves=1, solver="bl_cmaes", ranker=None
    )
    assert "[price=7, size=3]" in str(result) and "[buy=1, keep=2]" in str(result)
    with pytest.raises(ValueError, match=r"x0: variable 'size' is 0\.0, outside"):
        minimize(Problem(upper, lower), x0=[1, 0])
    with pytest.raises(EvaluationError, match=r"at xu=\[price=7, size=3\]"):
        minimize(Problem(upper, lambda xu: 1 / 0), x0=[7, 3])


@pytest.mark.parametrize("seed", range(20))
def test_any_point_of_any_box_comes_back_as_the_user_gave_it(seed):
    rng = np.random.default_rng(seed)
    bounds = np.sort(rng.choice([-1, 1], (6, 1)) * 10 ** rng.uniform(-9, 9, (6, 2)))
    bounds[0], bounds[1] = (-3, 4), bounds[1, 0]  # an integer and a fixed variable
    box = Evaluator(Problem(Level(sum, bounds, integers=[0]), abs)).upper_box
    box.logarithmic = box.warpable & (rng.random(6) < 0.5)
    point = rng.uniform(*bounds.T)
    point[0] = round(point[0])
    shares = box.pin(point)
    assert box.to_user(shares).tolist() == point.tolist() and abs(shares - 0.5).max() <= 0.5
    anywhere = box.to_user(rng.uniform(0, 1, (50, box.size)).round(1))
    assert ((bounds[:, 0] <= anywhere) & (anywhere <= bounds[:, 1])).all()
