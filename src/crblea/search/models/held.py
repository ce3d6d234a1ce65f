"""How a level's values change with xu while the reply is held. The follower is not asked."""

import numpy as np

from crblea.numerics import Array
from crblea.numerics.noise import columns
from crblea.numerics.searches import Request, Search

SECANT = 0.2  # of the box: long enough to rise above rounding, and short enough to stay where the search is


def held_slopes(
    xu: Array, xl: Array, variables: Array, lengths: Array | float = SECANT, function: str = "predicted"
) -> Search[tuple[Array, Array]]:
    """The objective and constraints at xu, and a row of their slopes for each variable. A failure is NaN.

    The slopes are secants of these `lengths`, toward the middle of the box.
    """
    steps = np.copysign(lengths, 0.5 - xu[variables])
    choices = np.tile(xu, (1 + len(steps), 1))
    choices[1:, variables] += np.diag(steps)
    table = columns((yield Request(function, choices, np.tile(xl, (len(choices), 1)))))
    table[np.isinf(table)] = np.nan
    return table[0], (table[1:] - table[0]) / steps[:, None]
