"""What a run found, and its file format."""

import json
import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from crblea.files import write_atomically
from crblea.problem import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = {"format": "crblea-result", "version": 1}


class Step(NamedTuple):
    """The best solution after so many evaluations."""

    upper_evals: int
    lower_evals: int
    F: float
    f: float
    feasible: bool

    @property
    def total_evals(self) -> int:
        return self.upper_evals + self.lower_evals


class Training(NamedTuple):
    """One training of the ranker.

    `accuracy` is the share of new pairs that the outgoing network ordered correctly, None if unknown.
    """

    total_evals: int
    loss: float
    accuracy: float | None


class TrainedRanker(Protocol):
    """Scores stacked values of xu; higher is more promising."""

    def __call__(self, xu: Any) -> Array: ...

    def save(self, path: str | os.PathLike[str]) -> None: ...


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The answer, in the problem's own units and signs. Every solver gives the same fields.

    Attributes:
        infeasible_level: None if `feasible`; else "lower" if the follower's constraints are violated or
            its function failed, and "upper" if only the leader's are.
        stop_reason: "optimum", "converged", "stalled", "upper_budget", "max_evals", "callback",
            "interrupted" or "error"; "running" inside a callback; "refuted" if the check overturned an
            answer that had reached a known optimum.
        lower_gap: How much fresh searches could improve f at this answer; None if it was not checked.
        refuted: How many better-looking answers the check overturned.
        failed_evals: Evaluations that returned NaN, infinity or None.
        rechecked_evals: Evaluations repeated, besides the counts, to match edited code to its checkpoint.
        scorer: The ranker's last trained network, if any. It has its own `save`.
    """

    xu: Array
    xl: Array
    F: float
    f: float
    feasible: bool
    upper_evals: int
    lower_evals: int
    stop_reason: str
    history: tuple[Step, ...]
    infeasible_level: str | None = None
    lower_gap: float | None = None
    refuted: int = 0
    failed_evals: int = 0
    rechecked_evals: int = 0
    seed: int = 0
    trainings: tuple[Training, ...] = ()
    scorer: TrainedRanker | None = None

    @property
    def total_evals(self) -> int:
        return self.upper_evals + self.lower_evals

    def __repr__(self) -> str:
        lines = {
            "xu": np.array2string(self.xu, precision=6, prefix=" " * 15),
            "xl": np.array2string(self.xl, precision=6, prefix=" " * 15),
            "F": f"{self.F:.8g}",
            "f": f"{self.f:.8g}",
            "feasible": self.feasible or f"False ({self.infeasible_level} level)",
            "evaluations": f"{self.total_evals:,} ({self.upper_evals:,} upper, {self.lower_evals:,} lower)",
            "stop_reason": self.stop_reason,
            "lower_gap": "not checked" if self.lower_gap is None else f"{self.lower_gap:.3g}",
        }
        lines |= {name: count for name in ("refuted", "failed_evals") if (count := getattr(self, name))}
        return "\n".join(["Result", *(f"  {name:<13}{value}" for name, value in lines.items())])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the best F against the evaluations spent; a cross marks a step that is infeasible."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        evals = np.array([step.total_evals for step in self.history])
        values = np.array([step.F for step in self.history])
        infeasible = np.array([not step.feasible for step in self.history], dtype=bool)
        (line,) = ax.step(evals, values, where="post", marker="o", markersize=3)
        ax.plot(evals[infeasible], values[infeasible], "x", color=line.get_color())
        ax.set(xlabel="Evaluations, both levels", ylabel="Best F")
        return ax

    def to_dict(self) -> dict[str, Any]:
        """Every field but `scorer`, as JSON types."""
        data = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "scorer"}
        return FORMAT | data | {"xu": self.xu.tolist(), "xl": self.xl.tolist()}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Result":
        if not isinstance(data, dict) or data.get("format") != FORMAT["format"]:
            raise ValueError("it is not a crblea result")
        if data.get("version") != FORMAT["version"]:
            raise ValueError(f"its format version is {data.get('version')}, which needs a newer crblea")
        try:
            stored = {name: value for name, value in data.items() if name not in FORMAT}
            stored["xu"], stored["xl"] = np.array(data["xu"], float), np.array(data["xl"], float)
            stored["history"] = tuple(Step(*step) for step in data["history"])
            stored["trainings"] = tuple(Training(*training) for training in data["trainings"])
            return cls(**stored)
        except (KeyError, TypeError) as error:
            raise ValueError(f"it is damaged ({error!r})") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON."""
        write_atomically(path, json.dumps(self.to_dict()).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        try:
            return cls.from_dict(json.loads(Path(path).read_bytes()))
        except ValueError as error:
            raise ValueError(f"cannot load a result from {path}: {error}") from None
