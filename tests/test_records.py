import json
import subprocess
import sys
from pathlib import Path

import pytest

from crblea import benchmark, minimize
from crblea.experiment.configs import compose
from crblea.experiment.job import run
from crblea.experiment.records import Record


@pytest.fixture(scope="module")
def record():
    return run(compose(["problem=smd2", "ranker=none", "seed=4", "tracking.enabled=false"]))


def test_a_saved_record_holds_the_run_and_repeats_it(record, tmp_path):
    record.save(tmp_path / "new" / "run.json")
    loaded = Record.load(tmp_path / "new" / "run.json")
    expected = minimize(benchmark("smd2"), solver="bl_cmaes", ranker=None, seed=4)
    assert loaded.labels == {
        **{"problem": "smd2", "solver": "bl_cmaes", "ranker": "none", "ablation": "none"},
        **{"seed": 4, "blind": False, "m": 2, "n": 3},
    }
    assert loaded.result.to_dict() == expected.to_dict() == run(loaded.config).result.to_dict()
    assert loaded.metrics["acc_upper"] == abs(expected.F)
    assert loaded.metrics["total_evals"] == expected.upper_evals + expected.lower_evals
    assert loaded.provenance["numpy"] == sys.modules["numpy"].__version__


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut off"),
        (lambda text: "", "cut off"),
        (lambda text: "[1, 2]", "not a crblea run record"),
        (lambda text: json.dumps(json.loads(text)["result"]), "not a crblea run record"),
        (lambda text: text.replace('"version": 2', '"version": 3', 1), "newer crblea"),
        (lambda text: text.replace('"seconds"', '"other"'), "damaged"),
    ],
)
def test_a_bad_file_is_refused_by_name(record, tmp_path, spoil, message):
    (tmp_path / "bad.json").write_text(spoil(record.to_json()))
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        Record.load(tmp_path / "bad.json")


def test_a_config_of_version_1_runs_again():
    old = Record.load(Path(__file__).parent / "data/version1/record.json")
    assert run(old.config | {"max_evals": 500}).labels == old.labels


def test_a_record_of_version_2_opens_whole():
    """Never regenerate this file."""
    file = Path(__file__).parent / "data/version2/record.json"
    record, stored = Record.load(file), json.loads(file.read_bytes())
    written = json.loads(record.to_json())
    assert (record.metrics["lower_solves"], record.metrics["f"], record.config["max_solves"]) == (
        12,
        None,
        12,
    )
    assert all(written[name] == stored[name] for name in stored.keys() - {"version", "result"})
    assert record.result.xu.tolist() == stored["result"]["xu"]


def test_reading_records_needs_none_of_the_heavy_tools():
    code = "import sys, crblea.experiment.records; print({'hydra', 'mlflow', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
