"""From folders of records to a table of runs, with a name for each problem and setting."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from crblea.experiment.records import FILE_NAME, FORMAT, Record, solver_title
from crblea.report.runs import frame, row
from crblea.report.wording import problem_name

_IRRELEVANT = ("seed", "tracking", "workers", "checkpoint")  # keys that make no other setting
_OPENING = 100  # bytes, within which a record names its format


def read(folders: Iterable[Path]) -> pd.DataFrame:
    """The runs under these folders. Runs that differ only in their seed share a `label` and a `problem`."""
    found = {path: Record.load(path) for folder in folders for path in _record_files(folder)}
    records, ignored = list(found.values()), ("problem", *_IRRELEVANT)
    posed = [each.config["problem"] | {"m": each.m, "n": each.n} for each in records]
    settings = [{key: each.config[key] for key in each.config if key not in ignored} for each in records]
    # A label of the study's stands for one method, however its suites pose their problems.
    settings = [
        {} if each.provenance.get("label") else own for each, own in zip(records, settings, strict=True)
    ]
    runs = frame(map(row, records)).assign(
        problem=_names([problem_name(each.problem) for each in records], posed),
        label=_names(list(map(_method, records)), settings),
        path=list(found),
        doubts=[each.doubts for each in records],
        ranked=[each.ranker != "none" for each in records],
    )
    for _, same in runs.groupby(["problem", "label", "seed"]):
        if len(same) > 1:
            raise ValueError(
                f"{same.path.iloc[0]} and {same.path.iloc[1]} have the same settings and seed, and would be "
                "counted twice; give folders that hold each run once"
            )
    return runs


def _record_files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise ValueError(f"there is no folder {folder}")
    # Hydra leaves a folder of its own for each job that it starts, even if the job then fails.
    jobs = [each.parent for each in folder.rglob(".hydra")]
    if unfinished := [job for job in jobs if not (job / FILE_NAME).is_file()]:
        raise ValueError(
            f"{len(unfinished)} of the jobs have no {FILE_NAME}, so they failed or have not ended; "
            f"remove their folders to report on the rest: {', '.join(map(str, sorted(unfinished)[:10]))}"
        )
    files = list(filter(Path.is_file, folder.resolve().rglob("*.json")))
    # A sweep's records share a name, so any other there is a copy. The study names each after its run.
    found = [each for each in files if each.name == FILE_NAME] or list(filter(_is_record, files))
    if not found:
        raise ValueError(
            f"{folder} holds no {FILE_NAME}; give the folder of a sweep, such as multirun/DATE/TIME, "
            "or one under the study's runs/"
        )
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(9), str(path)))


def _is_record(path: Path) -> bool:
    with path.open("rb") as file:
        return f'"{FORMAT["format"]}"'.encode() in file.read(_OPENING)


def _method(record: Record) -> str:
    if label := record.provenance.get("label"):
        return label
    ranker = f"+{record.ranker}" * (record.ranker != "none")
    return solver_title(record.solver) + ranker + f" {record.ablation}" * (record.ablation != "none")


def _names(names: list[str], settings: list[dict[str, Any]]) -> list[str]:
    """Each name, with the settings in which the runs of that name differ."""
    flat = [dict(_leaves(each)) for each in settings]
    varied = {}
    for name in set(names):
        own = [each for each, owner in zip(flat, names, strict=True) if owner == name]
        keys = dict.fromkeys(key for each in own for key in each)
        varied[name] = [key for key in keys if len({each.get(key) for each in own}) > 1]
    return [
        " ".join([name, *(f"{key}={each.get(key, 'null')}" for key in varied[name])])
        for name, each in zip(names, flat, strict=True)
    ]


def _leaves(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value if isinstance(value, str) else json.dumps(value)
