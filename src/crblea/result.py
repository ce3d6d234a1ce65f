"""What a run found, and its file format."""

import json
import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from crblea.files import as_path, write_atomically
from crblea.front import Front
from crblea.problem import Array
from crblea.summary import DIGITS, summary
from crblea.trials import Trial, as_stored, labels, restored, stored, table
from crblea.variables import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT = {"format": "crblea-result", "version": 5}
_NOT_STORED = "scorer", "suggests_batch"


class Step(NamedTuple):
    """The best solution after so many evaluations. Several values of F or f are a tuple."""

    upper_evals: int
    lower_evals: int
    F: Any
    f: Any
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
        xu: The leader's choice; with several objectives, a balanced point of the `front`.
        xl: The follower's answer to it; NaN if `respond` had none.
        F: The leader's objective there; NaN if it failed. An array if it has several.
        f: The follower's. A number; NaN with `respond` alone; an array for several followers or objectives.
        feasible: Whether both levels' constraints hold. If not, this is the least violating point found.
        upper_evals: The points at which the leader's functions were evaluated.
        lower_evals: The same for the follower's.
        history: The best answer so far, step by step. F may worsen where a check corrects it.
        infeasible_level: None if `feasible`; else "lower" if the follower's constraints are violated, its
            function failed or it has no answer, and "upper" if only the leader's constraints are.
        stop_reason: "optimum", "converged", "stalled", "upper_budget", "max_evals", "max_solves",
            "max_time", "callback", "interrupted" or "error"; "running" inside a callback; "refuted" if the
            check overturned an answer that had reached a known optimum.
        lower_gap: How much fresh searches could improve f at this answer; None if it was not checked.
        refuted: How many better-looking answers the check overturned.
        failed_evals: Evaluations that returned NaN, infinity or None.
        rechecked_evals: Evaluations repeated, besides the counts, to match the functions to their checkpoint.
        seed: The run's seed, also if it was drawn.
        trainings: The ranker's trainings.
        scorer: The ranker's last trained network, if any. It has its own `save`.
        lower_solves: Calls of `respond`, or a declared model's replies. Each is also one of `lower_evals`.
        upper_names: The names of the variables in xu, if they have any.
        lower_names: The same for xl.
        check: "finished", "unfinished" if a limit cut the follower's check short, or None if there was none.
        follower_kind: What the solver found the follower to be, such as "linear"; None if it does not say.
        searches: How many separate searches reached this answer.
        confirmed: Whether the solver's further searches bore the answer out, or it is only the best found.
        F_error: The standard error of F, if F is noisy.
        equilibrium: With several followers, whether an equilibrium was found.
        digits: The significant digits that printing needs to place each variable within its bounds.
        bound: For a declared model, a proved bound on the best F; infinite if it has no solution. Else None.
        tried: The rows of `trials()`.
        other_optima: The rows of `alternatives()`.
        solves_history: With `respond`, its calls until each step of the `history`.
        suggests_batch: Whether several workers were given, and no `batch` to fill them.
        front: The trade-offs of a leader with several objectives; None if it has one.
    """

    xu: Array
    xl: Array
    F: Any
    f: Any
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
    lower_solves: int = 0
    upper_names: Names = None
    lower_names: Names = None
    check: str | None = None
    follower_kind: str | None = None
    searches: int = 0
    confirmed: bool = False
    F_error: float | None = None
    equilibrium: bool | None = None
    digits: int = DIGITS
    bound: float | None = None
    tried: tuple[Trial, ...] = ()
    other_optima: tuple[Trial, ...] = ()
    solves_history: tuple[int, ...] = ()
    suggests_batch: bool = False
    front: Front | None = None

    @property
    def total_evals(self) -> int:
        """Both levels' evaluations together."""
        return self.upper_evals + self.lower_evals

    @property
    def gap(self) -> float | None:
        """How far a feasible F is from the `bound`, as a share of the larger of the two; else None."""
        if self.bound is None or not self.feasible:
            return None
        return abs(self.F - self.bound) / (max(abs(self.F), abs(self.bound)) or 1)

    @property
    def proved(self) -> bool:
        """Whether F has met the `bound`, so that no choice is better."""
        return self.gap == 0 and self.confirmed

    def __repr__(self) -> str:
        return summary(self)

    def trials(self) -> "DataFrame":
        """A row for each xu that the follower was asked about: its variables, those of xl, F and `feasible`.

        Several objectives have a column each, by their names. xl and F are NaN where there was no reply.
        `minimize` takes the table back as `known`.
        """
        return table(self.tried, *self._labels)

    def alternatives(self) -> "DataFrame":
        """The same columns for up to ten other local optima that "frugal" has met, the best first."""
        return table(self.other_optima, *self._labels)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the best F against the calls of `respond`, or else evaluations. A cross is infeasible.

        With several objectives, it draws the front.
        """
        from crblea.plots import convergence, trade_off  # Matplotlib takes long to load

        if self.front is not None:
            return trade_off(self.front, self.F, ax)
        if len(self.solves_history) == len(self.history) > 0:
            return convergence(self.solves_history, self.history, "Calls of respond", ax)
        spent = [step.total_evals for step in self.history]
        return convergence(spent, self.history, "Evaluations, both levels", ax)

    def plot_trials(self, xu: Any = None, xl: Any = None) -> "Figure":
        """Draw F and the reply against each of the leader's variables, with the answer marked.

        Args:
            xu: The names or indices of the variables to draw; by default the first six.
            xl: The same for the reply; by default its first three entries that vary.
        """
        from crblea.plots import scatter

        answer = table([Trial(self.xu, self.xl, self.F)], *self._labels).iloc[0]
        return scatter(self.trials(), answer, self._labels, xu, xl)

    @property
    def _labels(self) -> list[list[str]]:
        objectives = None if self.front is None else self.front.objectives
        return labels(len(self.xu), len(self.xl), self.upper_names, self.lower_names, objectives)

    def to_dict(self) -> dict[str, Any]:
        """Every field but `scorer` and `suggests_batch`, as JSON types. Of very many trials, the best."""
        data = {each.name: getattr(self, each.name) for each in fields(self) if each.name not in _NOT_STORED}
        data |= {name: stored(data[name], self.F) for name in ("tried", "other_optima")}
        data["front"] = None if self.front is None else self.front.to_dict()
        return FORMAT | data | {name: np.asarray(data[name]).tolist() for name in ("xu", "xl", "F", "f")}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Result":
        """The result that `to_dict` described, in this or an earlier release."""
        if not isinstance(data, dict) or data.get("format") != FORMAT["format"]:
            raise ValueError("it is not a crblea result")
        if data.get("version") not in (1, 2, 3, 4, 5):
            raise ValueError(f"its format version is {data.get('version')}, which needs a newer crblea")
        try:
            read = {name: value for name, value in data.items() if name not in FORMAT}
            read["xu"], read["xl"] = np.array(data["xu"], float), np.array(data["xl"], float)
            read["F"], read["f"] = as_stored(data["F"]), as_stored(data["f"])
            read["front"] = data.get("front") and Front.from_dict(
                data["front"], len(data["xu"]), len(data["xl"])
            )
            read["history"] = tuple(Step(*map(_frozen, step)) for step in data["history"])
            read |= {name: _frozen(data.get(name)) for name in ("upper_names", "lower_names")}
            read |= {name: restored(data.get(name, [])) for name in ("tried", "other_optima")}
            read["solves_history"] = tuple(data.get("solves_history", ()))
            if data["version"] == 1 and data.get("lower_gap") is not None:
                # Version 1 did not say; only a run that `max_evals` ended is likely to have been cut short.
                read["check"] = "unfinished" if data["stop_reason"] == "max_evals" else "finished"
            read["trainings"] = tuple(Training(*training) for training in data["trainings"])
            return cls(**read)
        except (KeyError, TypeError) as error:
            raise ValueError(f"it is damaged ({error!r})") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON."""
        write_atomically(path, json.dumps(self.to_dict()).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read what `save` wrote."""
        try:
            return cls.from_dict(json.loads(as_path(path).read_bytes()))
        except ValueError as error:
            raise ValueError(f"cannot load a result from {path}: {error}") from None


def _frozen(value: Any) -> Any:
    """JSON gives a tuple back as a list."""
    return tuple(value) if isinstance(value, list) else value
