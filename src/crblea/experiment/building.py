"""From a config to the objects that it names, with a ConfigError for whatever makes no sense."""

from dataclasses import fields, replace
from typing import Any

from crblea.experiment.configs import KEYS, Config
from crblea.experiment.targets import NAME, TARGET, ConfigError, build, option_name
from crblea.problem import Budget, Problem
from crblea.ranking import RANKERS, Ranker
from crblea.settings import require_choice, require_flags

_SECTIONS = {
    "": KEYS,
    "budget": tuple(each.name for each in fields(Budget)),
    "tracking": ("enabled", "experiment"),
}


def check_keys(config: Config) -> None:
    for section, keys in _SECTIONS.items():
        node = config[section] if section else config
        if not isinstance(node, dict):
            raise ConfigError(
                f"{section} takes no value itself; set {section}.{f' or {section}.'.join(keys)}"
            )
        for key in node:  # one that was added with a plus would have no effect
            require_choice(f"{section} key".strip(), key, keys)
        if missing := [key for key in keys if key not in node]:
            raise ConfigError(f"the key {missing[0]!r} cannot be removed")
    require_flags(**{"blind": config["blind"], "tracking.enabled": config["tracking"]["enabled"]})
    if config["tracking"]["experiment"] in ("", None):
        raise ConfigError("tracking.experiment needs a name")


def built(config: Config, group: str, kind: type) -> Any:
    node = config[group]
    if not isinstance(node, dict) or not node.get(TARGET):
        raise ConfigError(f"the {group}'s YAML file needs a line `{TARGET}: my_module.MyClass`")
    try:
        made = build(node)
    except ConfigError:
        raise
    except (TypeError, ValueError) as error:
        raise ConfigError(f"{group} {node.get('name') or option_name(node)}: {error}") from error
    if not isinstance(made, kind):
        raise ConfigError(f"{node[TARGET]} must give a {kind.__name__}, not {type(made).__name__}")
    return made


def built_ranker(config: Config) -> Ranker | None:
    node = config["ranker"]
    if not isinstance(node, dict) or option_name(node) != "none":
        return built(config, "ranker", Ranker)
    for key, value in node.items():
        if key not in (NAME, TARGET):
            raise ConfigError(
                f"{key}={value} needs a ranker, but the ranker is none; "
                f"drop it, or choose a ranker from {', '.join(RANKERS)}"
            )
    return None


def with_budget(problem: Problem, limits: dict[str, Any]) -> Problem:
    given = {name: value for name, value in limits.items() if value is not None}
    if not given:
        return problem
    usual = problem.budget or Budget.for_size(problem.m + (problem.n or 0))
    return replace(problem, budget=replace(usual, **given))
