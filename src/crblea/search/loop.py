"""The one loop: start, improve, verify, stop."""

from crblea.followers.position import beats
from crblea.numerics.searches import Search, together
from crblea.search.ledger import Ledger
from crblea.search.local import NARROW, WIDE, Proposal
from crblea.search.moves.move import End
from crblea.search.starts.start import Start
from crblea.search.stopping import Stopping
from crblea.search.verification import Verification

_MOST_OBJECTIONS = 3  # a follower whose answer keeps being overturned would never let the run end
_AT_ONCE = 3  # starts in a round, whose calls share the workers


def search(
    starts: list[Start], verification: Verification, stopping: Stopping, ledger: Ledger
) -> Search[str]:
    """From the incumbent, and then from the starts that have earned it. Returns the stop reason."""
    local, incumbent = verification.local, verification.incumbent
    oracle, run = verification.oracle, verification.run

    def explore(start: Start) -> Search[End | None]:
        proposal = yield from start.propose()
        return proposal and (yield from local.descend(proposal, start.independent))

    yield from oracle.take_known()
    first = Proposal(incumbent.position, WIDE if run.x0 is None else NARROW)
    yield from verification.verify([(yield from local.descend(first, independent=True))])
    stopping.restart()
    while run.within_budget:
        if (yield from oracle.take_known()):  # the search has left the path of its checkpoint
            yield from verification.verify(
                [(yield from local.descend(Proposal(incumbent.position, NARROW), False))]
            )
        if stopping.proved:
            return "converged"
        if stopping.met:
            confirmed = stopping.confirmed
            if (stands := (yield from verification.stands())) or verification.objections > _MOST_OBJECTIONS:
                run.confirmed = confirmed and stands
                return "converged"
            stopping.restart()

        willing = [each for each in starts if each.applies() and (each.plain or not stopping.hopeless)]
        # Under noise and on a lattice, a turn is long and makes batches of its own.
        count = 1 if oracle.structure.noisy or oracle.has_integers else _AT_ONCE
        due, before = ledger.due({each: each.granted for each in willing}, count), incumbent.position
        ends = yield from together(ledger.charged(each, explore(each)) for each in due)
        yield from verification.verify([end for end in ends if end])

        if stopping.gained(due):
            for start, end in zip(due, ends, strict=True):
                if end and beats(end.position, before, local.optima.resolution(before)):
                    ledger.credit(start)
        ledger.age()
        local.ledger.age()
    return "upper_budget"
