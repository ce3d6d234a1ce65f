"""Starts that are drawn at random: far from all that is known, or around the optima found."""

from itertools import chain

import numpy as np

from crblea.followers.check import audit
from crblea.followers.method import APART
from crblea.followers.position import Position
from crblea.numerics import Array, guesses
from crblea.numerics.funnel import FEWEST, bottoms
from crblea.numerics.searches import Search, together
from crblea.search.lines import best_on_diagonal, toward_edge
from crblea.search.local import NARROW, WIDE, Proposal
from crblea.search.starts.start import Start

_DRAWS = 32  # candidates for one start, of which a few are screened
_CORNERS = 8
_BEYOND = 3  # one start in so many may lie beyond the cores
_BOWLS = 8  # that are fitted to the optima, each with other errors
_FEW = 3  # leader's variables, below which the other starts cover the optima
_MANY = 10  # variables, from which all random starts have about the same mean level


class _Remote(Start):
    independent = True

    def farthest(self, samples: Array) -> tuple[Array, float]:
        """The sample farthest from every visit, and that distance."""
        known = np.array([self.incumbent.position.x, *(each.x for each in self.archive)])
        room = np.linalg.norm(samples[:, None] - known, axis=2).min(axis=1)
        return samples[room.argmax()], float(room.max())

    def audited(self, start: Position) -> Search[Proposal]:
        """With a fresh look at the follower, since the answers nearby may all lie in one of its basins."""
        if not self.oracle.structure.noisy:
            start = (yield from audit(self.oracle.leader, start, rounds=1)).position
        return Proposal(start)


class Unexplored(_Remote):
    """Far from all that was tried. Mostly within the cores, since a descent from far beyond loses its way."""

    repeatable = True
    _turns = 0

    def propose(self) -> Search[Proposal]:
        box, self._turns = self.oracle.leader.box, self._turns + 1
        draw = box.typical if self._turns % _BEYOND else box.uniform
        centre, room = self.farthest(box.to_unit(draw(self.rng, _DRAWS)))
        start = yield from self.screening.best_of(
            self.rng.normal(centre, min(0.1, room / 4), (_DRAWS, self.m))
        )
        return (yield from self.audited(start))


class Corner(_Remote):
    """Linear and concave leaders have their optima there."""

    _tried: frozenset[bytes] = frozenset()

    def applies(self) -> bool:
        return not self.oracle.has_integers

    def propose(self) -> Search[Proposal | None]:
        corners = np.unique(guesses.corners(_CORNERS, self.m, self.rng), axis=0)
        new = [
            xu for xu in map(self.oracle.region.project, corners) if xu.round(6).tobytes() not in self._tried
        ]
        if not new:  # the same search again would be no further evidence
            return None
        corner, _ = self.farthest(np.array(new))
        self._tried |= {corner.round(6).tobytes()}
        start = yield from self.oracle.visit(corner)
        return (yield from self.audited(start)) if self.oracle.follower.multimodal else Proposal(start)


class Diagonal(_Remote):
    """With all variables at one low level, where no random start lands if there are many."""

    _tried = False

    def applies(self) -> bool:
        """To amounts, which are least where the leader does nothing."""
        idle = self.oracle.leader.box.idle[self.oracle.free]
        return len(idle) >= _MANY and not idle.any() and not self._tried

    def propose(self) -> Search[Proposal]:
        self._tried = True
        return Proposal((yield from best_on_diagonal(self.oracle, self.incumbent.position)))


class Edge(Start):
    """Along one variable to where replies end, or to where the flat land around the best does.

    Optima lie there as they do in the corners of the box: the highest price that still sells is one.
    """

    _tried: frozenset[tuple[bytes, int, int]] = frozenset()

    def applies(self) -> bool:
        here = self.incumbent.position
        bounded = self.archive.scarce or self.optima.on_plateau(here)
        return bounded and here.answered and bool(self._lines(here.x))

    def propose(self) -> Search[Proposal | None]:
        best, seen = self.incumbent.position, list[Position]()
        flat = self.optima.on_plateau(best)

        def within(here: Position) -> bool:
            return self.optima.level_with(best, here) if flat else here.answered

        def along(line: tuple[bytes, int, int]) -> Search[list[Position]]:
            _, axis, sign = line
            self._tried |= {line}
            way = 2 * sign * self.archive.reach * (np.arange(self.m) == axis)
            return toward_edge(self.oracle, best.x, best.x + way, within)

        while len(seen) < self.turn and (lines := self._lines(best.x)):
            chosen = self.rng.permutation(len(lines))[: self.oracle.width]
            seen += chain(*(yield from together(along(lines[index]) for index in chosen)))
        return self.promising(seen)

    def _lines(self, x: Array) -> list[tuple[bytes, int, int]]:
        """Those from x that are new and have room."""
        key = x.round(3).tobytes()
        lines = ((key, axis, sign) for axis in self.oracle.free.tolist() for sign in (1, -1))
        return [line for line in lines if line not in self._tried and line[2] * (x[line[1]] - 0.5) < 0.5]


class _Nearby(Start):
    def applies(self) -> bool:
        return not self.oracle.has_integers

    def best_new(self, samples: Array) -> Search[Proposal]:
        """The most promising sample that lies at no known optimum, with steps too short to lead back."""
        new = self.optima.apart(samples.clip(0, 1))
        start = yield from self.screening.best_of(samples[new] if new.any() else samples)
        return Proposal(start, min(abs(start.x - self.incumbent.position.x).max() / 2 + 0.01, WIDE))


class Hop(_Nearby):
    """To the next basin."""

    repeatable = True

    def propose(self) -> Search[Proposal]:
        return self.best_new(guesses.hops(self.incumbent.position.x, _DRAWS, self.rng))


class Kick(Start):
    """The best with a few variables drawn again, sent to their far bounds, or exchanged.

    The optima of prices and capacities differ in which few of them are high, or are used at all.
    """

    repeatable = True

    def applies(self) -> bool:
        return super().applies() and self.m >= _FEW

    def propose(self) -> Search[Proposal]:
        best = self.incumbent.position.x
        while abs((xu := self._kicked(best.copy())) - best).max() < 0.05:
            pass
        return Proposal((yield from self.oracle.visit(xu)), WIDE / 2)

    def _kicked(self, xu: Array) -> Array:
        rng = self.rng
        count = min(1 + rng.geometric(0.5) // 2 + rng.binomial(self.m, 0.05), self.m)
        chosen = rng.choice(self.m, count, replace=False)
        match rng.integers(3):
            case 0:
                xu[chosen] = rng.random(count)
            case 1:
                xu[chosen] = xu[chosen] < 0.5
            case _ if np.ptp(xu) > 0:
                high, low = (
                    rng.choice(self.m, p=odds / odds.sum()) for odds in (xu - xu.min(), xu.max() - xu)
                )
                xu[[high, low]] = xu[[low, high]]
        return xu


class Drop(Start):
    """The best without one of its largest amounts, if it uses only some: the follower must go another way."""

    _tried: frozenset[tuple[bytes, int]] = frozenset()

    def applies(self) -> bool:
        return self.m >= _FEW and bool(self._untried())

    def propose(self) -> Search[Proposal | None]:
        if not (untried := self._untried()):  # a search beside it has changed the best
            return None
        self._tried |= {untried[0]}
        dropped = np.arange(self.m) == untried[0][1]
        return Proposal((yield from self.oracle.visit(self.incumbent.position.x * ~dropped)), WIDE / 2)

    def _untried(self) -> list[tuple[bytes, int]]:
        """The variables in use, largest first, each with the set of them all."""
        x, box = self.incumbent.position.x, self.oracle.leader.box
        amounts = np.flatnonzero((box.idle == 0) & (box.steps == 0))
        used = amounts[x[amounts] > APART]
        drops = [(used.tobytes(), int(each)) for each in used[np.argsort(-x[used], kind="stable")]]
        return [each for each in drops if each not in self._tried] if len(used) < len(amounts) else []


class Funnel(Start):
    """The bottom of a bowl through the optima, which may be ripples on its walls."""

    def applies(self) -> bool:
        feasible = self.optima.values - any(each.position.violation for each in self.optima)
        return not self.oracle.has_integers and self.m >= _FEW and feasible >= FEWEST

    def propose(self) -> Search[Proposal | None]:
        ends = [each.position for each in self.optima if not each.position.violation]
        F = np.array([each.F for each in ends])
        lowest = bottoms(np.array([each.x for each in ends]), F, _BOWLS, self.rng)
        found = yield from together(map(self.oracle.visit, lowest[self.optima.apart(lowest)]))
        return Proposal(min(found, key=lambda each: each.standing), NARROW) if found else None
