"""The table that a sweep ends with."""

from collections import defaultdict

import numpy as np

from crblea.experiment.names import method_name, problem_name
from crblea.experiment.records import Record

_COLUMNS = {"F": ".6g", "acc_upper": ".1e", "upper_evals": ",.0f", "total_evals": ",.0f", "seconds": ".2f"}


def medians_table(records: list[Record]) -> str:
    """One row for the runs that differ only in their seed."""
    groups = defaultdict(list)
    for each in records:
        names = problem_name(each.problem, each.config), method_name(each.config)
        groups[*names, repr(each.config["problem"])].append(each)  # two files may have the same name
    rows = [["problem", "method", "runs", "feasible", "solved", *_COLUMNS]]
    rows += [[problem, method, *_cells(runs)] for (problem, method, _), runs in groups.items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = "<<" + ">" * (len(widths) - 2)
    lines = ["  ".join(map("{:{}{}}".format, row, sides, widths)) for row in rows]
    return "\n".join(["Medians over seeds", *lines]) if records else ""


def _cells(runs: list[Record]) -> list[str]:
    verdicts = [each.metrics["solved"] for each in runs]
    counts = [
        len(runs),
        sum(each.result.feasible for each in runs),
        "-" if None in verdicts else sum(verdicts),
    ]
    columns = {name: [each.metrics[name] for each in runs] for name in _COLUMNS}
    medians = [
        "-" if None in each else f"{np.median(each):{_COLUMNS[name]}}" for name, each in columns.items()
    ]
    return [*map(str, counts), *medians]
