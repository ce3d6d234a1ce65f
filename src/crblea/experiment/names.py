"""Short names that tell runs apart, and the table that a sweep ends with."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from statistics import median
from typing import Any

from crblea.experiment.configs import Config
from crblea.experiment.records import Record, solver_title
from crblea.experiment.targets import NAME, TARGET, defaults, locate, option_name

_COLUMNS = {
    "F": ".6g",
    "hypervolume": ".5g",
    "acc_upper": ".1e",
    "lower_solves": ",.0f",
    "upper_evals": ",.0f",
    "total_evals": ",.0f",
    "seconds": ".2f",
}


def run_name(labels: dict[str, Any], config: Config, form: str = "{} {} seed={}") -> str:
    return form.format(problem_name(labels["problem"], config), method_name(config), labels["seed"])


def method_name(config: Config) -> str:
    """The solver and ranker, with the settings that are not their defaults.

    >>> from crblea.experiment.configs import compose
    >>> method_name(compose(["+ablation=v2", "ranker.lr=0.05"]))
    'bl_cmaes+contrastive v2 lr=0.05'
    """
    solver, ranker = config["solver"], config["ranker"]
    words = [solver_title(option_name(solver)) + (f"+{option_name(ranker)}" if ranker[TARGET] else "")]
    words += [ranker.get("ablation"), config["blind"] and "blind"]
    words += _changed(solver) + _changed(ranker, "ablation")
    limits = {key: config.get(key) for key in ("x0", "max_evals", "max_solves", "max_time", "verify")}
    limits |= {f"budget.{key}": value for key, value in config["budget"].items()}
    words += [f"{key}={value}" for key, value in limits.items() if value is not None]
    return " ".join(filter(None, words))


def problem_name(name: str, config: Config) -> str:
    """The problem's own name, with any size or other setting that the config gives it."""
    return " ".join([name, *_changed(config["problem"], "name", "path", "variable", "aux")])


def sweep_name(folder: Path) -> str:
    """The MLflow tag of the sweep in this folder, which has to fit in a search query."""
    return re.sub(r"[^\w/.-]", "_", "/".join(folder.parts[-2:]))


def _changed(node: dict[str, Any], *ignored: str) -> list[str]:
    usual = defaults(locate(node[TARGET])) if node[TARGET] else {}
    return [
        f"{key}={value}"
        for key, value in node.items()
        if key not in (NAME, TARGET, *ignored) and value != usual.get(key)
    ]


def medians_table(records: list[Record]) -> str:
    """One row for the runs that differ only in their seed."""
    groups = defaultdict(list)
    for each in records:
        names = problem_name(each.problem, each.config), method_name(each.config)
        groups[*names, repr(each.config["problem"])].append(each)  # two files may have the same name
    columns = dict(_COLUMNS)
    if not any(each.result.lower_solves for each in records):
        del columns["lower_solves"]
    if all(each.result.front is None for each in records):
        del columns["hypervolume"]
    rows, notes = [["problem", "method", "runs", "feasible", "solved", *columns]], []
    for (problem, method, _), runs in groups.items():
        cells = [_cell(runs, name, median, spec) for name, spec in columns.items()]
        feasible = sum(each.result.feasible for each in runs)
        rows.append([problem, method, str(len(runs)), str(feasible), _cell(runs, "solved", sum), *cells])
        notes += counted(f"{problem}, {method}", (each.doubts for each in runs))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = "<<" + ">" * (len(widths) - 2)
    lines = ["  ".join(map("{:{}{}}".format, row, sides, widths)) for row in rows]
    return "\n".join(["Medians over seeds", *lines, *notes])


def counted(subject: str, doubts: Iterable[list[str]]) -> list[str]:
    """A sentence for each of the runs' `Record.doubts`."""
    counts = Counter(chain.from_iterable(doubts))
    return [f"{subject}: {doubt} in {count} of the runs." for doubt, count in counts.items()]


def _cell(runs: list[Record], metric: str, summary: Any, spec: str = "") -> str:
    values = [each.metrics.get(metric) for each in runs]
    return "-" if None in values else format(summary(values), spec)
