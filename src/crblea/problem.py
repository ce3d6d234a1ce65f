"""A bilevel problem: a leader, and one or more followers or their solver."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace

from crblea.level import Level, Respond, check_declared, checked_level
from crblea.numerics import Array
from crblea.settings import require_count, require_flags, require_positive
from crblea.variables import MAX_VARIABLES, Names


@dataclass(frozen=True)
class Budget:
    """Evaluations that a nested search may spend, in all and without progress.

    `upper` and `upper_stall` hold for the run; `lower` and `lower_stall` for each lower-level task.
    """

    upper: int
    upper_stall: int
    lower: int
    lower_stall: int

    def __post_init__(self) -> None:
        for field in fields(self):
            require_count(f"budget.{field.name}", getattr(self, field.name))

    @classmethod
    def for_size(cls, variables: int) -> "Budget":
        """The paper's budget at 5 variables, growing like its others up to 20 and linearly beyond."""
        growth = max(1.0, math.sqrt(variables / 5), variables / 10)
        return cls(*(round(growth * evals) for evals in (2500, 350, 250, 25)))


@dataclass(frozen=True, eq=False)
class Optimum:
    """A known solution, for the paper's stopping rule and the accuracy figures. No search reads it."""

    F: float
    f: float | None = None
    xu: Array | None = None
    xl: Array | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """The leader (`upper`) picks xu, knowing that the follower (`lower`) answers with its best xl.

    Where the follower has several best answers, the one best for the leader counts.

    Args:
        upper: The leader.
        lower: A `Level`; or the follower's own solver, a function from xu to xl; or a list of `Level`s for
            several followers, whose variables xl stacks and whose answer is a Nash equilibrium.
        name: A label for records and reports.
        budget: By default `Budget.for_size(m + n)`. With `respond`, its `upper` counts calls of that.
        optimum: If given, a run stops on reaching its F within 1e-6.
        tolerance: How far from 0 an equality may be.
        paper_protocol: Whether the paper's five solvers work in the problem's own units, with the
            paper's absolute tolerances. The benchmarks set it; otherwise units do not matter.

    Raises:
        ValueError, TypeError: If a level is stated wrongly. The message names the level and the variable.
    """

    upper: Level
    lower: Level | Respond | Sequence[Level]
    _: KW_ONLY
    name: str = "problem"
    budget: Budget | None = None
    optimum: Optimum | None = None
    tolerance: float = 1e-6
    paper_protocol: bool = False

    def __post_init__(self) -> None:
        # A Level does not know which one it is, so it is checked here, where errors can say.
        object.__setattr__(self, "upper", checked_level("upper", self.upper))
        if isinstance(self.lower, list | tuple | Iterator):
            followers: tuple[Level, ...] = ()
            for index, each in enumerate(self.lower):
                first = self.m + sum(len(earlier.bounds) for earlier in followers)
                followers += (checked_level(f"lower/{index}", each, first),)
            if not followers:
                raise ValueError("lower level: the list of followers is empty")
            object.__setattr__(self, "lower", followers)
        elif not callable(self.lower):
            object.__setattr__(self, "lower", checked_level("lower", self.lower, self.m))
        if self.m > MAX_VARIABLES and not self.declared:
            raise ValueError(_too_many("upper", self.m, "both levels are declared with Linear"))
        if (self.n or 0) > MAX_VARIABLES and not (self.respond or self.declared_follower):
            raise ValueError(_too_many("lower", self.n, "it has its own respond, or is declared with Linear"))
        for name, level in self.levels.items():
            check_declared(name, level, self.m, self.n)
        if self.upper.objectives and self.optimum:
            raise ValueError("a leader with several objectives has a front, and no single optimum")
        require_positive("tolerance", self.tolerance)
        require_flags(paper_protocol=self.paper_protocol)
        for name, kind in (("budget", Budget), ("optimum", Optimum)):
            if not isinstance(getattr(self, name), kind | None):
                raise TypeError(f"{name} must be a crblea.{kind.__name__}, not {getattr(self, name)!r}")

    @property
    def m(self) -> int:
        """The number of the leader's variables."""
        return len(self.upper.bounds)

    @property
    def n(self) -> int | None:
        """The number of all followers' variables; None where only `respond` knows it."""
        return sum(len(each.bounds) for each in self.followers) or None

    @property
    def followers(self) -> tuple[Level, ...]:
        """Each follower whose functions are known."""
        if isinstance(self.lower, Level):
            return (self.lower,)
        return () if callable(self.lower) else tuple(self.lower)

    @property
    def respond(self) -> Respond | None:
        """The follower's own solver, if there is one."""
        if isinstance(self.lower, Level):
            return self.lower.respond
        return self.lower if callable(self.lower) else None

    @property
    def weights(self) -> int:
        """How many further variables the leader needs, to pick among the follower's trade-offs."""
        return sum(len(each.objectives) - 1 for each in self.followers if each.objectives)

    @property
    def declared_follower(self) -> bool:
        """Whether there is one follower, and all its functions are `Linear`."""
        return len(self.followers) == 1 and self.followers[0].declared

    @property
    def declared(self) -> bool:
        """Whether the leader's are too."""
        return self.declared_follower and self.upper.declared

    @property
    def levels(self) -> dict[str, Level]:
        """The leader as "upper", and the follower as "lower", or several as "lower/0", "lower/1", ..."""
        if len(followers := self.followers) == 1:
            return {"upper": self.upper, "lower": followers[0]}
        return {"upper": self.upper} | {f"lower/{index}": each for index, each in enumerate(followers)}

    @property
    def lower_names(self) -> Names:
        """The names in xl. Among several followers, a name that is missing or shared gets an index."""
        if not any(each.names for each in self.followers):
            return None
        names = [
            (index, name)
            for index, each in enumerate(self.followers)
            for name in each.names or [""] * len(each.bounds)
        ]
        plain = [name for _, name in names]
        return tuple(
            f"xl[{at}]" if not name else name if plain.count(name) == 1 else f"{name}[{index}]"
            for at, (index, name) in enumerate(names)
        )

    def blind(self) -> "Problem":
        """This problem as a user would pose it: no optimum, no budget and no paper protocol."""
        return replace(self, optimum=None, budget=None, paper_protocol=False)


def _too_many(level: str, count: int | None, unless: str) -> str:
    return f"{level} level: {count} variables are more than the limit of {MAX_VARIABLES}, unless {unless}"


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a crblea.Problem, not {problem!r}")
