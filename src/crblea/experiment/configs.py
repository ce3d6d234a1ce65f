"""From overrides to a config, with short errors for mistakes."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import (
    ConfigAttributeError,
    ConfigKeyError,
    MissingMandatoryValue,
    OmegaConfBaseException,
)

from crblea.experiment.sources import CONF, Source
from crblea.experiment.targets import ConfigError

Config = dict[str, Any]
PRIMARY = "config"
_EXTRAS = {"ray": "ray", "submitit_local": "slurm", "submitit_slurm": "slurm"}
_GROUPS = ("problem", "solver", "ranker", "ablation")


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
    # Hydra takes longer to compose a config than a small run takes, so the seeds of a sweep share one.
    overrides = list(overrides)
    seeds = [each for each in overrides if re.match(r"[+~]*seed\b", each)]
    shared = len(seeds) == 1 and re.fullmatch(r"seed=(0|[1-9][0-9]*)", seeds[0])
    if shared:
        overrides.remove(seeds[0])
    config = _composed(tuple(overrides), os.path.abspath(config_dir) if config_dir else None)
    if shared:
        config = config.copy()
        config.seed = int(shared[1])
    return resolved(config)


@lru_cache(maxsize=1024)
def _composed(overrides: tuple[str, ...], config_dir: str | None) -> DictConfig:
    config = load(loader(config_dir), [tidied(each) for each in overrides], RunMode.RUN)
    with open_dict(config):
        del config["hydra"]
    return config


def resolved(config: DictConfig) -> Config:
    with short_errors():
        plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return plain


def loader(config_dir: str | os.PathLike[str] | None = None) -> ConfigLoaderImpl:
    """Hydra's loader over our folder and then the user's."""
    if config_dir and not Path(config_dir).is_dir():
        raise ConfigError(f"the config folder {config_dir} does not exist")
    version.setbase("1.3")
    setup_globals()
    Plugins.instance().register(Source)
    path = create_config_search_path(None)
    folders = {"main": CONF} | ({"command-line": Path(config_dir).absolute()} if config_dir else {})
    for provider, folder in folders.items():
        path.prepend(provider, f"{Source.scheme()}://{folder}", anchor=SearchPathQuery(provider="schema"))
    return ConfigLoaderImpl(path)


def load(source: ConfigLoaderImpl, overrides: list[str], mode: RunMode) -> DictConfig:
    """The config with its `hydra` node."""
    with short_errors():
        try:
            return source.load_configuration(PRIMARY, overrides, mode)
        except MissingConfigException as error:
            group, _, name = (error.missing_cfg_file or "").rpartition("/")
            if extra := _EXTRAS.get(name):
                raise ConfigError(f"this launcher needs an extra: pip install 'crblea[{extra}]'") from None
            if not (options := source.get_group_options(group) if group else []):
                raise
            options.sort(key=lambda option: (option.lower() != option, re.sub(r"\d+", _padded, option)))
            raise ConfigError(f"unknown {group} {name!r}; choose from {', '.join(options)}") from None


def tidied(override: str) -> str:
    """An override as Hydra wants it: `ablation=` gets its plus, and text such as a path gets its quotes."""
    key, equals, value = override.partition("=")
    if not equals and not key.startswith("~"):
        raise ConfigError(f"expected key=value, not {override!r}")
    if key == "ablation":
        key = "+ablation"
    if (group := key.lstrip("+")) in _GROUPS:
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


def _padded(number: re.Match[str]) -> str:
    return number[0].zfill(9)


@contextmanager
def short_errors() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise ConfigError(_explained(error)) from error


def _explained(error: BaseException) -> str:
    cause = error.__cause__ or error
    if isinstance(cause, MissingMandatoryValue):
        return f"{cause.full_key} needs a value: add {cause.full_key}=..."
    if isinstance(cause, ConfigAttributeError | ConfigKeyError) and cause.parent_node is not None:
        keys = [key for key in cause.parent_node if not key.startswith("_") and key != "hydra"]
        if cause.parent_node._get_parent() is None:
            keys = list(dict.fromkeys([*_GROUPS, *keys]))
        owner = cause.parent_node.get("_name_", "it")
        choices = f"choose from {', '.join(keys)}" if keys else f"{owner!r} has no settings"
        return f"unknown key {cause.full_key!r}; {choices}"
    parts = [str(error)] if cause is error else [str(error), str(cause).partition("\n")[0]]
    return ": ".join(filter(None, parts)).partition("\n\nConfig search path")[0].strip()
