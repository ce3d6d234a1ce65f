"""What a run logs to MLflow."""

import math
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from crblea.evaluation.calls import EvaluationError
from crblea.experiment.job import Interrupted, Job
from crblea.experiment.mlflow_store import Metric, Param, RunTag, connect, process_tags
from crblea.experiment.plot import save_convergence
from crblea.experiment.provenance import provenance
from crblea.experiment.records import FILE_NAME, Record, solver_title
from crblea.result import Result


def tracked(job: Job, solve: Callable[[], Record], tags: dict[str, str]) -> Record:
    """Solve inside an MLflow run, which ends as FINISHED, FAILED or KILLED."""
    client, experiment = connect(str(job.config["tracking"]["experiment"]))
    labels = job.labels
    name = f"{labels['problem']} {job.method} seed={labels['seed']}"
    info = client.create_run(experiment, tags=_tags(job) | tags, run_name=name).info
    client.log_batch(info.run_id, params=[Param(key, str(value)) for key, value in _params(job).items()])

    def end(status: str, outcome: Record | Result | None, error: BaseException | None = None) -> None:
        result = outcome.result if isinstance(outcome, Record) else outcome
        final = outcome.metrics if isinstance(outcome, Record) else {}
        notes = {"stop_reason": result.stop_reason} if result else {}
        notes |= {"error": repr(error)[:1000]} if error else {}
        client.log_batch(
            info.run_id,
            metrics=list(_metrics(job, result, final)) if result else [],
            tags=[RunTag(*each) for each in notes.items()],
        )
        with tempfile.TemporaryDirectory() as folder:
            _write_artifacts(Path(folder), job, name, result, error)
            if isinstance(outcome, Record):
                outcome.save(Path(folder, FILE_NAME))
            client.log_artifacts(info.run_id, folder)
        client.set_terminated(info.run_id, status)

    try:
        record = solve()
        end("FINISHED", record)
    except KeyboardInterrupt as interrupt:
        end("KILLED", interrupt.record if isinstance(interrupt, Interrupted) else None)
        raise
    except BaseException as error:
        end("FAILED", error.result if isinstance(error, EvaluationError) else None, error)
        raise
    return record


def _tags(job: Job) -> dict[str, str]:
    known = {key: str(value) for key, value in provenance().items() if value is not None}
    commit = {"mlflow.source.git.commit": known["git_commit"]} if "git_commit" in known else {}
    source = {"mlflow.source.name": "crblea", "mlflow.source.type": "LOCAL"}
    labels = {key: str(job.labels[key]) for key in ("problem", "ranker", "ablation", "seed")}
    labels |= {"solver": solver_title(job.labels["solver"]), "method": job.method}
    return labels | known | commit | source | process_tags()


def _params(job: Job) -> dict[str, Any]:
    settings = _flattened({key: value for key, value in job.config.items() if key != "tracking"})
    return dict(settings) | job.labels | {"method": job.method}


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
            points.append(("history/acc_upper", abs(step.F - job.problem.optimum.F), step.total_evals))
    for training in result.trainings:
        points.append(("ranker/loss", training.loss, training.total_evals))
        points.append(("ranker/accuracy", training.accuracy, training.total_evals))
    for key, value, evals in points:
        if value is not None and math.isfinite(value):
            yield Metric(key, float(value), now, int(evals))


def _write_artifacts(
    folder: Path, job: Job, title: str, result: Result | None, error: BaseException | None
) -> None:
    (folder / "config.yaml").write_bytes(yaml.safe_dump(job.config, sort_keys=False).encode())
    if error:
        (folder / "error.txt").write_bytes("".join(traceback.format_exception(error)).encode())
    if result:
        save_convergence(folder / "convergence.png", result, job.problem.optimum, title)
        if result.scorer:
            result.scorer.save(folder / "ranker.pt")
