"""Which starts take their turns together in the next round."""

from itertools import cycle, islice

from crblea.search.ledger import Ledger
from crblea.search.oracle import Oracle
from crblea.search.starts.start import Start
from crblea.search.stopping import Stopping

_AT_ONCE = 3  # starts in a round, whatever the batch
_A_TURN = 5  # of the batch, for each turn on a lattice
_A_SEARCH = 12  # visits a variable that must be left for each further one, or none might get to its end


def next_turns(stopping: Stopping, ledger: Ledger, oracle: Oracle) -> list[Start]:
    granted, run = {each: each.granted for each in stopping.wanted}, oracle.run
    if oracle.structure.noisy or oracle.has_integers:  # a turn is long, and makes batches of its own
        count = 1 if oracle.structure.noisy else max(run.batch // _A_TURN, 1)
        return ledger.due(granted, count, least=count)
    affordable = max(int(run.visits_left // (_A_SEARCH * (len(oracle.free) + 1))), 1)
    count = int(min(run.batch, affordable, stopping.turns_left))
    due = ledger.due(granted, max(count, min(_AT_ONCE, affordable)), least=count)
    repeatable = [each for each in due if each.repeatable]
    if (missing := stopping.witnesses_missing) is not None:
        repeatable = [each for each in repeatable if each.independent]
        count = min(count, missing + sum(not each.independent for each in due))
    return due + list(islice(cycle(repeatable), max(count - len(due), 0)))
