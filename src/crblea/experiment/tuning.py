"""What a sweeper that optimises gets from a run, and what Optuna's is checked for."""

import math
from typing import Any

from omegaconf import DictConfig, OmegaConf

from crblea.experiment.job import Job
from crblea.experiment.records import Record
from crblea.experiment.targets import ConfigError

_HIGHER_IS_BETTER = ("solved", "hypervolume")
_WORST = {"minimize": math.inf, "maximize": -math.inf}


def handed_over(record: Record, hydra: Any) -> Any:
    """The config's `metric`. For Optuna a run without an answer is the worst: NaN would end its sweep."""
    metric = record.config["metric"]
    values = [record.metrics[name] for name in _listed(metric)]
    for index, direction in enumerate(_directions(hydra)):
        if values[index] is None or math.isnan(values[index]) or not record.result.feasible:
            values[index] = _WORST[direction]
    return values if isinstance(metric, list) else values[0]


def check_metrics(job: Job, hydra: DictConfig) -> None:
    """Refuse a search whose best trial would be arbitrary, or the worst."""
    if not (directions := _directions(hydra)):
        return
    metrics = _listed(job.config["metric"])
    if len(metrics) != len(directions) or (len(metrics) == 1 and metrics is job.config["metric"]):
        raise ConfigError("give one metric and one hydra.sweeper.direction, or two lists of the same length")
    # Optuna's default is to minimise, so only the command line shows that someone has chosen that.
    chosen = any(each.lstrip("+").startswith("hydra.sweeper.direction=") for each in hydra.overrides.hydra)
    lacking = {"F": bool(job.problem.upper.objectives), "f": not job.has_one_f}
    for metric, direction in zip(metrics, directions, strict=True):
        if lacking.get(metric):
            raise ConfigError(f"this problem has no single {metric} to tune; choose another `metric`")
        if direction == "minimize" and metric in (*_HIGHER_IS_BETTER, *job.maximized) and not chosen:
            raise ConfigError(
                f"a higher {metric} is better, but the sweeper's direction is to minimize it; "
                "set hydra.sweeper.direction=maximize, or say minimize on the command line"
            )


def prepare_storage(hydra: DictConfig) -> None:
    """Optuna 2 cannot make its tables with SQLAlchemy 2, which leaves their version uncommitted."""
    if not _directions(hydra) or not isinstance(url := hydra.sweeper.storage, str) or url.startswith("redis"):
        return
    from optuna.storages import RDBStorage

    try:
        RDBStorage(url, engine_kwargs={"isolation_level": "AUTOCOMMIT"})
    except Exception as error:  # each database has its own kinds
        why = str(error).partition("\n")[0] or "it was left half made, so use a new one"
        raise ConfigError(f"cannot open hydra.sweeper.storage: {why}") from error


def _directions(hydra: Any) -> list[str]:
    """One for each metric, if Optuna's sweeper is at work."""
    if hydra.mode.name != "MULTIRUN" or not hydra.sweeper._target_.endswith(".OptunaSweeper"):
        return []
    given = hydra.sweeper.direction
    names = [getattr(each, "name", each) for each in (given if OmegaConf.is_list(given) else [given])]
    if unknown := [each for each in names if each not in _WORST]:
        raise ConfigError(f"hydra.sweeper.direction must be minimize or maximize, not {unknown[0]!r}")
    return names


def _listed(metric: str | list[str]) -> list[str]:
    return metric if isinstance(metric, list) else [metric]
