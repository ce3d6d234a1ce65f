"""The benchmarks against values from outside the package; each file in data/ names its source."""

import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose

from crblea.benchmarks import SUITES, benchmark
from crblea.benchmarks.rotated import LOWER_SEED, UPPER_SEED, Frame
from crblea.problem import Budget

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parent / "data"
REFERENCE = json.loads((DATA / "reference_values.json").read_text())["problems"]
LITERATURE = json.loads((DATA / "literature_problems.json").read_text())["problems"]
NAMES = [name for suite in SUITES.values() for name in suite]
VECTORIZED = [name for name in NAMES if name not in SUITES["practical"] + SUITES["tradeoffs"]]
SIZES = [(2, 3), (3, 3), (2, 7), (5, 5), (9, 6), (10, 10)]


def functions(problem):
    upper, lower = problem.upper, problem.lower
    named = {"F": upper.objective, "f": lower.objective, "G": upper.constraints, "g": lower.constraints}
    return {key: function for key, function in named.items() if function is not None}


def sample(problem, *shape):
    rng = np.random.default_rng(0)
    boxes = problem.upper.bounds, problem.lower.bounds
    return [rng.uniform(*box.T, (*shape, len(box))) for box in boxes]


def corners(box):
    return np.array(list(product(*box)))


def assert_attained(problem, xu, xl, F, f):
    assert problem.upper.objective(xu, xl) == pytest.approx(F, abs=1e-9)
    assert problem.lower.objective(xu, xl) == pytest.approx(f, abs=1e-9)
    for level, x in ((problem.upper, xu), (problem.lower, xl)):
        assert np.all((level.bounds[:, 0] <= x) & (x <= level.bounds[:, 1]))
        assert level.constraints is None or np.all(level.constraints(xu, xl) <= 1e-12)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['name']}-{case['m']}+{case['n']}")
def test_paper_problems_match_the_matlab_code(case):
    size = {"m": case["m"], "n": case["n"]} if case["name"] in SUITES["smd"] else {}
    problem = benchmark(case["name"], **size)
    assert (problem.name, problem.paper_protocol) == (case["name"], True)
    assert_allclose(problem.upper.bounds, case["upper_box"], rtol=1e-14)
    assert_allclose(problem.lower.bounds, case["lower_box"], rtol=1e-14)
    optimum = (problem.optimum.F, problem.optimum.f) if problem.optimum else (None, None)
    assert optimum == pytest.approx((case["F_opt"], case["f_opt"]), abs=1e-12)
    for point in case["points"]:
        assert set(functions(problem)) == {key for key in "FfGg" if point[key] != []}
        for key, function in functions(problem).items():
            value = function(np.array(point["xu"]), np.array(point["xl"]))
            assert_allclose(value, point[key], rtol=1e-11, atol=1e-11, strict=True)


@pytest.mark.parametrize("case", LITERATURE, ids=lambda case: case["name"])
def test_literature_problems_match_their_collections(case):
    problem = benchmark(case["name"])
    assert (problem.name, problem.paper_protocol) == (case["name"], False)
    assert problem.upper.bounds.tolist() == case["upper_box"]
    assert problem.lower.bounds.tolist() == case["lower_box"]
    best = problem.optimum
    assert (best.F, best.f) == (case["F_opt"], case["f_opt"])
    assert_attained(problem, best.xu, best.xl, best.F, best.f)
    assert set(functions(problem)) == {key for key in "FfGg" if case[key]}
    for x, y in zip(*sample(problem, 5), strict=True):
        for key, function in functions(problem).items():
            formula = case[key] if key in "Ff" else f"[{', '.join(case[key])}]"
            assert_allclose(function(x, y), eval(formula, {"x": x, "y": y, "exp": np.exp}), atol=1e-12)


@pytest.mark.parametrize("name", SUITES["smd"] + SUITES["rotated"])
def test_the_optimum_is_attained_at_every_size(name):
    for m, n in SIZES:
        problem = benchmark(name, m=m, n=n)
        assert (problem.name, problem.m, problem.n) == (name, m, n)
        best = problem.optimum
        assert_attained(problem, best.xu, best.xl, best.F, best.f)


@pytest.mark.parametrize("name", VECTORIZED)
def test_a_stack_gives_the_values_of_its_points(name):
    problem = benchmark(name)
    xu, xl = sample(problem, 2, 3)
    for key, function in functions(problem).items():
        singles = np.array([[function(xu[i, j], xl[i, j]) for j in range(3)] for i in range(2)])
        assert singles.ndim == (2 if key in "Ff" else 3)
        assert_allclose(function(xu, xl), singles, atol=1e-9, strict=True)
        assert_allclose(function(xu[0], xl[0]), singles[0], atol=1e-9, strict=True)
        assert not np.shares_memory(function(xu, xl), xl)


@pytest.mark.parametrize("name", VECTORIZED)
def test_values_are_finite_even_in_the_corners(name):
    problem = benchmark(name)
    xu, xl = corners(problem.upper.bounds)[-32:, None], corners(problem.lower.bounds)
    for function in functions(problem).values():
        assert np.isfinite(function(xu, xl)).all()
        assert np.isfinite(function(*sample(problem, 500))).all()


@pytest.mark.parametrize("name", ["smd12", "tp8", "decision_making", "Bard1988Ex1", "smd3_rotated"])
def test_problems_can_be_sent_to_workers(name):
    problem = benchmark(name)
    copy = cloudpickle.loads(cloudpickle.dumps(problem))
    points = sample(problem, 3)
    for key, function in functions(problem).items():
        assert_allclose(functions(copy)[key](*points), function(*points))


@pytest.mark.parametrize("name", SUITES["rotated"])
def test_rotation_keeps_the_original_box_and_charges_for_the_rest(name):
    problem, plain = benchmark(name), benchmark(name.removesuffix("_rotated"))
    upper, lower = Frame(plain.upper.bounds, UPPER_SEED), Frame(plain.lower.bounds, LOWER_SEED)
    assert not problem.paper_protocol
    for frame, new, old in ((upper, problem.upper, plain.upper), (lower, problem.lower, plain.lower)):
        image = frame.image(corners(old.bounds))
        assert_allclose(new.bounds.T, [image.min(axis=0), image.max(axis=0)])
        xu, xl = sample(plain, 50)
        assert_allclose(new.objective(upper.image(xu), lower.image(xl)), old.objective(xu, xl), rtol=1e-8)

    # Step out of the original boxes, by 2 for the leader and by 3 for the follower.
    xu, xl = plain.optimum.xu, plain.optimum.xl
    xu[0] = xl[0] = 10
    zu, zl = upper.image(np.add(xu, [2, 0])), lower.image(np.add(xl, [3, 0, 0]))
    assert problem.upper.objective(zu, zl) == pytest.approx(plain.upper.objective(xu, xl) + 4 + 9)
    assert problem.lower.objective(zu, zl) == pytest.approx(plain.lower.objective(xu, xl) + 9)


@pytest.mark.parametrize("name", SUITES["rotated"])
def test_rotated_optima_are_neither_at_zero_nor_at_the_centre(name):
    problem = benchmark(name)
    for level, x in ((problem.upper, problem.optimum.xu), (problem.lower, problem.optimum.xl)):
        assert np.linalg.norm(x) > 1
        assert np.linalg.norm(x - level.bounds.mean(axis=1)) > 1


@pytest.mark.parametrize(("size", "seed"), [(2, UPPER_SEED), (3, LOWER_SEED)])
def test_rotations_mix_all_variables(size, seed):
    rotation = Frame(np.array([(0.0, 1.0)] * size), seed).rotation
    assert_allclose(rotation @ rotation.T, np.eye(size), atol=1e-14)
    assert np.linalg.det(rotation) == pytest.approx(1)
    assert abs(rotation).min() > 0.2


def test_rotations_stay_the_same():
    best = benchmark("smd5_rotated").optimum
    assert_allclose([*best.xu, *best.xl], [-1.935494, 2.269979, -1.500212, -2.954371, -1.647391], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "size", "budget"),
    [
        ("smd1", {}, Budget(2500, 350, 250, 25)),
        ("smd1", {"m": 5, "n": 5}, Budget(3500, 500, 350, 35)),
        ("smd1", {"m": 10, "n": 10}, Budget(5000, 750, 500, 50)),
        ("smd1", {"m": 4, "n": 6}, Budget.for_size(10)),
        ("tp10", {}, Budget(2500, 350, 250, 25)),
        ("decision_making", {}, Budget(2500, 350, 250, 25)),
        ("gold_mining", {}, Budget(1500, 70, 150, 15)),
    ],
)
def test_budgets_are_the_papers(name, size, budget):
    assert benchmark(name, **size).budget == budget


def test_suites_and_names():
    sizes = {suite: len(names) for suite, names in SUITES.items()}
    papers = {"smd": 12, "tp": 10, "applications": 2}
    assert sizes == papers | {"literature": 20, "rotated": 8, "practical": 14, "tradeoffs": 10}
    assert [benchmark(name.upper()).name for name in NAMES] == NAMES


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        ("smd13", {}, "unknown benchmark 'smd13'; choose from smd1, .*gold_mining"),
        (None, {}, "unknown benchmark None"),
        ("tp1", {"m": 3}, r"tp1 has a fixed size \(m=2, n=2\)"),
        ("crops", {"m": 3}, r"crops has a fixed size \(m=3\)"),
        ("crops", {"given": "all"}, "given must be one of respond, both, functions, not 'all'"),
        ("tp1", {"given": "respond"}, "tp1 has no solver for its follower"),
        ("smd1", {"m": 1}, "m must be a whole number of at least 2, not 1"),
        ("smd1", {"n": 2.5}, "n must be a whole number"),
        ("smd1", {"m": 6}, "with m=6, n must be at least 4"),
        ("smd10", {"n": 2}, "with m=2, n must be at least 3"),
        ("smd1", {"m": 10**12, "n": 10**12}, "limit of 500"),
        ("smd1_rotated", {"n": 10**12}, "limit of 500"),
    ],
)
def test_errors_name_the_cause(name, size, message):
    with pytest.raises(ValueError, match=message):
        benchmark(name, **size)


def test_importing_does_not_load_scipy_optimize():
    code = "import sys, crblea.benchmarks; sys.exit('scipy.optimize' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
