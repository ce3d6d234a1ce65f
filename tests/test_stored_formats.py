"""Files in each version of each stored format must open whole in every release. Never regenerate them."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from crblea import Level, Optimizer, Problem, Result, load_ranker
from crblea.evaluation.checkpoint import Checkpoint
from crblea.experiment.records import Record

SAMPLES = Path(__file__).parent / "data" / "version1"
SECOND = SAMPLES.with_name("version2")


def assert_kept(written, stored):
    """Later versions may add fields, but lose none."""
    for name, value in stored.items():
        if name == "result":
            assert_kept(written[name], value)
        elif name != "version":
            assert written[name] == value


def test_result():
    result = Result.load(SAMPLES / "result.json")
    assert (result.total_evals, result.history[0].lower_evals, result.trainings[0].accuracy) == (
        7871,
        420,
        None,
    )
    assert_kept(json.loads(json.dumps(result.to_dict())), json.loads((SAMPLES / "result.json").read_text()))


def test_run_record():
    record = Record.load(SAMPLES / "record.json")
    assert (record.solver, record.result.total_evals, record.config["max_evals"]) == ("bl_cmaes", 5989, 6000)
    assert_kept(json.loads(record.to_json()), json.loads((SAMPLES / "record.json").read_text()))


@pytest.mark.parametrize(
    ("name", "scores"),
    [("ranker.pt", [25.035675, -73.856728]), ("ranker_sliding.pt", [0.04061239, -2453.1497])],
)
def test_ranker(name, scores):
    assert load_ranker(SAMPLES / name)([[0, 0], [1, 2]]) == pytest.approx(scores, rel=1e-4)


def test_checkpoint(tmp_path):
    upper = Level(
        lambda xu, xl: xu[0] + xl[0],
        [(0, 4)],
        integers=[0],
        maximize=True,
        constraints=lambda xu, xl: [xu[0] - 3, -xl[0]],
    )
    lower = Level(
        lambda xu, xl: None if xl[0] > 0.8 else xl[0] ** 2,
        [(0, 1)],
        equalities=lambda xu, xl: xl[0] - xu[0] / 8,
    )
    path = Path(shutil.copy(SAMPLES / "checkpoint.jsonl", tmp_path))
    _, *entries = map(json.loads, path.read_text().splitlines())
    assert len(entries) == 22
    with closing(Checkpoint(path, Problem(upper, lower))) as log:
        for name, xu, xl, *values in entries:
            recalled = log.recall(name, np.array(xu), np.array(xl))
            np.testing.assert_equal([part[0].tolist() for part in recalled], values)


def test_second_result_and_ranker():
    result = Result.load(SECOND / "result.json")
    assert (result.lower_solves, result.upper_names, result.check) == (32, ("weight",), "finished")
    assert_kept(json.loads(json.dumps(result.to_dict())), json.loads((SECOND / "result.json").read_text()))
    assert load_ranker(SECOND / "ranker.pt")([[1e-5], [1e-2]]) == pytest.approx(
        [0.06281434, -162.49464], rel=1e-4
    )


def test_third_result_and_an_earlier_one_without_a_bound():
    result = Result.load(file := SAMPLES.with_name("version3") / "result.json")
    assert (result.F, result.bound, result.proved) == (-22, -22, True)
    assert_kept(json.loads(json.dumps(result.to_dict())), json.loads(file.read_text()))
    assert Result.load(SECOND / "result.json").bound is None


def test_fourth_result_and_an_earlier_one_without_trials():
    result = Result.load(file := SAMPLES.with_name("version4") / "result.json")
    assert result.alternatives().fee.round().tolist() == [7] and len(result.trials()) == result.lower_solves
    written = json.loads(json.dumps(result.to_dict()), parse_constant=str)  # so that NaN equals NaN
    assert_kept(written, json.loads(file.read_text(), parse_constant=str))
    assert Result.load(SECOND / "result.json").trials().empty


def test_fifth_result_and_an_earlier_one_without_a_front():
    result = Result.load(file := SAMPLES.with_name("version5") / "result.json")
    assert result.front.F.tolist() == [[2, 4], [1, 1], [0, 0]] and result.F.tolist() == [1, 1]
    written = json.loads(json.dumps(result.to_dict()), parse_constant=str)
    assert_kept(written, json.loads(file.read_text(), parse_constant=str))
    assert Result.load(SECOND / "result.json").front is None


def test_fourth_checkpoint(tmp_path):
    path = shutil.copy(SAMPLES.with_name("version4") / "checkpoint.jsonl", tmp_path)
    leader = Level(
        lambda xu, xl: [xu[0], xl[0] ** 2], [(0, 2)], integers=[0], objectives=2, maximize=[True, False]
    )
    _, *entries = map(json.loads, Path(path).read_text().splitlines())
    with closing(Checkpoint(path, Problem(leader, np.copy))) as log:
        for name, xu, xl, *values in entries:
            assert [part[0].tolist() for part in log.recall(name, np.array(xu), np.array(xl))] == values


def test_third_checkpoint(tmp_path):
    path = shutil.copy(SAMPLES.with_name("version3") / "checkpoint.jsonl", tmp_path)
    _, asked, _ = json.loads(Path(path).read_text().splitlines()[-1])
    optimizer = Optimizer(Level(lambda xu, xl: xl[0], [(0, 9)], integers=[0]), checkpoint=path, x0=[4])
    assert optimizer.ask().tolist() == [asked]
    assert optimizer.result().trials().to_numpy().tolist()[0] == [4, 5, 5, True]


def test_second_checkpoint(tmp_path):
    upper = Level(lambda xu, xl: (xl[0] - 0.5) ** 2, {"weight": (1e-8, 1e2)})
    problem = Problem(upper, lambda xu: None if xu[0] > 50 else 1e-5 / (1e-5 + xu))
    path = Path(shutil.copy(SECOND / "checkpoint.jsonl", tmp_path))
    _, *entries = map(json.loads, path.read_text().splitlines())
    assert {name for name, *_ in entries} == {"respond", "upper", "predicted"}
    with closing(Checkpoint(path, problem)) as log:
        for name, xu, xl, *values in entries:
            assert [part[0].tolist() for part in log.recall(name, np.array(xu), np.array(xl))] == values
