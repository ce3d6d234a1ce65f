"""A run stage: it makes the records that are not there yet, on every core."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from itertools import chain, islice
from typing import Any

from filelock import FileLock
from joblib import cpu_count
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from crblea.experiment import job
from crblea.experiment.configs import Config, compose
from scripts.study.plan import RUNS, Batch, digested

_FEW = 16  # tasks, which take less time than worker processes take to start


def main(*stages: str) -> None:
    """Raises ValueError, after the other runs, if some fail."""
    with FileLock(f".dvc/tmp/{stages[0]}.lock"):  # a stage goes on if only DVC itself was killed
        tasks = (task for stage in stages for task in _pending(stage))
        failures = list(filter(None, in_parallel(_make, tasks, stages[0])))
    if failures:
        raise ValueError("\n".join([f"{len(failures)} runs failed; the others are kept", *failures[:5]]))


def in_parallel(function: Callable[..., Any], tasks: Iterable[tuple], title: str) -> list[Any]:
    tasks = iter(tasks)
    if len(first := list(islice(tasks, _FEW + 1))) <= _FEW:
        return [function(*task) for task in first]
    pool = ProcessPoolExecutor(cpu_count(), initializer=threadpool_limits, initargs=(1,))
    try:
        futures = [pool.submit(function, *task) for task in chain(first, tasks)]
        return [each.result() for each in tqdm(futures, title, disable=None)]
    except BrokenExecutor:
        raise ValueError("a worker process died; the finished runs are kept") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _pending(stage: str) -> Iterator[tuple[Batch, Config]]:
    (RUNS / stage).mkdir(parents=True, exist_ok=True)
    for draft in (RUNS / stage).rglob(".*.tmp"):
        draft.unlink()
    lacking = [(each, [seed for seed in each.seeds if not each.has(seed)]) for each in digested(stage)]
    print(f"{stage}: {sum(len(seeds) for _, seeds in lacking)} runs to make", flush=True)
    for batch, seeds in lacking:
        config = compose(batch.overrides) if seeds else {}  # as slow as a small run, so the seeds share it
        yield from ((batch, config | {"seed": seed}) for seed in seeds)


def _make(batch: Batch, config: Config) -> str | None:
    """Run and save; or say why the run failed."""
    try:
        return batch.save(job.run(config, tags={"stage": batch.stage, "suite": batch.suite}))
    except job.ConfigError:
        raise
    except Exception as error:
        return f"python -m crblea {' '.join(batch.overrides)} seed={config['seed']}: {error!r}"
