"""The example in examples/extension: a solver and a network from outside the package."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from crblea import Result, benchmark, load_ranker, minimize
from crblea.benchmarks.scoring import score

EXAMPLE = Path(__file__).parents[1] / "examples" / "extension"


@pytest.fixture(scope="module")
def methods():
    return runpy.run_path(str(EXAMPLE / "my_methods.py"))


@pytest.fixture(scope="module")
def result(methods):
    return minimize(
        benchmark("smd1"), solver=methods["Shrinking"](rounds=12), ranker=methods["Smooth"](lr=0.05)
    )


def test_the_example_solves_smd1(result):
    assert score(benchmark("smd1"), result).solved


def test_the_command_line_finds_it_and_gives_the_same_run(result, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    words = "--config-dir conf solver=shrinking ranker=smooth solver.rounds=12 tracking.enabled=false"
    environment = os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true"}
    subprocess.run(
        [sys.executable, "-m", "crblea", *words.split()], cwd=tmp_path, env=environment, check=True
    )
    (record,) = tmp_path.rglob("record.json")
    assert Result.from_dict(json.loads(record.read_bytes())["result"]).history == result.history


def test_its_network_loads_only_with_the_ranker_that_builds_it(methods, result, tmp_path):
    result.scorer.save(path := tmp_path / "ranker.pt")
    with pytest.raises(ValueError, match="pass the ranker that builds it"):
        load_ranker(path)
    points = [result.xu, result.xu + 1e-3]
    assert load_ranker(path, methods["Smooth"]())(points) == pytest.approx(result.scorer(points))
