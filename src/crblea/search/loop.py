"""The one loop: start, improve, verify, stop."""

from crblea.followers.position import beats
from crblea.numerics.searches import Search
from crblea.search.ledger import Ledger
from crblea.search.local import NARROW, WIDE, Proposal
from crblea.search.moves.move import End
from crblea.search.starts.start import Start
from crblea.search.stopping import Stopping
from crblea.search.turns import next_turns
from crblea.search.verification import Verification

_MOST_OBJECTIONS = 3  # a follower whose answer keeps being overturned would never let the run end


def search(verification: Verification, stopping: Stopping, ledger: Ledger) -> Search[str]:
    """From the incumbent, and then from the starts that have earned it. Returns the stop reason."""
    local, incumbent = verification.local, verification.incumbent
    oracle, run = verification.oracle, verification.run

    def explore(start: Start) -> Search[End | None]:
        proposal = yield from start.propose()
        return proposal and (yield from local.descend(proposal, start.independent))

    def improve_incumbent(radius: float, independent: bool) -> Search[None]:
        end = yield from local.descend(Proposal(incumbent.position, radius), independent)
        yield from verification.verify([end])

    yield from oracle.take_known()
    yield from improve_incumbent(WIDE if run.x0 is None else NARROW, independent=True)
    stopping.restart()
    while run.within_budget:
        if (yield from oracle.take_known()):  # the search has left the path of its checkpoint
            yield from improve_incumbent(NARROW, independent=False)
        if stopping.proved:
            return "converged"
        if not stopping.wanted:
            confirmed = stopping.confirmed
            if (stands := (yield from verification.stands())) or verification.objections > _MOST_OBJECTIONS:
                run.confirmed = confirmed and stands
                return "converged"
            stopping.restart()
            continue

        due, before = next_turns(stopping, ledger, oracle), incumbent.position
        ends = yield from oracle.sharing([ledger.charged(each, explore(each)) for each in due])
        yield from verification.verify([end for end in ends if end])

        if stopping.gained(due):
            for start, end in zip(due, ends, strict=True):
                if end and beats(end.position, before, local.optima.resolution(before)):
                    ledger.credit(start)
        ledger.age()
        local.ledger.age()
    return "upper_budget"
