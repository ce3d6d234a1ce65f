"""Raw records as a frame with one row a run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from crblea.experiment.records import Record
from crblea.report.statistics import ACCURACIES, ACCURACY_FLOOR, MEASURES, VALUES


def row(record: Record) -> dict[str, Any]:
    history = record.result.history if record.result.front is None else ()  # whose F follows no one aim
    accuracies = [each.accuracy for each in record.result.trainings if each.accuracy is not None]
    return {
        "problem": record.problem,
        "solver": record.solver,
        "seed": record.seed,
        **{name: record.metrics.get(name) for name in (*MEASURES, "solved", "igd", "follower_distance")},
        "lower_solves": record.result.lower_solves,  # which records of version 1 have only there
        **{f"sign_{name}": -1 if name in record.maximized else 1 for name in VALUES},
        "front": record.result.front,
        "feasible": record.result.feasible,
        "stop_reason": record.result.stop_reason,
        "optimum": record.optimum,
        "model_accuracy": np.mean(accuracies) if accuracies else None,
        "history": np.array([(step.total_evals, step.F, step.lower_evals) for step in history]).reshape(
            -1, 3
        ),
    }


def frame(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """What is unknown becomes NaN, and accuracies get the paper's floor."""
    runs = pd.DataFrame(rows).astype(dict.fromkeys([*MEASURES, "solved", "optimum", "model_accuracy"], float))
    runs[ACCURACIES] = runs[ACCURACIES].clip(lower=ACCURACY_FLOOR)
    return runs
