"""One run of one config: build, minimize, score, log."""

import os
import time
import traceback
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from crblea.benchmarks.scoring import score
from crblea.benchmarks.tradeoffs import tradeoff
from crblea.experiment.building import built, built_ranker, check_keys, with_budget
from crblea.experiment.configs import LATER_KEYS, OPTIONS, Config
from crblea.experiment.records import (
    ARTIFACTS,
    COUNTS,
    ERROR_FILE,
    FILE_NAME,
    METRICS,
    PARTIAL_FILE,
    UNLOGGED_FILE,
    Record,
    provenance,
)
from crblea.experiment.targets import TARGET, ConfigError, option_name
from crblea.files import as_path, write_atomically
from crblea.front import Front
from crblea.optimize import minimize
from crblea.options import Options
from crblea.problem import Problem
from crblea.ranking import Ranker
from crblea.result import Result
from crblea.settings import require_choice
from crblea.solvers import Solver


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `record` holds the best that it had found."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.record, self.result = record, record.result


class RunFailed(Exception):
    """Why a run failed, as text, which unlike the user's exception is sure to travel between processes."""


def run(
    config: Config,
    *,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = False,
    tags: dict[str, str] | None = None,
    workdir: Path | None = None,
    unattended: bool = False,
) -> Record:
    """Run a config from `configs.compose`, and log it if tracking is on. Only a finished run returns.

    If MLflow fails while the run is under way, there is a warning, and the record is still returned.

    Args:
        folder: Where to save the record, or else the traceback and the best answer so far.
        tags: Further MLflow tags.
        workdir: The working folder of the problem's functions, if it is not the present one.
        unattended: Whether to run even if MLflow does not answer at the start, as a sweep's jobs do.

    Raises:
        ConfigError: For a senseless value or combination, before anything is run or logged.
        Interrupted: On Ctrl-C.

    >>> from crblea.experiment.configs import compose
    >>> run(compose(["problem=smd1", "ranker=none", "tracking.enabled=false"])).metrics["solved"]
    True
    """
    job, tracked = Job.of(config), None
    if config["tracking"]["enabled"]:
        from crblea.experiment.tracking import TrackedRun  # MLflow is slow to import

        tracked = TrackedRun(job.labels, job.config, provenance() | (tags or {}), unattended)
    with TemporaryDirectory() as scratch:
        output = as_path(folder or scratch).absolute()
        for name in (*ARTIFACTS, UNLOGGED_FILE):
            (output / name).unlink(missing_ok=True)  # an earlier run's files must not pass for this one's
        try:
            record = job.solve(progress, workdir)
        except BaseException as error:
            if not isinstance(error, KeyboardInterrupt):
                text = "".join(traceback.format_exception(error))
                write_atomically(output / ERROR_FILE, text.encode(errors="backslashreplace"))
            if result := best_so_far(error):
                result.save(output / PARTIAL_FILE)
            if tracked:
                tracked.end(output, result, job.optimum, error=error)
            raise
        record.save(output / FILE_NAME)  # before it is logged, so that a fault in MLflow loses nothing
        if tracked:
            tracked.end(output, record.result, job.optimum, record.metrics)
    return record


def best_so_far(error: BaseException) -> Result | None:
    """What a run had found when this error ended it."""
    result = getattr(error, "result", None)
    return result if isinstance(result, Result) else None


@dataclass(frozen=True)
class Job:
    """A checked config, with the objects that it names. None of the problem's functions is called yet."""

    config: Config
    problem: Problem  # with its optimum, for scoring
    posed: Problem  # as `minimize` gets it
    solver: Solver
    ranker: Ranker | None

    @classmethod
    def of(cls, config: Config) -> "Job":
        config = config | {key: config.get(key, value) for key, value in LATER_KEYS.items()}
        try:
            check_keys(config)
            problem, solver = built(config, "problem", Problem), built(config, "solver", Solver)
            posed = with_budget(problem.blind() if config["blind"] else problem, config["budget"])
            Options(solver, None, **{name: config[name] for name in OPTIONS}).checked(posed).loaded(posed)
            for metric in config["metric"] if isinstance(config["metric"], list) else [config["metric"]]:
                several = ("hypervolume",) if problem.upper.objectives else ()
                require_choice("metric", metric, (*METRICS, "lower_solves", *several))
                if metric in ("acc_upper", "acc_lower", "solved") and problem.optimum is None:
                    raise ConfigError(f"metric={metric} needs a problem whose optimum is known")
            return cls(config, problem, posed, solver, built_ranker(config))
        except ConfigError:
            raise
        except (TypeError, ValueError) as error:
            raise ConfigError(str(error)) from error

    @property
    def labels(self) -> dict[str, Any]:
        return {
            "problem": self.problem.name,
            "solver": option_name(self.config["solver"]),
            "ranker": option_name(self.config["ranker"]),
            "ablation": getattr(self.ranker, "ablation", None) or "none",
            "seed": self.config["seed"],
            "blind": bool(self.config["blind"]),
            "m": self.problem.m,
            "n": self.problem.n,
        }

    @property
    def optimum(self) -> float | None:
        return float(self.problem.optimum.F) if self.problem.optimum else None

    @property
    def maximized(self) -> list[str]:
        """Which of "F" and "f" are better when higher."""
        maximizing = [name for name, level in self.problem.levels.items() if np.all(level.maximize)]
        return [value for value, level in {"F": "upper", "f": "lower"}.items() if level in maximizing]

    @property
    def has_one_f(self) -> bool:
        return len(followers := self.problem.followers) == 1 and not followers[0].objectives

    def solve(self, progress: bool = False, workdir: Path | None = None) -> Record:
        options = {name: self.config[name] for name in OPTIONS}
        if options["checkpoint"] is not None:
            options["checkpoint"] = as_path(options["checkpoint"]).absolute()
        start = time.perf_counter()
        with chdir(workdir or "."):
            result = minimize(
                self.posed, solver=self.solver, ranker=self.ranker, progress=progress, **options
            )
        metrics = self._metrics(result, time.perf_counter() - start)
        labels: dict[str, Any] = self.labels | {"seed": result.seed, "n": len(result.xl)}
        record = Record(
            **labels,
            metrics=metrics,
            config=self.config,
            provenance=provenance(),
            result=result,
            optimum=self.optimum,
            maximized=self.maximized,
        )
        if result.stop_reason == "interrupted":
            raise Interrupted(record)
        return record

    def _metrics(self, result: Result, seconds: float) -> dict[str, Any]:
        blind = self.config["blind"]
        if blind and self.config["problem"][TARGET] != "crblea.benchmark":
            # The blind verdict calls the problem's functions, and a user's are called only within the counts.
            verdict = score(self.problem, result)._replace(solved=None)
        else:
            verdict = score(self.problem, result, blind=blind)
        f = float(np.ravel(result.f)[0]) if self.has_one_f else None
        counted = {name: getattr(result, name) for name in COUNTS}
        metrics = verdict._asdict() | counted | {"F": result.F, "f": f, "seconds": seconds}
        return metrics if result.front is None else metrics | {"F": None} | self._of_front(result.front)

    def _of_front(self, front: Front) -> dict[str, Any]:
        """Only a benchmark has a reference that is the same for every run."""
        if self.config["problem"][TARGET] != "crblea.benchmark":
            return {"front_size": len(front), "hypervolume": front.hypervolume()}
        known = tradeoff(self.problem.name)
        measures = {"igd": known.igd(front), "follower_distance": known.distance(front)}
        measures = {name: value for name, value in measures.items() if np.isfinite(value)}
        return {"front_size": len(front), "hypervolume": front.hypervolume(known.reference)} | measures
