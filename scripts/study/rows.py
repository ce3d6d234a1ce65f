"""The study's runs as a table with one row a run: from the records, or from the copy that git keeps."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from crblea.files import write_atomically
from crblea.report.runs import frame, row
from scripts.study.plan import RUNS, Batch, digested

_KEYS = ["solver", "variant", "suite", "problem", "seed"]


def gathered(report: str) -> pd.DataFrame:
    """The runs in the records and tables that a stage of dvc.yaml depends on."""
    inputs = map(Path, yaml.safe_load(Path("dvc.yaml").read_bytes())["stages"][report]["deps"])
    sources = [path for path in inputs if path.parent == RUNS or path.suffix == ".csv"]
    tables = [read(path) if path.suffix else recorded(path.name) for path in sources]
    return pd.concat(tables).drop_duplicates(_KEYS, ignore_index=True)


def recorded(stage: str) -> pd.DataFrame:
    """Raises ValueError unless all of a run stage's records are sound."""
    try:
        return frame(_row(batch, seed) for batch in digested(stage) for seed in batch.seeds)
    except ValueError as error:
        raise ValueError(f"{error}; `dvc repro --force` makes it again") from None


def write(runs: pd.DataFrame, path: Path) -> None:
    """The runs that came from records, without their histories."""
    table = runs.dropna(subset="history").drop(columns="history").set_index(_KEYS)
    write_atomically(path, table.to_csv(lineterminator="\n").encode())


def read(path: Path) -> pd.DataFrame:
    # Only an empty cell is missing: a label such as "None" is text.
    return pd.read_csv(path, dtype={"variant": str}, keep_default_na=False, na_values=[""])


def _row(batch: Batch, seed: int) -> dict[str, Any]:
    record = batch.load(seed)
    noted = {key: record.provenance[key] or np.nan for key in record.provenance.keys() & {"solves_to_reach"}}
    return row(record) | noted | {"suite": batch.suite, "variant": batch.variant}
