"""A table and plots from a user's own sweep."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from crblea.experiment.names import counted
from crblea.experiment.records import FILE_NAME, FORMAT, Record, solver_title
from crblea.report import figures
from crblea.report.layout import Table
from crblea.report.runs import frame, row
from crblea.report.statistics import (
    ACCURACIES,
    COSTS,
    MEASURES,
    SOLVES,
    VALUES,
    describe,
    geometric_mean,
    marks,
    saving,
    select,
)
from crblea.report.wording import (
    HEADINGS,
    MISSING,
    marked_medians,
    out_of,
    percent,
    problem_name,
    tally,
    times,
)
from crblea.settings import require_choice

_IRRELEVANT = ("seed", "tracking", "workers", "checkpoint")  # keys that make no other setting
_DEARER = 2  # times the baseline's cost, above which a negative saving is hard to read
_POWER = "needs about four seeds to tell any difference"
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


def sweep_table(runs: pd.DataFrame, baseline: str | None = None, fewest: int = 1) -> Table:
    """One row a problem and setting, tested against the baseline: by default the first with no ranker.

    Settings with fewer than the `fewest` seeds are not tested.
    """
    labels = list(runs.label.unique())
    baseline = runs.label[runs.ranked.idxmin()] if baseline is None else baseline
    require_choice("baseline", baseline, labels)
    labels.sort(key=lambda label: label != baseline)
    known = runs.optimum.notna()
    measures = ACCURACIES * bool(known.any()) + VALUES * (not known.all()) + COSTS
    measures = [each for each in measures if runs[each].notna().any()] + SOLVES * bool(
        runs.lower_solves.any()
    )
    counts = ["solved"] * bool(runs.solved.notna().any()) + ["feasible"]

    summaries = {
        name: _against(own, labels, baseline, fewest) for name, own in runs.groupby("problem", sort=False)
    }
    compared = pd.concat(summaries.values()).dropna(subset="ratio")
    as_ratio = bool((compared.ratio > _DEARER).any())
    rows = []
    for problem, summary in summaries.items():
        group = select(runs, problem=problem)
        unused = {each for each in measures if group[each].isna().all()}
        for measure in unused.union(VALUES if group.optimum.notna().all() else []):
            summary[[measure, f"mark_{measure}"]] = math.nan
        columns = [marked_medians(summary, measure) for measure in measures]
        columns += [list(map(out_of, summary[count], summary.runs)) for count in counts]
        costs = map(times, summary.ratio) if as_ratio else map(percent, saving(summary.ratio, 1))
        columns.append([each.replace(MISSING, "") for each in costs])
        rows += [[problem, *cells] for cells in zip(summary.label, *columns, strict=True)]
    footer = []
    for label, own in compared.groupby("label", sort=False):
        tallies = [tally(own[f"mark_{measure}"]) for measure in measures] + [""] * len(counts)
        mean = times(geometric_mean(own.ratio)) if as_ratio else percent(saving(own.ratio.mean(), 1))
        footer.append(["+/≈/-" if any(tallies) else "", label, *tallies, f"mean {mean}"])
    needs = f"is made only with {fewest} seeds or more" if fewest > 1 else _POWER
    note = (
        "The best value is highlighted. +, ≈ and - mean significantly better than, no different from or "
        f"worse than {baseline} (rank-sum test, 0.05, which {needs})."
        if len(compared)
        else f"No other setting shares a problem with {baseline}, so nothing is compared."
    )
    note += f" The cost is a multiple of that of {baseline}, and its mean is geometric." * as_ratio
    note += f" With respond, the {'cost' if as_ratio else 'saving'} is in its calls." * bool(
        runs.lower_solves.any()
    )
    return Table(
        f"Medians over seeds, from {len(runs):,} runs.",
        [
            "Problem",
            "Setting",
            *(HEADINGS[name] for name in measures + counts),
            "Cost" if as_ratio else "Saving",
        ],
        rows,
        footer=footer,
        note=note,
        text_columns=2,
    )


def doubts(runs: pd.DataFrame) -> list[str]:
    """What the figures of a user's table leave unsaid."""
    settings = runs.groupby(["problem", "label"], sort=False).doubts
    return [line for names, own in settings for line in counted(", ".join(map(str, names)), own)]


def write(runs: pd.DataFrame, table: Table, folder: Path) -> None:
    table.write(folder, "table")
    cost = figures.EVALUATIONS
    if (runs.lower_solves == runs.lower_evals).all():  # beside those calls, the leader's functions are cheap
        by_solves = [history[:, ::-1] for history in runs.history]
        runs, cost = runs.assign(total_evals=runs.lower_solves, history=by_solves), figures.SOLVES
    figures.save(figures.convergence(runs, cost), folder, "convergence")
    if len(judged := runs.dropna(subset="solved")):
        figures.save(figures.solved_share({"Problems with a known optimum": judged}, cost), folder, "solved")


def _against(runs: pd.DataFrame, labels: list[str], baseline: str, fewest: int) -> pd.DataFrame:
    """One problem's summary by setting."""
    base, rows = select(runs, label=baseline), []
    cost = "lower_solves" if runs.lower_solves.all() else "total_evals"
    for label in labels:
        if len(own := select(runs, label=label)):
            rows.append({"label": label} | describe(own))
            if label != baseline and len(base):
                rows[-1] |= marks(own, base, fewest)
                rows[-1]["ratio"] = own[cost].median() / base[cost].median()
    summary = pd.DataFrame(rows)
    compared = ["ratio", *(f"mark_{measure}" for measure in MEASURES)]
    return summary.reindex(columns=summary.columns.union(compared))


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
    if not (found := list(filter(_is_record, folder.resolve().rglob("*.json")))):
        raise ValueError(
            f"{folder} holds no {FILE_NAME}; give the folder of a sweep, such as multirun/DATE/TIME, "
            "or one under the study's runs/"
        )
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(9), str(path)))


def _is_record(path: Path) -> bool:
    """By its name in a sweep, and else by its first field, as the study names each after its run."""
    if path.name == FILE_NAME or not path.is_file():
        return path.is_file()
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
