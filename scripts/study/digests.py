"""The first stage: a digest of how the code behaves, for each batch of runs.

A batch's digest covers its problem's values, and the settings and outcomes of two short runs of its variant.
It holds no source text and no import path, so a comment, a rename or a moved file leaves it as it was.
"""

import json
from dataclasses import asdict, is_dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
from hydra.utils import instantiate

from crblea.experiment import job
from crblea.experiment.configs import compose
from crblea.files import write_atomically
from scripts.study.making import in_parallel
from scripts.study.plan import DIGESTS, Batch, planned, read_params, sha256

_POINTS = 8  # at which a problem's functions are compared
_SETTINGS = ("solver", "ranker", "budget", "blind", "verify", "max_evals")
_OUTCOME = ("xu", "xl", "stop_reason", "history", "trainings")


def main() -> None:
    params = read_params()
    batches = [batch for stage in params["runs"] for batch in planned(stage, params)]
    groups = [list(own) for _, own in groupby(batches, attrgetter("stage", "variant", "suite"))]
    # A suite's first problem is its plainest, and the last one of SMD has constraints at both levels.
    caps = {stage: entry.get("probe_evals", params["probe_evals"]) for stage, entry in params["runs"].items()}
    probes = {each.path(0): (each, caps[each.stage]) for own in groups for each in (own[0], own[-1])}
    problems = {(each.suite, each.problem): (each,) for each in batches}
    found = dict(zip(probes, in_parallel(probe, probes.values(), "short runs"), strict=True))
    values = dict(zip(problems, in_parallel(problem_values, problems.values(), "problems"), strict=True))

    stages: dict[str, list[dict[str, Any]]] = {stage: [] for stage in params["runs"]}
    for group in groups:
        for each in group:
            parts = found[group[0].path(0)], found[group[-1].path(0)], values[each.suite, each.problem]
            stages[each.stage].append(asdict(each) | {"digest": sha256(json.dumps(parts, sort_keys=True))})
    for stage, entries in stages.items():
        write_atomically(DIGESTS / f"{stage}.json", json.dumps(entries).encode())


def probe(batch: Batch, max_evals: int) -> Any:
    """The settings of a batch, and what a short run with them does."""
    config = compose(batch.overrides)
    short = {"seed": 0, "max_evals": min(max_evals, config["max_evals"] or max_evals)}
    try:
        record = job.run(config | short | {"tracking": config["tracking"] | {"enabled": False}})
        outcome = [record.result.to_dict()[name] for name in _OUTCOME]
        outcome += [record.metrics[name] for name in ("acc_upper", "acc_lower", "solved")]
    except job.ConfigError:
        raise
    except Exception as error:  # the run stage will report it, and the other stages need not wait
        outcome = [type(error).__name__]
    return _without_paths({key: config[key] for key in _SETTINGS}), outcome


def problem_values(batch: Batch) -> Any:
    """A problem's boxes, budget and optimum, and its functions' values at seeded points."""
    problem, rng = instantiate(compose(batch.overrides)["problem"]), np.random.default_rng(0)
    points = [
        [rng.uniform(*each.bounds.T) for each in (problem.upper, problem.lower)] for _ in range(_POINTS)
    ]

    def described(part: Any) -> Any:
        if is_dataclass(part):
            return {name: described(value) for name, value in vars(part).items() if value is not None}
        return np.asarray([part(*point) for point in points] if callable(part) else part).tolist()

    return described(problem)


def _without_paths(node: Any) -> Any:
    """Keys such as `_target_` name code. A setting that is null is as one that does not exist yet."""
    if not isinstance(node, dict):
        return node
    return {key: _without_paths(value) for key, value in node.items() if key[0] != "_" and value is not None}
