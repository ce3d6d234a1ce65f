"""A local search: each move takes over where the one before it does not apply, or is stuck."""

from typing import NamedTuple

from crblea.followers.position import Position, beats
from crblea.numerics.searches import Search
from crblea.search.incumbent import Incumbent
from crblea.search.ledger import Ledger
from crblea.search.lines import falls
from crblea.search.moves.bundle import Bundle
from crblea.search.moves.cells import Cells
from crblea.search.moves.compass import Compass
from crblea.search.moves.cusp import Cusp
from crblea.search.moves.descent.trust_region import Descent
from crblea.search.moves.evolution import Evolution
from crblea.search.moves.face import Face
from crblea.search.moves.minimax import Minimax
from crblea.search.moves.move import End, Move
from crblea.search.moves.regression import NoisyDescent
from crblea.search.moves.restoration import Restoration
from crblea.search.moves.revenue import Revenue
from crblea.search.moves.surrogate import Surrogate
from crblea.search.optima import Optima
from crblea.search.oracle import Oracle
from crblea.search.screening import Screening
from crblea.search.watch import Watch

WIDE, NARROW = 0.2, 0.02  # first steps from a start of ours, and from one that is already good
# In the order in which they are tried. `Evolution` takes what they leave.
MOVES = Restoration, NoisyDescent, Minimax, Cells, Revenue, Surrogate, Descent, Bundle, Compass, Cusp


class Proposal(NamedTuple):
    """Where a local search should begin, and the length of its first steps."""

    position: Position
    radius: float = WIDE


def moves(oracle: Oracle, screening: Screening, descent: bool) -> list[Move]:
    """Without `descent`, those that need no model of slopes. A declared model needs only its own."""
    if oracle.run.relaxation:
        return [Restoration(oracle), Face(oracle)]
    kinds = MOVES if descent else (Restoration, NoisyDescent, Cells)
    return [*(kind(oracle) for kind in kinds), Evolution(oracle, screening, alone=not descent)]


class LocalSearch:
    def __init__(self, moves: list[Move], incumbent: Incumbent, optima: Optima, ledger: Ledger) -> None:
        self.moves, self.incumbent, self.optima, self.ledger = moves, incumbent, optima, ledger
        self.oracle = incumbent.oracle

    def descend(self, proposal: Proposal, independent: bool) -> Search[End]:
        """By the cheap moves. A search that heads for a known optimum returns that."""
        start, radius = proposal
        start = yield from self.oracle.in_region(start)
        if (end := self.optima.attractor(start, start.z)) is None:
            watch = Watch(self.incumbent, self.optima)
            end = yield from self._chain(End(start, "stuck"), radius, watch, dear=False)
        foot = (yield from self._foot(end)) if independent else None
        return end._replace(independent=independent, foot=foot)

    def again(self, end: End) -> Search[End]:
        """The same from an end whose follower has proved to be other than it seemed."""
        return self.descend(Proposal(end.position), end.independent)

    def finish(self, end: End) -> Search[End]:
        """By the dear moves."""
        finished = yield from self._chain(end, NARROW, Watch(self.incumbent, self.optima), dear=True)
        return finished._replace(independent=end.independent)

    def _foot(self, end: End) -> Search[Position | None]:
        """A search that has stopped short of a best which others have reached may be in the same basin.

        Only exact replies can show that, since the visits on the way are not audited.
        """
        here, best, optima = end.position, self.incumbent.position, self.optima
        if here.violation or self.oracle.has_integers or not self.oracle.trusts_visits:
            return None
        behind = beats(best, here, optima.resolution(best))
        asked = behind and any(each.independent for each in optima.reaching(best))
        return best if asked and (yield from falls(self.oracle, here, best)) else None

    def _chain(self, end: End, radius: float, watch: Watch, dear: bool) -> Search[End]:
        oracle, best = self.oracle, self.incumbent.position
        moving = oracle.run.relaxation or oracle.structure.noisy or oracle.follows_derivatives
        if not (moving or oracle.region.directions.size):
            return End(end.position, "converged")  # there is no room to move in
        for move in (each for each in self.moves if each.dear == dear):
            leading = not beats(self.incumbent.position, end.position, 0)
            rivals = (each for each in self.moves if each.applies(end))
            if move.applies(end) and (leading or self.ledger.earns(move, rivals)):
                watch.trail.clear()
                before, end = end, (yield from self.ledger.charged(move, move.improve(end, radius, watch)))
                self.incumbent.show(end.position)
                # A move has gained if it has closed half of the gap to the best, or has bettered that.
                margin = max((before.position.F - best.F) / 2, self.optima.resolution(best))
                if beats(end.position, before.position, margin):
                    self.ledger.credit(move)
        return watch.known or end
