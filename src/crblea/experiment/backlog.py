"""`crblea --log`: saved records go to MLflow, unless it has them."""

from pathlib import Path
from typing import NamedTuple

from crblea.experiment.mlflow_store import Unreachable, connect, found, reaching
from crblea.experiment.names import sweep_name
from crblea.experiment.records import FILE_NAME, UNLOGGED_FILE, Record
from crblea.experiment.targets import ConfigError
from crblea.experiment.tracking import TrackedRun, digest


class Logged(NamedTuple):
    new: int
    known: int
    unreadable: list[str]


def log_records(folder: Path) -> Logged:
    """Log each record under the folder that the store lacks. One that cannot be read stops no other."""
    if not (files := sorted(folder.rglob(FILE_NAME))):
        raise ConfigError(f"there is no {FILE_NAME} under {folder}")
    news, unreadable = [], []
    for file in files:
        try:
            record = Record.load(file)
        except (ValueError, OSError) as error:
            unreadable.append(str(error))
            continue
        news.append(_log(record, file))
        file.with_name(UNLOGGED_FILE).unlink(missing_ok=True)
    return Logged(news.count(True), news.count(False), unreadable)


def _log(record: Record, file: Path) -> bool:
    """False if the store has the run, or the user has deleted it there."""
    with reaching():
        client, experiment = connect(str(record.config["tracking"]["experiment"]))
        runs = found(client, experiment, f"tags.record = '{digest(file)}'")
    active = [each for each in runs if each.info.lifecycle_stage == "active"]
    if any(each.info.status == "FINISHED" for each in runs) or (runs and not active):
        return False
    sweeps = [each for each in file.absolute().parents if (each / "multirun.yaml").exists()]
    tags = record.provenance | ({"sweep": sweep_name(sweeps[0])} if sweeps else {})
    tracked = TrackedRun(record.labels, record.config, tags, begun=next(iter(active), None))
    tracked.end(file.parent, record.result, record.optimum, record.metrics)
    if tracked.fault:
        raise Unreachable(tracked.fault)
    return True
