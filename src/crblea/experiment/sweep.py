"""A sweep: check every job, hand them to Hydra's launcher, follow them, and print the medians."""

import os
import re
import sys
import uuid
from collections import Counter
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.core.utils import env_override
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, RunMode
from joblib.externals.loky.process_executor import TerminatedWorkerError
from omegaconf import DictConfig, OmegaConf
from threadpoolctl import threadpool_limits

from crblea.experiment.configs import Config, compose, load, loader, resolved, short_errors
from crblea.experiment.job import ERROR_FILE, Job, check_keys, run
from crblea.experiment.ledger import Ledger
from crblea.experiment.medians import medians_table
from crblea.experiment.targets import ConfigError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_FAILURES_SHOWN = 10


def sweep(overrides: list[str], config_dir: str | None) -> int:
    """Run every combination, and return the exit status."""
    source = loader(config_dir)
    config = load(source, [*overrides, "hydra.mode=MULTIRUN"], RunMode.MULTIRUN)
    jobs = _combinations(source, config)
    experiments = _check([compose(job, config_dir) for job in jobs])

    folder = Path(config.hydra.sweep.dir).absolute()
    name = re.sub(r"[^\w/.-]", "_", "/".join(folder.parts[-2:]))  # it goes into a search query
    _connect(experiments, name)
    ledger = Ledger(folder / ".jobs" / uuid.uuid4().hex)
    OmegaConf.save(config, folder / "multirun.yaml")
    os.environ.update(_ONE_THREAD)
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    if config.hydra.runtime.choices["hydra/launcher"] == "ray_local":
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on any system, this keeps Ray on loopback
    context = HydraContext(source, Callbacks(config))
    # Ray's workers inherit the cluster's environment, not ours.
    environment = {name: value for name, value in os.environ.items() if name == "MLFLOW_TRACKING_URI"}
    task = partial(_job, ledger=ledger, environment=environment, tags={"sweep": name})
    launcher = Plugins.instance().instantiate_launcher(context, task, config)
    context.callbacks.on_multirun_start(config=config)
    try:
        with ledger.progress_bar(len(jobs)):
            _launch(launcher, jobs, ledger)
    except KeyboardInterrupt:
        ledger.stop()
        raise
    except Exception as error:  # such as a job that Slurm cancelled; the others keep their records
        print(f"error: the launcher failed: {type(error).__name__}: {error}", file=sys.stderr)
    finally:
        records = ledger.records()
        print(medians_table(records))
        print(f"{len(records)} of {len(jobs)} runs finished. Saved in {folder}")
        for url in _connect(experiments, name):
            print(f"Compare them in `mlflow ui`: {url}")
    context.callbacks.on_multirun_end(config=config)
    return _report_failures(jobs, ledger)


def _combinations(source: ConfigLoaderImpl, config: DictConfig) -> list[list[str]]:
    """Each job's overrides. Hydra's sweeper would then compose every job's config anew, which is slow."""
    if not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
        raise ConfigError("only hydra/sweeper=basic is supported")
    written: Any = OmegaConf.to_container(config.hydra)  # unresolved: ${seed} differs from job to job
    listed = [f"{key}={values}" for key, values in (written["sweeper"]["params"] or {}).items()]
    with short_errors():
        parsed = OverridesParser.create(source).parse_overrides([*listed, *written["overrides"]["task"]])
        jobs = BasicSweeper.split_arguments(parsed, None)[0]
    if not jobs:
        raise ConfigError("the sweep is empty: one of its ranges has no values")
    return jobs


def _check(configs: list[Config]) -> set[str]:
    """Refuse a mistake in any job before the first one starts. Returns their MLflow experiments."""
    for config in {repr(each | {"seed": 0}): each for each in configs}.values():
        Job.of(config)
    for config in {repr(each["seed"]): each for each in configs}.values():
        check_keys(config)
    for path, count in Counter(each["checkpoint"] for each in configs).items():
        if path is not None and count > 1:
            raise ConfigError(
                f"{count} runs would share the checkpoint {path}; "
                "give each its own, as in 'checkpoint=checkpoints/${seed}.jsonl'"
            )
    return {str(each["tracking"]["experiment"]) for each in configs if each["tracking"]["enabled"]}


def _connect(experiments: set[str], name: str) -> list[str]:
    """Make sure that MLflow answers and has no dead worker's run as RUNNING. Returns the sweep's pages."""
    if not experiments:
        return []
    from crblea.experiment.mlflow_store import close_abandoned, comparison_url, connect

    for experiment in experiments:
        close_abandoned(*connect(experiment))
    return [comparison_url(experiment, name) for experiment in sorted(experiments)]


def _launch(launcher: Launcher, jobs: list[list[str]], ledger: Ledger) -> None:
    """A worker that crashes takes joblib's whole pool with it, so the other jobs go on in a new one."""
    batches = [list(range(len(jobs)))]
    while batches:
        batch = batches.pop(0)
        try:
            launcher.launch([jobs[number] for number in batch], initial_job_idx=batch[0])
        except TerminatedWorkerError:
            left = [number for number in batch if ledger.outcome(number) is None]
            if len(batch) > 1 and left:
                # The first is the likeliest cause, so it goes alone. A batch is numbered without gaps.
                spans = groupby(enumerate(left[1:]), key=lambda pair: pair[1] - pair[0])
                batches += [left[:1], *([number for _, number in span] for _, span in spans)]


def _job(config: DictConfig, ledger: Ledger, environment: dict[str, str], tags: dict[str, str]) -> None:
    """One job, in whichever process the launcher chose."""
    if ledger.stopped:
        return
    hydra = HydraConfig.get()
    folder, failure = Path(hydra.runtime.output_dir), None
    try:
        with ledger.interrupting(), env_override(environment), threadpool_limits(1):
            run(resolved(config), folder=folder, tags=tags)
    except (Exception, SystemExit) as error:
        failure = f"{type(error).__name__}: {error}\n    See {folder / ERROR_FILE}"
    ledger.enter(hydra.job.num, folder, failure)


def _report_failures(jobs: list[list[str]], ledger: Ledger) -> int:
    lost = {"failure": "it left no record: its process died, or it does not share this folder"}
    outcomes = [(job, ledger.outcome(number) or lost) for number, job in enumerate(jobs)]
    failures = [
        f"failed: {' '.join(job)}\n    {each['failure']}" for job, each in outcomes if each["failure"]
    ]
    for failure in failures[:_FAILURES_SHOWN]:
        print(failure, file=sys.stderr)
    if len(failures) > _FAILURES_SHOWN:
        print(f"... and {len(failures) - _FAILURES_SHOWN} more", file=sys.stderr)
    return 1 if failures else 0
