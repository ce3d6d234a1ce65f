"""The search's one way to the follower: it has an xu answered, and records the visit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from crblea.followers.given import Given
from crblea.followers.linear import ConvexQuadratic, LinearProgram
from crblea.followers.method import APART, FINE
from crblea.followers.position import Leader, Position
from crblea.milp.relaxation import Relaxation
from crblea.numerics import Array
from crblea.numerics.aim import Aim
from crblea.numerics.searches import Search, T, at_once, together
from crblea.population import Population
from crblea.run import Run
from crblea.search.archive import Archive
from crblea.search.region import Region
from crblea.search.structure import Structure

_COLD_GUESSES = 4  # at xl, where no visit predicts it
_EXPLORING, _FEWEST = 1 / 3, 2  # of the visits that are left, and what may be had in any case
_FEW = 12  # variables of both levels, up to which a descent can go through an LP's active sets


class Oracle:
    """What every move and start shares.

    Attributes:
        leader: Every position that it makes is recorded.
        free: The indices of the leader's continuous variables.
        negligible: A gain in F that no search needs. A point of a front needs fewer digits than one answer.
        on_visit: Is told of each position that is recorded.
    """

    def __init__(self, run: Run, leader: Leader) -> None:
        self.run, self.leader, self.follower = run, replace(leader, observer=self.record), leader.follower
        self.archive = Archive(leader.box.size, leader.follower.box.specks)
        self.structure = Structure(leader.box)
        self.free = np.flatnonzero(leader.box.steps == 0)
        self.has_integers = bool(leader.box.steps.any())
        self.negligible, self._searching = 0.0, 0
        self.on_visit: Callable[[Position], None] = lambda _: None

    @property
    def region(self) -> Region:
        return self.structure.region

    @property
    def width(self) -> int:
        """How many visits one search may make at once: its share of the batch, which grows as others end."""
        return max(self.run.batch // max(self._searching, 1), 1)

    def sharing(self, searches: list[Search[T]]) -> Search[list[T]]:
        """Run them together, each with its `width`."""

        def counted(search: Search[T]) -> Search[T]:
            found = yield from search
            self._searching -= 1
            return found

        self._searching = len(searches)
        return together(map(counted, searches), self.run.batch)

    def aim(self, aim: Aim, negligible: float) -> None:
        """Turn to another point of the front. Every visit so far serves it too."""
        self.run.evaluator.aim, self.negligible, self._searching = aim, negligible, 0
        self.archive.aim(aim)

    def affordable(self, visits: int) -> int:
        """So many visits to explore with, or fewer if they would leave too few to gain by what they show."""
        return min(visits, max(int(_EXPLORING * self.run.visits_left), _FEWEST))

    @property
    def given(self) -> bool:
        """Whether the user's `respond` answers."""
        return isinstance(self.follower.method, Given)

    @property
    def exact(self) -> bool:
        """Whether an xu has one reply, which the follower's method finds from any start."""
        return self.follower.method.is_global and not self.structure.random_replies

    @property
    def trusts_visits(self) -> bool:
        """Whether a single visit shows the true value of F."""
        return self.exact and not self.structure.noisy

    @property
    def follows_derivatives(self) -> bool:
        """Whether the derivatives of f say more than the replies do, and at less cost."""
        method, boxes = self.follower.method, (self.leader.box, self.follower.box)
        if not method.is_global:
            return method.differentiable
        if not isinstance(method, LinearProgram) or any(box.steps.any() for box in boxes) or boxes[1].coarse:
            return False
        return isinstance(method, ConvexQuadratic) or sum(box.size for box in boxes) <= _FEW

    def visit(self, xu: Array, precision: float = FINE, guess: Array | None = None) -> Search[Position]:
        """The position at the allowed choice that is nearest to xu."""
        return self.answer(self.region.nearest(xu), precision, guess)

    def in_region(self, here: Position) -> Search[Position]:
        """Where a local search can start. A descent on derivatives meets the constraints by itself."""
        return at_once(here) if self.follows_derivatives or self.region.holds(here.x) else self.visit(here.x)

    def answer(self, xu: Array, precision: float = FINE, guess: Array | None = None) -> Search[Position]:
        """The position at this very xu, with the follower started from a `guess` or from the solved tasks."""
        follower = self.follower
        if self.exact and (known := self.archive.get(xu)):
            return known
        if self.archive.positions and not self.given:
            predicted, nearest = self.archive.predict(xu)
            guesses = [predicted, nearest.x][: 1 + (abs(predicted - nearest.x).max() > APART / 2)]
            guesses = guesses if guess is None else [guess]
            answer = yield from follower.solve(xu, np.array(guesses), precision, nearest.hessian)
        else:
            cold = self.run.rng.random((_COLD_GUESSES, follower.box.size))
            answer = yield from follower.solve(xu, cold, precision)
        answer = (yield from follower.outdone(xu, answer)) or answer
        return (yield from self.leader.position(xu, answer))

    def take_known(self) -> Search[list[Position]]:
        """Visit the choices whose replies were paid for elsewhere."""
        return together(map(self.answer, self.run.evaluator.claim_known()))

    def answer_in_user_units(self, xu: Array) -> Search[Position]:
        box = self.leader.box
        return self.answer(box.snap(box.from_user(xu)))

    def in_user_units(self, here: Position) -> tuple[Array, Array]:
        (xu,), (xl,) = self.run.evaluator.to_user(here.x[None], here.answer.x[None])
        return xu, xl

    def cost(self, here: Position, relaxation: Relaxation) -> float:
        """The leader's in a relaxation; inf if the position is infeasible."""
        if here.violation:
            return np.inf
        return float(relaxation.program.joint.costs @ np.concatenate(self.in_user_units(here)))

    def record(self, here: Position) -> None:
        """Keep a position, unless its follower is known to have a better answer."""
        known = None if self.structure.random_replies else self.archive.get(here.x)
        outdone = known and not self.exact and self.follower.prefers(known.answer, here.answer)
        if outdone or max(here.gaps, default=0) > 0:
            return
        self.run.visits += known is None
        self.archive.add(here := here._replace(rivals=(), gaps=()))
        self.structure.observe(here.x, here.upper)
        self._note(here)
        self.on_visit(here)

    def _note(self, here: Position) -> None:
        if not self.given and (here.objectives is not None or not self.leader.several):
            xu, xl, F, _, violation, _ = Population.of([self.leader.solution(here)])
            F = F if here.objectives is None else here.objectives[None]
            self.run.evaluator.note_answers(xu, xl, F, violation)

    def forget(self) -> None:
        """Drop all visits, since the answers around a false one were started from it."""
        self.archive.clear()
        if not self.given:
            self.run.evaluator.replies.trials.clear()
