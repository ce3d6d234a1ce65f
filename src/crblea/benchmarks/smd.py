"""SMD1-12, the scalable problems of Sinha, Malo and Deb (2014).

The formulas split xu into (a, b) and xl into (c, d). b and d have r = m // 2 entries each and tie the
levels together; a and c are each level's own.
"""

from dataclasses import dataclass
from math import e, pi, sqrt

import numpy as np
from numpy import cos, exp, log, log1p, tan

from crblea.benchmarks.formulas import Formula, cosines, sq, total
from crblea.level import Function, Level
from crblea.problem import MAX_VARIABLES, Array, Budget, Optimum, Problem
from crblea.settings import require_count

EPS = 1e-5  # keeps d off the poles of tan and log
WIDE = (-5.0, 10.0)
TAN = (-pi / 2 + EPS, pi / 2 - EPS)

# The paper's budgets at its two larger sizes. At 2+3 they are those of `Budget.for_size`.
BUDGETS = {(5, 5): Budget(3500, 500, 350, 35), (10, 10): Budget(5000, 750, 500, 50)}


def rosenbrock(c: Array) -> Array:
    head = c[..., :-1]
    return sq(c[..., 1:] - head * head) + sq(head - 1)


def rastrigin(c: Array) -> Array:
    return total(c * c + 1 - cos(2 * pi * c))


def griewank(a: Array) -> Array:
    return 1 + sq(a) / 400 - cosines(a)


def ackley(a: Array) -> Array:
    p = a.shape[-1]
    return 20 * (1 - exp(-0.2 * np.sqrt(sq(a) / p))) + (e - exp(total(cos(2 * pi * a)) / p))


def halves(c: Array) -> tuple[Array, Array]:
    """SMD6's split of c. The follower fixes the first part, but in the second only differences."""
    first = (c.shape[-1] - 1) // 2
    return c[..., :first], c[..., first:]


def conflict(c: Array) -> Array:
    fixed, loose = halves(c)
    return sq(loose) - sq(fixed)


def valley(c: Array) -> Array:
    fixed, loose = halves(c)
    return sq(fixed) + sq(loose[..., 1::2] - loose[..., :-1:2])


def rings(squares: Array) -> Array:
    """One constraint, which holds where a sum of squares lies less than 0.5 above a whole number."""
    return (np.floor(squares + 0.5) - squares)[..., None]


def cubic(v: Array) -> Array:
    """One constraint per entry: it must be at least the sum of the others' cubes."""
    cubes = v * v * v
    return total(cubes)[..., None] - cubes - v


def join(left: Array, right: Array) -> Array:
    """Two groups of variables or constraints as one."""
    if left.shape[:-1] != right.shape[:-1]:  # one xu against many xl, or the reverse
        stack = np.broadcast_shapes(left.shape[:-1], right.shape[:-1])
        left, right = (np.broadcast_to(v, (*stack, v.shape[-1])) for v in (left, right))
    return np.concatenate((left, right), -1)


@dataclass(frozen=True)
class Definition:
    """Formulas in (a, b, c, d), and the boxes of b and d. Those of a and c are always `WIDE`."""

    F: Formula
    f: Formula
    G: Formula | None = None
    g: Formula | None = None
    b: tuple[float, float] = WIDE
    d: tuple[float, float] = WIDE


SMD = {
    "smd1": Definition(
        F=lambda a, b, c, d: sq(a) + sq(b) + sq(c) + sq(b - tan(d)),
        f=lambda a, b, c, d: sq(a) + sq(c) + sq(b - tan(d)),
        d=TAN,
    ),
    "smd2": Definition(
        F=lambda a, b, c, d: sq(a) + sq(b) - sq(c) - sq(b - log(d)),
        f=lambda a, b, c, d: sq(a) + sq(c) + sq(b - log(d)),
        b=(-5, 1),
        d=(EPS, e),
    ),
    "smd3": Definition(
        F=lambda a, b, c, d: sq(a) + sq(b) + sq(c) + sq(b * b - tan(d)),
        f=lambda a, b, c, d: sq(a) + rastrigin(c) + sq(b * b - tan(d)),
        d=TAN,
    ),
    "smd4": Definition(
        F=lambda a, b, c, d: sq(a) + sq(b) - sq(c) - sq(abs(b) - log1p(d)),
        f=lambda a, b, c, d: sq(a) + rastrigin(c) + sq(abs(b) - log1p(d)),
        b=(-1, 1),
        d=(0, e),
    ),
    "smd5": Definition(
        F=lambda a, b, c, d: sq(a) + sq(b) - rosenbrock(c) - sq(abs(b) - d * d),
        f=lambda a, b, c, d: sq(a) + rosenbrock(c) + sq(abs(b) - d * d),
    ),
    "smd6": Definition(
        F=lambda a, b, c, d: sq(a) + sq(b) + conflict(c) - sq(b - d),
        f=lambda a, b, c, d: sq(a) + valley(c) + sq(b - d),
    ),
    "smd7": Definition(
        F=lambda a, b, c, d: griewank(a) + sq(b) - sq(c) - sq(b - log(d)),
        f=lambda a, b, c, d: np.vecdot(a * a, a) + sq(c) + sq(b - log(d)),
        b=(-5, 1),
        d=(EPS, e),
    ),
    "smd8": Definition(
        F=lambda a, b, c, d: ackley(a) + sq(b) - rosenbrock(c) - sq(b - d * d * d),
        f=lambda a, b, c, d: total(abs(a)) + rosenbrock(c) + sq(b - d * d * d),
    ),
    "smd9": Definition(
        F=lambda a, b, c, d: sq(a) + sq(b) - sq(c) - sq(b - log1p(d)),
        f=lambda a, b, c, d: sq(a) + sq(c) + sq(b - log1p(d)),
        G=lambda a, b, c, d: rings(sq(a) + sq(b)),
        g=lambda a, b, c, d: rings(sq(c) + sq(d)),
        b=(-5, 1),
        d=(-1 + EPS, e - 1),
    ),
    "smd10": Definition(
        F=lambda a, b, c, d: sq(a - 2) + sq(b - 2) + sq(c) - sq(b - tan(d)),
        f=lambda a, b, c, d: sq(a) + sq(c - 2) + sq(b - tan(d)),
        G=lambda a, b, c, d: cubic(join(a, b)),
        g=lambda a, b, c, d: cubic(c),
        d=TAN,
    ),
    "smd11": Definition(
        F=lambda a, b, c, d: sq(a) + sq(b) - sq(c) - sq(b - log(d)),
        f=lambda a, b, c, d: sq(a) + sq(c) + sq(b - log(d)),
        G=lambda a, b, c, d: 1 / sqrt(b.shape[-1]) + log(d) - b,
        g=lambda a, b, c, d: 1 - sq(b - log(d))[..., None],
        b=(-1, 1),
        d=(1 / e, e),
    ),
    "smd12": Definition(
        F=lambda a, b, c, d: sq(a - 2) + sq(b - 2) + sq(c) + total(tan(abs(d))) - sq(b - tan(d)),
        f=lambda a, b, c, d: sq(a) + sq(c - 2) + sq(b - tan(d)),
        G=lambda a, b, c, d: join(cubic(join(a, b)), tan(d) - b),
        g=lambda a, b, c, d: join(cubic(c), 1 - sq(b - tan(d))[..., None]),
        b=(-1, 1),
        d=(-pi / 4 + EPS, pi / 4 - EPS),
    ),
}


def build_smd(name: str, m: int = 2, n: int = 3) -> Problem:
    """An SMD problem with m variables for the leader and n for the follower."""
    _check_size(name, m, n)
    m, n = int(m), int(n)
    r = m // 2
    p, q = m - r, n - r

    def split(formula: Formula) -> Function:
        return lambda xu, xl: formula(xu[..., :p], xu[..., p:], xl[..., :q], xl[..., q:])

    def level(objective: Formula, bounds: list[tuple[float, float]], constraints: Formula | None) -> Level:
        return Level(
            split(objective), bounds, constraints=constraints and split(constraints), vectorized=True
        )

    definition = SMD[name]
    upper = level(definition.F, [WIDE] * p + [definition.b] * r, definition.G)
    lower = level(definition.f, [WIDE] * q + [definition.d] * r, definition.g)
    x, c, d = _solution(name, m, q, r)
    xu, xl = np.full(m, x), np.array([c] * q + [d] * r)
    return Problem(
        upper,
        lower,
        name=name,
        budget=BUDGETS.get((m, n), Budget.for_size(m + n)),
        optimum=Optimum(float(upper.objective(xu, xl)), float(lower.objective(xu, xl)), xu, xl),
        paper_protocol=True,
    )


def _solution(name: str, m: int, q: int, r: int) -> tuple[float, float, float]:
    """The value that every entry of xu, of c and of d takes at the optimum."""
    match name:
        case "smd2" | "smd7":
            return 0.0, 0.0, 1.0
        case "smd5" | "smd8":
            return 0.0, 1.0, 0.0
        case "smd11":
            return 0.0, 0.0, exp(-1 / sqrt(r))
        case "smd10" | "smd12":
            x = 1 / sqrt(m - 1)
            return x, 1 / sqrt(q - 1), np.arctan(x if name == "smd10" else x - 1 / sqrt(r))
        case _:
            return 0.0, 0.0, 0.0


def _check_size(name: str, m: int, n: int) -> None:
    for label, size in (("m", m), ("n", n)):
        require_count(f"{name}: {label}", size, least=2)
        if size > MAX_VARIABLES:
            raise ValueError(
                f"{name}: {label}={size} is above the limit of {MAX_VARIABLES} variables a level"
            )
    own = 2 if name in ("smd10", "smd12") else 1
    if n < m // 2 + own:
        raise ValueError(f"{name}: with m={m}, n must be at least {m // 2 + own} (m // 2 + {own}), not {n}")
