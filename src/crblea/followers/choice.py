"""The method that suits a problem's follower."""

from crblea.evaluation.evaluator import Evaluator
from crblea.followers.detection import detect
from crblea.followers.follower import Follower
from crblea.followers.given import given_method
from crblea.followers.nash import Nash
from crblea.followers.ties import Ties
from crblea.numerics import Array
from crblea.numerics.searches import Search


def choose_method(follower: Follower, evaluator: Evaluator, xu: Array, lasting: bool = True) -> Search[None]:
    """Set it from the follower's values at xu. A `lasting` method also learns how they depend on xu."""
    if evaluator.has_respond:
        follower.method = yield from given_method(follower, xu, evaluator.has_lower_functions)
    elif len(evaluator.followers) > 1:
        follower.method = Nash(evaluator, follower.rng)
    else:
        upper, equalities = evaluator.upper_box if lasting else None, evaluator.scales["lower"].equalities
        yield from detect(follower, xu, equalities, evaluator.left, upper, Ties(upper))
