"""The method that suits a problem's follower."""

from crblea.evaluation.evaluator import Evaluator
from crblea.followers.detection import detect, take_declared
from crblea.followers.follower import Follower
from crblea.followers.given import Declared, given_method
from crblea.followers.nash import Nash
from crblea.followers.ties import Ties
from crblea.numerics import Array
from crblea.numerics.searches import Search


def choose_method(follower: Follower, evaluator: Evaluator, xu: Array, lasting: bool = True) -> Search[None]:
    """Set it from the follower's values at xu. A `lasting` method also learns how they depend on xu."""
    if evaluator.program and not evaluator.problem.respond:
        follower.method = Declared(knows_f=False)
    elif evaluator.has_respond:
        follower.method = yield from given_method(follower, xu, evaluator.has_lower_functions)
    elif len(evaluator.followers) > 1:
        follower.method = Nash(evaluator, follower.rng)
    elif evaluator.problem.declared_follower:
        yield from take_declared(follower, xu, evaluator, Ties(evaluator.upper_box if lasting else None))
    else:
        upper, equalities = evaluator.upper_box if lasting else None, evaluator.scales["lower"].equalities
        yield from detect(follower, xu, equalities, evaluator.left, upper, Ties(upper))
