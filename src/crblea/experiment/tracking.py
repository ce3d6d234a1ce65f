"""What a run logs to MLflow, as it begins and as it ends."""

import colorsys
import hashlib
import math
import re
import shutil
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

import numpy as np
import yaml
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from crblea.experiment.configs import Config
from crblea.experiment.mlflow_store import (
    Metric,
    Param,
    Run,
    RunTag,
    Unreachable,
    connect,
    process_tags,
    reaching,
)
from crblea.experiment.names import method_name, run_name
from crblea.experiment.records import ARTIFACTS, FILE_NAME, RANKER_FILE, UNLOGGED_FILE, Record, solver_title
from crblea.files import write_atomically
from crblea.result import Result
from crblea.trials import Trial

_FLOOR = 1e-12  # keeps log10 |F - F*| finite
_PAUSE = 300  # seconds for which a sweep's worker leaves a lost store alone, so that not every job waits
_NAME = 250  # characters in the column for a run's name, which PostgreSQL and MySQL enforce
_RESULT_TAGS = ("stop_reason", "feasible", "check", "follower_kind", "confirmed", "equilibrium")


class TrackedRun:
    """An MLflow run, which is RUNNING until `end`. Once it has begun, a fault in the store is a warning."""

    _lost: ClassVar[dict[str, tuple[float, str]]] = {}  # for each sweep: until when, and why

    def __init__(
        self,
        labels: dict[str, Any],
        config: Config,
        tags: dict[str, Any],
        unattended: bool = False,
        begun: Run | None = None,
    ) -> None:
        """`begun` is a run whose logging broke off. It is completed, so that none stands twice."""
        self._config, self._name, self._sweep = config, run_name(labels, config), tags.get("sweep", "")
        until, why = self._lost.get(self._sweep, (0.0, ""))
        self.fault = why if unattended and time.time() < until else None
        if self.fault:
            return
        labels = labels | {"method": method_name(config)}
        params = dict(_flattened({key: config[key] for key in config if key != "tracking"})) | labels
        with self._surviving() if unattended else reaching():
            self._client, experiment = connect(str(config["tracking"]["experiment"]))
            run = begun or self._client.create_run(experiment, None, _tags(labels, tags), _fitted(self._name))
            self._id, self._start = run.info.run_id, run.info.start_time
            self._client.log_batch(self._id, params=[Param(key, str(value)) for key, value in params.items()])

    def end(
        self,
        folder: Path,
        result: Result | None,
        optimum: float | None,
        final: dict[str, Any] | None = None,
        error: BaseException | None = None,
    ) -> None:
        """Log the curves, the `final` metrics and the files, and end as FINISHED, FAILED or KILLED."""
        status = "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED" if error else "FINISHED"
        tags = {name: getattr(result, name, None) for name in _RESULT_TAGS}
        tags["error"] = f"{type(error).__name__}: {error}"[:1000] if status == "FAILED" else None
        tags["record"] = None if error else digest(folder / FILE_NAME)
        if result and result.scorer:
            result.scorer.save(folder / RANKER_FILE)
        if not self.fault:
            with TemporaryDirectory() as artifacts:
                self._gather(Path(artifacts), folder, result, optimum)
                metrics = list(_metrics(result, optimum, final, self._start)) if result else []
                known = [RunTag(key, str(value)) for key, value in tags.items() if value is not None]
                with self._surviving():
                    self._client.log_batch(self._id, tags=known)
                    self._client.log_artifacts(self._id, artifacts)
                    self._client.log_batch(self._id, metrics)  # last, as they put a run into comparisons
                    self._client.set_terminated(self._id, status)
        if self.fault:
            write_atomically(folder / UNLOGGED_FILE, self.fault.encode())

    def summarise(self, record: Record) -> None:
        """End as FINISHED with no files, which take most of the time of logging."""
        if not self.fault:
            values = {name: getattr(record.result, name) for name in _RESULT_TAGS}
            tags = [RunTag(name, str(value)) for name, value in values.items() if value is not None]
            metrics = list(_metrics(record.result, record.optimum, record.metrics, self._start))
            with self._surviving():
                self._client.log_batch(self._id, metrics, tags=tags)
                self._client.set_terminated(self._id)

    def _gather(self, artifacts: Path, folder: Path, result: Result | None, optimum: float | None) -> None:
        (artifacts / "config.yaml").write_bytes(yaml.safe_dump(self._config, sort_keys=False).encode())
        for name in ARTIFACTS:
            if (folder / name).exists():
                shutil.copy(folder / name, artifacts)
        if result:
            picture = "convergence" if result.front is None else "front"
            _convergence(result, optimum, self._name).savefig(artifacts / f"{picture}.png")
            saved = Result.from_dict(result.to_dict())  # within the size that a file may have
            tables = {"trials": saved.trials(), "alternatives": saved.alternatives()}
            if (front := result.front) is not None:
                points = tuple(Trial(*each, True) for each in zip(front.xu, front.xl, front.F, strict=True))
                tables["front"] = replace(result, tried=points).trials()
            for name, rows in tables.items():
                if len(rows):
                    rows.to_csv(artifacts / f"{name}.csv", index=False)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            with reaching():
                yield
        except Unreachable as error:
            self.fault = error.why
            self._lost[self._sweep] = time.time() + _PAUSE, error.why
            warnings.warn(f"MLflow failed, but runs go on and keep their records: {error.why}", stacklevel=1)


def digest(file: Path) -> str:
    """The tag `record`, by which a run in the store is known to be that file's."""
    return hashlib.sha256(file.read_bytes()).hexdigest()[:32]


def _fitted(name: str) -> str:
    """With its middle cut out if need be, since the problem opens it and the seed ends it."""
    return name if len(name) <= _NAME else f"{name[: _NAME - 41]}…{name[-40:]}"


def _tags(labels: dict[str, Any], given: dict[str, Any]) -> dict[str, str]:
    # The UI cuts long names short, so a method's runs share a colour.
    hue, shade = hashlib.sha256(labels["method"].encode()).digest()[:2]
    tags = {
        **{key: labels[key] for key in ("problem", "ranker", "ablation", "seed", "method")},
        "solver": solver_title(labels["solver"]),
        "mlflow.source.name": "crblea",
        "mlflow.source.type": "LOCAL",
        "mlflow.source.git.commit": given.get("git_commit"),
        "mlflow.runColor": to_hex(colorsys.hsv_to_rgb(hue / 256, 0.8, 0.55 + 0.4 * shade / 256)),
    }
    return {key: str(value) for key, value in (tags | process_tags() | given).items() if value is not None}


def _flattened(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{_legal(key)}.")
        elif not str(key).startswith("_"):
            yield f"{prefix}{_legal(key)}", value


def _legal(name: object) -> str:
    """MLflow refuses most punctuation in a name, so it is spelled out, which keeps names apart."""
    return re.sub(r"[^\w -]", lambda found: f"_{ord(found[0]):x}_", str(name))[:100]


def _metrics(
    result: Result, optimum: float | None, final: dict[str, Any] | None, moment: int
) -> Iterator[Metric]:
    """A curve's step is the evaluations spent, so that the UI overlays runs on the axis that matters.

    The store keeps a value only once if it comes again with the same step and `moment`.
    """
    points: list[tuple[int, dict[str, Any]]] = []
    if final:
        gap = None if result.check == "unfinished" else result.lower_gap  # it would understate the true gap
        named = {f"xu/{_legal(name)}": result.xu[i] for i, name in enumerate(result.upper_names or ())}
        points.append((0, final | named | {"f": result.f, "lower_gap": gap, "F_error": result.F_error}))
    for step in result.history:
        accuracy = None if optimum is None else _log_distance(step.F, optimum)
        curves = {"history/F": step.F, "history/f": step.f, "history/log10_acc_upper": accuracy}
        points.append((step.total_evals, curves))
        if result.lower_solves:
            points.append((step.lower_evals, {"history/F_by_lower_evals": step.F}))
    for each in result.trainings:
        points.append((each.total_evals, {"ranker/loss": each.loss, "ranker/accuracy": each.accuracy}))
    for evals, values in points:
        for key, value in values.items():
            entries = {f"{key}/{i}": each for i, each in enumerate(value)} if np.ndim(value) else {key: value}
            for name, entry in entries.items():
                if entry is not None and math.isfinite(entry):
                    yield Metric(name, float(entry), moment, int(evals))


def _convergence(result: Result, optimum: float | None, title: str) -> Figure:
    figure = Figure(figsize=(6, 3.6))
    ax = figure.add_axes((0.15, 0.14, 0.82, 0.77))  # an automatic layout takes longer than a small run
    ax.set_title(title, y=1, size="medium", parse_math=False)
    if optimum is None:
        result.plot(ax)
    else:
        history = tuple(step._replace(F=_log_distance(step.F, optimum)) for step in result.history)
        replace(result, history=history).plot(ax).set_ylabel("log₁₀ |F − F*|")
    return figure


def _log_distance(F: float, optimum: float) -> float:
    return math.log10(max(abs(F - optimum), _FLOOR))
