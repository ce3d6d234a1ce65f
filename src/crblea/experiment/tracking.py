"""What a run logs to MLflow."""

import colorsys
import hashlib
import math
import shutil
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from crblea.experiment.configs import Config
from crblea.experiment.mlflow_store import Metric, Param, RunTag, connect, process_tags
from crblea.experiment.names import method_name, run_name
from crblea.experiment.records import ERROR_FILE, FILE_NAME, PARTIAL_FILE, RANKER_FILE, solver_title
from crblea.result import Result

_FLOOR = 1e-12  # keeps log10 |F - F*| finite


class TrackedRun:
    """An MLflow run, which is RUNNING until `end`."""

    def __init__(self, labels: dict[str, Any], config: Config, tags: dict[str, Any]) -> None:
        self._config, self._name = config, run_name(labels, config)
        self._client, experiment = connect(str(config["tracking"]["experiment"]))
        labels = labels | {"method": method_name(config)}
        self._id = self._client.create_run(
            experiment, tags=_tags(labels, tags), run_name=self._name
        ).info.run_id
        params = dict(_flattened({key: config[key] for key in config if key != "tracking"})) | labels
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
        status = (
            "FINISHED" if error is None else "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"
        )
        tags = [RunTag("error", f"{type(error).__name__}: {error}"[:1000])] if status == "FAILED" else []
        if result and result.scorer:
            result.scorer.save(folder / RANKER_FILE)
        with TemporaryDirectory() as artifacts:
            Path(artifacts, "config.yaml").write_bytes(yaml.safe_dump(self._config, sort_keys=False).encode())
            for name in (FILE_NAME, ERROR_FILE, PARTIAL_FILE, RANKER_FILE):
                if (folder / name).exists():
                    shutil.copy(folder / name, artifacts)
            if result:
                tags.append(RunTag("stop_reason", result.stop_reason))
                _convergence(result, optimum, self._name).savefig(Path(artifacts, "convergence.png"))
            self._client.log_batch(
                self._id, list(_metrics(result, optimum, final or {})) if result else [], tags=tags
            )
            self._client.log_artifacts(self._id, artifacts)
        self._client.set_terminated(self._id, status)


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
            yield from _flattened(value, f"{prefix}{key}.")
        elif not str(key).startswith("_"):
            yield f"{prefix}{key}", value


def _metrics(result: Result, optimum: float | None, final: dict[str, Any]) -> Iterator[Metric]:
    """A curve's step is the evaluations spent, so that the UI overlays runs on the axis that matters."""
    now = int(time.time() * 1000)
    points = [(0, final | {"lower_gap": result.lower_gap})]
    for step in result.history:
        accuracy = None if optimum is None else _log_distance(step.F, optimum)
        curves = {"history/F": step.F, "history/f": step.f, "history/log10_acc_upper": accuracy}
        points.append((step.total_evals, curves))
    for each in result.trainings:
        points.append((each.total_evals, {"ranker/loss": each.loss, "ranker/accuracy": each.accuracy}))
    for evals, values in points:
        for key, value in values.items():
            if value is not None and math.isfinite(value):
                yield Metric(key, float(value), now, int(evals))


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
