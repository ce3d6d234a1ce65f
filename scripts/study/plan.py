"""The runs of the study, and where it keeps them. Paths start at the root of the checkout."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from urllib.parse import quote

from crblea.experiment.configs import Config, compose
from crblea.experiment.records import Record
from crblea.files import write_atomically

RUNS, DIGESTS, RESULTS = Path("runs"), Path("digests"), Path("results")
OWN = "own"  # the stage that runs a user's own methods
_BLANK = "<checksum>"  # stands where a record's checksum will, while that is computed


@dataclass(frozen=True)
class Batch:
    """The runs of one variant on one problem. `digest` stands for the behaviour of the code behind them.

    The comparisons show them under their `label`, or else under that of another batch of the same `method`.
    """

    stage: str
    variant: str
    suite: str
    problem: str
    overrides: list[str]
    seeds: list[int]
    digest: str = ""
    solver: str = ""
    label: str | None = None

    @property
    def method(self) -> tuple[str, str]:
        """Its solver and variant in a table of runs. A user's own must not pass for one of the paper's."""
        return self.solver, f"{self.stage}/{self.variant}" if is_own(self.stage) else self.variant

    def config(self, **changes: object) -> Config:
        return _composed(*self.overrides) | changes

    def path(self, seed: int) -> Path:
        variant = quote(self.variant, safe=" ").replace(".", "%2E")
        return RUNS / self.stage / variant / self.suite / f"{self.problem}-seed{seed}.json"

    def save(self, record: Record) -> None:
        stamp = {"checksum": _BLANK, "digest": self.digest, "overrides": self.overrides, "label": self.label}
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


def is_own(name: str) -> bool:
    """Whether a batch's stage, or a variant in a table of runs, is a user's own."""
    return name.startswith(f"{OWN}/")


def labels(batches: Iterable[Batch]) -> dict[tuple[str, str], str]:
    """Those of the methods that have one."""
    return {each.method: each.label for each in batches if each.label}


def page(name: str, **parts: object) -> str:
    """A page of the results: the prose of `pages/NAME.md` around these tables and figures."""
    return (Path(__file__).with_name("pages") / f"{name}.md").read_text("utf-8").format(**parts).strip()


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def digested(stage: str) -> list[Batch]:
    """A stage's batches as the stage `digests` left them."""
    return [Batch(**each) for each in json.loads((DIGESTS / f"{stage}.json").read_bytes())]


@cache
def _composed(*overrides: str) -> Config:
    """Composing takes as long as a small run, so the seeds share it."""
    return compose(overrides, config_dir=Path(__file__).with_name("conf"))
