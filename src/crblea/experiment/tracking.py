"""What a run logs to MLflow."""

import colorsys
import hashlib
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml
from matplotlib.colors import to_hex

from crblea.experiment.job import Job, best_so_far, save_remains
from crblea.experiment.mlflow_store import Metric, Param, RunTag, connect, process_tags
from crblea.experiment.names import method_name, problem_name
from crblea.experiment.plot import log_distance, save_convergence
from crblea.experiment.provenance import provenance
from crblea.experiment.records import FILE_NAME, Record, solver_title
from crblea.result import Result


def tracked(job: Job, solve: Callable[[], Record], tags: dict[str, str]) -> Record:
    """Solve inside an MLflow run, which ends as FINISHED, FAILED or KILLED."""
    client, experiment = connect(str(job.config["tracking"]["experiment"]))
    method = method_name(job.config)
    name = f"{problem_name(job.problem.name, job.config)} {method} seed={job.config['seed']}"
    run_id = client.create_run(experiment, tags=_tags(job, method) | tags, run_name=name).info.run_id

    def end(status: str, result: Result | None, final: dict[str, Any], notes: dict[str, str]) -> None:
        (folder / "config.yaml").write_bytes(yaml.safe_dump(job.config, sort_keys=False).encode())
        if result:
            notes = notes | {"stop_reason": result.stop_reason}
            save_convergence(folder / "convergence.png", result, job.problem.optimum, name)
            if result.scorer:
                result.scorer.save(folder / "ranker.pt")
        metrics = list(_metrics(job, result, final)) if result else []
        client.log_batch(run_id, metrics, tags=[RunTag(*each) for each in notes.items()])
        client.log_artifacts(run_id, str(folder))
        client.set_terminated(run_id, status)

    with tempfile.TemporaryDirectory() as artifacts:
        folder = Path(artifacts)
        try:
            client.log_batch(run_id, params=[Param(*each) for each in _params(job, method).items()])
            record = solve()
            record.save(folder / FILE_NAME)
            end("FINISHED", record.result, record.metrics, {})
        except BaseException as error:
            save_remains(folder, error)
            if isinstance(error, KeyboardInterrupt):
                end("KILLED", best_so_far(error), {}, {})
            else:
                end("FAILED", best_so_far(error), {}, {"error": f"{type(error).__name__}: {error}"[:1000]})
            raise
    return record


def _tags(job: Job, method: str) -> dict[str, str]:
    known = {key: str(value) for key, value in provenance().items() if value is not None}
    commit = {"mlflow.source.git.commit": known["git_commit"]} if "git_commit" in known else {}
    source = {"mlflow.source.name": "crblea", "mlflow.source.type": "LOCAL"}
    labels = {key: str(job.labels[key]) for key in ("problem", "ranker", "ablation", "seed")}
    labels |= {"solver": solver_title(job.labels["solver"]), "method": method}
    return labels | known | commit | source | process_tags() | {"mlflow.runColor": _colour(method)}


def _colour(method: str) -> str:
    """The UI cuts long names short, so a method's runs share a colour."""
    hue, shade = hashlib.sha256(method.encode()).digest()[:2]
    return to_hex(colorsys.hsv_to_rgb(hue / 256, 0.8, 0.55 + 0.4 * shade / 256))


def _params(job: Job, method: str) -> dict[str, str]:
    settings = _flattened({key: value for key, value in job.config.items() if key != "tracking"})
    return {key: str(value) for key, value in (dict(settings) | job.labels | {"method": method}).items()}


def _flattened(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not str(key).startswith("_"):
            yield f"{prefix}{key}", value


def _metrics(job: Job, result: Result, final: dict[str, Any]) -> Iterator[Metric]:
    """A curve's step is the evaluations spent, so that the UI overlays runs on the axis that matters."""
    now = int(time.time() * 1000)
    points = [(key, value, 0) for key, value in (final | {"lower_gap": result.lower_gap}).items()]
    for step in result.history:
        points.append(("history/F", step.F, step.total_evals))
        points.append(("history/f", step.f, step.total_evals))
        if job.problem.optimum:
            points.append(
                ("history/log10_acc_upper", log_distance(step.F, job.problem.optimum), step.total_evals)
            )
    for training in result.trainings:
        points.append(("ranker/loss", training.loss, training.total_evals))
        points.append(("ranker/accuracy", training.accuracy, training.total_evals))
    for key, value, evals in points:
        if value is not None and math.isfinite(value):
            yield Metric(key, float(value), now, int(evals))
