"""Problems on which one of `frugal`'s guesses nearly fits. It may cost calls, but never the answer."""

import numpy as np
import pytest
from posed import generator
from pytest import approx
from scipy.optimize import LinearConstraint, linprog, minimize_scalar
from scipy.special import softmax

from crblea import Level, Problem, check_follower, minimize
from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.scale import Scale
from crblea.followers.follower import Follower
from crblea.followers.given import Given
from crblea.followers.position import Leader
from crblea.numerics import programs
from crblea.run import UNIT_FREE_TOLERANCES, Run
from crblea.search.incumbent import Incumbent
from crblea.search.models.preferences import Preferences
from crblea.search.moves.minimax import Minimax
from crblea.search.moves.move import End, unwatched
from crblea.search.moves.revenue import Revenue
from crblea.search.optima import Optima
from crblea.search.oracle import Oracle
from crblea.search.watch import Watch
from crblea.solvers import Frugal

LOCAL = Frugal(patience=0)


def test_a_rebate_on_a_whole_set_is_found_in_a_follower_that_looks_linear():
    def outlay(fee, kit):  # ten parts at 1 each, a rebate of 9 on the first seven, and a service worth 5
        return kit[:10].sum() - 9 * kit[:7].all() + (fee[0] - 5) * kit[10]

    leader = Level(lambda fee, kit: fee[0] * kit[10] + kit[:10].sum(), [(0, 9)], maximize=True)
    result = minimize(Problem(leader, Level(outlay, [(0, 1)] * 11, integers=range(11))), solver=Frugal(1))
    assert result.xl[:10].tolist() == [1] * 7 + [0] * 3 and result.follower_kind == "smooth"


def test_a_constraint_that_only_looks_linear_in_xu_rules_nothing_out():
    def limit(xu, xl):  # it is lifted in a strip that a few tests are likely to miss
        return xu[0] - 0.5 - 20 * max(xu[1] - 0.96, 0)

    leader = Level(lambda xu, xl: -xl.sum(), [(0, 1)] * 2, constraints=limit)
    assert approx(-2) == minimize(Problem(leader, np.copy)).F


def test_a_constraint_that_a_large_reply_loosens_rules_nothing_out():
    leader = Level(
        lambda xu, xl: -xu.sum(), [(0, 1)] * 2, constraints=lambda xu, xl: xu[0] - max(0.3, xl[0] - 1e4)
    )
    assert approx(-2) == minimize(Problem(leader, lambda xu: [2e4 * xu[1] ** 30])).F


def test_a_flat_objective_confirms_nothing():
    result = minimize(Problem(Level(lambda xu, xl: 7.0, [(0, 1)] * 2), np.copy))
    assert not result.confirmed


def test_a_branch_and_bound_that_gives_up_leaves_the_check_unfinished(monkeypatch):
    monkeypatch.setattr(programs, "_MOST_NODES", 1)
    loads = np.random.default_rng(3).integers(10, 99, (3, 24))
    room = loads.sum(axis=1) // 2
    lower = Level(
        lambda x, y: -(loads @ y).sum(),
        [(0, 1)] * 24,
        integers=range(24),
        constraints=LinearConstraint(loads, ub=room),
    )
    problem = Problem(Level(lambda x, y: x[0], [(0, 1)], integers=[0]), lower)
    with pytest.warns(RuntimeWarning, match="branch and bound gave up"):
        check_follower(problem, [0], np.zeros(24))
    result = minimize(problem, solver=LOCAL)
    assert (result.check, result.confirmed) == ("unfinished", False)


def test_a_huge_entry_of_the_reply_hides_no_other():
    leader = Level(lambda xu, xl: ((xl[1:] - [0.2, 0.5, 0.3]) ** 2).sum(), [(0, 1)] * 3)
    assert minimize(Problem(leader, lambda xu: np.r_[4e8, xu**2]), solver=LOCAL).F < 1e-7


def test_a_penalty_that_is_never_paid_makes_no_tie():
    shortage = 1e10
    leader = Level(lambda toll, flow: toll[0] * flow[0], [(0, 9)], maximize=True)
    lower = Level(
        lambda toll, flow: flow @ [3 + toll[0], 7, shortage],
        [(0, 50)] * 3,
        equalities=lambda _, flow: flow.sum() - 30,
    )
    assert approx(120, rel=1e-3) == minimize(Problem(leader, lower), solver=Frugal(1)).F


@pytest.mark.parametrize("seed", range(4))
def test_the_error_of_answers_on_flat_land_is_no_unit_of_F(seed, monkeypatch):
    units, refine = [], Scale.refine
    monkeypatch.setattr(Scale, "refine", lambda *given: (refine(*given), units.append(given[0].unit)))
    leader = Level(lambda price, sold: price @ sold, [(0, 900)], maximize=True)  # nothing sells above 6
    lower = Level(
        lambda price, sold: price @ sold - 6 * np.log1p(sold[0]),
        [(-0.5, 20)],
        constraints=lambda _, sold: -sold,
    )
    minimize(Problem(leader, lower), seed=seed, max_evals=500)
    assert units and min(map(abs, units)) > 1e-3


def test_a_reply_outside_a_generous_bound_is_infeasible():
    lower = Level(lambda xu, xl: xl.sum(), [(0, 1e7)] * 2, respond=lambda xu: [-3.0, 0.0])
    with pytest.warns(RuntimeWarning, match="breaks its bounds"):
        assert not minimize(Problem(Level(lambda xu, xl: xu[0], [(0, 1)]), lower), max_solves=3).feasible


def test_a_fixed_fee_is_not_taken_for_noise():
    def bill(rate, use):
        return rate[0] * use[0] + 40 * (use[0] > 0) + 6 * use[1]

    leader = Level(lambda rate, use: rate[0] * use[0], [(0, 12)], maximize=True)
    lower = Level(bill, [(0, 30)] * 2, constraints=LinearConstraint([1, 1], lb=20))
    result = minimize(Problem(leader, lower), solver=Frugal(1))
    assert approx(min(bill(result.xu, [20, 0]), 120), abs=1e-4) == result.f


@pytest.mark.parametrize("integers", [None, [0]])
def test_counts_are_noise(integers):
    rng = generator(0)
    leader = Level(lambda price, sold: price[0] * sold[0], [(0, 12)], maximize=True, integers=integers)
    result = minimize(Problem(leader, lambda price: [rng.binomial(60, 1 - price[0] / 12)]))
    mean = 60 * result.xu[0] * (1 - result.xu[0] / 12)
    assert abs(result.F - mean) < 5 * result.F_error and mean > 0.85 * 180


def test_a_solvers_error_is_not_noise():
    def respond(xu):
        return softmax(-3 * xu) + 1e-5 * np.cos(1e13 * xu.sum() * np.arange(1, 4))

    leader = Level(lambda xu, xl: ((xl - [0.5, 0.3, 0.2]) ** 2).sum() + 0.01 * xu.sum() + 0.01, [(0, 1)] * 3)
    result = minimize(Problem(leader, respond))
    assert result.F_error is None and result.confirmed


def test_noise_does_not_hide_a_budget_on_xu():
    rng, spent = generator(0), []
    leader = Level(
        lambda xu, xl: -np.sqrt(abs(xl)).sum(), [(0, 2)] * 2, constraints=lambda xu, xl: xu @ [1, 2] - 1
    )
    minimize(Problem(leader, lambda xu: spent.append(xu @ [1, 2]) or rng.normal(xu + 1, 0.1)), max_solves=200)
    assert max(spent[1:]) < 1 + 1e-6


@pytest.mark.parametrize("blend", [0, 1e-8])
def test_prices_with_a_curved_cost_rise_to_where_the_buyer_would_switch(blend):
    worth = np.array([6.0, 4.5, 0])  # of two products, and of buying neither

    def respond(prices):
        surplus = worth - np.r_[prices, 0]
        weights = 1 / (surplus.max() - surplus + blend) if blend else 1.0 * (surplus == surplus.max())
        return weights / weights.sum()

    leader = Level(
        lambda prices, buys: prices @ buys[:2] - 0.02 * prices @ prices, [(0, 9)] * 2, maximize=True
    )
    result = minimize(Problem(leader, respond), max_solves=300)
    assert approx(6 - 0.02 * (6**2 + 4.5**2), rel=1e-3) == result.F


def visited(replies, F, high=1, **options):
    """An oracle over one variable, and its visits of the shares that have these replies."""
    problem = Problem(Level(F, [(0, high)], **options), lambda xu: replies.get(xu[0], xu))
    evaluator, rng = Evaluator(problem), generator(0)
    leader = Leader(evaluator.upper_box, Follower(evaluator.lower_box, rng, Given(knows_f=False)))
    oracle = Oracle(Run(problem, evaluator, UNIT_FREE_TOLERANCES, 0, []), leader)
    return oracle, [evaluator.drive(oracle.answer(np.array([xu]))) for xu in replies]


def test_a_leader_whose_objective_minds_no_reply_is_not_taken_for_a_min_max():
    """Every earlier reply would be a worst case, at which F is then evaluated for each step."""
    oracle, (here, _) = visited({0.25: [0], 0.5: [1]}, lambda xu, xl: xu[0])
    oracle.run.evaluator.drive(Minimax(oracle).improve(End(here, "stuck"), 0.25, unwatched))
    assert not oracle.structure.worst_case


def test_a_reply_close_to_an_option_is_a_blend_until_it_comes_again():
    replies = {0.1: [1, 0], 0.9: [0, 1], 0.5: [0.98, 0.02], 0.49: [0.95, 0.05], 0.48: [0.95, 0.05]}
    oracle, visits = visited(replies, lambda xu, xl: xu[0] * xl[0])
    preferences = Preferences(oracle, visits[0])
    assert [oracle.run.evaluator.drive(preferences.option(each)) for each in visits] == [0, 1, 0, 0, 2]


def test_edges_are_found_where_the_follower_minds_other_things_than_the_leader():
    """A poacher picks the wood with the best bag. The warden's loss there is of quite another size."""
    bag, loss = np.array([6, 5, 5.5, 4.5, 4, 5.2]), np.array([30, 12, 9, 25, 40, 18])

    def least_loss(wood):
        rivals = np.diag(-bag) + np.eye(6)[wood] * bag[wood]
        found = linprog(-loss * np.eye(6)[wood], np.r_[rivals, [np.ones(6)]], np.r_[bag[wood] - bag, 2])
        return loss[wood] + found.fun

    leader = Level(lambda xu, xl: loss * (1 - xu) @ xl, [(0, 1)] * 6, constraints=lambda xu, xl: xu.sum() - 2)
    problem = Problem(leader, lambda patrols: np.eye(6)[(bag * (1 - patrols)).argmax()])
    starts = (np.full(6, 0.33) - 0.1 * each * np.eye(6)[2] for each in (1, 2, 3))
    ends = [minimize(problem, x0=x0, solver=LOCAL, max_solves=45).F for x0 in starts]
    assert np.median(ends) == approx(min(map(least_loss, range(6))), rel=2e-3)


@pytest.mark.parametrize(("status", "attracts"), [("converged", True), ("stationary", False)])
def test_a_best_end_on_a_cliff_attracts_only_if_a_model_has_shown_it_to_be_a_minimum(status, attracts):
    oracle, (edge, _, near) = visited({0.5: [0], 0.5001: [1], 0.48: [0]}, lambda xu, xl: xl[0] - xu[0])
    optima = Optima(oracle)
    optima.add(End(edge, status))
    assert bool(optima.attractor(near, near.z)) == attracts


def test_an_end_attracts_no_search_at_another_whole_value():
    oracle, (end, beside) = visited({0.505: [0], 0.515: [0]}, lambda xu, xl: xu[0], 99, integers=[0])
    optima = Optima(oracle)
    optima.add(End(end, "converged"))
    assert optima.attractor(end, end.z)
    assert not optima.attractor(beside, beside.z)


@pytest.mark.parametrize(("visits_a_step", "steps"), [(1, 55), (101, 7)])
def test_a_search_that_creeps_is_abandoned_sooner_if_its_steps_are_dear(visits_a_step, steps):
    oracle, (here,) = visited({0.5: [0]}, lambda xu, xl: xu[0])
    watch, wide = Watch(Incumbent(oracle, here), Optima(oracle)), here._replace(x=np.zeros(100))
    wide = wide._replace(upper=here.upper._replace(x=np.zeros(101)))
    while not watch(wide, wide.z, np.inf):
        oracle.run.visits += visits_a_step
    assert len(watch.trail) == steps


def test_a_follower_is_not_taken_to_pay_what_the_leader_earns_if_it_buys_more_at_higher_prices():
    oracle, (here,) = visited({0.5: [0.5]}, lambda xu, xl: -xu @ xl)
    end = oracle.run.evaluator.drive(Revenue(oracle).improve(End(here, "stuck"), 0.02, unwatched))
    assert (end.status, oracle.structure.pays_leader) == ("stuck", False)


@pytest.mark.parametrize("bounds", [(0, 1e6), (-1e5, 1e5)])
def test_a_leaders_generous_bounds_give_the_answer_of_tight_ones(bounds):
    leader = Level(lambda prices, sold: (prices - 2) @ sold, [bounds] * 2, maximize=True)
    result = minimize(Problem(leader, lambda prices: (np.array([30, 16]) - prices).clip(0, 40)))
    assert result.xu == approx([16, 9], rel=1e-2)


def test_a_followers_generous_bounds_give_the_answer_of_tight_ones():
    leader = Level(lambda xu, xl: (xu[0] - 2) ** 2 + xl[0] ** 2, [(0, 3)])
    lower = Level(lambda xu, xl: -np.exp(-((xl[0] - xu[0] ** 2) ** 2) / 9), [(-1e6, 1e6)])
    best = minimize_scalar(lambda x: (x - 2) ** 2 + x**4).fun
    assert approx(best, rel=1e-4) == minimize(Problem(leader, lower), solver=Frugal(1)).F


@pytest.mark.parametrize("low", [-np.inf, 3])
def test_a_budget_bounds_variables_whose_own_bounds_are_generous(low):
    budget = LinearConstraint([1, 2], low, 3)
    leader = Level(
        lambda x, y: ((x - 2) ** 2).sum() + np.tanh(y[0] + 2 * y[1]), [(0, 1e6)] * 2, constraints=budget
    )
    assert minimize(Problem(leader, np.copy)).xu == approx([1.4, 0.8], abs=1e-3)


def test_whole_values_in_generous_bounds_are_found_at_both_levels():
    leader = Level(lambda x, y: -np.exp(-((y - [3, 12]) ** 2).sum() / 200), [(0, 1e7)] * 2, integers=[0, 1])
    assert minimize(Problem(leader, np.copy), max_solves=150).xu == approx([3, 12])
    rounding = Level(lambda x, y: -np.exp(-((y[0] - x[0]) ** 2) / 20), [(0, 1e7)], integers=[0])
    leader = Level(lambda x, y: (x[0] - 3.2) ** 2 + (y[0] - 2) ** 2, [(0, 10)])
    assert minimize(Problem(leader, rounding)).xu == approx([2.5], abs=1e-3)


def test_a_linear_follower_with_generous_bounds_is_still_solved_exactly():
    leader = Level(lambda toll, flow: toll[0] * flow[0], [(0, 9)], maximize=True)
    lower = Level(
        lambda toll, flow: flow @ [3 + toll[0], 7],
        [(0, 1e6)] * 2,
        constraints=lambda _, flow: 30 - flow.sum(),
    )
    result = minimize(Problem(leader, lower), solver=Frugal(1))
    assert (result.F, result.follower_kind) == (approx(120, rel=1e-4), "linear")


def test_a_lattice_is_not_called_exhausted_within_a_guessed_constraint():
    def limit(xu, xl):  # a pair may be taken only if it is the first two
        return xu.sum() - 1 - xu[:2].prod() * (1 - xu[2:].max())

    leader = Level(lambda xu, xl: -xl.sum(), [(0, 1)] * 4, integers=range(4), constraints=limit)
    assert np.median([minimize(Problem(leader, np.copy), seed=seed).F for seed in range(9)]) == -2
