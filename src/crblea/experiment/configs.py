"""From overrides to a config, with short errors for mistakes."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf, errors, read_write

from crblea.experiment.sources import CONF, searching
from crblea.experiment.targets import ConfigError

Config = dict[str, Any]
GROUPS = ("problem", "solver", "ranker")
_LIMITS = "max_evals", "max_solves", "max_time", "call_timeout"
# These are passed on to `minimize`.
OPTIONS = ("seed", "x0", *_LIMITS, "workers", "batch", "checkpoint", "verify")
# These, with their defaults, are missing from the configs in some earlier records.
LATER_KEYS = {"metric": "F"} | dict.fromkeys(["x0", "max_solves", "max_time", "call_timeout", "batch"])
KEYS = (*GROUPS, *OPTIONS, "blind", "metric", "budget", "tracking")
_ADDED_GROUPS = ("ablation", "experiment")
_EXTRAS = {"ray": "ray", "submitit_local": "slurm", "submitit_slurm": "slurm", "optuna": "optuna"}


def compose(overrides: Iterable[str] = (), config_dir: str | os.PathLike[str] | None = None) -> Config:
    """The resolved config, as plain data, that the command line makes of these overrides.

    Args:
        config_dir: A folder with further `solver/`, `ranker/` or `problem/` files.

    Raises:
        ConfigError: For an unknown name or key.

    >>> config = compose(["problem=smd10", "+ablation=v2", "ranker.lr=0.05", "seed=3"])
    >>> config["problem"]["name"], config["ranker"]["ablation"], config["ranker"]["lr"], config["seed"]
    ('smd10', 'v2', 0.05, 3)
    """
    ours = GlobalHydra.instance()
    outer, ours.hydra = ours.hydra, None  # the caller may be a Hydra application too
    try:
        with searching(last=config_dir), hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            with short_errors():
                config = hydra.compose("config", list(map(tidied, overrides)), return_hydra_config=True)
            return preview(config)
    finally:
        GlobalHydra.instance().hydra = outer


def preview(config: DictConfig, number: int | None = None) -> Config:
    """What a run, or job `number` of a sweep, will get of a config that still has its `hydra` node."""
    context, outer = config.hydra, HydraConfig.instance().cfg
    try:
        with read_write(context), read_write(context.runtime), short_errors():
            if number is not None:
                context.job.id = context.job.num = number
            HydraConfig.instance().set_config(config)  # a copy, so it is set again once it has its folder
            folder = [context.run.dir] if number is None else [context.sweep.dir, context.sweep.subdir]
            context.runtime.output_dir = str(Path(*map(str, folder)).absolute())
        HydraConfig.instance().set_config(config)
        return resolved(config)
    finally:
        HydraConfig.instance().cfg = outer


def resolved(config: DictConfig) -> Config:
    """Plain data, without the keys that were added only for others to refer to, as in `+size=5`."""
    referred = re.findall(r"\$\{(\w+)", f"{config} {HydraConfig.get()}")
    keys = [str(key) for key in config if key in KEYS or key not in ("hydra", *referred)]
    with short_errors():
        return {key: _plain(config[key]) for key in keys}


def _plain(node: Any) -> Any:
    if not OmegaConf.is_config(node):
        return node
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)


def tidied(override: str) -> str:
    """An override as Hydra wants it: `ablation=` gets its plus, and text such as a path gets its quotes."""
    key, equals, value = override.partition("=")
    if not equals and not key.startswith("~"):
        raise ConfigError(f"expected key=value, not {override!r}")
    if key in ("hydra.run.dir", "hydra.sweep.dir"):
        value = re.sub(r"^(['\"]?)(~[^/'\"]*)", lambda found: found[1] + os.path.expanduser(found[2]), value)
    if key in _ADDED_GROUPS:
        key = f"+{key}"
    if (group := key.lstrip("+")) in (*GROUPS, "ablation"):
        if value.startswith("["):
            raise ConfigError(
                f"a run has one {group}; to sweep over several, write -m {key}={value.strip('[]')}"
            )
        value = ",".join(_option(group, each) for each in value.split(","))
    is_syntax = re.match(r"""['"\[{]|\w+\([^.]*$|range\(""", value)  # so a fault in it is Hydra's to report
    if value and not is_syntax and not _parses(f"{key}={value}"):
        value = ",".join(map(_quoted, value.split(",")))
    return key + equals + value


def _option(group: str, name: str) -> str:
    if group in ("ranker", "ablation") and name in ("null", "None"):
        return "none"
    return _quoted(name) if re.fullmatch(r"(?i)null|true|false|nan|inf|[-\d.]+", name) else name


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _parses(override: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        return False
    return True


@contextmanager
def short_errors() -> Iterator[None]:
    try:
        yield
    except (HydraException, errors.OmegaConfBaseException) as error:
        raise ConfigError(_explained(error)) from error


def _explained(error: BaseException) -> str:
    cause = error.__cause__ or error
    if isinstance(error, MissingConfigException):
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if extra := _EXTRAS.get(name):
            return f"{group}={name} needs an extra: pip install 'crblea[{extra}]'"
        if error.options:
            options = sorted(error.options, key=lambda each: re.sub(r"\d+", lambda n: n[0].zfill(9), each))
            return f"unknown {group} {name!r}; choose from {', '.join(options)}"
    if isinstance(cause, errors.MissingMandatoryValue):
        return f"{cause.full_key} needs a value: add {cause.full_key}=..."
    if (
        isinstance(cause, errors.ConfigAttributeError | errors.ConfigKeyError)
        and cause.parent_node is not None
    ):
        keys = [key for key in cause.parent_node if not key.startswith("_") and key != "hydra"]
        owner = cause.parent_node.get("_name_", "it")
        choices = f"choose from {', '.join(keys)}" if keys else f"{owner!r} has no settings"
        return f"unknown key {cause.full_key!r}; {choices}"
    parts = [str(error)] if cause is error else [str(error), str(cause).partition("\n")[0]]
    return ": ".join(filter(None, parts)).partition("\n\nConfig search path")[0].strip()
