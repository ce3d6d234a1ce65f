"""Test problems by name.

>>> benchmark("smd1", m=5, n=5).optimum.F
0.0
"""

from crblea.benchmarks.applications import APPLICATIONS
from crblea.benchmarks.literature import LITERATURE
from crblea.benchmarks.practical import PRACTICAL, case
from crblea.benchmarks.rotated import ROTATED, build_rotated
from crblea.benchmarks.smd import SMD, build_smd
from crblea.benchmarks.tp import TP
from crblea.benchmarks.tradeoffs import TRADEOFFS, tradeoff
from crblea.problem import Problem

__all__ = ["SUITES", "benchmark"]

SUITES: dict[str, tuple[str, ...]] = {
    "smd": tuple(SMD),
    "tp": tuple(TP),
    "applications": tuple(APPLICATIONS),
    "literature": tuple(LITERATURE),
    "rotated": ROTATED,
    "practical": PRACTICAL,
    "tradeoffs": TRADEOFFS,
}

_SCALABLE = dict.fromkeys(SMD, build_smd) | dict.fromkeys(ROTATED, build_rotated)
_FIXED = {name.lower(): problem for name, problem in (TP | APPLICATIONS | LITERATURE).items()}


def benchmark(name: str, *, m: int | None = None, n: int | None = None, given: str | None = None) -> Problem:
    """The test problem of that name, in upper or lower case. `SUITES` lists the names.

    Args:
        m: The number of the leader's variables, 2 by default. Only SMD problems, rotated or not, take a size.
        n: The number of the follower's variables, 3 by default.
        given: What a practical problem tells of its follower: "respond" (the default) for its solver, its
            "functions", or "both". Other problems are posed in one way only.
    """
    key = str(name).lower()
    size = {label: value for label, value in (("m", m), ("n", n)) if value is not None}
    if key not in (*_SCALABLE, *_FIXED, *PRACTICAL, *TRADEOFFS):
        choices = ", ".join(known for suite in SUITES.values() for known in suite)
        raise ValueError(f"unknown benchmark {name!r}; choose from {choices}")
    if key in TRADEOFFS and given is not None:
        raise ValueError(f"{name} is posed in one way only, so leave out given={given!r}")
    if key not in PRACTICAL and given not in (None, "functions"):
        raise ValueError(f"{name} has no solver for its follower, so leave out given={given!r}")
    if key in _SCALABLE:
        return _SCALABLE[key](key, **size)
    if key in PRACTICAL:
        problem = case(key).pose("respond" if given is None else given)
    else:
        problem = tradeoff(key).problem if key in TRADEOFFS else _FIXED[key]
    if size:
        fixed = f"m={problem.m}" + (f", n={problem.n}" if problem.n else "")
        raise ValueError(
            f"{problem.name} has a fixed size ({fixed}), so leave out m and n; "
            "only smd1 to smd12 and their rotated forms take a size"
        )
    return problem
