"""Models that are declared with `Linear`, against enumeration, SciPy and published optima."""

import multiprocessing
import os
import time
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog

from crblea import Level, Linear, Problem, Result, benchmark, check_follower, minimize
from crblea.milp.cuts import _divisor
from crblea.milp.program import BilevelProgram
from crblea.milp.relaxation import Relaxation
from crblea.numerics.intervals import implied, lowest
from crblea.solvers import Frugal

pytestmark = pytest.mark.filterwarnings("error")


def model(c, d, rows, upper, lower, whole=(False, False), coupling=None, maximize=False):
    """Costs over (xu, xl) and over xl. A row ends in its limit."""
    m, sign = len(upper), -1 if maximize else 1

    def limits(rows):
        return None if rows is None else Linear((rows := np.array(rows))[:, :m], rows[:, m:-1], -rows[:, -1])

    c, integers = (
        sign * np.array(c),
        [range(len(each) * on) for each, on in zip((upper, lower), whole, strict=True)],
    )
    return Problem(
        Level(
            Linear(c[:m], c[m:]), upper, constraints=limits(coupling), integers=integers[0], maximize=maximize
        ),
        Level(Linear(xl=d), lower, constraints=limits(rows), integers=integers[1]),
    )


def moore_bard(bounds=(0, None), **options):
    """Moore and Bard (1990), example 1: -22 at (2, 2)."""
    rows = [[-25, 20, 30], [1, 2, 10], [2, -1, 15], [-2, -10, -15]]
    return model([-1, -10], [1], rows, [bounds], [bounds], (True, True), **options)


def bard():
    """Bard (1998), example 5.1.1: -12 at (4, 4)."""
    return model([1, -4], [1], [[-1, -1, -3], [-2, 1, 0], [2, 1, 12], [3, -2, 4]], [(0, None)], [(0, None)])


def as_functions(level, **options):
    """The same level with nothing declared."""
    constraints = level.constraints and (lambda xu, xl: level.constraints(xu, xl))
    options |= {"constraints": constraints, "integers": level.integers, "maximize": level.maximize}
    return Level(lambda xu, xl: level.objective(xu, xl), level.bounds, **options)


def drawn(seed, size=6):
    rng = np.random.default_rng(seed)
    rows = np.c_[rng.integers(-4, 9, (5, size)), rng.integers(8, 30, 5)]
    return rng.integers(-9, 10, size), rng.integers(-3, 4, size // 2), rows[:4], rows[4:]


def enumerated(c, d, rows, coupling):
    best, grid = np.inf, np.array(list(product(range(4), repeat=3)))
    for xu in grid:
        z = np.c_[np.tile(xu, (len(grid), 1)), grid]
        if len(z := z[(z @ rows[:, :-1].T <= rows[:, -1]).all(axis=1)]):
            z = z[z[:, 3:] @ d == (z[:, 3:] @ d).min()]
            best = min([best, *z[(z @ coupling[:, :-1].T <= coupling[:, -1]).all(axis=1)] @ c])
    return best


@pytest.mark.parametrize("seed", range(25))
def test_an_integer_model_is_proved_at_the_optimum_that_enumeration_gives(seed):
    c, d, rows, coupling = drawn(seed)
    problem = model(c, d, rows, [(0, 3)] * 3, [(0, 3)] * 3, (True, True), coupling, maximize=seed % 2 == 1)
    result = minimize(problem)
    assert result.F == result.bound == (-1) ** seed * enumerated(c, d, rows, coupling)
    assert result.confirmed and result.proved and result.f == d @ result.xl


@pytest.mark.parametrize("seed", range(12))
def test_a_continuous_model_is_proved_at_its_best_vertex_that_the_follower_would_give(seed):
    c, d, rows, _ = drawn(seed, 4)
    walls, best = np.vstack([rows, np.c_[np.eye(4), [5] * 4], np.c_[-np.eye(4), [0] * 4]]), np.inf
    for active in map(np.array, combinations(walls, 4)):
        if abs(np.linalg.det(active[:, :4])) > 1e-9:
            z = np.linalg.solve(active[:, :4], active[:, 4])
            if (walls[:, :4] @ z <= walls[:, 4] + 1e-9).all() and c @ z < best:
                least = linprog(d, rows[:, 2:4], rows[:, 4] - rows[:, :2] @ z[:2] + 1e-9, bounds=(0, 5)).fun
                best = c @ z if d @ z[2:] < least + 1e-7 else best
    result = minimize(model(c, d, rows, [(0, 5)] * 2, [(0, 5)] * 2))
    assert result.proved and approx(best, abs=1e-6) == result.F


@pytest.mark.parametrize("bounds", [(0, None), (-np.inf, np.inf), (0, 1e9), (0, 10)])
def test_moore_and_bards_example_needs_no_box(bounds):
    result = minimize(moore_bard(bounds))
    assert (*result.xu, *result.xl, result.F, result.bound, result.gap) == (2, 2, -22, -22, 0)
    assert (result.lower_gap, result.check, result.total_evals < 50) == (0, "finished", True)
    assert result.follower_kind == "declared"
    assert "proved to be the best" in repr(result) and "a gap of 0.00%" in repr(result)


def test_bards_example_is_proved():
    result = minimize(bard())
    assert result.proved and (*result.xu, *result.xl, result.F) == approx((4, 4, -12))


def test_a_mixed_follower_under_a_continuous_leader_is_bounded():
    """Yue, Gao, Zeng and You (2019), example 3: F falls to -243.5 as xu goes to (3, 8)."""
    coupling = Linear([[7, 5], [6, 9]], [[0, 7], [10, 2]], [-62, -117])
    rows = Linear([[8, 0], [9, 0]], [[2, 8], [2, 1]], [-53, -28])
    upper = Level(Linear([20, -38], [1, 42]), [(0, None)] * 2, constraints=coupling, integers=[1])
    lower = Level(Linear(xl=[39, 27]), [(0, None)] * 2, constraints=rows, integers=[1], maximize=True)
    result = minimize(Problem(upper, lower))
    assert (result.F, result.bound) == approx((-243.5, -243.5), rel=1e-6)


def test_an_infimum_that_no_choice_attains_is_approached_and_bounded():
    """The follower takes the whole item once the budget xu reaches 2, and the leader wants neither."""
    result = minimize(model([-1, 5], [-1], [[-1, 2, 0]], [(0, 3)], [(0, 1)], (False, True)))
    assert result.bound == approx(-2) and -2 < result.F < -2 + 1e-4 and not result.proved


def test_multipliers_prove_a_continuous_model_in_few_programs():
    """Directions alone take over thirty."""
    rng, box = np.random.default_rng(2), [(0, 10)] * 10
    costs, own, rows = rng.normal(size=20), rng.normal(size=10), rng.normal(size=(10, 20))
    program = BilevelProgram.declared(model(costs, own, np.c_[rows, rng.uniform(1, 5, 10)], box, box))
    relaxation, best = Relaxation(program), np.inf
    for _ in range(12):
        best = min([best, *(costs @ np.r_[xu, program.reply(xu)] for xu in relaxation.choices(best))])
    assert relaxation.proves(best)


def test_an_optimum_far_out_is_reached_without_bounds():
    problem = model([1, 0], [1], [[1, -1, 0]], [(0, None)], [(0, None)], (True, True), [[0, -1, -5e8]])
    assert minimize(problem, max_solves=200).xu == approx([5e8], rel=1e-3)


def test_a_relaxation_without_a_minimum_gives_an_answer_and_no_false_bound():
    """The leader would like xl to be endless, but the follower keeps it at xu."""
    result = minimize(model([0, -1], [1], [[1, -1, 0]], [(0, 7)], [(None, None)]))
    assert approx(-7) == result.F and (result.bound is None or result.bound <= -7 + 1e-9)


@pytest.mark.parametrize("high", [None, 1e30])
def test_ties_that_the_leader_likes_better_without_end_are_warned_of(high):
    problem = Problem(Level(Linear([1], [0, -1]), [(0, 1)]), Level(Linear(xl=[1, 0]), [(0, 1), (0, high)]))
    with pytest.warns(RuntimeWarning, match="lower level: variable 1 .* may be no optimum"):
        assert not minimize(problem).confirmed


def test_a_model_without_a_solution_is_proved_so():
    for coupling in ([[1, 1, -1]], [[0, -1, -3]]):  # the second holds only at answers that are not the best
        result = minimize(moore_bard(coupling=coupling))
        assert (result.feasible, result.bound, result.gap) == (False, np.inf, None)
        assert "no solution exists" in repr(result) and result.lower_solves < 40


def test_a_follower_without_a_minimum_is_refused():
    with pytest.raises(ValueError, match="lower level: its objective has no best value"):
        minimize(model([1, 1], [-1], [[1, -1, 0]], [(0, 1)], [(0, None)]))


def test_equalities_linear_constraints_and_a_constant_count():
    """Two plants share a demand of 9 - xu. The cheaper one can make 4, and the leader taxes the other."""
    demand = Linear(xu=[1], xl=[1, 1], constant=-9)
    lower = Level(
        Linear(xl=[1, 2]), [(0, None)] * 2, equalities=demand, constraints=LinearConstraint([1, 0], ub=4)
    )
    upper = Level(
        Linear([1], [0, 3], 100), [(None, None)], constraints=LinearConstraint([1], 2, 8), maximize=True
    )
    result = minimize(Problem(upper, lower))
    assert (*result.xu, *result.xl, result.F, result.bound, result.f) == approx((2, 4, 3, 111, 111, 10))


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_units_do_not_matter(unit):
    c, d, rows, coupling = drawn(2)
    problem = model(
        unit * c, unit * d, unit * rows, [(0, 3)] * 3, [(0, 3)] * 3, (True, True), unit * coupling
    )
    assert minimize(problem).F / unit == approx(enumerated(c, d, rows, coupling))


def test_a_big_m_opens_no_closed_site():
    """A site that the leader opens for 10 lets the follower sell 3 units, each worth 4 to the leader."""
    rows = [[-1e8, 0, 1, 0, 0], [0, -1e8, 0, 1, 0], [0, 0, 1, 1, 3]]
    result = minimize(model([10, 11, -4, -4], [-1, -2], rows, [(0, 1)] * 2, [(0, 1e8)] * 2, (True, False)))
    assert (*result.xu, *result.xl, result.F) == approx((1, 0, 3, 0, -2))


@pytest.mark.parametrize("big", [5, 1e4, 1e7])
def test_a_cut_knows_that_a_big_m_forbids_even_a_small_flow(big):
    """Each of three open gates brings the leader 1, and lets the follower take 2 from it."""
    rows = np.c_[-big * np.eye(3), np.eye(3), np.zeros(3)]
    result = minimize(model([-1] * 3 + [1] * 3, [-1] * 3, rows, [(0, 1)] * 3, [(0, 2)] * 3, (True, False)))
    assert (result.F, result.bound) == (0, 0)


def interdiction(size, budget, seed=0):
    rng, eye = np.random.default_rng(seed), sparse.eye_array(size)
    worth, weight = rng.integers(10, 99, (2, size))
    limits = [Linear(eye, eye, -1), Linear(xl=weight, constant=-weight.sum() // 3)]
    options = {"bounds": [(0, 1)] * size, "integers": range(size)}
    leader = Level(Linear(xl=worth), constraints=Linear(np.ones(size), constant=-budget), **options)
    return (
        Problem(leader, Level(Linear(xl=worth), constraints=limits, maximize=True, **options)),
        worth,
        weight,
    )


def test_an_interdiction_is_proved_with_few_replies():
    problem, worth, weight = interdiction(12, 3)
    packs = np.array(list(product((0, 1), repeat=12)))
    packs = packs[packs @ weight <= -(-weight.sum() // 3)]
    best = min(
        (packs[~packs[:, out].any(axis=1)] @ worth).max() for out in map(list, combinations(range(12), 3))
    )
    result = minimize(problem)
    assert (
        result.F == result.bound == best and result.lower_solves < 220 / 2
    )  # the choices that spend the budget


def test_a_run_that_is_cut_short_prints_its_gap_and_keeps_it_in_its_file(tmp_path):
    result = minimize(interdiction(20, 4)[0], max_solves=4)
    assert result.bound < result.F and result.gap == (result.F - result.bound) / result.F
    assert f"a gap of {result.gap:.2%}" in repr(result) and not result.confirmed
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json").bound == result.bound


def test_thousands_of_variables_stay_sparse():
    """In each market the follower buys what the leader offers, up to a demand."""
    size, rng = 5000, np.random.default_rng(0)
    eye, demand, cost = sparse.eye_array(size), rng.uniform(1, 2, size), rng.uniform(0, 2, size)
    leader = Level(Linear(cost, -np.ones(size)), [(0, None)] * size)
    follower = Level(Linear(xl=-np.ones(size)), np.c_[0 * demand, demand], constraints=Linear(-eye, eye))
    result = minimize(Problem(leader, follower))
    assert result.proved and approx((cost - 1).clip(max=0) @ demand) == result.F


@pytest.mark.parametrize("own_solver", [False, True])
def test_a_large_follower_serves_a_leader_that_is_a_black_box(own_solver):
    size = 3000
    respond = (lambda xu: np.full(size, xu[0])) if own_solver else None
    floors = Linear(np.ones((size, 1)), -sparse.eye_array(size))
    follower = Level(Linear(xl=np.ones(size)), [(None, None)] * size, constraints=floors, respond=respond)
    result = minimize(
        Problem(Level(lambda xu, xl: (xl.mean() - 0.3) ** 2, [(0, 1)]), follower), max_solves=15
    )
    assert result.xu == approx([0.3], abs=1e-3) and result.f == approx(size * result.xu[0])
    assert result.bound is None


def test_a_large_declared_follower_is_checked_by_its_program():
    floors = Linear(np.ones((600, 1)), -sparse.eye_array(600))
    follower = Level(Linear(xl=np.ones(600)), [(0, 9)] * 600, constraints=floors)
    problem = Problem(Level(np.add, [(0, 9)]), follower)
    assert [check_follower(problem, [2], [each] * 600).gap for each in (1, 2, 3)] == [np.inf, 0, 600]


@pytest.mark.parametrize(
    ("reply", "warning"), [(lambda y: y + 1, "is not the follower's best"), (lambda y: y + 9, "breaks")]
)
def test_a_wrong_respond_proves_nothing(reply, warning):
    problem = model([0, -1], [1], [[1, -1, 0]], [(0, 3)], [(0, 8)])
    assert minimize(Problem(problem.upper, replace(problem.lower, respond=np.copy))).bound == approx(-3)
    with pytest.warns(RuntimeWarning, match=warning):
        result = minimize(Problem(problem.upper, replace(problem.lower, respond=reply)), max_solves=20)
    assert not (result.confirmed or result.proved) and result.bound <= -3 + 1e-6


def test_a_small_declared_follower_is_not_probed_and_leaves_its_ties_to_a_black_box():
    """The follower must deliver xu in all, from any of 80 alike depots. The leader likes the last best."""
    follower = Level(Linear(xl=np.ones(80)), [(0, None)] * 80, constraints=Linear([1], -np.ones(80)))
    leader = Level(lambda xu, xl: (xu[0] - 2) ** 2 - xl[-1], [(0, 5)])
    result = minimize(Problem(leader, follower), solver=Frugal(patience=0))
    assert (*result.xu, result.xl[-1]) == approx((2.5, 2.5), abs=1e-3) and result.lower_evals < 80


def test_max_time_ends_a_branch_and_bound_that_would_take_hours():
    """The follower's is a market split problem (Cornuéjols and Dawande, 1999)."""
    shares = np.random.default_rng(0).integers(100, size=(6, 50))
    split = Linear(xl=np.c_[shares, np.eye(6), -np.eye(6)], constant=-(shares.sum(axis=1) // 2))
    bounds = [(0, 1)] * 50 + [(0, None)] * 12
    follower = Level(Linear(xl=np.arange(62) >= 50), bounds, equalities=split, integers=range(50))
    started = time.monotonic()
    result = minimize(Problem(Level(Linear([1], np.arange(62) == 50), [(0, 1)]), follower), max_time=3)
    assert time.monotonic() - started < 120  # only that it ends at all
    assert (result.stop_reason, result.check, result.confirmed) == ("max_time", "unfinished", False)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_solve_programs_after_its_parent():
    def solve():
        assert minimize(bard()).proved
        assert minimize(benchmark("AnandalingamWhite1990").blind(), max_evals=300).feasible

    solve()
    child = multiprocessing.get_context("fork").Process(target=solve, daemon=True)
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


def test_a_start_outside_the_implied_bounds_does_no_harm():
    assert minimize(moore_bard(), x0=[400]).F == -22


@pytest.mark.parametrize("seed", [0, 3, 4])
def test_levels_that_prove_linear_get_the_joint_program_but_no_bound(seed):
    c, d, rows, coupling = drawn(seed)
    problem = model(c, d, rows, [(0, 3)] * 3, [(0, 3)] * 3, (True, True), coupling)
    result = minimize(Problem(as_functions(problem.upper), as_functions(problem.lower)), max_evals=400)
    assert enumerated(c, d, rows, coupling) == result.F and result.bound is None


def test_the_papers_solvers_call_it_like_any_function():
    problem, options = moore_bard((0, 10)), {"solver": "bl_cmaes", "ranker": None, "max_evals": 1500}
    plain = minimize(Problem(as_functions(problem.upper), as_functions(problem.lower)), **options)
    assert minimize(problem, **options).history == plain.history


@pytest.mark.parametrize(
    ("entries", "divisor"), [([6, -10, 15], 1), ([0.25, 0.1], 0.05), ([7e8], 7e8), ([1, 2**0.5], 0), ([], 0)]
)
def test_a_rows_step_is_the_divisor_of_its_entries(entries, divisor):
    assert _divisor(np.array(entries, float)) == approx(divisor)


@pytest.mark.parametrize("seed", range(5))
def test_implied_bounds_hold_all_that_an_lp_reaches(seed):
    rng = np.random.default_rng(seed)
    rows, bounds = rng.integers(-1, 5, (4, 3)) * 1.0, np.array([[0, np.inf], [0, np.inf], [-2, 9]])
    tight = implied(bounds, sparse.csr_array(rows), np.full(4, 6.0))
    for costs in np.r_[np.eye(3), -np.eye(3)]:
        found = linprog(costs, rows, [6] * 4, bounds=bounds)
        assert lowest(costs[None], tight)[0] <= (found.fun + 1e-9 if found.success else -np.inf)
    assert np.isfinite(tight).sum() > np.isfinite(bounds).sum()
