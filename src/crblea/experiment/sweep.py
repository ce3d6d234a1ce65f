"""What a sweep adds to Hydra's: jobs are checked first, one failure spares the rest, and a table ends it."""

import os
import re
import shlex
import sys
import uuid
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig
from tqdm import tqdm

from crblea.experiment.configs import preview
from crblea.experiment.job import Job, RunFailed
from crblea.experiment.ledger import Ledger, polling
from crblea.experiment.names import medians_table, sweep_name
from crblea.experiment.records import FILE_NAME, UNLOGGED_FILE, Record
from crblea.experiment.targets import ConfigError
from crblea.experiment.tuning import check_metrics, prepare_storage
from crblea.files import as_path

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_JOBS_LISTED = 10
_CHARTED = 10  # runs; no link can change that
_FIRST_TEN = 'MLflow charts ten runs at first. Click the eye above its list, and choose "Show all runs".'


def log_later(what: str, folder: Path) -> str:
    return f"MLflow failed to log {what}. Once it works again: crblea --log {shlex.quote(str(folder))}"


class Sweep(Launcher):
    """Stands between the user's sweeper and their launcher, and so sees each batch of jobs."""

    current: ClassVar["Sweep | None"] = None
    _chosen: ClassVar[DictConfig]

    @classmethod
    def wrap_launcher(cls, config: DictConfig) -> None:
        Plugins.instance().register(cls)
        cls._chosen, config.hydra.launcher = config.hydra.launcher, {"_target_": f"{cls.__module__}.Sweep"}

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        config.hydra.launcher = self._chosen
        self._config, self._loader = config, hydra_context.config_loader
        self._folder = Path(config.hydra.sweep.dir).absolute()
        self._new_folders = [each for each in (self._folder, *self._folder.parents) if not each.exists()]
        self._ledger = Ledger(self._folder / ".jobs" / uuid.uuid4().hex)
        self._jobs: dict[int, Sequence[str]] = {}
        self._claimed: set[Path] = set()
        self._experiments: set[str] = set()
        os.environ.update(_ONE_THREAD)
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        if config.hydra.runtime.choices["hydra/launcher"] == "ray_local":
            os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on any system, this keeps Ray on loopback
        # Ray's workers inherit the cluster's environment, not ours.
        environment = {name: value for name, value in os.environ.items() if name == "MLFLOW_TRACKING_URI"}
        task = partial(self._ledger.run, task_function, environment)
        self._launcher = Plugins.instance().instantiate_launcher(hydra_context, task, config)
        type(self).current = self
        prepare_storage(config.hydra)

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        jobs = dict(enumerate(job_overrides, initial_job_idx))
        self._check(jobs)
        self._jobs |= jobs
        bar = tqdm(total=len(self._jobs), unit=" runs", leave=False, disable=None)
        try:
            with bar, polling(lambda: bar.update(len(self._ledger.ended()) - bar.n) and None):
                returns = self._launch(list(jobs))
        except KeyboardInterrupt:
            self._ledger.stop()
            raise
        except Exception as error:  # such as a job that Slurm cancelled, while the others go on
            raise RunFailed(f"the launcher failed: {type(error).__name__}: {error}") from error
        if self._config.hydra.sweeper._target_.endswith(".BasicSweeper"):
            return []  # its only use for them is to raise the first failure
        outcomes = self._ledger.outcomes()
        return [returns.get(number) or _as_return(job, outcomes[number]) for number, job in jobs.items()]

    def summarise(self, status: int) -> int:
        """Print the table and the failures, and return the exit status that they call for."""
        if not self._jobs:  # a sweep that was refused leaves nothing behind
            with suppress(OSError):
                for folder in self._new_folders:
                    (self._folder / "multirun.yaml").unlink(missing_ok=True)
                    folder.rmdir()
            return 0
        outcomes = self._ledger.outcomes()
        folders = [Path(each["output"]) for each in outcomes.values() if "output" in each]
        if records := [Record.load(each / FILE_NAME) for each in folders]:
            print(medians_table(records))
        print(f"{len(records)} of {len(self._jobs)} runs finished. Saved in {self._folder}")
        if unlogged := sum((each / UNLOGGED_FILE).exists() for each in folders):
            print(log_later(f"{unlogged} of them", self._folder), file=sys.stderr)
        else:
            with suppress(ConfigError):  # the store was lost only after the last run
                for url in (pages := self._pages()):
                    print(f"Compare them in `mlflow ui`: {url}")
                if pages and len(records) > _CHARTED:
                    print(_FIRST_TEN)
        failed = [number for number, each in outcomes.items() if "failure" in each]
        for number in failed[:_JOBS_LISTED]:
            print(
                f"failed: {' '.join(self._jobs[number])}\n    {outcomes[number]['failure']}", file=sys.stderr
            )
        if len(failed) > _JOBS_LISTED:
            print(f"... and {len(failed) - _JOBS_LISTED} more", file=sys.stderr)
        if status == 1 and (left := len(self._jobs) - len(outcomes)):
            print(f"{left} had not ended. Any that are still running will save their records there too.")
        return 1 if failed or unlogged else 0

    def _check(self, jobs: dict[int, Sequence[str]]) -> None:
        """Refuse a mistake in any job before the first one starts."""
        if not jobs:
            raise ConfigError("the sweep is empty: one of its ranges has no values")
        sound = set()  # composing takes as long as a small run, so one seed stands for the others
        for number, job in jobs.items():
            if (setting := tuple(each for each in job if not re.fullmatch(r"seed=\d+", each))) in sound:
                continue
            composed = self._loader.load_sweep_config(self._config, list(job))
            for part in ("sweeper", "launcher", "callbacks"):
                if str(composed.hydra[part]) != str(self._config.hydra[part]):
                    raise ConfigError(
                        f"{' '.join(job)} changes hydra.{part}, which Hydra reads once for the whole sweep; "
                        "give each such preset a command of its own"
                    )
            check_metrics(checked := Job.of(preview(composed, number)), self._config.hydra)
            config = checked.config
            if config["tracking"]["enabled"]:
                self._experiments.add(str(config["tracking"]["experiment"]))
            self._claim(composed.hydra.runtime.output_dir, "folder", "'hydra.sweep.subdir=${hydra.job.num}'")
            if config["checkpoint"] is not None:
                self._claim(config["checkpoint"], "checkpoint", "'checkpoint=checkpoints/${seed}.jsonl'")
            elif "${hydra.job.num}" in str(composed.hydra.sweep):  # so no other seed can claim a path twice
                sound.add(setting)
        if not self._jobs:
            self._pages()

    def _claim(self, path: str, what: str, remedy: str) -> None:
        if (real := as_path(path).resolve()) in self._claimed:
            raise ConfigError(
                f"several runs would share the {what} {path}; give each its own, as in {remedy}"
            )
        self._claimed.add(real)

    def _pages(self) -> list[str]:
        """The sweep's pages in MLflow, which has to answer and to show no dead worker's run as RUNNING."""
        if not self._experiments:
            return []
        from crblea.experiment.mlflow_store import close_abandoned, comparison_url, connect, reaching

        with reaching():
            for experiment in self._experiments:
                close_abandoned(*connect(experiment))
            return [comparison_url(each, sweep_name(self._folder)) for each in sorted(self._experiments)]

    def _launch(self, numbers: list[int]) -> dict[int, JobReturn]:
        """A worker that crashes takes joblib's whole pool with it, so the other jobs go on in a new one."""
        batches, returns = [numbers], dict[int, JobReturn]()
        while batches:
            batch = batches.pop(0)
            try:
                returns |= zip(
                    batch, self._launcher.launch([self._jobs[n] for n in batch], batch[0]), strict=False
                )
            except BrokenExecutor:
                if len(batch) > 1 and (left := sorted(set(batch) - set(self._ledger.ended()))):
                    # The first is the likeliest cause, so it goes alone. A batch is numbered without gaps.
                    spans = groupby(enumerate(left[1:]), key=lambda pair: pair[1] - pair[0])
                    batches += [left[:1], *([number for _, number in span] for _, span in spans)]
        for number in set(numbers) - set(self._ledger.ended()):
            self._ledger.enter(
                number, failure="it left no record: its process died, or it does not share this folder"
            )
        return returns


def _as_return(job: Sequence[str], outcome: dict[str, Any]) -> JobReturn:
    """For a job whose own was lost with its pool."""
    returned = JobReturn(
        overrides=job, status=JobStatus.FAILED if "failure" in outcome else JobStatus.COMPLETED
    )
    returned.return_value = RunFailed(outcome["failure"]) if "failure" in outcome else outcome["value"]
    return returned
