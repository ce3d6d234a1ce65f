"""The practical suite: each `respond` against the follower's own functions, and each best value."""

import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from crblea import benchmark
from crblea.benchmarks.practical import PRACTICAL, case
from crblea.benchmarks.scoring import score

derive = runpy.run_path(Path(__file__).parents[1] / "scripts" / "practical_best.py")["derive"]


def choices(name, count):
    leader = benchmark(name).upper
    xu = np.random.default_rng(0).uniform(*leader.bounds.T, (count, len(leader.bounds)))
    whole = list(leader.integers or ())
    xu[:, whole] = xu[:, whole].round()
    return xu


def rivals(follower, xu, xl, own):
    """Other replies of one follower: for binary variables each swap, and else SLSQP's from two starts."""
    if follower.integers:
        eye = np.eye(len(xl))
        return [xl - eye[a] + eye[b] for a in np.flatnonzero(xl) for b in np.flatnonzero(1 - xl)]

    def whole(part):
        return np.r_[xl[: own.start], part, xl[own.stop :]]

    scale = abs(follower.objective(xu, xl)) ** 0.5 * (-1 if follower.maximize else 1)
    constraints = [
        {"type": kind, "fun": lambda part, function=function: -function(xu, whole(part))}
        for kind, function in (("ineq", follower.constraints), ("eq", follower.equalities))
        if function
    ]
    options = {"method": "SLSQP", "bounds": follower.bounds, "constraints": constraints, "tol": 1e-9}
    ends = [
        minimize(lambda part: follower.objective(xu, whole(part)) / scale, start, **options).x
        for start in (xl[own], follower.bounds.mean(axis=1))
    ]
    return [whole(end) for end in ends]


def feasible(level, xu, xl):
    excess = [level.constraints(xu, xl)] if level.constraints else []
    excess += [abs(level.equalities(xu, xl))] if level.equalities else []
    return np.hstack([0, *excess]).max() < 1e-7


@pytest.mark.parametrize("name", PRACTICAL)
def test_no_follower_can_improve_on_respond(name):
    followers = replace(case(name), noise=(0, 0)).pose("functions").followers
    for xu in choices(name, 2):
        xl, start = case(name).respond(xu), 0
        for follower in followers:
            own = slice(start, start := start + len(follower.bounds))
            assert feasible(follower, xu, xl)
            assert xl[own] == approx(xl[own].clip(*follower.bounds.T), abs=1e-9)
            values = [
                follower.objective(xu, y) for y in rivals(follower, xu, xl, own) if feasible(follower, xu, y)
            ]
            value, sign = follower.objective(xu, xl), -1 if follower.maximize else 1
            assert min(sign * (other - value) for other in values) > -1e-6 * abs(value)


@pytest.mark.parametrize("name", [name for name in PRACTICAL if case(name).xu is not None])
def test_the_listed_choice_attains_the_best_value_and_no_random_one_beats_it(name):
    assert case(name).shortfall(case(name).xu) == approx(0, abs=1e-6)
    assert min(map(case(name).shortfall, choices(name, 20))) > 0


@pytest.mark.parametrize("name", ["motorway", "crops", "irrigation", "antenna", "smuggler", "catalogue"])
def test_the_script_derives_the_best_value(name):
    assert case(name).shortfall(derive(name)) == approx(0, abs=1e-6)


def test_dolphs_sidelobes():
    assert case("antenna").best == approx(1 / np.cosh(9 * np.arccosh(1 / np.cos(0.4))))


def test_what_each_posing_gives():
    posed = [benchmark("funds", given=given) for given in (None, "respond", "both", "functions")]
    assert [(bool(each.respond), each.n) for each in posed] == [
        (True, None),
        (True, None),
        (True, 8),
        (False, 8),
    ]
    assert len(benchmark("carbon", given="functions").followers) == 3
    assert benchmark("carbon", given="both").respond


@pytest.mark.parametrize("name", PRACTICAL)
def test_workers_get_the_same_problem(name):
    problem, (xu,) = benchmark(name, given="both"), choices(name, 1)
    copy = cloudpickle.loads(cloudpickle.dumps(problem))
    assert copy.upper.objective(xu, copy.respond(xu)) == problem.upper.objective(xu, problem.respond(xu))


def test_noise_is_fresh_at_each_call_and_the_same_in_each_run():
    xu = np.array(case("irrigation").xu)
    problems = [benchmark("irrigation") for _ in range(2)]
    first, second = ([each.upper.objective(xu, each.respond(xu)) for _ in range(400)] for each in problems)
    assert first == second
    assert (np.mean(first), np.std(first)) == approx((328.05, 3), abs=0.4)


@pytest.mark.parametrize(
    ("name", "xu", "solved"),
    [
        ("motorway", [7, 6, 2, 7, 5, 8.99], True),
        ("motorway", [7, 6, 2, 7, 5, 9.01], False),  # a haulier leaves
        ("buses", [8, 1, 1, 9, 6], True),
        ("buses", [9, 1, 1, 10, 6], False),  # a bus too many
        ("irrigation", [7.8, 8.1, 7.6], True),  # 0.1% off, under noise
        ("irrigation", [10, 8.1, 7.6], False),
    ],
)
def test_the_score_is_by_the_true_value_whatever_the_run_claims(name, xu, solved):
    claim = SimpleNamespace(xu=np.array(xu), F=case(name).best, feasible=True)
    assert score(benchmark(name), claim, blind=True).solved is solved
