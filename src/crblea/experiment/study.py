"""A run stage of the study: it makes the records that are not there yet, on every core."""

import json
import os
import sys
from pathlib import Path

from filelock import FileLock
from joblib import Parallel, delayed
from joblib.externals.loky.process_executor import TerminatedWorkerError
from tqdm import tqdm

from crblea.experiment import job
from crblea.experiment.configs import Config, compose
from crblea.experiment.study_plan import RUNS, Planned, plan, sources

_FEW = 16  # runs, which take less time than worker processes take to start


def run_stage(stage: str) -> None:
    """Raises ValueError for a mistake in the plan, and after the other runs if some fail."""
    planned = plan(stage)
    (RUNS / stage).mkdir(parents=True, exist_ok=True)
    with FileLock(RUNS / f"{stage}.lock"):  # a stage goes on if only DVC itself was killed
        for draft in (RUNS / stage).rglob(".*.tmp"):
            draft.unlink()
        configs = {each: compose(each.overrides) for each in planned}
        for each in planned:
            if each.seed == 0:
                job.Job.of(configs[each])  # a senseless value is refused before anything runs
        pending = [each for each in planned if not _is_finished(each, configs[each])]
        print(f"{stage}: {len(planned) - len(pending)} runs kept, {len(pending)} to make", flush=True)

        listed = frozenset(sources(stage))
        workers = Parallel(n_jobs=1 if len(pending) <= _FEW else -1, return_as="generator_unordered")
        outcomes = workers(delayed(_make)(each, configs[each], listed) for each in pending)
        try:
            failures = [
                each for each in tqdm(outcomes, stage, len(pending), unit="run", disable=None) if each
            ]
        except TerminatedWorkerError:
            raise ValueError("a worker process died; the finished runs are kept") from None
    if failures:
        raise ValueError("\n".join([f"{len(failures)} runs failed; the others are kept", *failures[:5]]))


def _is_finished(planned: Planned, config: Config) -> bool:
    try:
        return planned.load().config == json.loads(json.dumps(config))
    except ValueError:
        return False


def _make(planned: Planned, config: Config, listed: frozenset[Path]) -> str | None:
    """Run and save; or say why the run failed."""
    try:
        record = job.run(config, tags={"stage": planned.stage, "suite": planned.suite})
    except job.ConfigError:
        raise
    except Exception as error:
        return f"python -m crblea {' '.join(planned.overrides)}: {error!r}"
    _require_listed(planned.stage, listed)
    planned.save(record)
    return None


def _require_listed(stage: str, listed: frozenset[Path]) -> None:
    """DVC would miss a change to a module that the stage uses but does not depend on."""
    modules = [module for name, module in sys.modules.copy().items() if name.startswith("crblea.")]
    used = {Path(os.path.relpath(module.__file__)) for module in modules if module.__file__}
    if unlisted := sorted(map(Path.as_posix, used - listed)):
        raise ValueError(f"the stage {stage} uses {', '.join(unlisted)}; add that to its deps in dvc.yaml")
