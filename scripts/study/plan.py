"""Which runs the study makes, and where it keeps them. Paths start at the root of the checkout."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import yaml

from crblea.benchmarks import SUITES
from crblea.experiment.configs import Config, compose
from crblea.experiment.records import Record
from crblea.files import write_atomically
from crblea.settings import require_choice, require_count, require_flags

RUNS, DIGESTS, RESULTS = Path("runs"), Path("digests"), Path("results")
_BLANK = "<checksum>"  # stands where a record's checksum will, while that is computed


@dataclass(frozen=True)
class Batch:
    """The runs of one variant on one problem. `digest` stands for the behaviour of the code behind them."""

    stage: str
    variant: str
    suite: str
    problem: str
    overrides: list[str]
    seeds: list[int]
    digest: str = ""

    def config(self, **changes: object) -> Config:
        return _composed(*self.overrides) | changes

    def path(self, seed: int) -> Path:
        variant = quote(self.variant, safe=" ").replace(".", "%2E")
        return RUNS / self.stage / variant / self.suite / f"{self.problem}-seed{seed}.json"

    def save(self, record: Record) -> None:
        stamp = {"checksum": _BLANK, "digest": self.digest, "overrides": self.overrides}
        result = replace(record.result, tried=())  # no table reads them, and they would be most of the file
        text = replace(record, provenance=record.provenance | stamp, result=result).to_json()
        write_atomically(self.path(record.seed), text.replace(_BLANK, sha256(text)).encode())

    def load(self, seed: int) -> Record:
        """Raises ValueError unless the record is there, whole, and made as it would be made now."""
        if not (path := self.path(seed)).is_file():
            raise ValueError(f"{path} is missing")
        record = Record.load(path)
        checksum = str(record.provenance.get("checksum"))
        if sha256(path.read_bytes().decode().replace(checksum, _BLANK)) != checksum:
            raise ValueError(f"{path} was changed after it was written")
        stamp = record.seed, record.provenance["overrides"], record.provenance["digest"]
        if stamp != (seed, self.overrides, self.digest):
            raise ValueError(f"{path} was made with other settings, or by code that behaved otherwise")
        return record

    def has(self, seed: int) -> bool:
        with suppress(ValueError):
            return bool(self.load(seed))
        return False


def page(name: str, **parts: object) -> str:
    """A page of the results: the prose of `pages/NAME.md` around these tables and figures."""
    return (Path(__file__).with_name("pages") / f"{name}.md").read_text("utf-8").format(**parts).strip()


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def read_params() -> dict[str, Any]:
    params = yaml.safe_load(Path("params.yaml").read_bytes())
    require_flags(small=params["small"])
    return params | params["small_setting"] if params["small"] else params


def planned(stage: str, params: dict[str, Any]) -> Iterator[Batch]:
    """The batches of an entry of `runs` in `params.yaml`, with no digest yet."""
    entry = params["runs"][stage]
    require_count("problems", params["problems"], optional=True)
    limits = _overrides(stage, entry.get("overrides", [])) + _overrides("overrides", params["overrides"])
    for variant, changes, suites in _variants(entry, params):
        for suite in suites:
            require_choice("suite", suite, params["suites"])
            source, *posed = params["suites"][suite]
            require_choice("benchmark suite", source, SUITES)
            problems = [each for each in SUITES[source] if each in entry.get("only", [each])]
            for problem in problems[: params["problems"]]:
                overrides = [f"problem={problem}", f"solver={entry['solver']}", *changes, *posed, *limits]
                yield Batch(stage, variant, suite, problem, overrides, _seeds(entry, suite, params))


def digested(stage: str) -> list[Batch]:
    """A stage's batches as the stage `digests` left them."""
    return [Batch(**each) for each in json.loads((DIGESTS / f"{stage}.json").read_bytes())]


@cache
def _composed(*overrides: str) -> Config:
    """Composing takes as long as a small run, so the seeds share it."""
    return compose(overrides, config_dir=Path(__file__).with_name("conf"))


def _seeds(entry: dict[str, Any], suite: str, params: dict[str, Any]) -> list[int]:
    """As many as both the entry and the suite allow: from 0, or else `after` those of another count."""
    names = entry.get("seeds", "seeds"), params["suite_seeds"].get(suite)
    for name in filter(None, names):
        require_count(name, params[name])
    first = params[entry["after"]] if "after" in entry else 0
    return list(range(first, first + min(params[name] for name in filter(None, names))))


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
