"""The choices that a run has had answered, as a table and as they are stored."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crblea.numerics import Array
from crblea.variables import Names

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_STORED = 500_000  # numbers in a file's trials, which is about 10 MB
OUTCOME = "F", "feasible"


class Trial(NamedTuple):
    """A choice with its reply, in the user's units. `xl` is None and F is NaN if there was none.

    With several objectives, F is an array.
    """

    xu: Array
    xl: Array | None
    F: Any = np.nan
    feasible: bool = False


def labels(m: int, n: int, upper: Names, lower: Names, objectives: Names = None) -> list[list[str]]:
    """The columns of xu, of xl and of F. A name that another column has already gets its level added."""
    taken, levels = set(OUTCOME), []
    for level, size, names in (("xu", m, upper), ("xl", n, lower), ("F", len(objectives or ()), objectives)):
        levels.append(list(names or (f"{level}[{index}]" for index in range(size))))
        for index in range(size):
            while levels[-1][index] in taken:
                levels[-1][index] += f" ({level})"
            taken.add(levels[-1][index])
    return [levels[0], levels[1], levels[2] or ["F"]]


def table(trials: Sequence[Trial], upper: list[str], lower: list[str], objectives: list[str]) -> "DataFrame":
    from pandas import DataFrame

    missing, columns = np.full(len(lower), np.nan), [*upper, *lower, *objectives]
    rows = [np.r_[xu, missing if xl is None else xl, np.full(len(objectives), F)] for xu, xl, F, _ in trials]
    frame = DataFrame(np.reshape(rows, (-1, len(columns))), columns=columns)
    return frame.assign(feasible=np.array([each.feasible for each in trials], dtype=bool))


def stored(trials: Sequence[Trial], best: Any) -> list[list[Any]]:
    """As JSON types. Of too many, the feasible ones whose F is nearest the `best` are kept, in order."""
    width = max(
        (len(xu) + (0 if xl is None else len(xl)) + np.size(F) + 1 for xu, xl, F, _ in trials), default=1
    )
    ranks = np.lexsort(
        ([np.max(abs(each.F - best)) for each in trials], [not each.feasible for each in trials])
    )
    kept = (trials[index] for index in np.sort(ranks[: MOST_STORED // width]))
    return [[np.asarray(part).tolist() for part in trial] for trial in kept]


def restored(rows: list[list[Any]]) -> tuple[Trial, ...]:
    return tuple(Trial(*map(as_stored, row)) for row in rows)


def as_stored(value: Any) -> Any:
    """JSON gives an array back as a list."""
    return np.array(value, float) if isinstance(value, list) else value
