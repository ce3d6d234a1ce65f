"""The study's yardsticks: general optimisers, the count of calls, and a ranker that knows the optimum."""

from dataclasses import replace

import moocore
import numpy as np
import pandas as pd
import pytest
from test_report import runs_of

from crblea import benchmark, minimize
from crblea.benchmarks.practical import case
from crblea.ranking import Contrastive
from scripts.study import making, peers, practical
from scripts.study.ceiling import Ceiling
from scripts.study.peers.nsga2 import nsga2
from scripts.study.peers.objective import Ended, Objective, Watch
from scripts.study.plan import Batch


def config(problem, solver, *overrides):
    return Batch(
        "", "", "", problem, [f"problem={problem}", f"solver={solver}", "blind=true", *overrides], []
    ).config()


@pytest.mark.parametrize("solver", ["pycma", "de", "annealer", "frugal"])
def test_the_first_solving_call_is_counted_alike_for_every_method(solver, monkeypatch):
    buses, asked = case("buses"), []
    logged = replace(buses, respond=lambda xu: asked.append(xu.copy()) or buses.respond(xu))
    monkeypatch.setattr(Watch, "__init__", lambda self, _, init=Watch.__init__: init(self, logged))
    record = making.run(config("buses", solver))
    assert record.metrics["solved"]
    repeats = 3 * (solver == "frugal")  # of its answer, to see whether the replies are random
    assert record.metrics["lower_solves"] == len(asked) == len(np.unique(asked, axis=0)) + repeats
    first = record.provenance["solves_to_reach"]
    assert [buses.solved(xu) for xu in asked[:first]] == [False] * (first - 1) + [True]


@pytest.mark.parametrize(
    ("problem", "solver"), [("roads", "pycma"), ("catalogue", "de"), ("roads", "annealer")]
)
def test_a_peer_pays_nothing_for_a_broken_constraint_on_xu_and_keeps_to_its_budget(problem, solver):
    posed, asked = case(problem), []
    objective = Objective(replace(posed, respond=lambda xu: asked.append(xu) or posed.respond(xu)), 40)
    with pytest.raises(Ended):
        peers.named(solver)(objective, np.random.default_rng(0))
    assert len(asked) == 40 < objective.tries
    assert None not in map(posed.true_value, asked)


@pytest.mark.parametrize("solver", ["pycma", "de", "cobyqa", "nomad", "annealer"])
def test_a_peer_repeats_with_its_seed_and_keeps_to_its_budget(solver):
    first, again, other = (
        making.run(config("motorway", solver, "max_solves=70") | {"seed": seed}) for seed in (0, 0, 1)
    )
    assert first.result.xu.tolist() == again.result.xu.tolist() != other.result.xu.tolist()
    assert first.result.lower_solves == 70


@pytest.mark.parametrize("solver", ["cobyqa", "nomad"])
def test_a_peer_that_models_constraints_follows_an_active_one(solver):
    assert making.run(config("crane", solver)).metrics["solved"]


@pytest.mark.parametrize("problem", ["levy", "depots"])
def test_nsga2_returns_the_front_of_all_its_calls(problem):
    posed, asked = benchmark(problem), []
    result = nsga2(replace(posed, lower=lambda xu: asked.append(xu) or posed.respond(xu)), 100, 0)
    values = np.array([posed.upper.objective(xu, posed.respond(xu)) for xu in asked])
    expected = moocore.filter_dominated(values, maximise=list(result.front.maximize))
    assert sorted(result.front.F.tolist()) == sorted(expected.tolist())
    assert result.lower_solves == len(asked) == 100


def test_both_counts_are_set_against_each_peer_and_against_the_quickest():
    calls = {"frugal": (10, 10), "one": (40, 1000), "other": (160, np.nan)}
    runs = pd.concat(
        runs_of(
            [1], label=label, peer=label != "frugal", problem=problem, solves_to_reach=count, lower_solves=80
        )
        for label, own in calls.items()
        for problem, count in zip("ab", own, strict=True)
    )
    assert [row[2:] for row in practical.against_peers(runs).rows] == [
        ["2", "0.05×", "0.40×"],
        ["1", "0.06×", "0.50×"],
    ]
    assert practical.solvers(runs).rows == [["frugal", "2/2", "2", "0.05×", "0.40×"]]


def test_frugal_loses_on_fewer_runs_solved_or_on_more_calls():
    def lost(frugal, peer):
        both = {"frugal": frugal, "pycma": peer}
        runs = pd.concat(
            runs_of(
                [1] * 3, label=label, peer=label != "frugal", solves_to_reach=calls, solved=~np.isnan(calls)
            )
            for label, calls in both.items()
        )
        return practical.losses(runs).rows[0][2:]

    never = [np.nan] * 3
    assert lost([5, 6, 7], [8, 9, 1]) == lost(never, never) == lost([9, 9, 9], [1, 1, np.nan]) == [""] * 4
    assert lost([8, 9, 1], [5, 6, 7]) == ["3/3", "8", "3/3", "6"]
    assert lost([1, np.nan, np.nan], [7, 9, np.nan]) == ["1/3", "n/a", "2/3", "9"]


def test_the_ceiling_saves_more_than_a_random_half():
    def spent(ranker):
        runs = (minimize(benchmark("smd1"), solver="bl_cmaes", ranker=ranker, seed=seed) for seed in range(4))
        return sum(each.total_evals for each in runs)

    assert spent(Ceiling()) < 0.85 * spent(Contrastive(ablation="v1"))
