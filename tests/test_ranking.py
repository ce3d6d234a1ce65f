"""The rankers: Algorithms 1-3 of the paper, the sliding window, and saved networks."""

import copy
import subprocess
import sys

import numpy as np
import pytest
import torch
from posed import generator
from torch.nn.functional import binary_cross_entropy_with_logits

from crblea import Budget, Level, Problem, benchmark, load_ranker, minimize
from crblea.evaluation.evaluator import Evaluator
from crblea.experiment.building import built_ranker
from crblea.experiment.configs import compose
from crblea.numerics.cma import CMA
from crblea.population import Population
from crblea.ranking import RANKERS, Contrastive, Mlp, Sliding, kernels, training
from crblea.ranking.networks import Plain, QuasiResidual, layers_of
from crblea.ranking.pairs import pair_accuracy, pair_labels, pair_loss, pair_loss_gradient, pair_loss_hessian
from crblea.ranking.scorer import Scorer
from crblea.ranking.training import isolated
from crblea.run import PAPER_TOLERANCES, UNIT_FREE_TOLERANCES, Run

pytestmark = pytest.mark.filterwarnings("error")


def bowl(xu):
    return ((xu - 0.3) ** 2).sum(axis=1)


def labels_of(F):
    return pair_labels(F, np.zeros(len(F)))


def points(count, seed=0, m=2):
    return np.random.default_rng(seed).standard_normal((count, m))


def evaluated(xu, F):
    zeros = np.zeros(len(xu))
    return Population(xu, np.zeros((len(xu), 3)), F, zeros, zeros, zeros)


def new_run():
    problem = benchmark("smd1")
    return Run(problem, Evaluator(problem, own_units=True), PAPER_TOLERANCES, 0, [])


class Draws:
    """An upper search that does not move, and keeps what it was asked for."""

    size, m = 8, 2

    def __init__(self):
        self.asked = []

    def ask(self):
        self.asked.append(points(self.size, seed=len(self.asked), m=5))
        return self.asked[-1]


def generations(ranker, count, F=bowl):
    """The run, and for each generation how many candidates were sampled and how many chosen."""
    run, search, sizes = new_run(), Draws(), []
    selector = ranker.selector(run)
    for _ in range(count):
        before = len(search.asked)
        xu = selector.choose(search)[:, :2]
        sizes.append((search.size * (len(search.asked) - before), len(xu)))
        selector.learn(evaluated(xu, F(xu)))
    return run, sizes


def torch_loss(scores, labels):
    pairs = ~torch.eye(len(scores), dtype=torch.bool)
    return binary_cross_entropy_with_logits((scores[:, None] - scores)[pairs], torch.tensor(labels)[pairs])


def test_labels_put_feasibility_first_and_split_ties():
    labels = pair_labels(np.array([1, 1, 2, -5, np.inf]), np.array([0, 0, 0, 3, np.inf]), "feasible_first")
    assert labels[0].tolist() == [0.5, 0.5, 1, 1, 1]
    assert labels[3].tolist() == [0, 0, 0, 0.5, 1]
    assert (labels + labels.T == 1).all()


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("objective", [0, 1, 0.5, 1]), ("feasible_first", [1, 1, 1, 1]), ("agreed", [0.5, 1, 1, 1])],
)
def test_each_rule_labels_a_feasible_solution_against_infeasible_ones(rule, expected):
    # The rivals have a better F, a worse one and the same one; the last one's follower failed.
    labels = pair_labels(np.array([1, 0, 2, 1, -5]), np.array([0, 1, 1, 1, np.inf]), rule)
    assert labels[0, 1:].tolist() == expected
    assert (labels + labels.T == 1).all()


def test_the_inputs_are_centred_on_the_best_quarter():
    xu = np.column_stack([np.arange(8.0), np.full(8, 5)])
    scorer = Contrastive(epochs=1).fit(xu, labels_of(-xu[:, 0]), 3, 0)
    assert scorer.centre.tolist() == [6.5, 5]
    assert (xu @ scorer.scaling).std(axis=0) == pytest.approx([3, 0])


@pytest.mark.parametrize("ablation", [None, "v1"])
@pytest.mark.parametrize(("carry_over", "count", "parents"), [(True, 8, 6), (False, 4, 3)])
def test_a_halved_generation_is_filled_up_with_the_one_before(
    carry_over, count, parents, ablation, monkeypatch
):
    told, tell = [], CMA.tell

    def spy(self, points, order, parents, searches):
        if points.shape[-1] == 5:  # the leader's search, over (xu, xl)
            told.append((points[0].copy(), parents))
        tell(self, points, order, parents, searches)

    monkeypatch.setattr(CMA, "tell", spy)
    ranker = Contrastive(carry_over=carry_over, ablation=ablation)
    minimize(benchmark("smd1"), solver="bl_cmaes", ranker=ranker, max_evals=4000)
    assert [(len(points), best) for points, best in told[:6]] == [(8, 4)] * 3 + [(count, parents)] * 3
    assert np.array_equal(told[5][0][:4], told[4][0][-4:]) == carry_over


def test_only_our_own_ranker_carries_over_unless_a_config_says_so():
    def carries(*overrides):
        return built_ranker(compose(overrides)).carry_over

    assert [kind().carry_over for kind in (Contrastive, Mlp, Sliding)] == [False, False, True]
    assert [carries(f"ranker={name}") for name in ("contrastive", "mlp", "sliding")] == [False, False, True]
    assert not carries("+ablation=v1") and carries("ranker.carry_over=true")


@pytest.mark.parametrize(
    ("ranker", "window"),
    [(None, 10), (Contrastive(), 24), (Contrastive(stall_window="generations"), 10)],
)
def test_the_stall_window_keeps_its_evaluations_or_its_generations(ranker, window):
    # As on gold_mining, 70 evaluations are 10 generations of 7 candidates, or 24 of 3. This F never moves.
    flat = Level(lambda xu, xl: 0.0, [(0, 1)] * 2), Level(lambda xu, xl: xl[0] ** 2, [(-1, 1)])
    problem, reports = Problem(*flat, budget=Budget(1500, 70, 20, 10), paper_protocol=True), []
    result = minimize(problem, solver="bl_cmaes", ranker=ranker, callback=reports.append, verify=False)
    assert (result.stop_reason, len(reports)) == ("stalled", window + 1)


def test_agreed_labels_lead_across_the_infeasible_rings_of_smd9():
    rings, unseen = benchmark("smd9").upper.constraints, 2 * points(200, seed=99)

    def accuracy(rule, seed):
        xu = 2 * points(24, seed)
        F, violation = (xu**2).sum(axis=1), rings(xu, np.zeros((24, 3))).clip(0).ravel()
        scorer = Contrastive().fit(xu, pair_labels(F, violation, rule), 3, seed)
        return pair_accuracy(scorer(unseen), labels_of((unseen**2).sum(axis=1)))

    agreed, strict = (
        np.mean([accuracy(rule, seed) for seed in range(20)]) for rule in ("agreed", "feasible_first")
    )
    assert agreed > strict + 0.03


def test_accuracy_is_the_share_of_decided_pairs_in_the_right_order():
    assert pair_accuracy(np.array([3.0, 1, 2]), labels_of(np.array([1, 2, 3]))) == pytest.approx(2 / 3)
    assert pair_accuracy(np.zeros(3), labels_of(np.array([1, 2, 3]))) == 0.5
    assert pair_accuracy(np.arange(3.0), labels_of(np.zeros(3))) is None


def test_the_loss_and_its_derivatives_match_torch():
    scores, labels = 3 * points(6, m=1).ravel(), labels_of(np.array([3, 1, 1, 4, 0, 2]))
    arguments = (lambda s: torch_loss(s, labels)), torch.tensor(scores)
    assert pair_loss(scores, labels) == pytest.approx(torch_loss(torch.tensor(scores), labels).item())
    assert pair_loss_gradient(scores, labels) == pytest.approx(
        torch.autograd.functional.jacobian(*arguments).numpy()
    )
    assert pair_loss_hessian(scores) == pytest.approx(torch.autograd.functional.hessian(*arguments).numpy())


class Doubled(QuasiResidual):
    def forward(self, xu):
        return 2 * super().forward(xu)


def altered(change):
    change(network := QuasiResidual(2, 3, 5))
    return network


NETWORKS = {
    "quasi-residual": lambda: QuasiResidual(2, 3, 5),
    "plain": lambda: Plain(2, 4),
    "subclass": lambda: Doubled(2, 3, 5),
    "frozen layer": lambda: altered(lambda each: each.branch.requires_grad_(False)),
    "replaced layer": lambda: altered(lambda each: setattr(each, "score", torch.nn.Linear(5, 1, bias=False))),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_training_and_scoring_match_torchs_own(name):
    xu, labels = points(12), labels_of(bowl(points(12)).round())  # with ties
    with isolated():
        ours = NETWORKS[name]().double()
    theirs = copy.deepcopy(ours)
    Contrastive(epochs=15, weight_decay=0.01).train(ours, xu, labels)
    optimiser = torch.optim.Adam(theirs.parameters(), lr=0.1, weight_decay=0.01)
    for _ in range(15):
        optimiser.zero_grad()
        torch_loss(theirs(torch.tensor(xu)).ravel(), labels).backward()
        optimiser.step()
    assert (layers_of(ours) is not None) == (name in ("quasi-residual", "plain"))
    expected = theirs(torch.tensor(xu)).detach().numpy().ravel()
    assert Scorer(ours, np.zeros(2), np.eye(2), (2, 3))(xu) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_the_compiled_gradient_matches_autograd(seed, monkeypatch):
    rng = generator(seed)
    m, branch, hidden, count = (int(each) for each in rng.integers(3, 30, 4))
    xu = points(count, seed, m) * (1e5 if seed % 4 > 1 else 1)  # the larger would overflow e^S
    labels = labels_of(rng.integers(5, size=count))
    with isolated(seed):
        network = (QuasiResidual(m, branch, hidden) if seed % 2 else Plain(m, hidden)).double()
    torch_loss(network(torch.tensor(xu)).ravel(), labels).backward()
    before = [each.detach().numpy().copy() for each in network.parameters()]
    # Adam's first step is lr·g / (|g| + ε), which is g itself where lr = ε is huge.
    monkeypatch.setattr(kernels, "EPSILON", 1e20)
    monkeypatch.setattr(training, "adam", kernels.adam.py_func)
    Contrastive(epochs=1, lr=1e20, weight_decay=0).train(network, xu, labels)
    for old, new in zip(before, network.parameters(), strict=True):
        assert old - new.detach().numpy() == pytest.approx(new.grad.numpy(), rel=1e-6, abs=1e-9)


def test_compiled_training_refuses_inputs_of_another_size():
    with pytest.raises(ValueError, match=r"\(k, 2\) inputs"):
        Contrastive().train(Plain(2, 3), points(5, m=1), labels_of(np.arange(5)))


def test_newtons_steps_end_at_the_minimum_of_the_penalised_loss():
    xu, network = points(15, m=3), Sliding().network(3, 1)
    labels = labels_of(bowl(xu) + points(15, seed=1, m=1).ravel())
    Sliding(epochs=20).train(network, xu, labels)
    penalty = 3 * network.linear.square().sum() + 9 * network.form.square().sum()
    (105 * torch_loss(network(torch.tensor(xu)).ravel(), labels) + 0.1 / 2 * penalty).backward()
    assert network.form.abs().max() > 0.1
    assert max(each.grad.abs().max() for each in network.parameters()) < 1e-8


def test_the_pool_has_ten_pairs_a_parameter():
    # 2→3, (2+3)→5 and 5→1 units; 22·21 >= 450 > 21·20. Without the branch, 15·14 >= 210.
    assert (Contrastive().least_pool(2, 3), Mlp().least_pool(2, 3)) == (22, 15)


@pytest.mark.parametrize("name", RANKERS)
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-7, 50)])
def test_a_network_orders_unseen_points_at_any_scale(name, scale, shift):
    seen, unseen = points(22), points(50, seed=1)
    scorers = [RANKERS[name]().fit(shift + scale * seen, labels_of(bowl(seen)), 3, s) for s in range(3)]
    assert (
        np.median([pair_accuracy(s(shift + scale * unseen), labels_of(bowl(unseen))) for s in scorers]) > 0.85
    )


def test_everything_is_evaluated_until_the_pool_is_full_and_it_is_then_emptied():
    run, sizes = generations(Contrastive(), 15)
    assert [chosen for _, chosen in sizes] == [8] * 3 + [4] * 12
    first, *later = run.trainings  # after 3, 9 and 15 generations
    assert len(later) == 2
    assert first.accuracy is None
    assert all(each.accuracy > 0.7 for each in later)


@pytest.mark.parametrize(
    ("parent", "ablation", "samplings"), [(100, None, 2), (-100, None, 1), (100, "v2", 1)]
)
def test_resamples_once_if_no_candidate_promises_to_beat_the_parents(parent, ablation, samplings):
    selector, search = Contrastive(ablation=ablation).selector(new_run()), Draws()
    selector.learn(evaluated(np.array([[parent, 0.0], [-200, 0]]), np.zeros(2)))
    selector.scorer = lambda xu: xu[:, 0]
    chosen = selector.choose(search)
    assert len(search.asked) == samplings
    assert chosen[:, 0].tolist() == sorted(np.vstack(search.asked)[:, 0], reverse=True)[:4]


@pytest.mark.parametrize(("kind", "whole"), [(Contrastive, 3), (Mlp, 2), (Sliding, 1)])
def test_v1_halves_when_the_network_would_and_trains_none(kind, whole):
    run, sizes = generations(kind(ablation="v1"), 6)
    assert sizes == [(8, 8)] * whole + [(8, 4)] * (6 - whole)
    assert [chosen for _, chosen in generations(kind(), 6)[1]] == [chosen for _, chosen in sizes]
    assert not run.trainings


def test_sliding_screens_more_once_it_has_predicted_well():
    run, sizes = generations(Sliding(), 15)
    assert sizes[:3] == [(8, 8), (8, 4), (8, 4)]
    assert sizes[-1] == (8 * Sliding().samplings, 4)
    assert len(run.trainings) == 15
    assert generations(Sliding(ablation="v2"), 15)[1][-1] == (8, 4)


def test_sliding_screens_one_sampling_at_chance_accuracy():
    rng = generator(0)
    run, sizes = generations(Sliding(), 60, F=lambda xu: rng.random(len(xu)))
    assert set(sizes[1:]) == {(8, 4)}
    assert np.mean([each.accuracy for each in run.trainings[1:]]) == pytest.approx(0.5, abs=0.06)


def test_sliding_forgets_what_has_left_its_window():
    run, unseen = new_run(), points(30, seed=9)
    selector = Sliding(pool_size=20).selector(run)
    selector.learn(evaluated(points(100), -bowl(points(100))))
    for seed in (1, 2):
        selector.learn(evaluated(points(10, seed), bowl(points(10, seed))))
    assert pair_accuracy(run.scorer(unseen), labels_of(bowl(unseen))) > 0.9


@pytest.mark.parametrize("name", RANKERS)
def test_a_saved_network_scores_in_the_users_units(name, tmp_path):
    problem = Problem(Level(max, [(0, 1e6), (7, 7), (-1e-3, 0)]), Level(max, [(-1, 1)]))
    run = Run(problem, Evaluator(problem), UNIT_FREE_TOLERANCES, 0, [])
    selector, shares = RANKERS[name]().selector(run), np.random.default_rng(0).random((30, 2))
    selector.learn(evaluated(shares, bowl(shares)))
    run.scorer.save(path := tmp_path / "ranker.pt")
    scores = load_ranker(path)([[1e6 * first, 7, 1e-3 * (last - 1)] for first, last in shares])
    assert scores == pytest.approx(selector.scorer(shares), abs=1e-3)
    assert pair_accuracy(scores, labels_of(bowl(shares))) > 0.7
    with pytest.raises(ValueError, match="3 variables"):
        load_ranker(path)([1, 2])


def test_a_rankers_path_may_start_at_home_or_be_any_path_like(tmp_path, monkeypatch):
    class Place:
        def __fspath__(self):
            return "~/rankers/mine.pt"

    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    scorer = Mlp().fit(points(9), labels_of(bowl(points(9))), 3, 0)
    scorer.save(Place())
    for path in (Place(), "~/rankers/mine.pt", tmp_path / "rankers" / "mine.pt"):
        assert load_ranker(path)(points(4)) == pytest.approx(scorer(points(4)))


class Foreign:
    """Anything that is not a tensor or plain data."""


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"format": "other"}, "not a crblea ranker"),
        ({"extra": Foreign()}, "not a crblea ranker"),
        ({"version": 3}, "needs a newer crblea"),
        ({"network": "Foreign"}, "is damaged"),
        ({"weights": {}}, "is damaged"),
        (None, "is damaged"),
    ],
    ids=["format", "pickled object", "version", "network", "weights", "cut off"],
)
def test_a_file_that_is_not_a_ranker_is_refused(edit, message, tmp_path):
    Mlp(epochs=1).fit(points(5), labels_of(np.arange(5)), 3, 0).save(path := tmp_path / "ranker.pt")
    if edit:
        torch.save(torch.load(path) | edit, path)
    else:
        path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match=message):
        load_ranker(path)


@pytest.mark.parametrize(
    ("kind", "setting", "value"),
    [
        (Contrastive, "lr", 0),
        (Contrastive, "epochs", 0),
        (Contrastive, "weight_decay", -1),
        (Contrastive, "pool_size", 1),
        (Contrastive, "ablation", "v3"),
        (Contrastive, "labels", "F"),
        (Sliding, "carry_over", "no"),
        (Contrastive, "stall_window", "base"),
        (Mlp, "branch_units", 3),
        (Sliding, "samplings", 0),
        (Sliding, "trust", 87),
    ],
)
def test_a_senseless_setting_is_named(kind, setting, value):
    with pytest.raises(ValueError, match=setting):
        kind(**{setting: value})


def test_training_leaves_torchs_thread_count_alone():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        generations(Contrastive(epochs=1), 3)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)


def test_torch_loads_only_when_a_ranker_needs_it():
    code = (
        "import sys, crblea; crblea.minimize(crblea.benchmark('smd1'), solver='bl_cmaes', ranker=None);"
        "print([name for name in ('torch', 'hydra', 'mlflow', 'dvc') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
