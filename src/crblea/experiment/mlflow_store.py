"""Reaching MLflow's store safely from many processes at once."""

import os
import shutil
import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit

import psutil
from filelock import FileLock
from hydra.core.utils import env_override

from crblea.experiment.targets import ConfigError
from crblea.files import as_path

# MLflow reads these as it is imported.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")

import mlflow
from mlflow.entities import Metric, Param, Run, RunTag, ViewType
from mlflow.exceptions import MlflowException

__all__ = ["Metric", "Param", "Run", "RunTag"]

_SQLITE = "sqlite:///"
_PAGE = 1000  # runs in one answer to a search
# By default MLflow tries a lost server for minutes a call. These give up within about one.
_PATIENCE = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2", "MLFLOW_HTTP_REQUEST_TIMEOUT": "15"}


class Unreachable(ConfigError):
    def __init__(self, why: str) -> None:
        super().__init__(why)
        self.why = why

    def __str__(self) -> str:
        return f"cannot log to MLflow: {self.why}\nCheck MLFLOW_TRACKING_URI, or set tracking.enabled=false."


@contextmanager
def reaching() -> Iterator[None]:
    """For every call to the store: any fault soon raises `Unreachable`."""
    try:
        with env_override({name: os.environ.get(name, value) for name, value in _PATIENCE.items()}):
            yield
    except Unreachable:
        raise
    except Exception as error:  # each kind of store has its own kinds
        raise Unreachable(str(error).partition("\n")[0][:400]) from error


def connect(experiment: str) -> tuple[mlflow.MlflowClient, str]:
    """A client, and the experiment's id. The database and the experiment are made if need be."""
    uri = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else f"{_SQLITE}mlflow.db"
    return _connect(uri, experiment, os.getcwd())


@cache
def _connect(uri: str, experiment: str, cwd: str) -> tuple[mlflow.MlflowClient, str]:
    local = uri.startswith(_SQLITE) and "?" not in uri
    file = Path(cwd, as_path(uri.removeprefix(_SQLITE))) if local else None
    with FileLock(f"{file}.lock") if file else nullcontext():  # parallel jobs would race to create the schema
        if file and not file.exists():
            _create(file)
        client = mlflow.MlflowClient(f"{_SQLITE}{file}" if file else uri)
        experiment_id = _experiment(client, experiment)
    close_abandoned(client, experiment_id)
    return client, experiment_id


def _create(file: Path) -> None:
    """MLflow refuses a half-made database, so it gets its name only when it is whole."""
    draft = file.with_name(f"{file.name}.{uuid.uuid4().hex}.tmp")
    try:
        mlflow.MlflowClient(f"{_SQLITE}{draft}").search_experiments(max_results=1)
        shutil.copyfile(draft, copy := draft.with_suffix(".copy"))  # the draft is still open
        copy.replace(file)
    finally:
        with suppress(OSError):
            draft.unlink()


def _experiment(client: mlflow.MlflowClient, name: str) -> str:
    found = client.get_experiment_by_name(name)
    if found is None:
        try:
            return client.create_experiment(name, tags={"mlflow.experimentKind": "custom_model_development"})
        except MlflowException:  # another machine may just have made it
            if (found := client.get_experiment_by_name(name)) is None:
                raise
    if found.lifecycle_stage != "active":
        raise ValueError(f"the experiment {name!r} is deleted; restore it, or set tracking.experiment")
    return found.experiment_id


def comparison_url(experiment: str, sweep: str) -> str:
    """Where the UI charts one sweep. Its front page leads to views for language models instead."""
    client, experiment_id = connect(experiment)
    server = urlsplit(client.tracking_uri)
    remote = f"{server.scheme}://{server.netloc.rpartition('@')[2]}{server.path.rstrip('/')}"
    view = {"workflowType": "machine_learning", "compareRunsMode": "CHART"}
    query = urlencode(view | {"searchFilter": f"tags.sweep = '{sweep}'"}, quote_via=quote)
    site = remote if server.scheme in ("http", "https") else "http://127.0.0.1:5000"
    return f"{site}/#/experiments/{experiment_id}/runs?{query}"


def process_tags() -> dict[str, str]:
    return {"host": socket.gethostname(), "pid": str(os.getpid())}


def found(client: mlflow.MlflowClient, experiment_id: str, query: str) -> list[Run]:
    """Every run that matches, on any page of the answer, deleted or not."""
    runs = list(page := client.search_runs([experiment_id], query, ViewType.ALL, _PAGE))
    while page.token:
        runs += (
            page := client.search_runs([experiment_id], query, ViewType.ALL, _PAGE, page_token=page.token)
        )
    return runs


def close_abandoned(client: mlflow.MlflowClient, experiment_id: str) -> None:
    """Mark as KILLED the runs of this machine whose process died before it could say so."""
    for run in found(client, experiment_id, "attributes.status = 'RUNNING'"):
        tags, run_id = run.data.tags, run.info.run_id
        local = tags.get("host") == socket.gethostname() and tags.get("pid", "").isdigit()
        # The status is read again, since the process may have finished properly after the search.
        if (
            local
            and run.info.lifecycle_stage == "active"
            and not psutil.pid_exists(int(tags["pid"]))
            and client.get_run(run_id).info.status == "RUNNING"
        ):
            client.set_terminated(run_id, "KILLED")
