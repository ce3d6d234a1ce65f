"""A run stage: it makes the records that are not there yet, on every core."""

import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from filelock import FileLock
from joblib import cpu_count
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from crblea import Level
from crblea.benchmarks.practical import PRACTICAL, case
from crblea.experiment.configs import Config
from crblea.experiment.job import ConfigError, Job
from crblea.experiment.records import Record
from scripts.study import peers
from scripts.study.peers.objective import Watch
from scripts.study.plan import RUNS, Batch, digested

_FEW = 16  # tasks, which take less time than worker processes take to start


def main(*stages: str) -> None:
    """Raises ValueError, after the other runs, if some fail."""
    failures = []
    with FileLock(f".dvc/tmp/{stages[0]}.lock"):  # a stage goes on if only DVC itself was killed
        for made in in_parallel(_make, chain.from_iterable(map(_pending, stages)), stages[0]):
            if isinstance(made, str):
                failures.append(made)
            elif made.config["tracking"]["enabled"]:
                from crblea.experiment.tracking import TrackedRun  # slow to import, so no worker does

                TrackedRun(made.labels, made.config, made.provenance, unattended=True).summarise(made)
    if failures:
        raise ValueError("\n".join([f"{len(failures)} runs failed; the others are kept", *failures[:5]]))


def run(config: Config) -> Record:
    """One run. Where it calls `respond`, its provenance says at which call it first tried a solving xu."""
    if config["solver"]["_target_"].startswith(peers.__name__):
        return peers.run(config)
    job = Job.of(config)
    if job.posed.respond is None or job.problem.name not in PRACTICAL:
        return job.solve()
    watch, lower = Watch(case(job.problem.name)), job.posed.lower
    posed = replace(job.posed, lower=replace(lower, respond=watch) if isinstance(lower, Level) else watch)
    record = replace(job, posed=posed).solve()
    return replace(record, provenance=record.provenance | {"solves_to_reach": watch.reached})


def in_parallel(function: Callable[..., Any], tasks: Iterable[tuple], title: str) -> Iterator[Any]:
    """The function's value for each task's arguments, in order."""
    tasks = iter(tasks)
    if len(first := list(islice(tasks, _FEW + 1))) <= _FEW:
        yield from (function(*task) for task in first)
        return
    pool = ProcessPoolExecutor(cpu_count(), initializer=_begin_worker)
    try:
        futures = [pool.submit(function, *task) for task in chain(first, tasks)]
        yield from (each.result() for each in tqdm(futures, title, disable=None))
    except BrokenExecutor:
        raise ValueError("a worker process died; the finished runs are kept") from None
    except (KeyboardInterrupt, GeneratorExit):
        for worker in multiprocessing.active_children():
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _begin_worker() -> None:
    """Ctrl-C is left to the parent. In a worker it could leave the pool's queue locked for good."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)


def _pending(stage: str) -> Iterator[tuple[Batch, Config]]:
    (RUNS / stage).mkdir(parents=True, exist_ok=True)
    for draft in (RUNS / stage).rglob(".*.tmp"):
        draft.unlink()
    lacking = [(each, [seed for seed in each.seeds if not each.has(seed)]) for each in digested(stage)]
    print(f"{stage}: {sum(len(seeds) for _, seeds in lacking)} runs to make", flush=True)
    yield from ((batch, batch.config(seed=seed)) for batch, seeds in lacking for seed in seeds)


def _make(batch: Batch, config: Config) -> Record | str:
    """Run and save. Returns what is logged of the record, or says why the run failed."""
    try:
        batch.save(record := run(config))
    except ConfigError:
        raise
    except Exception as error:
        return f"{' '.join(batch.overrides)} seed={config['seed']}: {error!r}"
    place = {"stage": batch.stage, "suite": batch.suite, "path": batch.path(record.seed).as_posix()}
    brief = replace(record.result, history=(), tried=(), trainings=(), scorer=None)
    return replace(record, result=brief, provenance=record.provenance | place)
