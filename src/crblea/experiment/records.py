"""The raw record of one run, with the code that made it, and its file format."""

import json
import os
import platform
import subprocess
from dataclasses import dataclass, field, fields
from functools import cache
from importlib import metadata
from typing import Any

from crblea.benchmarks.scoring import near_miss
from crblea.files import as_path, write_atomically
from crblea.result import Result

FORMAT = {"format": "crblea-record", "version": 2}  # version 1 lacks the metric lower_solves
# The files in the output folder of a run.
FILE_NAME, ERROR_FILE, PARTIAL_FILE, RANKER_FILE = "record.json", "error.txt", "best_so_far.json", "ranker.pt"
ARTIFACTS = (FILE_NAME, ERROR_FILE, PARTIAL_FILE, RANKER_FILE)
UNLOGGED_FILE = "not_logged.txt"
COUNTS = ("upper_evals", "lower_evals", "total_evals", "lower_solves")
LABELS = ("problem", "solver", "ranker", "ablation", "seed", "blind", "m", "n")
METRICS = (
    "acc_upper",
    "acc_lower",
    "upper_evals",
    "lower_evals",
    "total_evals",
    "F",
    "f",
    "solved",
    "seconds",
)
_PACKAGES = ("crblea", "numpy", "scipy", "numba", "torch", "hydra-core", "mlflow")


@dataclass(frozen=True, eq=False)
class Record:
    """What was run, and what came of it.

    Attributes:
        ranker: Its name, or "none".
        ablation: "v1", "v2" or "none".
        metrics: The `METRICS`, and since version 2 `lower_solves`. Accuracies are not floored. They and
            `solved` are None where unknown, and `f` is None unless there is one follower with an objective.
            A leader with several has None for `F`, and adds the measures of its front.
        config: The resolved config, which `job.run` takes to repeat the run.
        provenance: The git commit and the package versions.
        optimum: F*, if it is known.
        maximized: Which of "F" and "f" are better when higher.
    """

    problem: str
    solver: str
    ranker: str
    ablation: str
    seed: int
    blind: bool
    m: int
    n: int
    metrics: dict[str, Any]
    config: dict[str, Any]
    provenance: dict[str, Any]
    result: Result
    optimum: float | None = None
    maximized: list[str] = field(default_factory=list)

    @property
    def labels(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in LABELS}

    @property
    def doubts(self) -> list[str]:
        """What a reader of its figures should know."""
        doubts = ["the follower's check is unfinished"] * (self.result.check == "unfinished")
        doubts += ["no equilibrium was found"] * (self.result.equilibrium is False)
        if self.metrics["solved"] is False and self.optimum is not None:
            facts = self.metrics["acc_upper"], self.optimum, self.result.feasible, self.blind
            if why := near_miss(self.problem, *facts):
                doubts.append(f"F is near the optimum but not solved, as {why},")
        return doubts

    def to_json(self) -> str:
        """One field a line."""
        data = FORMAT | {each.name: getattr(self, each.name) for each in fields(self)}
        data["result"] = self.result.to_dict()
        lines = (f'  "{name}": {json.dumps(value)}' for name, value in data.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, self.to_json().encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Record":
        """Raises ValueError for a file that is cut off, foreign, damaged or of a newer format."""
        try:
            return cls._from_json(as_path(path).read_bytes())
        except ValueError as error:
            raise ValueError(f"cannot load a run record from {path}: {error}") from None

    @classmethod
    def _from_json(cls, text: bytes) -> "Record":
        try:
            data = json.loads(text)
        except ValueError:
            raise ValueError("it is cut off, or is not JSON") from None
        if not isinstance(data, dict) or data.get("format") != FORMAT["format"]:
            raise ValueError("it is not a crblea run record")
        if data.get("version") not in (1, 2):
            raise ValueError(f"its format version is {data.get('version')}, which needs a newer crblea")
        try:
            stored = {each.name: data[each.name] for each in fields(cls)}
            stored["metrics"] = {name: data["metrics"][name] for name in (*METRICS, *data["metrics"])}
        except (KeyError, TypeError) as error:
            raise ValueError(f"it is damaged ({error!r})") from None
        stored["result"] = Result.from_dict(data["result"])
        return cls(**stored)


def solver_title(solver: str) -> str:
    """A solver's name as it is shown to a reader."""
    return "boc (reconstruction)" if solver == "boc" else solver


@cache
def provenance() -> dict[str, str | bool | None]:
    """The working folder's git commit (None outside a repository), and the versions in use."""
    commit = _git("rev-parse", "HEAD")
    return {
        "git_commit": commit,
        "git_dirty": commit and bool(_git("--no-optional-locks", "status", "--porcelain", "-uno")),
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _PACKAGES},
    }


def _git(*arguments: str) -> str | None:
    try:
        return subprocess.check_output(["git", *arguments], stderr=subprocess.DEVNULL).decode().strip()
    except (OSError, subprocess.CalledProcessError):
        return None
