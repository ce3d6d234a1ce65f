"""One run of one config: build, minimize, score, log."""

import time
import traceback
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from crblea.benchmarks.scoring import score
from crblea.evaluation.calls import EvaluationError
from crblea.experiment.configs import Config
from crblea.experiment.provenance import provenance
from crblea.experiment.records import FILE_NAME, Record
from crblea.experiment.targets import NAME, TARGET, ConfigError, build
from crblea.files import write_atomically
from crblea.optimize import minimize
from crblea.problem import Budget, Problem
from crblea.ranking import RANKERS, Ranker
from crblea.result import Result
from crblea.settings import require_choice, require_count, require_flags
from crblea.solvers import Solver

ERROR_FILE, PARTIAL_FILE = "error.txt", "best_so_far.json"
_OPTIONS = ("seed", "max_evals", "workers", "checkpoint", "verify")  # passed on to `minimize`


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `record` holds the best that it had found."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.record = record


def run(
    config: Config, *, folder: Path | None = None, progress: bool = False, tags: dict[str, str] | None = None
) -> Record:
    """Run a config from `configs.compose`, and log it to MLflow if tracking is on.

    Only a finished run returns.

    Args:
        folder: Where to save the record, or else the traceback and the best answer so far.
        tags: Further MLflow tags.

    Raises:
        ConfigError: For a senseless value or combination, before anything is run or logged.
        Interrupted: On Ctrl-C.

    >>> from crblea.experiment.configs import compose
    >>> run(compose(["problem=smd1", "ranker=none", "tracking.enabled=false"])).metrics["solved"]
    True
    """
    job = Job.of(config)

    def solve() -> Record:
        record = job.solve(progress)
        if folder:  # before it is logged, so that a fault in MLflow loses nothing
            record.save(folder / FILE_NAME)
        return record

    if folder:  # an earlier run's files must not pass for this one's
        for name in (FILE_NAME, ERROR_FILE, PARTIAL_FILE):
            (folder / name).unlink(missing_ok=True)
    try:
        if not config["tracking"]["enabled"]:
            return solve()
        from crblea.experiment.tracking import tracked  # MLflow is slow to import

        return tracked(job, solve, tags or {})
    except BaseException as error:
        if folder:
            save_remains(folder, error)
        raise


def best_so_far(error: BaseException) -> Result | None:
    """What a run had found when this error ended it."""
    if isinstance(error, Interrupted):
        return error.record.result
    return error.result if isinstance(error, EvaluationError) else None


def save_remains(folder: Path, error: BaseException) -> None:
    if not isinstance(error, KeyboardInterrupt):
        write_atomically(folder / ERROR_FILE, "".join(traceback.format_exception(error)).encode())
    if result := best_so_far(error):
        result.save(folder / PARTIAL_FILE)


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
            check_keys(config)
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
            "solver": self.config["solver"][NAME],
            "ranker": self.config["ranker"][NAME],
            "ablation": getattr(self.ranker, "ablation", None) or "none",
            "seed": self.config["seed"],
            "blind": bool(self.config["blind"]),
            "m": self.problem.m,
            "n": self.problem.n,
        }

    def solve(self, progress: bool = False) -> Record:
        options = {name: self.config[name] for name in _OPTIONS}
        start = time.perf_counter()
        result = minimize(self.posed, solver=self.solver, ranker=self.ranker, progress=progress, **options)
        metrics = self._metrics(result, time.perf_counter() - start)
        labels: dict[str, Any] = self.labels | {"seed": result.seed}
        levels = {"F": self.problem.upper, "f": self.problem.lower}
        record = Record(
            **labels,
            metrics=metrics,
            config=self.config,
            provenance=provenance(),
            result=result,
            optimum=float(self.problem.optimum.F) if self.problem.optimum else None,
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


def check_keys(config: Config) -> None:
    sections = {
        "": ("problem", "solver", "ranker", *_OPTIONS, "blind", "budget", "tracking"),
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
        raise ConfigError(f"{group} {node.get(NAME) or node.get('name') or node[TARGET]}: {error}") from error
    if not isinstance(built, kind):
        raise ConfigError(f"{node[TARGET]} must give a {kind.__name__}, not {type(built).__name__}")
    return built


def _ranker(config: Config) -> Ranker | None:
    node = config["ranker"]
    if node.get(NAME) != "none":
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
