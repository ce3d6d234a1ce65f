"""A first look at the front of a follower with several objectives, which decides how they are weighed."""

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.weights import Weighing, even_shares
from crblea.followers.follower import Follower
from crblea.followers.multistart import multistart
from crblea.numerics import Array
from crblea.numerics.aim import NARROWEST

_BULGE = 0.05  # of a range: how far a convex front's middle must lie below its ends


def fit_weighing(evaluator: Evaluator, xu: Array, rng: np.random.Generator) -> None:
    """From the replies to xu that are best in each objective, and from one between them."""
    count, units = evaluator.problem.weights, evaluator.scales["lower"].units

    def values(shares: Array) -> Array:
        choice = np.r_[xu[:-count], shares]
        best, *_ = evaluator.drive(multistart(Follower(evaluator.lower_box, rng), choice, [], 1))
        f = np.array(evaluator.objectives(choice, best.x)) / units
        return f + np.nan if best.point.violation else f

    ends = np.array([values(shares) for shares in np.eye(count + 1, count)])
    if not ((ranges := np.ptp(ends, axis=0)) > NARROWEST).all():
        return
    evaluator.weighing = plain = Weighing(ends.mean(axis=0), ranges)
    bulge = (ends / ranges).sum(axis=1).min() - (values(even_shares(count)) / ranges).sum()
    evaluator.weighing = plain._replace(bent=bulge < _BULGE)
