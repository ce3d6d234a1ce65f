"""How Hydra reads our config folder and the user's.

A YAML file names a `_target_` and little else. The rest is filled in from the code, so that a default lives
in one place and every setting is open to a plain override.
"""

import codecs
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, OmegaConf

from crblea.benchmarks import SUITES
from crblea.experiment.targets import NAME, TARGET, ConfigError, defaults, locate

_PACKAGE = Path(__file__).parents[1]
# The wheel carries the checkout's conf/ inside the package.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"

_BENCHMARKS = [name for suite in SUITES.values() for name in suite]
_BENCHMARK_FILES = {f"problem/{name}.yaml".lower(): name for name in _BENCHMARKS}


class Source(FileConfigSource):
    """A folder of YAML files. Ours also offers each benchmark that has no file of its own."""

    @staticmethod
    def scheme() -> str:
        return "crblea"

    def load_config(self, config_path: str) -> ConfigResult:
        relative = self._normalize_file_name(config_path)
        file = Path(self.path, relative)
        if name := self._benchmark(relative):
            text = f"{TARGET}: crblea.benchmark\nname: {name}"
        else:
            text = _read(file)
        try:
            config = OmegaConf.create(text)
        except yaml.YAMLError as error:
            raise ConfigError(f"{file} is not valid YAML: {error}") from None
        group = relative.partition("/")[0]
        if group in ("problem", "solver", "ranker"):
            if not isinstance(config, DictConfig):
                raise ConfigError(f"{file} must hold keys and values, such as `{TARGET}: my_module.MyClass`")
            config = OmegaConf.create(_completed(group, file.stem, OmegaConf.to_container(config)))
        return ConfigResult(self.provider, self.full_path(), config, self._get_header_dict(text))

    def is_config(self, config_path: str) -> bool:
        relative = self._normalize_file_name(config_path)
        return super().is_config(relative) or self._benchmark(relative) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        found = super().list(config_path, results_filter)
        if Path(self.path, config_path) == CONF / "problem" and results_filter != ObjectType.GROUP:
            return sorted({*found, *_BENCHMARKS})
        return found

    def _benchmark(self, relative: str) -> str | None:
        fileless = Path(self.path) == CONF and not (CONF / relative).is_file()
        return _BENCHMARK_FILES.get(relative.lower()) if fileless else None


def _completed(group: str, name: str, written: Any) -> dict[str, Any]:
    filled: dict[str, Any] = {} if group == "problem" else {NAME: name}
    if written.get(TARGET):
        target = locate(written[TARGET])
        filled |= {TARGET: written[TARGET]} | defaults(target)
        inherited = written.get("defaults", [])
        if group == "solver" and "override /ranker" not in str(inherited):
            ranker = getattr(target, "default_ranker", None) or "none"
            written["defaults"] = [*inherited, {"override /ranker@_global_.ranker": ranker}]
    return filled | written


def _read(file: Path) -> str:
    content = file.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"line {line} of {file} is not UTF-8; save the file as UTF-8") from None
