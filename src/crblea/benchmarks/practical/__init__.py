"""Problems of the kinds that users bring, one to a file. The models are common; the numbers are ours.

`scripts/practical_best.py` derives each best value again.
"""

from importlib import import_module

from crblea.benchmarks.practical.case import Case

PRACTICAL = (
    "motorway",
    "crops",
    "funds",
    "heating",
    "roads",
    "lasso",
    "crane",
    "antenna",
    "smuggler",
    "stores",
    "buses",
    "catalogue",
    "irrigation",
    "carbon",
)


def case(name: str) -> Case:
    """The problem of that name. It is loaded only now, because its follower's solver needs SciPy."""
    if name not in PRACTICAL:
        raise ValueError(f"unknown practical problem {name!r}; choose from {', '.join(PRACTICAL)}")
    return import_module(f"{__name__}.{name}").CASE
