"""Where `frugal` starts again, when it stops, and what it says of its answer."""

import numpy as np
import pytest
from posed import bowl, copied
from pytest import approx

from crblea import Level, Optimizer, Problem, benchmark, minimize
from crblea.evaluation.workers import Workers
from crblea.numerics.searches import Request, asked, together
from crblea.optimize import new_run
from crblea.options import Options
from crblea.search import watch
from crblea.search.lines import falls
from crblea.search.starts.sampled import Corner
from crblea.solvers import Frugal
from crblea.solvers.frugal import _opened

pytestmark = pytest.mark.filterwarnings("error")


def well(y, centre, width):
    return -np.exp(-(((y - centre) / width) ** 2).sum())


def oracle_of(problem, batch):
    run = new_run(problem, Options(batch=batch).checked(problem).loaded(problem), Workers(problem), None)
    run.evaluator.respond(np.zeros((1, problem.m)))
    return run.evaluator.drive(_opened(run))[0]


def rounds(leader, respond, batch, seed):
    optimizer, count = Optimizer(leader, batch=batch, seed=seed), 0
    while len(choices := optimizer.ask()):
        count += 1
        for xu in choices:
            optimizer.tell(xu, respond(xu))
    return count, optimizer.result().F


WORTH = np.random.default_rng(0).uniform(0.2, 0.9, (3, 4))
KINDS = {
    "ripples": (lambda _, xl: np.cos(9 * xl).sum(), 5, lambda xu: xu * (1 + xu) / 2),
    "smooth": (lambda _, xl: bowl(xl), 10, lambda xu: np.sin(xu + np.roll(xu, 1) / 2)),
    "kinks": (lambda _, xl: xl @ [9, 5, 3, 2, 1], 5, lambda xu: abs(xu - np.roll(xu, 1) / 2 - 0.2)),
    "options": (
        lambda xu, xl: -np.tile(xu, 3) @ xl,
        4,
        lambda xu: np.eye(5)[np.c_[WORTH - xu, np.zeros(3)].argmax(axis=1), :4].ravel(),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_batch_takes_far_fewer_rounds_to_the_same_value(kind):
    F, m, respond = KINDS[kind]
    alone, batched = (
        np.array([rounds(Level(F, [(0, 1)] * m), respond, batch, seed) for seed in range(3)])
        for batch in (1, 16)
    )
    assert (3 if kind in ("ripples", "smooth") else 2) * batched[:, 0].sum() < alone[:, 0].sum()
    assert batched[:, 1].min() < alone[:, 1].min() + 0.02


@pytest.mark.parametrize(("sizes", "first"), [([3, 1, 2], 4), ([1, 2], 3), ([9, 1], 10), ([4, 4], 8)])
def test_calls_that_would_overflow_a_batch_wait_for_the_next(sizes, first):
    searches = [asked(Request("respond", np.zeros((size, 1)), np.zeros((size, 1)))) for size in sizes]
    assert len(next(together(searches, batch=4)).points) == first


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_problem_ends_once_its_searches_agree_and_patience_asks_for_more(seed):
    problem = Problem(Level(lambda _, xl: bowl(xl), [(0, 1)] * 8), lambda xu: np.sin(xu))
    usual, patient = (minimize(problem, seed=seed, solver=Frugal(patience=each)) for each in (4, 12))
    assert usual.F < 1e-6 and usual.confirmed and usual.lower_solves < 200
    assert patient.searches > 2 * usual.searches


@pytest.mark.parametrize(("height", "falling"), [(0, True), (1, False)])
@pytest.mark.parametrize("batch", [1, 4])
def test_the_hill_valley_test_sees_a_hill_between_two_choices(height, falling, batch):
    problem = Problem(Level(lambda _, xl: xl[0] - height * well(xl, 0.5, 0.1), [(0, 1)]), np.copy)
    oracle = oracle_of(problem, batch)
    top, foot = (oracle.run.evaluator.drive(oracle.visit(np.array([x]))) for x in (0.9, 0.1))
    assert oracle.run.evaluator.drive(falls(oracle, top, foot)) is falling


@pytest.mark.parametrize("seed", range(3))
def test_a_budget_too_small_for_all_slopes_is_spent_on_steps_too(seed):
    """The leader's own term shows the way, though 30 calls cannot measure 40 slopes of the reply."""
    leader = Level(lambda xu, xl: bowl(xu, 0.1) + bowl(xl, 0.1) / 10, [(0, 1)] * 40)
    result = minimize(Problem(leader, np.sin), seed=seed, max_solves=30)
    assert result.F < 0.05 * result.history[0].F


def test_cutting_planes_that_leave_no_room_end_the_run_soon():
    problem = benchmark("smuggler")
    results = [minimize(problem.blind(), seed=seed) for seed in range(100, 105)]
    assert [each.F for each in results] == approx([problem.optimum.F] * 5)
    assert min(each.lower_solves for each in results) < 100


def test_one_optimum_is_confirmed_sooner_than_many():
    bowl, ripples = (
        minimize(copied(lambda y, depth=depth: (y[0] - 0.4) ** 2 - depth * np.cos(40 * (y[0] - 0.4))))
        for depth in (0, 0.1)
    )
    assert (*bowl.xu, *ripples.xu) == approx((0.4, 0.4), abs=1e-4)
    assert bowl.confirmed and bowl.searches > 1 and bowl.follower_kind == "quadratic"
    assert 2 * bowl.total_evals < ripples.total_evals


def test_a_single_search_confirms_nothing():
    result = minimize(copied(lambda y: (y[0] - 0.4) ** 2), solver=Frugal(patience=0))
    assert (result.stop_reason, result.searches, result.confirmed) == ("converged", 1, False)


def test_a_local_search_stays_in_the_basin_of_the_users_start():
    problem = copied(lambda y: -y[0] + 0.1 * well(y, 0.2, 0.04))
    result = minimize(problem, x0=[0.17], solver=Frugal(patience=0))
    assert result.xu == approx([0.2085], abs=1e-3)
    assert minimize(problem, x0=[0.17]).xu == approx([1])


def test_a_narrow_optimum_in_a_corner_is_found():
    problem = copied(lambda y: bowl(y) + well(abs(y[:1] - y[1:]), 1, 0.003), 2)
    assert sorted(minimize(problem).xu) == approx([0, 1], abs=1e-3)


def test_a_feasible_island_at_the_leaders_own_minimum_is_found():
    def outside(x, y):
        return x.sum() - 0.9 if abs(x - 0.77).max() > 1e-3 else -1.0

    assert minimize(copied(lambda y: ((y - 0.77) ** 2).sum(), 2, constraints=outside), x0=[0.1, 0.1]).F < 1e-8


def test_a_basin_far_from_the_first_is_found():
    problem = copied(lambda y: np.interp(y[0], [0, 0.55, 0.58, 0.85, 0.9, 1], [0, 0.1, -1, -1, 1, 0.9]))
    assert minimize(problem, x0=[0.0]).F < -0.99


def test_a_basin_beside_the_first_is_found():
    def F(y):
        return bowl(y) - 0.2 * np.isclose(np.linalg.norm(y - 0.4), 0.12, atol=0.07) * (y.min() < 0.39)

    assert minimize(copied(F, 3), x0=[0.4] * 3).F < -0.1


def test_an_optimum_that_differs_in_one_variable_is_found():
    def F(y):
        return bowl(y) + 3 * well(y.max(), 1, 0.01) * (abs(y - 0.4).min() < 1e-3)

    assert minimize(copied(F, 4), solver=Frugal(patience=8)).F < -1


def test_a_descent_to_a_far_worse_optimum_is_abandoned(monkeypatch):
    problem = copied(lambda y: min(50 * bowl(y) - 1, ((y - 0.8) ** 4).sum()), 2)
    result = minimize(problem, x0=[0.4, 0.4])
    assert approx(-1) == result.F
    assert result.total_evals < 3000
    monkeypatch.setattr(watch, "_OPTIMISM", np.inf)
    monkeypatch.setattr(watch, "_PERSISTENCE", np.inf)
    assert result.total_evals < 0.8 * minimize(problem, x0=[0.4, 0.4]).total_evals


def test_a_corner_is_a_start_only_once(monkeypatch):
    starts, propose = [], Corner.propose

    def recorded(self):
        proposal = yield from propose(self)
        starts.append(proposal and proposal.position.x[0])
        return proposal

    monkeypatch.setattr(Corner, "propose", recorded)
    minimize(copied(bowl), solver=Frugal(patience=40))
    assert sorted(starts[:2]) == [0, 1] and set(starts[2:]) == {None}


@pytest.mark.parametrize("seed", range(100, 103))
def test_a_reply_from_another_end_overturns_an_answer_that_its_audit_let_stand(seed):
    """The follower's best is always 0.8, in a well that is too narrow to be found at the leader's best."""
    upper = Level(lambda x, y: x[0] + y[0], [(0, 1)])
    lower = Level(lambda x, y: min(bowl(y, 0.2), bowl(y, 0.8) / (1e-8 + x[0] ** 8) - 1), [(0, 1)])
    assert approx(0.8, abs=1e-4) == minimize(Problem(upper, lower), x0=[0], seed=seed).F


def test_a_valley_of_equal_replies_counts_as_one_minimum():
    leader = Level(lambda x, y: (x[0] - 1) ** 2 + y.sum() ** 2, [(-2, 2)])
    result = minimize(Problem(leader, Level(lambda x, y: np.cosh(y.sum() - x[0]), [(-2, 2)] * 4)))
    assert approx(0.5, abs=1e-6) == result.F and result.total_evals < 1900


@pytest.mark.parametrize("reports", [40, 63])
def test_a_run_that_is_stopped_returns_no_value_owed_to_a_false_answer(reports):
    problem, seen = benchmark("smd4").blind(), []

    def stop(so_far):
        seen.append(so_far)
        if len(seen) == reports:
            raise StopIteration

    assert minimize(problem, seed=100, callback=stop).F > -1e-3  # no true value is below 0
