"""Short names that tell runs apart, for MLflow and the terminal."""

from typing import Any

from crblea.experiment.configs import Config
from crblea.experiment.records import solver_title
from crblea.experiment.targets import NAME, TARGET, defaults, locate


def method_name(config: Config) -> str:
    """The solver and ranker, with the settings that are not their defaults.

    >>> from crblea.experiment.configs import compose
    >>> method_name(compose(["+ablation=v2", "ranker.lr=0.05"]))
    'bl_cmaes+contrastive v2 lr=0.05'
    """
    solver, ranker = config["solver"], config["ranker"]
    words = [solver_title(solver[NAME]) + (f"+{ranker[NAME]}" if ranker[TARGET] else "")]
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
