"""Which starts take their turns together in the next round, and how they share the batch."""

from itertools import cycle, islice

from crblea.search.ledger import Ledger
from crblea.search.oracle import Oracle
from crblea.search.starts.start import Start
from crblea.search.stopping import Stopping

_AT_ONCE = 3  # starts in a round, whatever the batch
_A_SEARCH = 12  # visits a variable that must be left for each further one, or none might get to its end


def next_turns(starts: list[Start], stopping: Stopping, ledger: Ledger, oracle: Oracle) -> list[Start]:
    willing = [each for each in starts if each.applies() and (each.plain or not stopping.hopeless)]
    granted, run = {each: each.granted for each in willing}, oracle.run
    if oracle.structure.noisy or oracle.has_integers:  # a turn is long, and makes batches of its own
        due = ledger.due(granted, 1)
    else:
        affordable = run.visits_left // (_A_SEARCH * (len(oracle.free) + 1))
        count = int(min(run.batch, affordable, stopping.turns_left))
        due = ledger.due(granted, max(count, _AT_ONCE), least=count)
        due += islice(cycle(each for each in due if each.repeatable), max(count - len(due), 0))
    oracle.width = -(-run.batch // len(due))
    return due
