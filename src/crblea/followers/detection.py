"""Finds out from its values whether the follower is a program that can be solved exactly."""

from contextlib import suppress

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.units import Box
from crblea.followers.follower import Follower
from crblea.followers.linear import ConvexQuadratic, LinearProgram, MixedInteger
from crblea.followers.method import Misfit
from crblea.followers.model import Expansion, Model, across
from crblea.followers.ties import Ties
from crblea.numerics import Array
from crblea.numerics.landscape import Landscape
from crblea.numerics.searches import Search, at_once

_PLACES = np.array([0.0, 0.37, 0.71, 1.0])  # on a line; uneven, so that no symmetry passes for a parabola
_MODEL_SHARE = 1 / 3  # of the evaluations that are left, the most that one stage of a fit may take
_MOST_COUPLED = 300  # variables; a full Hessian takes half their square in evaluations


def detect(
    follower: Follower,
    xu: Array,
    equalities: int,
    left: float,
    upper: Box | None = None,
    ties: Ties | None = None,
) -> Search[None]:
    """Give the follower an exact method, if there is one. Most others are told apart by four evaluations.

    Args:
        left: The evaluations that the run may still make.
        upper: The leader's box. If given, the model learns how it depends on xu, which pays over many tasks.
    """
    model, budget = Model(follower.landscape, follower.box, follower.rng), _MODEL_SHARE * left
    try:
        kind = yield from _fit(model, xu, upper, budget)
    except Misfit:
        return
    if upper is not None and upper.size * follower.box.size <= budget:
        with suppress(Misfit):  # f may fail at some xu; the slopes that vary are then measured each time
            yield from model.study(upper)
    follower.method = kind(model, equalities, ties)


def take_declared(follower: Follower, xu: Array, evaluator: Evaluator, ties: Ties) -> Search[None]:
    """Give a declared follower its exact method, by a model that costs no evaluation and needs no audit."""

    def landscape(xu: Array) -> Landscape:
        return Landscape(lambda xl: at_once(evaluator.stated(np.tile(xu, (len(xl), 1)), xl)), follower.free)

    model = Model(landscape, follower.box, follower.rng, declared=True)
    with suppress(Misfit):  # where bounds are so wide that rounding swamps the model
        yield from model.fit(xu)
        kind = MixedInteger if follower.box.steps.any() else LinearProgram
        follower.method = kind(model, evaluator.scales["lower"].equalities, ties)


def planes(model: Model) -> Search[Expansion | None]:
    """The functions of a model that has no use for xu, if they are affine."""
    xu = np.empty(0)
    with suppress(Misfit):
        if not (yield from _bend(model, xu)):
            yield from model.fit(xu)
            return (yield from model.at(xu))
    return None


def _fit(model: Model, xu: Array, upper: Box | None, budget: float) -> Search[type[LinearProgram]]:
    """Fit the simplest model that holds. Raises `Misfit` if none does, or none can be afforded."""
    n, whole = model.box.size, model.box.steps.any()
    bend = yield from _bend(model, xu)
    if bend < 0 or (bend and whole) or (4 if bend else 1) * n > budget:
        raise Misfit
    if not bend:
        yield from model.fit(xu)
        return MixedInteger if whole else LinearProgram
    if upper is not None:
        elsewhere = yield from _bend(model, across(xu, upper, model.rng))
        if not model.agrees(np.array(elsewhere - bend))[0]:
            raise Misfit
    try:
        yield from model.fit(xu, curved=True)
    except Misfit:
        if not 1 < n <= _MOST_COUPLED or n**2 / 2 > budget:
            raise
        yield from model.fit(xu, curved=True, coupled=True)
    return ConvexQuadratic


def _bend(model: Model, xu: Array) -> Search[float]:
    """How f curves on a line through the continuous variables.

    Raises `Misfit` unless f is a parabola there and every constraint is straight.
    """
    if model.box.steps.all():
        return 0.0
    values = yield from model.values(
        xu, model.origin + np.outer(_PLACES, model.strides * (model.box.steps == 0))
    )
    inner = _PLACES[1:-1, None]
    bends = ((1 - inner) * values[0] + inner * values[-1] - values[1:-1]) / (inner * (1 - inner))
    straight = model.agrees(abs(bends).max(axis=0))
    if not (straight[1:].all() and model.agrees(bends[0] - bends[1])[0]):
        raise Misfit
    return 0.0 if straight[0] else float(bends[0, 0])
