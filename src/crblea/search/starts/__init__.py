"""Where the next local search begins. Each kind of start finds optima that the others miss."""

from crblea.search.incumbent import Incumbent
from crblea.search.optima import Optima
from crblea.search.screening import Screening
from crblea.search.starts.annealing import Annealing, Crossover
from crblea.search.starts.blocks import Blocks
from crblea.search.starts.integers import CuttingPlanes, ExpectedGain
from crblea.search.starts.program import JointProgram
from crblea.search.starts.relaxed import HighPoint, OtherAnswer, Unconstrained
from crblea.search.starts.sampled import Corner, Diagonal, Drop, Edge, Funnel, Hop, Kick, Unexplored
from crblea.search.starts.start import Start
from crblea.variables import MAX_VARIABLES

# Among those that have earned as much, the earlier goes first.
KINDS = (
    JointProgram,
    CuttingPlanes,
    ExpectedGain,
    Unconstrained,
    Diagonal,
    Edge,
    Unexplored,
    HighPoint,
    OtherAnswer,
    Funnel,
    Hop,
    Corner,
    Kick,
    Drop,
    Annealing,
    Blocks,
    Crossover,
)
_OF_ANY_SIZE = JointProgram, Annealing  # the others keep dense matrices


def starts(incumbent: Incumbent, optima: Optima, screening: Screening) -> list[Start]:
    kinds = KINDS if incumbent.oracle.leader.box.size <= MAX_VARIABLES else _OF_ANY_SIZE
    return [kind(incumbent, optima, screening) for kind in kinds]
