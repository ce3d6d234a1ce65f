"""Sweeps by Optuna."""

import optuna
import pytest
import yaml

from crblea.experiment.records import Record

# Revenue is 9 at a price of 1 and 25 at 5. At 8 the follower has no reply, and 6 breaks the leader's rule.
SHOP = """
from crblea import Level, Problem
rule = lambda xu, xl: [0.5 - abs(xl[0] - 4)]
leader = Level(lambda xu, xl: xu[0] * xl[0] + 9 * (xu[0] == 6), [(0, 10)], constraints=rule, maximize=True)
problem = Problem(leader, lambda xu: None if xu[0] > 7 else [10 - xu[0]])
"""
OPTUNA = ["-m", "hydra/sweeper=optuna", "hydra.sweeper.n_jobs=1", "hydra.sweep.dir=sweep"]


@pytest.fixture
def tune(command, workdir):
    (workdir / "shop.py").write_text(SHOP)
    posed = ["problem=file", "problem.path=shop.py", "solver=frugal", "max_solves=1"]
    grid = ["hydra/sweeper/sampler=grid", "x0=choice([1],[5],[6],[8])"]
    return lambda *words: command(*OPTUNA, *posed, *grid, *words)


def found(workdir):
    return yaml.safe_load((workdir / "sweep/optimization_results.yaml").read_text())


def test_optuna_tunes_a_solvers_setting_by_the_named_metric(command, workdir):
    status, out, _ = command("+experiment=tune", "hydra.sweeper.n_trials=3", "hydra.sweep.dir=sweep")
    records = list(map(Record.load, workdir.glob("sweep/*/record.json")))
    best = min(records, key=lambda each: each.result.total_evals)
    found = yaml.safe_load((workdir / "sweep/optimization_results.yaml").read_text())
    assert status == 0 and "3 of 3 runs finished" in out
    assert len({each.result.total_evals for each in records}) == 3
    assert found["best_value"] == best.result.total_evals
    assert found["best_params"]["solver.upper_population"] == best.config["solver"]["upper_population"]


@pytest.mark.parametrize(("direction", "best"), [("maximize", 25), ("minimize", 9)])
def test_a_run_without_a_feasible_answer_is_the_worst_trial(tune, workdir, direction, best):
    status, out, err = tune(f"hydra.sweeper.direction={direction}")
    assert status == 0 and "4 of 4 runs finished" in out, err
    assert found(workdir)["best_value"] == best


def test_so_it_is_with_several_metrics(tune, workdir):
    assert tune("metric=[F,lower_solves]", "hydra.sweeper.direction=[maximize,minimize]")[0] == 0
    assert [each["values"] for each in found(workdir)["solutions"]] == [[25, 1]]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "a higher F is better"),
        (["metric=f"], "no single f"),
        (["metric=[F,total_evals]"], "two lists of the same length"),
        (["hydra.sweeper.direction=up"], "minimize or maximize"),
        (["hydra.sweeper.direction=maximize", "hydra.sweeper.storage=nowhere://x"], "storage"),
    ],
)
def test_a_search_that_would_mislead_is_refused_before_any_run(tune, workdir, words, complaint):
    status, _, err = tune(*words)
    assert status == 2 and complaint in err
    assert not (workdir / "sweep").exists()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [(["problem=levy"], "no single F"), (["metric=solved"], "a higher solved")],
)
def test_so_is_one_of_a_benchmark(command, words, complaint):
    status, _, err = command(*OPTUNA, "solver=frugal", "seed=choice(1,2)", *words)
    assert status == 2 and complaint in err


def test_a_stored_search_goes_on(command, tmp_path):
    url = f"sqlite:///{tmp_path}/study.db"
    stored = [f"hydra.sweeper.storage={url}", "hydra.sweeper.study_name=mine", "hydra.sweeper.n_trials=2"]
    for _ in range(2):
        assert command("+experiment=tune", "max_evals=200", *stored)[0] == 0
    assert [each.state.name for each in optuna.load_study("mine", url).trials] == ["COMPLETE"] * 4
