"""Which runs each stage of the study makes (`params.yaml`), and which code makes them (`dvc.yaml`).

Paths are relative to the root of the checkout, where DVC runs its stages.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import yaml

from crblea.benchmarks import SUITES
from crblea.experiment.records import Record
from crblea.settings import require_choice, require_count, require_flags

RUNS = Path("runs")
LIBRARY = "library"  # the stage that stands for the code which every run shares


@dataclass(frozen=True)
class Planned:
    """One run of the study. `code` is the digest of its stage's sources."""

    stage: str
    variant: str
    suite: str
    problem: str
    seed: int
    overrides: tuple[str, ...]
    code: str

    @property
    def path(self) -> Path:
        variant = quote(self.variant, safe=" ").replace(".", "%2E")
        return RUNS / self.stage / variant / self.suite / f"{self.problem}-seed{self.seed}.json"

    def save(self, record: Record) -> None:
        stamp = {"code_digest": self.code, "overrides": list(self.overrides)}
        record = replace(record, provenance=record.provenance | stamp)
        replace(record, provenance=record.provenance | {"checksum": _checksum(record)}).save(self.path)

    def load(self) -> Record:
        """Raises ValueError unless the record is there, whole, and made as it would be made now."""
        if not self.path.is_file():
            raise ValueError(f"{self.path} is missing")
        record = Record.load(self.path)
        if record.provenance.pop("checksum", None) != _checksum(record):
            raise ValueError(f"{self.path} was changed after it was written")
        if record.provenance["code_digest"] != self.code:
            raise ValueError(f"{self.path} was made by other code")
        if record.provenance["overrides"] != list(self.overrides):
            raise ValueError(f"{self.path} was made with other settings")
        return record


def plan(stage: str) -> list[Planned]:
    params = _read("params.yaml")
    require_choice("stage", stage, params["runs"])
    require_flags(small=params["small"])
    if params["small"]:
        params |= params["small_setting"]
    entry = params["runs"][stage]
    counted_by = entry.get("seeds", "seeds")
    require_count(counted_by, seeds := params[counted_by])
    require_count("problems", problems := params["problems"], optional=True)
    limits = _overrides("overrides", params["overrides"])
    code = hashlib.sha256(listing(sources(stage)).encode()).hexdigest()

    planned = []
    for variant, changes, suites in _variants(entry, params):
        for suite in suites:
            require_choice("suite", suite, params["suites"])
            source, *posed = params["suites"][suite]
            require_choice("benchmark suite", source, SUITES)
            for problem in SUITES[source][:problems]:
                shared = (f"problem={problem}", f"solver={entry['solver']}", *changes, *posed, *limits)
                planned += [
                    Planned(stage, variant, suite, problem, seed, (*shared, f"seed={seed}"), code)
                    for seed in range(seeds)
                ]
    return planned


def sources(stage: str) -> list[Path]:
    """The files of code and config that a run stage depends on, the library's included."""
    listed = [path for path in dependencies(LIBRARY) + dependencies(stage) if RUNS not in path.parents]
    found = {file for path in listed for file in (path.rglob("*") if path.is_dir() else [path])}
    return sorted((file for file in found if file.suffix in (".py", ".yaml")), key=Path.as_posix)


def listing(files: list[Path]) -> str:
    """A digest a line, as `sha256sum` prints them."""
    return "".join(f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.as_posix()}\n" for file in files)


def dependencies(stage: str) -> list[Path]:
    stages = _read("dvc.yaml")["stages"]
    require_choice("stage of dvc.yaml", stage, stages)
    return [Path(path) for path in stages[stage]["deps"]]


def _variants(entry: dict[str, Any], params: dict[str, Any]) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each variant's label, overrides and suites."""
    for label, suites in entry.get("variants", {}).items():
        require_choice("variant", label, params["variants"])
        yield label, _overrides(label, params["variants"][label]), suites
    for label, changes in (params["frugal_ablations"] or {}).items() if "ablations" in entry else ():
        if not label or label in params["variants"]:
            raise ValueError(f"the ablation {label!r} needs a label of its own")
        yield str(label), _overrides(label, changes), entry["ablations"]


def _overrides(name: str, value: object) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(each, str) for each in value):
        raise ValueError(f"in params.yaml, {name} must be a list such as [key=value], not {value!r}")
    return value


def _checksum(record: Record) -> str:
    content = json.dumps(json.loads(record.to_json()), sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()


def _read(name: str) -> dict[str, Any]:
    return yaml.load(Path(name).read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
