"""Short names that tell runs apart, and the table that a sweep ends with."""

from collections import defaultdict
from statistics import median
from typing import Any

from crblea.experiment.configs import Config
from crblea.experiment.records import Record, solver_title
from crblea.experiment.targets import NAME, TARGET, defaults, locate, option_name

_COLUMNS = {"F": ".6g", "acc_upper": ".1e", "upper_evals": ",.0f", "total_evals": ",.0f", "seconds": ".2f"}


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
    limits = {key: config[key] for key in ("max_evals", "verify")}
    limits |= {f"budget.{key}": value for key, value in config["budget"].items()}
    words += [f"{key}={value}" for key, value in limits.items() if value is not None]
    return " ".join(filter(None, words))


def problem_name(name: str, config: Config) -> str:
    """The problem's own name, with any size or other setting that the config gives it."""
    return " ".join([name, *_changed(config["problem"], "name", "path", "variable")])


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
    rows = [["problem", "method", "runs", "feasible", "solved", *_COLUMNS]]
    for (problem, method, _), runs in groups.items():
        cells = [_cell(runs, name, median, spec) for name, spec in _COLUMNS.items()]
        feasible = sum(each.result.feasible for each in runs)
        rows.append([problem, method, str(len(runs)), str(feasible), _cell(runs, "solved", sum), *cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = "<<" + ">" * (len(widths) - 2)
    return "\n".join(
        ["Medians over seeds", *("  ".join(map("{:{}{}}".format, row, sides, widths)) for row in rows)]
    )


def _cell(runs: list[Record], metric: str, summary: Any, spec: str = "") -> str:
    values = [each.metrics[metric] for each in runs]
    return "-" if None in values else format(summary(values), spec)
