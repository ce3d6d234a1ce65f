"""The trade-offs of a leader with several objectives."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from crblea.arrays import as_vector
from crblea.numerics import Array

_ROWS = "xu", "xl", "F", "f"


@dataclass(frozen=True, eq=False)
class Front:
    """Feasible choices, none of which is beaten in all objectives by another. The first is best in the first.

    Attributes:
        xu: The leader's choices, a row each.
        xl: The follower's replies.
        F: The leader's objectives, a column each, in their own units and signs.
        f: The follower's objective, with a column each if there are several. NaN with `respond` alone.
        objectives: The names of the columns of F.
        maximize: For each of those, whether more is better.
    """

    xu: Array
    xl: Array
    F: Array
    f: Array
    objectives: tuple[str, ...]
    maximize: tuple[bool, ...]

    def __len__(self) -> int:
        return len(self.F)

    def __getitem__(self, rows: Any) -> "Front":
        """The front of those rows."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        return replace(self, **{name: getattr(self, name)[rows] for name in _ROWS})

    @property
    def costs(self) -> Array:
        """F with the signs in which less is better."""
        return np.where(self.maximize, -self.F, self.F)

    def hypervolume(self, reference: Any = None) -> float:
        """The volume of the values that the front beats and the `reference` does not. More is better.

        The default lies a tenth of each range beyond the front's worst value. To compare runs, give one.
        """
        from crblea.numerics import pareto

        reference = None if reference is None else as_vector(reference, self.objectives)
        if reference is not None and len(reference) != self.F.shape[1]:
            raise ValueError(f"reference must have a value for each of {list(self.objectives)}")
        if not len(self):
            return 0.0
        if reference is None:
            return pareto.hypervolume(self.costs, pareto.usual_reference(self.costs))
        return pareto.hypervolume(self.costs, np.where(self.maximize, -reference, reference))

    def to_dict(self) -> dict[str, Any]:
        return {each.name: np.asarray(getattr(self, each.name)).tolist() for each in fields(self)}

    @classmethod
    def from_dict(cls, data: dict[str, Any], m: int, n: int) -> "Front":
        """The sizes of xu and xl give an empty one its shape."""
        widths = {"xu": m, "xl": n, "F": len(data["objectives"])}
        rows = {name: np.reshape(data[name], (len(data["F"]), width)) for name, width in widths.items()}
        names, flags = tuple(data["objectives"]), tuple(data["maximize"])
        return cls(**rows, f=np.array(data["f"], float), objectives=names, maximize=flags)
