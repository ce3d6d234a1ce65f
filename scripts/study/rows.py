"""The study's runs as a table with one row a run: from the records, or from the copy that git keeps."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crblea.files import write_atomically
from crblea.report.runs import frame, row
from crblea.report.statistics import select
from scripts.study.entries import planned, read_params, stages
from scripts.study.plan import RESULTS, RUNS, Batch, digested, is_own, labels

_KEYS = ["solver", "variant", "suite", "problem", "seed"]


def main(stage: str) -> None:
    write(recorded(stage), RESULTS / f"{stage}.csv")


def gathered(report: str) -> pd.DataFrame:
    """The runs in the records and tables that a stage of dvc.yaml depends on."""
    sources = [
        path for path in map(Path, stages()[report]["deps"]) if path.parent == RUNS or path.suffix == ".csv"
    ]
    tables = [
        read(path) if path.suffix else recorded(path.name)
        for path in sources
        if path.suffix or digested(path.name)
    ]
    return pd.concat(tables).drop_duplicates(_KEYS, ignore_index=True)


def labelled(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of the methods that params.yaml gives a label: `frugal` first, and then in its order."""
    params = read_params()
    named = labels(each for name in params["runs"] for each in planned(name, params))
    order = sorted(named, key=lambda method: (method != ("frugal", "base"), is_own(method[1])))
    return pd.concat(
        select(runs, solver=each[0], variant=each[1]).assign(label=named[each]) for each in order
    )


def recorded(stage: str) -> pd.DataFrame:
    """Raises ValueError unless all of a run stage's records are sound."""
    try:
        return frame(_row(batch, seed) for batch in digested(stage) for seed in batch.seeds)
    except ValueError as error:
        raise ValueError(f"{error}; `dvc repro --force` makes it again") from None


def write(runs: pd.DataFrame, path: Path) -> None:
    """The runs that came from records, without their histories and fronts."""
    table = runs.dropna(subset="history").drop(columns=["history", "front"]).set_index(_KEYS)
    write_atomically(path, table.to_csv(lineterminator="\n").encode())


def read(path: Path) -> pd.DataFrame:
    # Only an empty cell is missing: a label such as "None" is text.
    return pd.read_csv(path, dtype={"variant": str}, keep_default_na=False, na_values=[""])


def _row(batch: Batch, seed: int) -> dict[str, Any]:
    record = batch.load(seed)
    noted = {key: record.provenance[key] or np.nan for key in record.provenance.keys() & {"solves_to_reach"}}
    noted |= {key: record.metrics[key] for key in ("front_size", "hypervolume") if key in record.metrics}
    return row(record) | noted | {"suite": batch.suite, "solver": batch.solver, "variant": batch.method[1]}
