"""The few evaluations before a search that find the units of the functions."""

import numpy as np

from crblea.evaluation.calls import Outputs
from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.scale import PENALTY, ordinary
from crblea.problem import Array

_GROUP_SIZE = 4
_GROUPS = np.repeat([0, 1], _GROUP_SIZE)  # of one round of probes; a group shares its xu
_PROBE_ROUNDS = 10
_AXES = 12  # variables that are changed one at a time
_NUDGE = 0.1  # of a reply's own size, where nothing else is known of the follower's variables


def find_units(
    evaluator: Evaluator,
    rng: np.random.Generator,
    follower_of: Array | None = None,
    answered: Array | None = None,
) -> None:
    """Learn how much each function varies from a few random points; or only the followers', at one xu.

    Given an xu that `respond` has `answered`, the leader is probed near that reply, as predictions.
    """
    names = evaluator.followers + ["upper"] * (follower_of is None)
    for name in names:
        level, asked = evaluator.problem.levels[name], name
        # An equality's tolerance follows from the sample, and must be the same for every seed.
        draws = np.random.default_rng(0) if level.functions("equalities") else rng
        samples, usable = list[Outputs](), np.empty(0, dtype=bool)
        for _ in range(_PROBE_ROUNDS):  # more than one only where most evaluations fail or are penalised
            if name != "upper":
                xu, xl = _for_follower(evaluator, name, draws, follower_of)
            elif answered is None:
                xu, xl = evaluator.to_user(*_anywhere(evaluator, draws))
            else:
                asked, (xu, xl) = "predicted", _near_reply(evaluator, draws, answered)
            samples.append(evaluator.outputs(asked, xu, xl))
            usable = np.r_[usable, evaluator.converted(asked, xu, xl, samples[-1]).violation < np.inf]
            outputs = evaluator.stacked(name, samples)
            evaluator.scales[name].fit(outputs, np.arange(len(usable)) // _GROUP_SIZE * (name != "upper"))
            usual = ordinary(outputs.objective).reshape(len(usable), -1).all(axis=1)
            if np.count_nonzero(usable & usual) > 2:
                break
        if abs(evaluator.scales[name].unit) >= PENALTY:
            _discount_penalties(evaluator, name, asked, xu, xl)


def _discount_penalties(evaluator: Evaluator, name: str, asked: str, xu: Array, xl: Array) -> None:
    """A large unit may be that of a penalty on a few variables. Changing one at a time shows the others."""
    scale, joint = evaluator.scales[name], np.hstack([xu, xl])
    own = np.flatnonzero(joint[-1] != joint[-2])
    own = own[np.unique(np.linspace(0, len(own) - 1, min(len(own), _AXES)).astype(int))]
    moved = np.where(own[:, None] == np.arange(joint.shape[1]), joint[-2], joint[-1])
    points = np.hsplit(np.vstack([joint[-1], moved]), [xu.shape[1]])
    first, *others = evaluator.outputs(asked, *points).objective
    scale.refine(abs(np.array(others) - first))


def _anywhere(evaluator: Evaluator, rng: np.random.Generator) -> tuple[Array, Array]:
    return evaluator.upper_box.typical(rng, len(_GROUPS)), evaluator.lower_box.typical(rng, len(_GROUPS))


def _for_follower(
    evaluator: Evaluator, name: str, rng: np.random.Generator, only_xu: Array | None
) -> tuple[Array, Array]:
    """Within a group only its own variables differ: what others alone add to f is no concern of it."""
    xu, xl = _anywhere(evaluator, rng)
    own, shared = evaluator.lower_box.parts[evaluator.followers.index(name)], xl[_GROUPS]
    shared[:, own] = xl[:, own]
    return evaluator.to_user(xu[_GROUPS] if only_xu is None else np.tile(only_xu, (len(xu), 1)), shared)


def _near_reply(evaluator: Evaluator, rng: np.random.Generator, answered: Array) -> tuple[Array, Array]:
    """The true pair, then other xu with its reply, and then with the reply changed too."""
    box, xu = evaluator.lower_box, evaluator.upper_box.typical(rng, len(_GROUPS))
    xu[0] = answered
    xl = evaluator.respond(answered[None]).repeat(len(xu), axis=0)
    moved = xl[2:]
    if evaluator.has_lower_functions:
        moved += rng.uniform(size=(len(moved), 1)) * (box.typical(rng, len(moved)) - moved)
    else:
        sizes = np.where(moved == 0, abs(moved).mean() or 1, moved)
        moved += _NUDGE * sizes * np.where(moved == 0, rng.random(moved.shape), rng.normal(size=moved.shape))
    return evaluator.to_user(xu, xl)
