"""Bad input is refused at once, with the level and the variable named."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from posed import counted, plain
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from crblea import Budget, Level, Problem, minimize


def f(xu, xl):
    return 0.0


@pytest.mark.parametrize(
    "bounds",
    [[(0, 1), [2, 2]], np.array([[0, 1], [2, 2]]), Bounds([0, 2], [1, 2]), zip([0, 2], [1, 2], strict=True)],
)
def test_bounds_may_be_pairs_an_array_or_scipys(bounds):
    assert Problem(Level(f, bounds), Level(f, Bounds(0, 1))).upper.bounds.tolist() == [[0, 1], [2, 2]]


@pytest.mark.parametrize("name", ["upper", "lower"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": [(0, 1), (np.inf, np.inf)]}, "variable 1 must be numbers"),
        ({"bounds": [(np.nan, 1)]}, "variable 0 must be numbers"),
        ({"bounds": [(0, 1)] * 501}, "501 variables are more than the limit of 500, unless"),
        ({"bounds": [(0, 1), (3, 2)]}, "variable 1 are swapped"),
        ({"bounds": []}, "bounds are empty"),
        ({"bounds": None}, "list of .* pairs"),
        ({"bounds": (0, 1)}, r"variable 0 must be a \(low, high\) pair"),
        ({"bounds": np.broadcast_to([0, 1], (10**9, 2))}, "limit of 1,000,000"),
        ({"integers": [1]}, "indices 0 to 0, not 1"),
        ({"integers": [True, False]}, "as a mask, must have 1 entries"),
        ({"integers": [0], "bounds": [(0.2, 0.8)]}, "variable 0 has no whole value"),
        ({"constraints": [f, 3]}, "constraints must be a function"),
        ({"objective": None}, "objective must be one function"),
        ({"maximize": "no"}, "maximize must be True or False"),
    ],
)
def test_a_bad_level_is_named(name, change, message):
    with pytest.raises((TypeError, ValueError), match=f"{name} level: .*{message}"):
        replace(plain(), **{name: replace(getattr(plain(), name), **change)})


@pytest.mark.parametrize("name", ["upper", "lower"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objective": lambda xu, xl: [1, 2]}, "objective must return one number"),
        ({"objective": lambda xu, xl: "1"}, "objective must return numbers"),
        ({"objective": lambda xu, xl: {"cost": 1}}, "objective must return numbers"),
        ({"objective": lambda xu, xl: xu.sum(), "vectorized": True}, r"objective must return shape \(8,\)"),
        ({"constraints": lambda xu, xl: xu[0] < 1}, "constraints must return numbers"),
        ({"constraints": lambda xu, xl: [xu[0] < 1, xu[0] - 1]}, "constraints must return numbers"),
        ({"equalities": lambda xu, xl: np.eye(2)}, "equalities must return a number or a flat list"),
        (
            {"constraints": lambda xu, xl: [0] * (2 + int(xl[0] > 0))},
            "constraints returned . values a point, then",
        ),
    ],
)
def test_a_wrong_return_is_named_within_the_first_evaluations(name, change, message):
    problem, calls = counted(plain())
    with pytest.raises(ValueError, match=f"{name} level: {message}"):
        minimize(replace(problem, **{name: replace(getattr(problem, name), **change)}))
    assert sum(calls.values()) <= 16


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "cmaes"}, "unknown solver 'cmaes'; choose from bl_cmaes"),
        ({"ranker": "net"}, "unknown ranker 'net'; choose from contrastive"),
        ({"maxevals": 9}, "maxevals"),
        ({"max_evals": 1}, "max_evals must be a whole number of at least 2"),
        ({"seed": -1}, "seed must"),
        ({"workers": 0}, "workers"),
        ({"workers": map}, "workers"),
        ({"callback": 3}, "callback must"),
        ({"checkpoint": True}, "checkpoint must be a path"),
        ({"checkpoint": "log", "seed": None}, "needs a fixed seed"),
        ({"progress": "yes"}, "progress must"),
    ],
)
def test_a_bad_option_is_named_before_any_evaluation(options, message):
    problem, calls = counted(plain())
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(problem, **options)
    assert not any(calls.values())


def test_default_budgets_are_the_papers_at_its_size_and_grow():
    assert Budget.for_size(2) == Budget.for_size(5) == Budget(2500, 350, 250, 25)
    assert Budget.for_size(50) == Budget(12500, 1750, 1250, 125)


def test_heavy_modules_load_only_when_needed():
    script = """
import sys, crblea
assert not {"scipy", "numba", "torch", "matplotlib", "hydra", "mlflow", "joblib"} & set(sys.modules)
for max_evals in (2, 5000):
    crblea.minimize(crblea.benchmark("smd1"), solver="bl_cmaes", ranker=None, max_evals=max_evals)
assert not {"crblea.followers", "torch"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("function", [lambda x: [x @ x, x[0] - x[1]], lambda x, y: [x @ x, y[0] - y[1]]])
def test_a_nonlinear_constraint_has_limits_on_both_sides_and_equalities(function, vectorized):
    ring = NonlinearConstraint(function, [1, 0.2], [4, 0.2])
    upper = Level(lambda x, y: y.sum(axis=-1), [(0, 3)] * 2, constraints=ring, vectorized=vectorized)
    assert minimize(Problem(upper, np.copy), max_solves=60).xu == pytest.approx([0.8, 0.6], abs=1e-3)


def test_a_nonlinear_constraint_takes_its_own_followers_variables():
    followers = [
        Level(lambda x, y, i=i: -y[i], [(0, 9)], constraints=NonlinearConstraint(np.square, 0, most))
        for i, most in enumerate([4, 25])
    ]
    result = minimize(Problem(Level(lambda x, y: x[0], [(7, 8)]), followers), max_evals=3000)
    assert result.xl == pytest.approx([2, 5], abs=1e-4)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"constraints": NonlinearConstraint(np.sum, 1, 0)}, "lb <= ub"),
        ({"equalities": NonlinearConstraint(np.sum, 0, 1)}, "lb equal to ub"),
    ],
)
def test_a_senseless_nonlinear_constraint_is_refused(given, message):
    with pytest.raises(ValueError, match=f"upper level: .*{message}"):
        Problem(Level(np.add, [(0, 1)], **given), np.copy)


@pytest.mark.parametrize("kind", [partial(LinearConstraint, [1]), partial(NonlinearConstraint, np.sum)])
@pytest.mark.parametrize("name", ["upper", "lower"])
def test_keep_feasible_is_not_dropped_in_silence(kind, name):
    levels = dict.fromkeys(["upper", "lower"], Level(np.add, [(0, 1)]))
    levels[name] = Level(np.add, [(0, 1)], constraints=kind(0, 0.5, keep_feasible=True))
    with pytest.warns(RuntimeWarning, match=f"{name} level: keep_feasible is not supported"):
        minimize(Problem(**levels), max_evals=5)
