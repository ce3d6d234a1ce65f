"""How Hydra reads our config folder and the user's: as usual, but with a `_target_`'s defaults filled in."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

import yaml
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from crblea.benchmarks import SUITES
from crblea.experiment.targets import NAME, TARGET, ConfigError, defaults, locate
from crblea.files import as_path, decoded

_PACKAGE = Path(__file__).parents[1]
# The wheel carries the checkout's conf/ inside the package.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"
_BENCHMARKS = {f"problem/{name}".lower(): name for suite in SUITES.values() for name in suite}


class Source(ConfigSource):
    """A folder of YAML files. Ours also offers each benchmark that has no file of its own."""

    @staticmethod
    def scheme() -> str:
        return "crblea"

    def load_config(self, config_path: str) -> ConfigResult:
        file, group = self._file(config_path), config_path.rpartition("/")[0].partition("/")[0]
        benchmark = f"{TARGET}: crblea.benchmark\nname: {self._benchmark(config_path)}"
        text = _read(file) if file.is_file() else benchmark
        try:
            written = OmegaConf.to_container(OmegaConf.create(text))
        except yaml.YAMLError as error:
            raise ConfigError(f"{file} is not valid YAML: {error}") from None
        header = re.search(r"^#[ ]*@package[ ]+(\S+)", text, re.MULTILINE)
        package = header[1] if header else "_global_" if group == "experiment" else None
        if group in ("problem", "solver", "ranker") and package != "_global_":
            if not isinstance(written, dict):
                raise ConfigError(f"{file} must hold keys and values, such as `{TARGET}: my_module.MyClass`")
            written = _completed(group, file.stem, written)
        config = OmegaConf.create(_with_home(written))
        return ConfigResult(self.provider, self.full_path(), config, {"package": package})

    def available(self) -> bool:
        return self.is_group("")

    def is_group(self, config_path: str) -> bool:
        return Path(self.path, config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path).is_file() or self._benchmark(config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        folder = Path(self.path, config_path)
        groups = {each.name for each in folder.iterdir() if each.is_dir()}
        configs = {each.stem for each in folder.glob("*.yaml")}
        configs.update(_BENCHMARKS.values() if folder == CONF / "problem" else ())
        return sorted(
            {ObjectType.GROUP: groups, ObjectType.CONFIG: configs, None: groups | configs}[results_filter]
        )

    def _file(self, config_path: str) -> Path:
        return Path(self.path, config_path.removesuffix(".yaml") + ".yaml")

    def _benchmark(self, config_path: str) -> str | None:
        return _BENCHMARKS.get(config_path.lower()) if Path(self.path) == CONF else None


class Folders(SearchPathPlugin):
    paths: ClassVar[list[Path]] = []

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for path in self.paths:
            search_path.prepend("crblea", f"{Source.scheme()}://{path}", SearchPathQuery(provider="main"))


@contextmanager
def searching(first: str | None = None, last: str | os.PathLike[str] | None = None) -> Iterator[None]:
    """Have Hydra read our folder through `Source`, between two of the user's."""
    paths = [as_path(each).absolute() for each in (first, CONF, last) if each]
    if absent := [path for path in paths if not path.is_dir()]:
        raise ConfigError(f"the config folder {absent[0]} does not exist")
    Plugins.instance().register(Source)
    Plugins.instance().register(Folders)
    Folders.paths = paths
    try:
        yield
    finally:
        Folders.paths = []  # the process may go on to a Hydra application of its own


def _completed(group: str, name: str, written: dict[Any, Any]) -> dict[str, Any]:
    filled: dict[str, Any] = {} if group == "problem" else {NAME: name}
    if written.get(TARGET):
        target = locate(written[TARGET])
        filled |= {TARGET: written[TARGET]} | defaults(target)
        inherited = written.get("defaults", [])
        if group == "solver" and "override /ranker" not in str(inherited):
            ranker = getattr(target, "default_ranker", None) or "none"
            written["defaults"] = [*inherited, {"override /ranker@_global_.ranker": ranker}]
    return filled | written


def _with_home(written: Any) -> Any:
    """Hydra would make a folder called ~."""
    for mode in ("run", "sweep"):
        with suppress(KeyError, TypeError):
            written["hydra"][mode]["dir"] = os.path.expanduser(written["hydra"][mode]["dir"])
    return written


def _read(file: Path) -> str:
    content = file.read_bytes()
    try:
        return decoded(content)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"line {line} of {file} is not UTF-8; save the file as UTF-8") from None
