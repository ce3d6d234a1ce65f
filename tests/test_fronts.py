"""Several objectives, against fronts that are known in closed form or by enumeration."""

import json
from dataclasses import replace
from itertools import product

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from posed import generator
from pytest import approx
from scipy.optimize import LinearConstraint

from crblea import Level, Linear, Optimizer, Optimum, Problem, Result, check_follower, minimize
from crblea.benchmarks.tradeoffs import tradeoff
from crblea.numerics.aim import Aim

pytestmark = pytest.mark.filterwarnings("error")

GRID = np.linspace(0, 1, 1001)
SHAPES = {
    "convex": lambda t: (1 - t) ** 2,
    "concave": lambda t: np.cos(np.pi * t / 2) / 2 + (1 - t) / 2,
    "gaps": lambda t: 1 - t + np.sin(4 * np.pi * t) / 5,
}


def reply(xu):
    return np.r_[xu[0], np.sin(xu[1:] - xu[0] / 2 - 0.2)]


def curve(shape="convex", **options):
    """The first entry of the reply moves along the front, and the others must be 0."""

    def F(_, xl):
        return [xl[0], SHAPES[shape](xl[0]) + xl[1:] @ xl[1:]]

    return Level(F, [(0, 1)] * 3, **{"objectives": 2} | options)


def true_front(shape="convex"):
    return moocore.filter_dominated(np.c_[GRID, SHAPES[shape](GRID)])


def farthest(points, others):
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1).max()


@pytest.fixture(scope="module")
def named():
    def F(_, xl):
        return {"smoke": 1000 * xl[0] ** 2, "profit": xl[0] - xl[1] ** 2}

    leader = Level(F, {"tax": (0, 1), "cap": (0, 1)}, objectives=["profit", "smoke"], maximize=[True, False])
    return minimize(problem := Problem(leader, reply), max_solves=80), problem


@pytest.mark.parametrize("shape", SHAPES)
def test_a_front_has_its_ends_and_no_wide_gap(shape):
    result = minimize(Problem(curve(shape), reply), max_solves=300)
    assert farthest(true_front(shape), result.front.F) < 0.08
    assert moocore.igd(result.front.F, true_front(shape)) < 0.01
    assert moocore.is_nondominated(result.front.F).all() and result.lower_solves <= 300


def test_each_row_holds_the_users_own_values(named):
    result, problem = named
    front = result.front
    for xu, xl, F in zip(front.xu, front.xl, front.F, strict=True):
        assert_array_equal(xl, reply(xu))
        assert dict(zip(front.objectives, F, strict=True)) == problem.upper.objective(xu, xl)
    assert_allclose(front.F[[0, -1], 1], [1000, 0], atol=30)
    assert (front.xu == result.xu).all(axis=1).any()
    assert result.F[0] == approx((5**0.5 - 1) / 2, abs=0.05)  # where 1 - t = t²


def test_a_front_is_printed_drawn_tabled_and_saved(named, tmp_path):
    result, _ = named
    assert f"{len(result.front)} points" in str(result) and "smoke=" in str(result)
    assert list(result.trials()) == ["tax", "cap", "xl[0]", "xl[1]", "profit", "smoke", "feasible"]
    assert_array_equal((ax := result.plot()).collections[0].get_offsets(), result.front.F)
    assert ax.get_xlabel() == "profit (more is better)" and len(result.plot_trials().axes) == 8
    result.save(tmp_path / "result.json")
    loaded = Result.load(tmp_path / "result.json")
    assert json.dumps(loaded.to_dict()) == json.dumps(result.to_dict()) and str(loaded) == str(result)
    assert loaded.front.hypervolume({"smoke": 1000, "profit": 0}) == approx(2000 / 3, rel=0.03)


def test_known_replies_serve_the_front_at_no_call(named):
    result, problem = named
    again = minimize(problem, known=result.trials(), max_solves=1)
    assert again.front.hypervolume([0, 1000]) >= result.front.hypervolume([0, 1000]) - 1e-9


def test_three_objectives_cover_an_eighth_of_a_sphere():
    def F(_, xl):
        a, b = np.pi / 2 * xl[:2]
        return (1 + xl[2] ** 2) * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])

    result = minimize(
        Problem(Level(F, [(0, 1)] * 3, objectives=3), lambda xu: xu - [0, 0, 0.3]), max_solves=300
    )
    sphere = abs(generator(0).normal(size=(500, 3)))
    assert farthest(sphere / np.linalg.norm(sphere, axis=1, keepdims=True), result.front.F) < 0.2
    assert np.median(np.linalg.norm(result.front.F, axis=1)) == approx(1, abs=0.005)
    assert len(result.plot().figure.axes) == 2


def test_a_lattice_yields_the_front_that_enumeration_does():
    worth, weight = np.random.default_rng(3).uniform(1, 9, (2, 9))

    def F(xu, xl):
        return [xl[0], weight @ xu]

    def respond(xu):
        return [np.sqrt(worth @ xu)]

    leader = Level(F, [(0, 1)] * 9, integers=range(9), objectives=2, maximize=[True, False])
    leader = replace(leader, constraints=LinearConstraint(np.ones(9), ub=6))
    choices = [xu for xu in np.array(list(product([0, 1], repeat=9))) if xu.sum() <= 6]
    best = moocore.filter_dominated(np.array([F(xu, respond(xu)) for xu in choices]) * [-1, 1])
    front = minimize(Problem(leader, respond), max_solves=120).front
    assert front.hypervolume([0, 40]) > 0.995 * moocore.hypervolume(best, ref=[0, 40])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("f", [np.square, np.cosh])
def test_a_lattice_over_a_searched_follower_keeps_no_point_that_a_visit_beats(f, seed):
    def F(xu, xl):
        return (xl[0] + np.array([-1, 1])) ** 2 + xu[1] ** 2

    upper = Level(F, [(-4, 4)] * 2, integers=[0, 1], objectives=2)
    result = minimize(Problem(upper, Level(lambda xu, xl: f(xl[0] - xu[0]), [(-3, 3)])), seed=seed)
    assert result.front.xu.tolist() == [[1, 0], [0, 0], [-1, 0]]


def test_a_mixed_leader_uses_each_of_its_whole_values():
    def F(xu, xl):
        return [xl[0] + xu[1], 3 - xu[1] - xl[0] ** 0.5 / 2]

    result = minimize(
        Problem(Level(F, [(0, 1), (0, 3)], integers=[1], objectives=2), np.copy), max_solves=200
    )
    assert set(result.front.xu[:, 1]) == {0, 1, 2, 3}


def test_a_follower_that_is_solved_poorly_does_not_flatter_the_front():
    """Its local minimum at -1 would suit the leader in both objectives."""
    upper = Level(lambda xu, xl: [xu[0] + xl[0], 1 - xu[0] + xl[0]], [(0, 1)], objectives=2)
    lower = Level(lambda xu, xl: (xl[0] ** 2 - 1) ** 2 - (0.1 + xu[0] / 10) * xl[0], [(-2, 2)])
    result = minimize(Problem(upper, lower), max_evals=4000)
    assert len(result.front) > 10 and (result.front.xl > 1).all() and result.check == "finished"
    assert_allclose(result.front.f, list(map(lower.objective, result.front.xu, result.front.xl)))


def test_the_replies_of_respond_are_checked_along_the_front():
    lower = Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(0, 1)], respond=lambda xu: xu.clip(max=0.7))
    upper = Level(lambda xu, xl: [xl[0], 1 - xu[0]], [(0, 1)], objectives=2)
    with pytest.warns(RuntimeWarning, match="not the follower's best"):
        assert minimize(Problem(upper, lower), max_solves=30).lower_gap > 0


def test_linear_levels_give_the_edges_of_their_polygon():
    upper = Level(Linear(xu=[[1], [0]], xl=[[0], [-1]]), [(0, 4)], objectives=2)
    lower = Level(
        Linear(xl=[-1]), [(0, 9)], constraints=Linear(xu=[[-2], [-0.5]], xl=[[1], [1]], constant=[0, -3])
    )
    F = minimize(Problem(upper, lower), max_evals=3000).front.F
    assert_allclose(-F[:, 1], np.minimum(2 * F[:, 0], 3 + F[:, 0] / 2), atol=1e-6)
    assert_allclose(F[[0, -1], 0], [0, 4], atol=0.02)


def test_ask_and_tell_in_batches_resumes_from_its_checkpoint(tmp_path):
    def finished(stop=np.inf):
        optimizer = Optimizer(curve(), batch=4, max_solves=60, checkpoint=tmp_path / "log")
        assert optimizer.result().F.shape == (2,)
        while len(choices := optimizer.ask()) and len(told) < stop:
            for xu in choices:
                told.append(tuple(xu))
                optimizer.tell(xu, reply(xu))
        return optimizer.result()

    told = []
    assert finished(stop=20).stop_reason == "running"
    whole = minimize(Problem(curve(), reply), batch=4, max_solves=60)
    assert_array_equal(finished().front.F, whole.front.F)
    assert len(told) == len(set(told)) == whole.lower_solves


@pytest.mark.parametrize("limit", [2, 3, 9, 30, 100])
@pytest.mark.parametrize("given", ["respond", "functions", "objectives"])
def test_any_limit_leaves_a_result_that_can_be_shown(limit, given, tmp_path):
    followers = {
        "respond": reply,
        "functions": Level(lambda xu, xl: np.cosh(xl - reply(xu)).sum(), [(-1, 1)] * 3),
        "objectives": Level(lambda xu, xl: [xl @ xl, (xl - xu) @ (xl - xu)], [(-1, 1)] * 3, objectives=2),
    }
    result = minimize(Problem(curve(), followers[given]), max_evals=limit)
    assert (
        result.total_evals <= limit
        and result.F.shape == (2,)
        and result.front.xu.shape[1:] == result.xu.shape == (3,)
    )
    result.save(tmp_path / "result.json")
    assert str(Result.load(tmp_path / "result.json")) == str(result) and len(result.trials().columns) == 9


def test_no_feasible_choice_gives_an_empty_front():
    result = minimize(Problem(curve(constraints=lambda *_: 1), reply), max_solves=40)
    assert (len(result.front), result.feasible, result.front.hypervolume()) == (0, False, 0)
    assert "empty" in str(result) and result.plot()


def test_objectives_that_agree_give_one_point():
    leader = Level(lambda _, xl: [(xl[0] - 0.3) ** 2, abs(xl[0] - 0.3)], [(0, 1)], objectives=2)
    assert_allclose(minimize(Problem(leader, np.copy)).front.xu, [[0.3]], atol=0.01)


@pytest.mark.parametrize("in_reply", [False, True])
def test_noise_leaves_no_lucky_draw_on_the_front(in_reply):
    noise = generator(0)

    def respond(xu):
        return noise.normal([xu[0], 1 - xu[0]], 0.02 * in_reply)

    leader = Level(lambda _, xl: noise.normal(xl, 0.02 * (not in_reply)), [(0, 1)], objectives=2)
    front = minimize(Problem(leader, respond), max_solves=1500).front
    assert len(front) > 2 and abs(front.F.sum(axis=1) - 1).max() < 0.04


@pytest.mark.parametrize(("bend", "wanted"), list(product([-0.2, 0, 0.5], [0.3, 0.6])))
def test_the_leader_picks_from_a_followers_front_of_any_shape(bend, wanted):
    def f(xu, xl):
        return np.array([1, 1e4]) * ([xl[0], 1 - xl[0]] + bend * xl[0] * (xl[0] - 1) + (xl[1] - xu[0]) ** 2)

    upper = Level(lambda xu, xl: (xl[0] - wanted) ** 2 + (xl[1] - 2) ** 2 + xu[0] ** 2, {"price": (0, 2)})
    result = minimize(Problem(upper, Level(f, [(0, 1), (0, 2)], objectives=2)), x0={"price": 0.5})
    assert_allclose([*result.xu, *result.xl], [1, wanted, 1], atol=2e-3)
    assert result.front is None and list(result.trials())[:2] == ["price", "xl[0]"]
    assert_allclose(result.f, f(result.xu, result.xl))


@pytest.mark.parametrize("name", ["mtp1", "mtp2"])
def test_two_objectives_at_each_level(name):
    known = tradeoff(name)
    front = minimize(known.problem, max_evals=9000).front
    assert known.igd(front) < 0.05 and known.distance(front) < 1e-4
    assert_allclose(front.f, list(map(known.problem.lower.objective, front.xu, front.xl)), atol=1e-12)


@pytest.mark.parametrize(("xl", "gap"), [([-0.6, -0.8], 0), ([0, 0], 2**0.5), ([-0.8, 0], 0.6)])
def test_the_check_of_a_follower_asks_whether_a_reply_is_dominated(xl, gap):
    found = check_follower(tradeoff("mtp1").problem, [1], xl)
    assert found.gap == approx(gap, abs=1e-4) and (found.f <= np.array(xl) + 1e-9).all()


def on_front(name, t):
    """The Pareto sets that Deb and Sinha give."""
    radius, arc = np.hypot(t, 1 - t), -0.2 * np.array([np.cos(t * np.pi / 8), np.sin(t * np.pi / 8)])
    halves = np.arange(11) / 2
    return {
        "mtp1": ([radius], [t - 1, -t]),
        "mtp2": ([(1 + t) / 2], np.eye(14)[0] * (1 + t) / 2),
        "ds1": (np.r_[2 + t / 2, halves[1:10]], np.r_[(2 + t / 2) * t, halves[1:10]]),
        "ds2": (np.eye(10)[0] / 1000, np.eye(10)[0] * t / 20_000),
        "ds3": (np.r_[0, 1, halves[3:]], np.r_[arc + np.array([0, 1]), halves[3:]]),
        "ds4": ([1 + t], np.eye(9)[0] * 2 * t / (1 + t)),
        "ds5": ([1.4], np.eye(9)[0] * 2 * (1 - (0.91 + 0.08 * t) / 1.4)),
    }[name]


@pytest.mark.parametrize(
    ("name", "volume"),
    {
        "mtp1": 0.5215,
        "mtp2": 0.2608,
        "ds1": 1.2043,
        "ds2": 0.7266,
        "ds3": 1.4181,
        "ds4": 1.4198,
        "ds5": 1.2774,
    }.items(),
)
def test_deb_and_sinhas_sets_give_their_fronts(name, volume):
    known = tradeoff(name)
    assert moocore.hypervolume(known.best, ref=known.reference) == approx(volume, rel=0.005)
    for xu, xl in (map(np.array, on_front(name, t)) for t in (0.05, 0.2)):
        assert farthest(np.array([known.problem.upper.objective(xu, xl)]), known.best) < 0.005
        assert_allclose(known.nearest(xu, xl), xl, atol=1e-12)
        for level in known.problem.levels.values():
            assert level.constraints is None or level.constraints(xu, xl) < 1e-12


@pytest.mark.parametrize("seed", range(20))
def test_an_aim_prefers_whatever_dominates(seed):
    rng = generator(seed)
    aim = Aim(np.r_[rng.normal(size=2), np.inf], 10 ** rng.normal(size=3), 10 ** rng.uniform(-3, 0))
    values = rng.normal(size=3)
    assert (aim(values - np.diag(rng.uniform(0.1, 1, 3))) < aim(values)).all()


def several(**options):
    return Level(lambda xu, xl: [xu[0], xl[0]], [(0, 1)], **{"objectives": 2} | options)


@pytest.mark.parametrize(
    ("pose", "message"),
    [
        (lambda: Problem(several(objectives=4), reply), "up to 3 objectives"),
        (lambda: Problem(several(objectives=0), reply), "objectives must be a whole number"),
        (lambda: Problem(several(objectives="cost"), reply), "a count or a list of names"),
        (lambda: Problem(several(objectives=["a", "a"]), reply), "different names"),
        (lambda: Problem(several(maximize=[True]), reply), "each of the 2 objectives"),
        (lambda: Problem(several(maximize=["yes", "no"]), reply), "maximize must be True or False"),
        (lambda: Problem(several(), reply, optimum=Optimum(0)), "no single optimum"),
        (lambda: Problem(several(), several(respond=reply)), "respond gives one reply"),
        (lambda: Problem(several(), [several(), several()]), "each must have one objective"),
        (lambda: minimize(Problem(several(), reply), solver="bl_cmaes"), "takes one objective"),
        (lambda: minimize(Problem(several(objectives=3), reply)), "must return 3 numbers"),
        (lambda: minimize(Problem(several(objectives=None), reply)), "name them in Level"),
        (lambda: minimize(Problem(replace(several(), objective=lambda *_: {"a": 1}), reply)), "keys must be"),
    ],
)
def test_what_is_not_supported_is_refused_with_its_cause(pose, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pose()
