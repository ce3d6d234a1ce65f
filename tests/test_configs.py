from dataclasses import replace

import pytest

from crblea import Budget, benchmark, minimize
from crblea.benchmarks import SUITES
from crblea.benchmarks.practical import case
from crblea.benchmarks.scoring import score
from crblea.experiment.configs import compose
from crblea.experiment.job import Job, run
from crblea.experiment.sources import CONF
from crblea.ranking import RANKERS, Contrastive
from crblea.solvers import SOLVERS, BlCmaes, ScipyNested, solver_named


def job(*overrides, config_dir=None):
    return Job.of(compose([*overrides, "tracking.enabled=false"], config_dir))


@pytest.mark.parametrize("name", [suite[-1] for suite in SUITES.values()])
def test_each_suite_is_among_the_problem_options(name):
    assert job(f"problem={name}", "solver=frugal").problem.name == benchmark(name).name


def test_every_solver_and_ranker_has_a_file():
    assert {file.stem for file in (CONF / "solver").iterdir()} == {*SOLVERS, "scipy_nested"}
    assert {file.stem for file in (CONF / "ranker").iterdir()} == {*RANKERS, "none"}


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_gives_the_same_result_as_minimize(name):
    config = compose([f"solver={name}", "problem=tp1", "max_evals=1500", "seed=5", "tracking.enabled=false"])
    assert Job.of(config).solver == solver_named(name)
    assert config["ranker"]["_name_"] == ("none" if name in ("frugal", "scipy_nested") else "contrastive")
    expected = minimize(benchmark("tp1"), solver=name, max_evals=1500, seed=5)
    assert run(config).result.to_dict() == expected.to_dict()


def test_the_baseline_runs_alone():
    built = job("solver=scipy_nested")
    assert (built.solver, built.ranker) == (ScipyNested(), None)


@pytest.mark.parametrize("name", RANKERS)
def test_an_explicit_ranker_applies_in_either_order(name):
    assert job("solver=frugal", f"ranker={name}").ranker == RANKERS[name]()
    assert job(f"ranker={name}", "solver=frugal").ranker == RANKERS[name]()


def test_settings_take_plain_overrides():
    built = job(
        *("problem=smd3", "problem.m=5", "problem.n=5", "budget.lower=100", "solver.upper_population=12"),
        *("ranker.lr=5e-2", "ranker.epochs=7", "ranker.hidden_units=9", "+ablation=v2"),
    )
    assert (built.problem.m, built.problem.n) == (5, 5)
    assert built.posed.budget == Budget(3500, 500, 100, 35)
    assert built.solver == BlCmaes(upper_population=12)
    assert built.ranker == Contrastive(lr=0.05, epochs=7, hidden_units=9, ablation="v2")


def test_a_practical_problem_is_posed_as_asked_and_scored_by_its_true_value():
    posed = [job("problem=crops", f"problem.given={each}").posed for each in ("respond", "both", "functions")]
    assert [(bool(each.respond), each.n) for each in posed] == [(True, None), (True, 10), (False, 10)]
    record = job("problem=crops", "solver=frugal", "blind=true", "max_solves=5").solve()
    crops = case("crops")
    assert record.metrics["acc_upper"] == abs(crops.true_value(record.result.xu) - crops.best)
    assert record.metrics["solved"] == crops.solved(record.result.xu)


def test_a_key_may_refer_to_the_seed():
    first, second = (compose(["checkpoint=logs/${seed}.jsonl", f"seed={seed}"]) for seed in (1, 2))
    assert (first["checkpoint"], second["checkpoint"]) == ("logs/1.jsonl", "logs/2.jsonl")
    assert compose(["checkpoint=logs/${seed}.jsonl"])["seed"] == 0


def test_a_blind_run_gets_no_optimum_but_is_scored_against_it():
    record = run(compose(["problem=tp1", "ranker=none", "blind=true", "tracking.enabled=false"]))
    expected = minimize(benchmark("tp1").blind(), solver="bl_cmaes", ranker=None)
    assert record.result.to_dict() == expected.to_dict()
    assert record.metrics.items() >= score(benchmark("tp1"), expected, blind=True)._asdict().items()


OWN_CLASSES = """
from dataclasses import dataclass, field
from crblea.ranking import Contrastive, Ranker
from crblea.solvers import BlCmaes

@dataclass(frozen=True)
class Deep(Ranker):
    widths: tuple = (4, 4)
    helper: Ranker = field(default_factory=Contrastive)

@dataclass(frozen=True)
class Lone(BlCmaes):
    patience: int = 3
    default_ranker = None
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_classes_take_overrides_like_ours(workdir, encoding):
    module = "own_" + encoding.replace("-", "_")
    (workdir / f"{module}.py").write_text(OWN_CLASSES, encoding="utf-8-sig", newline="\r\n")
    files = {
        "ranker/deep": f"# Réseau\n_target_: {module}.Deep\nepochs: 5\n",
        "ranker/slow": "defaults: [contrastive, _self_]\nlr: 0.01\n",
        "solver/lone": f"_target_: {module}.Lone\n",
        "ablation/mine": "# @package ranker\nablation: v1\n",
    }
    for name, text in files.items():
        (workdir / "conf" / name).parent.mkdir(parents=True, exist_ok=True)
        (workdir / "conf" / f"{name}.yaml").write_text(text, encoding=encoding, newline="\r\n")

    built = job(
        "ranker=deep", "ranker.widths=[8,2]", "ranker.helper.lr=1", "+ablation=mine", config_dir="conf"
    )
    changes = {"widths": (8, 2), "epochs": 5, "ablation": "v1", "helper": Contrastive(lr=1)}
    assert built.ranker == replace(type(built.ranker)(), **changes)
    built = job("solver=lone", "solver.patience=9", config_dir="conf")
    assert (built.solver.patience, built.ranker, built.labels["solver"]) == (9, None, "lone")
    built = job("ranker=slow", config_dir="conf")
    assert (built.ranker, built.labels["ranker"]) == (Contrastive(lr=0.01), "slow")
