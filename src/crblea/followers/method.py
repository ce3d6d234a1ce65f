"""The interface of a way to answer the leader. Each kind of follower has one, in a file of its own."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from crblea.evaluation.units import Box
from crblea.numerics import Array
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum

COARSE = 1e-3  # a precision in xl that tells basins apart
FINE = 1e-6  # the precision of an answer; the last, superlinear step gains some digits more
APART = 0.02  # the distance from which two minima, or two of the leader's optima, count as different
FAR = 0.1  # the distance from which they are taken to lie in different basins
TIE = 1e-10  # the difference in f that a solved task leaves open
_PENALTY_WEIGHT = 10  # a guess that is nearly feasible is a better start than a poor feasible one


class Misfit(Exception):
    """A value contradicts a method's model of the follower; or, if not `everywhere`, has only failed.

    `x` is where the model was most wrong, if that is known.
    """

    def __init__(self, everywhere: bool = True, x: Array | None = None) -> None:
        super().__init__(everywhere)
        self.everywhere, self.x = everywhere, x


class Task(NamedTuple):
    """The follower's problem at one xu, and what is known of it beforehand.

    Attributes:
        start: An evaluated point, or stacked guesses at xl.
        hessian: That of a task close by, if any.
        known: Minima of this task. A search that comes close to one may return it.
    """

    xu: Array
    landscape: Landscape
    box: Box
    rng: np.random.Generator
    start: Array | Point
    precision: float
    hessian: Array | None = None
    known: Sequence[Minimum] = ()

    def first_point(self) -> Search[Point]:
        """The start, or the best of the guesses."""
        if isinstance(self.start, Point):
            return self.start
        guesses = yield from self.landscape.points(self.box.snap(np.atleast_2d(self.start)))
        return min(guesses, key=lambda guess: guess.objective + _PENALTY_WEIGHT * guess.violation)


class Method(ABC):
    """A way to answer tasks.

    Attributes:
        kind: What the result calls such a follower.
        is_global: Whether an answer is the follower's best, integers included. If not, it is a local minimum
            in the continuous variables, and `Follower` adds restarts and moves among whole values.
        differentiable: Whether the derivatives of f tell how the answer moves with xu.
    """

    kind: ClassVar[str]
    is_global: ClassVar[bool] = False
    differentiable: ClassVar[bool] = False

    @abstractmethod
    def answer(self, task: Task) -> Search[Minimum]:
        """The follower's answer, to about the task's precision."""

    def audit(self, task: Task) -> Search[Minimum]:
        """If `is_global`: the answer once more, with whatever it rests on put to the test."""
        return self.answer(task)

    def hessians(self, m: int) -> Array | None:
        """The rows for xl of each function's Hessian in (xu, xl), if the method has a model of them."""
        return None

    def resolution(self, f: float) -> float:
        """The share of the usual ties that its answers leave open, near this value of f."""
        return 1.0

    @abstractmethod
    def error(self, noise: float) -> float:
        """How far a `FINE` answer may lie from the true one, given the noise in f."""
