"""Values of xu from which a search starts again."""

import numpy as np

from crblea.numerics import Array

_DRAWS = 30


def far_from(known: Array, rng: np.random.Generator) -> Array:
    """Of some random points, the farthest from all that are known."""
    samples = rng.random((_DRAWS, known.shape[1]))
    return samples[np.linalg.norm(samples[:, None] - known, axis=2).min(axis=1).argmax()]


def kicked(best: Array, rng: np.random.Generator) -> Array:
    """The point with a few variables drawn again, sent to their far bounds, or exchanged.

    The optima of prices and capacities differ in which few of them are high, or are used at all.
    """
    xu, count = best.copy(), min(1 + rng.geometric(0.5) // 2 + rng.binomial(len(best), 0.05), len(best))
    chosen = rng.choice(len(xu), count, replace=False)
    match rng.integers(3):
        case 0:
            xu[chosen] = rng.random(count)
        case 1:
            xu[chosen] = xu[chosen] < 0.5
        case _ if np.ptp(xu) > 0:
            high, low = (rng.choice(len(xu), p=odds / odds.sum()) for odds in (xu - xu.min(), xu.max() - xu))
            xu[[high, low]] = xu[[low, high]]
    return xu if abs(xu - best).max() > 0.05 else kicked(best, rng)
