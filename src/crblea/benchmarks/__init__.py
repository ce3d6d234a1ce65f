"""Test problems by name.

>>> benchmark("smd1", m=5, n=5).optimum.F
0.0
"""

from crblea.benchmarks.applications import APPLICATIONS
from crblea.benchmarks.literature import LITERATURE
from crblea.benchmarks.rotated import ROTATED, build_rotated
from crblea.benchmarks.smd import SMD, build_smd
from crblea.benchmarks.tp import TP
from crblea.problem import Problem

__all__ = ["SUITES", "benchmark"]

SUITES: dict[str, tuple[str, ...]] = {
    "smd": tuple(SMD),
    "tp": tuple(TP),
    "applications": tuple(APPLICATIONS),
    "literature": tuple(LITERATURE),
    "rotated": ROTATED,
}

_SCALABLE = dict.fromkeys(SMD, build_smd) | dict.fromkeys(ROTATED, build_rotated)
_FIXED = {name.lower(): problem for name, problem in (TP | APPLICATIONS | LITERATURE).items()}


def benchmark(name: str, *, m: int | None = None, n: int | None = None) -> Problem:
    """The test problem of that name, in upper or lower case. `SUITES` lists the names.

    Args:
        m: The number of the leader's variables, 2 by default. Only SMD problems, rotated or not, take a size.
        n: The number of the follower's variables, 3 by default.
    """
    key = str(name).lower()
    size = {label: value for label, value in (("m", m), ("n", n)) if value is not None}
    if key in _SCALABLE:
        return _SCALABLE[key](key, **size)
    if key not in _FIXED:
        choices = ", ".join(known for suite in SUITES.values() for known in suite)
        raise ValueError(f"unknown benchmark {name!r}; choose from {choices}")
    problem = _FIXED[key]
    if size:
        raise ValueError(
            f"{problem.name} has a fixed size (m={problem.m}, n={problem.n}), so leave out m and n; "
            "only smd1 to smd12 and their rotated forms take a size"
        )
    return problem
