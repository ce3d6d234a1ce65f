"""Which new whole values promise to add most to a front. Each objective is kriged by itself."""

import numpy as np

from crblea.numerics import Array
from crblea.numerics.kriging import Kriging
from crblea.numerics.pareto import hypervolume, usual_reference
from crblea.search.frontier import Frontier
from crblea.search.lattice import Lattice
from crblea.search.oracle import Oracle

_MODELLED = 150  # visits: the front's own, and the latest of the others
_AROUND = 12  # points of the front whose neighbours are scored
_MEASURED = 50  # of the points that lead the front most, whose gain in hypervolume is worked out


def prospects(oracle: Oracle, front: Frontier) -> Array:
    """Unvisited neighbours of its points that no point of it is likely to beat, the most promising first."""
    rng, archive = oracle.run.rng, oracle.archive
    lattice, own = Lattice(oracle.leader.box, oracle.region, rng), [each.x for each in front.positions]
    around = np.vstack([lattice.neighbours(xu) for xu in rng.permutation(own)[:_AROUND]])
    if not len(points := lattice.unknown(around, lattice.keys(np.array([each.x for each in archive])))):
        return points
    visits = [*front.positions[:: 1 + len(own) // _MODELLED], *archive.positions[::-1]]
    known = list({each.x.tobytes(): each for each in visits}.values())[:_MODELLED]
    xu, values = np.array([each.x for each in known]), np.array([each.objectives for each in known])
    # Optimism where little is known would only lure the search to where less is gained.
    expected = np.column_stack([Kriging(xu, column).at(points)[0] @ column for column in values.T])
    return points[_by_gain(expected / front.ranges, front.values / front.ranges)]


def _by_gain(points: Array, front: Array) -> Array:
    """The indices of those that the front does not beat, by the hypervolume that each would add."""
    leads, reference = (front - points[:, None]).max(axis=2).min(axis=1), usual_reference(front)
    leading = np.argsort(-leads, kind="stable")[: min(_MEASURED, np.count_nonzero(leads > 0))]
    volumes = np.array([hypervolume(np.vstack([front, points[each]]), reference) for each in leading])
    return leading[np.argsort(-volumes, kind="stable")]
