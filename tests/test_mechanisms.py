"""What sets each of the paper's solvers apart, on cases small enough to work by hand."""

import math

import numpy as np
import pytest

from crblea import Level, Problem
from crblea.evaluation.evaluator import Evaluator
from crblea.numerics.cma import CMA
from crblea.numerics.compiled import held
from crblea.run import PAPER_TOLERANCES, UNIT_FREE_TOLERANCES, Run
from crblea.search.upper_search import UpperSearch
from crblea.solvers import BlCmaes, Boc, Motea, Tasks, TleaCmaes, TleaDe
from crblea.solvers.nested import decomposition, ordering, tlea_cmaes, tlea_de
from crblea.solvers.nested.shade import Shade, remember
from crblea.solvers.nested.transfer import mixing
from crblea.solvers.nested.variation import breed

pytestmark = pytest.mark.filterwarnings("error")


def tracking(xu, xl):
    """The follower's best answer is xu + 1 in every coordinate, with f = 0."""
    return ((xl - xu - 1) ** 2).sum(axis=-1)


def tasks_at(xu, f=tracking, n=3, seed=0, tolerances=PAPER_TOLERANCES):
    """Tasks with one leader's variable, for which the upper search guesses xl ~ N(0, I)."""
    problem = Problem(Level(f, [(-5, 5)], vectorized=True), Level(f, [(-5, 5)] * n, vectorized=True))
    run = Run(problem, Evaluator(problem, own_units=True), tolerances, seed, [])
    box = np.full(n + 1, -5.0), np.full(n + 1, 5.0), np.zeros(n + 1)
    search = UpperSearch(CMA(np.zeros(n + 1), np.eye(n + 1), 1.0, box, run.rng), len(xu), 1)
    return Tasks(np.array(xu, dtype=float)[:, None], search.ask()[:, 1:].copy(), search, run)


@pytest.mark.parametrize("solver", [BlCmaes(), TleaCmaes(), TleaDe(), Motea(), Boc()], ids=repr)
def test_each_task_gets_an_answer_of_its_own_with_its_true_value(solver):
    tasks = tasks_at(np.linspace(-2, 0, 25))  # enough for a steady median
    answers = solver.answer(tasks)
    assert answers.f == pytest.approx(tracking(tasks.xu, answers.xl))
    assert np.median(answers.f) < np.median(tracking(tasks.xu, tasks.xl)) / 10


def test_a_lower_search_starts_from_the_upper_ones_lower_block():
    tasks = tasks_at([0, 1], n=2)
    upper = tasks.search.cma
    upper.mean[0], upper.path[0], upper.sigma[0] = [1, 2, 3], [4, 5, 6], 0.5
    upper.cov[0] = [[9, 1, 1], [1, 8, 4], [1, 4, 12]]
    lower = BlCmaes().lower_searches(tasks).cma
    assert lower.mean.tolist() == [[2, 3]] * 2
    assert lower.cov.tolist() == [[[2, 1], [1, 3]]] * 2
    assert lower.path.tolist() == [[2.5, 3]] * 2


def test_a_flat_task_converges_after_the_window_and_costs_no_more():
    tasks = tasks_at([0, 1], lambda xu, xl: 0 * xl[..., 0])
    assert BlCmaes().answer(tasks).converged.all()
    assert tasks.run.evaluator.spent == 2 * 7 * (math.ceil(25 / 7) + 1)  # tasks · λ · (W + 1)


def test_the_compiled_order_is_numpys_stable_one():
    objective, violation = np.random.default_rng(0).choice([0, 0, 1, 2, np.inf], (2, 50, 9))
    assert (ordering.feasible_first(objective, violation) == np.lexsort((objective, violation))).all()


# TLEA


def searches_with_a_stalled_first_task(xu, converged):
    searches = TleaCmaes().lower_searches(tasks_at(xu, n=1))
    searches.t, searches.bests.xl[:], searches.bests.converged[:] = 8, 0, converged
    searches.bests.trace[:] = -np.arange(len(searches.bests.trace))[:, None]
    searches.bests.trace[:, 0] = 1
    searches.cma.mean[:, 0] = 10 * np.arange(len(xu))
    searches.cma.cov[:, 0, 0] = 1 + np.arange(len(xu))
    return searches


def test_a_transfer_moves_a_stalled_task_toward_its_converged_neighbour():
    # Task 1 is nearest and has converged; task 2 is next but has not; task 3 is too far.
    searches = searches_with_a_stalled_first_task([0, 1, -2, 4], [False, True, False, True])
    tlea_cmaes.transfer(searches)
    # v = (1/3, 2/3); (1 + tan 60°)^-s <= 0.1 first at s = 2.3.
    weight = (1 + math.tan(math.radians(30))) ** -2.3
    share = weight / (1 + weight)
    assert searches.cma.mean.ravel() == pytest.approx([10 * share, 10, 20, 30])
    assert searches.cma.cov.ravel() == pytest.approx([1 + share, 2, 3, 4])


@pytest.mark.parametrize(
    ("xu", "converged"),
    [([0, 1, 2, 4], [False, False, False, True]), ([1, 1, 1], [False, True, True]), ([0, 1, 2], [True] * 3)],
    ids=["no neighbour has converged", "the tasks coincide", "it has converged itself"],
)
def test_no_transfer_when(xu, converged):
    searches = searches_with_a_stalled_first_task(xu, converged)
    tlea_cmaes.transfer(searches)
    assert searches.cma.mean[0, 0] == 0


def test_answers_count_toward_the_distance_late_in_the_search():
    searches = searches_with_a_stalled_first_task([0, 1, 2, 2.5], [False, True, True, True])
    searches.bests.xl[1] = 4  # κ grows from 0 to 1, which takes task 1 from distance 1 to 5
    early, late = (
        mixing(searches.tasks.xu, searches.bests, t, searches.generations, tlea_cmaes.decay)[0]
        for t in (3, searches.generations)
    )
    assert early.nonzero()[0].tolist() == [0, 1, 2]
    assert late.nonzero()[0].tolist() == [0, 2, 3]


def test_tlea_cmaes_is_bl_cmaes_until_a_transfer_happens():
    def differ(xu, seed):
        plain, sharing = (each.answer(tasks_at(xu, seed=seed)).f for each in (BlCmaes(), TleaCmaes()))
        return (plain != sharing).any()

    assert not any(differ([0], seed) for seed in range(5))
    assert any(differ(np.linspace(0, 1, 8), seed) for seed in range(5))


def test_tlea_de_weighs_neighbours_more_when_one_is_much_the_nearer():
    assert tlea_de.decay(np.array([[0.45, 0.55], [0.35, 0.65], [0.1, 0.9]])).tolist() == [3, 2, 1]


def test_tlea_de_transfers_its_memories(monkeypatch):
    def answers():
        return TleaDe().answer(tasks_at(np.linspace(0, 1, 30))).f

    sharing = answers()
    monkeypatch.setattr(tlea_de, "decay", lambda v: np.full(len(v), np.inf))  # every neighbour's weight is 0
    assert (sharing != answers()).any()


def test_shade_remembers_lehmer_means_weighted_by_gain():
    memory, updates = np.full((2, 6, 2), 0.5), np.array([7, 0])
    rates = np.array([[[0.2, 1.0], [0.8, 0.5], [0.9, 0.9]]] * 2)
    remember(np.arange(2), rates, np.array([[3.0, 1, 0], [0, 0, 0]]), memory, updates)
    assert memory[0, 1] == pytest.approx([(0.12 + 0.64) / (0.6 + 0.8), (3 + 0.25) / (3 + 0.5)])
    assert np.count_nonzero(memory != 0.5) == 2
    assert updates.tolist() == [8, 0]


def test_shade_converges_to_a_bound_from_inside():
    tasks = tasks_at([0, 4.5], n=2)  # the second answer, 5.5, lies outside the box
    shade = Shade(tasks, 20, BlCmaes().ordering(tasks.run))
    for _ in range(100):
        before = shade.f.copy()
        assert abs(shade.advance(np.arange(2))[0]).max() <= 5
        assert (shade.f <= before).all()
    assert shade.xl.mean(axis=1) == pytest.approx(np.array([[1, 1], [5, 5]]), abs=1e-4)


@pytest.mark.parametrize(
    ("objective", "violation", "order"),
    [
        ([10, -10, 0], [1, 2, 2.5], [1, 0, 2]),  # keys 2, 1 and 2.5
        ([1000, -1000, 0], [1, 2, 2.5], [0, 1, 2]),  # the objective dwarfs the violation
        ([10, -10, 0], [0, 0.5, 2.5], [0, 1, 2]),  # one is feasible
        ([10, -10], [1, 2], [0, 1]),  # only two
        ([np.inf, 10, -10], [np.inf, 1, 2], [2, 1, 0]),  # a failure stays last
    ],
)
def test_tleas_order_of_infeasible_points(objective, violation, order):
    assert (
        ordering.blended_while_infeasible(np.array(objective, float), np.array(violation, float)).tolist()
        == order
    )


def test_tlea_blends_only_in_a_problems_own_units():
    values = np.array([10.0, -10, 0]), np.array([1, 2, 2.5])
    assert TleaDe().ordering(tasks_at([0]).run)(*values)[0] == 1
    assert TleaDe().ordering(tasks_at([0], tolerances=UNIT_FREE_TOLERANCES).run)(*values)[0] == 0


# MOTEA


def at_angles(*degrees):
    return decomposition.directions(np.array(degrees, float)[:, None], np.zeros(1), np.full(1, 90.0))


def test_a_direction_has_the_scaled_coordinates_as_angles():
    w = decomposition.directions(np.array([[1.0, 14.0]]), np.array([0, 10]), np.array([3, 16]))  # 30°, 60°
    assert w[0] == pytest.approx([1 / 2, 3 / 4, math.sqrt(3) / 4])


def test_neighbours_are_the_three_nearest_centres():
    near = decomposition.neighbourhoods(at_angles(0, 10, 25, 45, 70, 90))
    assert near[0].nonzero()[0].tolist() == [0, 1, 2, 3]
    assert near[4].nonzero()[0].tolist() == [2, 3, 4, 5]


def test_a_small_group_widens_to_its_neighbours_and_then_to_everyone():
    groups = np.array([0, 0, 0, 1, 2])
    near = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 1, 1, 0], [0, 0, 1, 1]], dtype=bool)
    found = [decomposition.choices(task, groups, near) for task in (0, 1, 3)]
    assert [(members.tolist(), theta) for members, theta in found] == [
        ([0, 1, 2], 5),
        ([3, 4], 5),
        ([0, 1, 2, 3, 4], 1e5),
    ]


@pytest.mark.parametrize(
    ("f", "violation", "h"),
    [
        ([2, 2.5, 1.5], [0, 0, 0], [0.25, 0.5, 0]),  # a narrow range is only shifted
        ([2, 2.5, -9], [0, 0, 0.5], [0, 0.25, 0.75]),  # infeasible: the worst feasible h, plus the violation
        ([2, 2 + 2 * math.log(4), np.inf], [0, 0, np.inf], [0, 0.3, 0.8]),  # wide: s = 1/5, 1/2 and 1
        ([9, -9], [0.1, 0.2], [0.1, 0.2]),  # nothing feasible
    ],
)
def test_scores_against_an_elite_of_2(f, violation, h):
    rho = decomposition.radii(np.array(f, float), np.array(violation, float), 2.0, 2.0, 1.0)
    assert rho == pytest.approx(1 + np.sqrt(h))


def test_survivors_trade_value_against_distance_from_the_centre():
    centres = at_angles(0, 90)
    distances = decomposition.squared_distances(centres, at_angles(0, 10, 30, 90, 90, 80))
    f = np.array([0.25, 0.04, 0, 0.81, 0.16, 0.49])
    # Task 0: ρ = 1.5, 1.2 and 1, so ρ·cos + 5(ρ·sin)² = 1.5, 1.40 and 2.12.
    # Between its survivors, ρ·cos + 5√(ρ·sin) = 1.5 and 3.46.
    # Task 1: ρ = 1.9, 1.4 and 1.7 give 1.9, 1.4 and 2.11.
    near, zeros = np.ones((2, 2), dtype=bool), np.zeros(6)
    pairs, representatives = decomposition.survivors(distances, near, f, zeros, zeros[:2], np.ones(2), 0.5)
    assert pairs.tolist() == [[1, 0], [4, 3]]
    assert representatives.tolist() == [0, 4]


def test_children_stay_in_the_box_and_only_xl_mutates():
    rng, near = np.random.default_rng(0), np.ones((500, 500), dtype=bool)
    children = breed(np.full((500, 2, 5), 0.99), near, np.zeros(5), np.ones(5), 1, held(rng))
    assert ((children >= 0) & (children <= 1)).all()
    assert (children != 0.99).mean(axis=(0, 1)) == pytest.approx([0, 0.25, 0.25, 0.25, 0.25], abs=0.04)
    assert (children[..., 0] == 0.99).all()


def test_one_mate_in_five_comes_from_a_task_that_is_no_neighbour():
    side = np.arange(2000) % 2
    parents = np.zeros((2000, 2, 2)) + np.where(side, 0.7, 0.3)[:, None, None]
    children = breed(
        parents, side[:, None] == side, np.zeros(2), np.ones(2), 1, held(np.random.default_rng(0))
    )
    # Half of those cross xu, and half of these take the child on the mate's side.
    assert (abs(children - parents)[..., 0] > 0.2).mean() == pytest.approx(0.05, abs=0.012)


# BOC


def typical_error(solver, xu):
    return np.exp(np.mean([np.log(solver.answer(tasks_at(xu, seed=seed)).f) for seed in range(30)]))


def test_bocs_sharing_helps_most_when_tasks_are_alike():
    def gain(xu):
        # Without sharing, its evaluations go to further generations.
        return typical_error(Boc(generations=24, share_every=None), xu) / typical_error(Boc(), xu)

    alike, unlike = gain(np.linspace(0, 0.01, 8)), gain(np.linspace(-3.5, 3.5, 8))
    assert alike > 1.5
    assert alike > unlike


def test_boc_evaluates_one_child_a_task_for_18_generations():
    tasks = tasks_at([0, 1, 2])
    Boc(share_every=None).answer(tasks)
    assert tasks.run.evaluator.spent == 3 * (2 + 18)
