"""One run of one config: build, minimize, score, log."""

import os
import time
import traceback
from contextlib import chdir
from dataclasses import dataclass, fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from crblea.benchmarks.scoring import score
from crblea.experiment.configs import KEYS, OPTIONS, Config
from crblea.experiment.records import (
    ERROR_FILE,
    FILE_NAME,
    METRICS,
    PARTIAL_FILE,
    RANKER_FILE,
    Record,
    provenance,
)
from crblea.experiment.targets import NAME, TARGET, ConfigError, build, option_name
from crblea.files import write_atomically
from crblea.optimize import minimize
from crblea.problem import Budget, Problem
from crblea.ranking import RANKERS, Ranker
from crblea.result import Result
from crblea.settings import require_choice, require_count, require_flags
from crblea.solvers import Solver

_LATER_KEYS = {"metric": "F"}  # with their defaults, for the configs of records that are older than they are


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `record` holds the best that it had found."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.record, self.result = record, record.result


class RunFailed(Exception):
    """Why a run failed, as text, which unlike the user's exception is sure to travel between processes."""

    @classmethod
    def of(cls, error: BaseException, folder: Path) -> "RunFailed":
        return cls(f"{type(error).__name__}: {error}\n    The traceback is in {folder / ERROR_FILE}")


def run(
    config: Config,
    *,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = False,
    tags: dict[str, str] | None = None,
    workdir: Path | None = None,
) -> Record:
    """Run a config from `configs.compose`, and log it if tracking is on. Only a finished run returns.

    Args:
        folder: Where to save the record, or else the traceback and the best answer so far.
        tags: Further MLflow tags.
        workdir: The working folder of the problem's functions, if it is not the present one.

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

        tracked = TrackedRun(job.labels, job.config, provenance() | (tags or {}))
    with TemporaryDirectory() as scratch:
        output = Path(os.fsdecode(folder or scratch)).expanduser().absolute()
        for name in (FILE_NAME, ERROR_FILE, PARTIAL_FILE, RANKER_FILE):
            (output / name).unlink(missing_ok=True)  # an earlier run's files must not pass for this one's
        try:
            record = job.solve(progress, workdir)
        except BaseException as error:
            if not isinstance(error, KeyboardInterrupt):
                write_atomically(output / ERROR_FILE, "".join(traceback.format_exception(error)).encode())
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
        try:
            _check_keys(
                config := config | {key: config.get(key, value) for key, value in _LATER_KEYS.items()}
            )
            problem = _built(config, "problem", Problem)
            posed = _with_budget(problem.blind() if config["blind"] else problem, config["budget"])
            return cls(config, problem, posed, _built(config, "solver", Solver), _ranker(config))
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

    def solve(self, progress: bool = False, workdir: Path | None = None) -> Record:
        options = {name: self.config[name] for name in OPTIONS}
        if options["checkpoint"] is not None:
            options["checkpoint"] = Path(options["checkpoint"]).expanduser().absolute()
        start = time.perf_counter()
        with chdir(workdir or "."):
            result = minimize(
                self.posed, solver=self.solver, ranker=self.ranker, progress=progress, **options
            )
        metrics = self._metrics(result, time.perf_counter() - start)
        labels: dict[str, Any] = self.labels | {"seed": result.seed}
        levels = {"F": self.problem.upper, "f": self.problem.lower}
        record = Record(
            **labels,
            metrics=metrics,
            config=self.config,
            provenance=provenance(),
            result=result,
            optimum=self.optimum,
            maximized=[name for name, level in levels.items() if level.maximize],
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
        counted = {name: getattr(result, name) for name in ("upper_evals", "lower_evals", "total_evals")}
        return verdict._asdict() | counted | {"F": result.F, "f": result.f, "seconds": seconds}


def _check_keys(config: Config) -> None:
    sections = {
        "": KEYS,
        "budget": tuple(each.name for each in fields(Budget)),
        "tracking": ("enabled", "experiment"),
    }
    for section, keys in sections.items():
        node = config[section] if section else config
        if not isinstance(node, dict):
            raise ConfigError(
                f"{section} takes no value itself; set {section}.{f' or {section}.'.join(keys)}"
            )
        for key in node:  # one that was added with a plus would have no effect
            require_choice(f"{section} key".strip(), key, keys)
        if missing := [key for key in keys if key not in node]:
            raise ConfigError(f"the key {missing[0]!r} cannot be removed")
    flags = {"blind": config["blind"], "tracking.enabled": config["tracking"]["enabled"]}
    require_flags(**flags, verify=False if config["verify"] is None else config["verify"])
    require_count("seed", config["seed"], 0, optional=True)
    require_count("max_evals", config["max_evals"], 2, optional=True)
    if config["workers"] != -1:
        require_count("workers, if not -1,", config["workers"], optional=True)
    if not isinstance(config["checkpoint"], str | None):
        raise ConfigError(f"checkpoint must be a path, not {config['checkpoint']!r}")
    if config["checkpoint"] is not None and config["seed"] is None:
        raise ConfigError("a checkpoint needs a fixed seed to resume from, not seed=null")
    for metric in config["metric"] if isinstance(config["metric"], list) else [config["metric"]]:
        require_choice("metric", metric, METRICS)
    if config["tracking"]["experiment"] in ("", None):
        raise ConfigError("tracking.experiment needs a name")


def _built(config: Config, group: str, kind: type) -> Any:
    node = config[group]
    if not node.get(TARGET):
        raise ConfigError(f"the {group}'s YAML file needs a line `{TARGET}: my_module.MyClass`")
    try:
        built = build(node)
    except ConfigError:
        raise
    except (TypeError, ValueError) as error:
        raise ConfigError(f"{group} {node.get('name') or option_name(node)}: {error}") from error
    if not isinstance(built, kind):
        raise ConfigError(f"{node[TARGET]} must give a {kind.__name__}, not {type(built).__name__}")
    return built


def _ranker(config: Config) -> Ranker | None:
    node = config["ranker"]
    if option_name(node) != "none":
        return _built(config, "ranker", Ranker)
    for key, value in node.items():
        if key not in (NAME, TARGET):
            raise ConfigError(
                f"{key}={value} needs a ranker, but the ranker is none; "
                f"drop it, or choose a ranker from {', '.join(RANKERS)}"
            )
    return None


def _with_budget(problem: Problem, limits: dict[str, Any]) -> Problem:
    given = {name: value for name, value in limits.items() if value is not None}
    if not given:
        return problem
    return replace(problem, budget=replace(problem.budget or Budget.for_size(problem.m + problem.n), **given))
