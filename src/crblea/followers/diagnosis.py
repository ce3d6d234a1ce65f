"""Finds out whether SQP has fallen short of a follower's minimum, and gives it a method that does not."""

from dataclasses import replace

import numpy as np

from crblea.followers.follower import Follower
from crblea.followers.ill_conditioned import IllConditioned
from crblea.followers.kinked import Kinked
from crblea.followers.method import COARSE, FINE, Task
from crblea.numerics import Array
from crblea.numerics.kinks import Kinks
from crblea.numerics.landscape import Landscape
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum, newton_step
from crblea.numerics.valley import down_smooth_valley

_NARROW = 1e4  # the ratio of curvatures from which forward differences may mislead
_SHORT = 3e-5  # of the box: an error in xl that the leader's descent cannot bear
_AGREEMENT = 0.1  # of that error, within which two searches have found the same point
_SHARP = FINE / 1000  # a precision that shows the error of a usual answer
_MOST_MEASURED = 60  # variables; a Hessian takes half their square in evaluations


def diagnosed(follower: Follower, xu: Array, found: Minimum) -> Search[Minimum]:
    """The minimum near the one that SQP has found, by the method that the follower has from now on."""
    landscape, rng = follower.landscape(xu), follower.rng
    kink = yield from landscape.has_kink(found.point, rng)
    if not kink and _may_be_narrow(found):
        # Rounding is far less at the bottom than where it was first measured.
        noise = yield from replace(landscape, noise=0).measure_noise(found.point, rng)
        bottom = replace(landscape, noise=noise)
        deeper = yield from down_smooth_valley(bottom, found.point)
        kink = yield from landscape.has_kink(deeper.point, rng)
        if not kink and (yield from _is_the_only_bottom(bottom, deeper, found)):
            follower.method, follower.noise = IllConditioned(), noise
            return deeper
    if not kink and not found.stuck:
        return found
    kinks = Kinks(len(landscape.free))
    across_axes = yield from kinks.descend(landscape, found.point, FINE, None, rng)
    if kinks.any and not across_axes.stuck:
        follower.method = Kinked(kinks)
        return across_axes
    oblique = yield from Kinked().answer(Task(xu, landscape, follower.box, rng, across_axes.point, FINE))
    if not kink and not follower.prefers(oblique, found):
        return found
    follower.method = Kinked()
    return oblique


def sharpened(follower: Follower, xu: Array, rough: Minimum) -> Search[Minimum]:
    """The minimum near a known one, with more digits than the follower's method gives as a rule."""
    if not (follower.method.differentiable and 0 < len(follower.free) <= _MOST_MEASURED):
        return (yield from follower.descend(xu, rough.x, _SHARP, rough.hessian))
    landscape = follower.landscape(xu)
    point = yield from newton_step(landscape, (yield from landscape.at(rough.x)), COARSE)
    return Minimum(point, point.objective, rough.hessian)


def _may_be_narrow(found: Minimum) -> bool:
    if found.hessian is None or found.point.violation or not 1 < len(found.hessian) <= _MOST_MEASURED:
        return False
    return found.stuck or np.linalg.cond(found.hessian) > _NARROW


def _is_the_only_bottom(landscape: Landscape, deeper: Minimum, found: Minimum) -> Search[bool]:
    """Whether a search from the other side ends there too. On a level floor it stays where it starts."""
    if (error := abs(deeper.x - found.x).max()) < _SHORT:
        return False
    for side in (2 * deeper.x - found.x, 2 * found.x - deeper.x):  # a bound may leave only one
        start = yield from landscape.at(side.clip(0, 1))
        if abs((yield from down_smooth_valley(landscape, start)).x - deeper.x).max() > _AGREEMENT * error:
            return False
    return True
