"""Where `frugal` starts again, when it stops, and what it says of its answer."""

import numpy as np
import pytest
from posed import bowl, copied
from pytest import approx

from crblea import Level, Optimizer, Problem, benchmark, minimize
from crblea.search import watch
from crblea.search.starts.sampled import Corner
from crblea.solvers import Frugal

pytestmark = pytest.mark.filterwarnings("error")


def well(y, centre, width):
    return -np.exp(-(((y - centre) / width) ** 2).sum())


def test_a_batch_takes_far_fewer_rounds():
    def rounds(batch, seed):
        optimizer, count = (
            Optimizer(Level(lambda xu, xl: np.cos(9 * xl).sum(), [(0, 1)] * 5), batch=batch, seed=seed),
            0,
        )
        while len(choices := optimizer.ask()):
            count += 1
            for xu in choices:
                optimizer.tell(xu, xu * (1 + xu) / 2)
        assert abs(optimizer.result().F + 5) < 1e-3
        return count

    assert 3 * sum(rounds(16, seed) for seed in range(3)) < sum(rounds(1, seed) for seed in range(3))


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
