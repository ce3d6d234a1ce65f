import time
from importlib.util import find_spec

import pytest

from crblea import benchmark, minimize
from crblea.experiment.cli import main
from crblea.experiment.ledger import Ledger
from crblea.experiment.records import Record

OWN_SOLVER = """
import os, time
from dataclasses import dataclass
from threadpoolctl import threadpool_info
from crblea.solvers import BlCmaes

@dataclass(frozen=True)
class Own(BlCmaes):
    fate: str = "solve"

    def solve(self, run, ranker):
        assert {each["num_threads"] for each in threadpool_info()} == {1}
        if self.fate == "fail":
            raise RuntimeError("the licence server is down")
        if self.fate == "crash":
            os._exit(1)
        while self.fate == "wait" and not os.path.exists("go"):
            time.sleep(0.1)
        return super().solve(run, ranker)
"""


@pytest.fixture
def sweep(workdir, start, monkeypatch):
    """Sweeps a user's own solver, which each worker has to find; gives the status, output and records."""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    (workdir / "own.py").write_text(OWN_SOLVER)
    (workdir / "conf/solver").mkdir(parents=True)
    (workdir / "conf/solver/own.yaml").write_text("_target_: own.Own")

    def call(*overrides):
        process = start(
            "-cd", "conf", "solver=own", "ranker=none", "tracking.enabled=false", "-m", *overrides
        )
        process.wait(timeout=100)
        (workdir / "go").touch()  # for a job that waits until the sweep has ended
        out = process.communicate(timeout=100)[0]
        return process.returncode, out, list(map(Record.load, sorted(workdir.rglob("record.json"))))

    return call


@pytest.fixture(scope="module")
def expected():
    return minimize(benchmark("smd1"), solver="bl_cmaes", ranker=None, seed=7).to_dict()


def test_jobs_that_fail_or_kill_their_process_do_not_lose_the_others(sweep, expected):
    status, out, records = sweep("seed=7", "solver.fate=crash,fail,solve,solve", "hydra.launcher.n_jobs=2")
    assert status == 1 and "2 of 4 runs finished" in out
    assert "solver.fate=crash" in out and "its process died" in out and "the licence server is down" in out
    assert [each.result.to_dict() for each in records] == [expected] * 2


def test_a_job_that_outlives_a_lost_one_is_not_counted_as_failed(sweep, expected):
    status, out, records = sweep("seed=7", "hydra/launcher=submitit_local", "solver.fate=crash,wait")
    assert status == 1 and "2 had not ended" in out and "failed: solver=own" not in out
    assert [each.result.to_dict() for each in records] == [expected]


def test_the_slurm_config_makes_a_batch_script_for_one_core(sweep, workdir, monkeypatch):
    """A stand-in for sbatch keeps the script and refuses it."""
    (workdir / "bin").mkdir()
    for name in ("sbatch", "srun"):
        (workdir / "bin" / name).write_text('#!/bin/sh\ncp "$1" script\nexit 1\n')
        (workdir / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(workdir / "bin"), prepend=":")
    status, out, _ = sweep("hydra/launcher=slurm", "hydra.launcher.partition=short", "seed=range(3)")
    script = (workdir / "script").read_text(encoding="utf-8")
    assert status == 1 and "the launcher failed" in out
    assert all(option in script for option in ("--array=0-2", "--cpus-per-task=1", "--partition=short"))


@pytest.mark.skipif(find_spec("ray") is not None, reason="the ray extra is installed")
@pytest.mark.parametrize("launcher", ["ray", "ray_local"])
def test_a_missing_launcher_names_its_extra(workdir, capsys, launcher):
    assert main([f"hydra/launcher={launcher}", "-m"]) == 2
    assert "crblea[ray]" in capsys.readouterr().err


def test_a_stopped_sweep_interrupts_a_job_that_ctrl_c_cannot_reach(tmp_path):
    ledger = Ledger(tmp_path / "jobs")
    with pytest.raises(KeyboardInterrupt), ledger._interrupting():
        ledger.stop()
        for _ in range(300):
            time.sleep(0.1)
