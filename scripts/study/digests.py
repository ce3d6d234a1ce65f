"""The first stage: a digest of how the code behaves, for each batch of runs.

A batch's digest covers its problem's values, and the settings and outcomes of two short runs of its variant.
It holds no source text and no import path, so a comment, a rename or a moved file leaves it as it was.
"""

import inspect
import json
import warnings
from collections import Counter, defaultdict
from dataclasses import asdict
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from crblea import benchmark
from crblea.evaluation.evaluator import Evaluator
from crblea.experiment.configs import Config
from crblea.experiment.job import Job
from crblea.experiment.targets import TARGET, ConfigError
from crblea.files import write_atomically
from crblea.solvers import NestedSolver
from scripts.study import peers
from scripts.study.entries import Params, planned, probe_cap, read_params, stages
from scripts.study.making import in_parallel, run
from scripts.study.plan import DIGESTS, OWN, Batch, is_own, labels, sha256

_POINTS = 8  # at which a problem's functions are compared
_SETTINGS = ("solver", "ranker", "budget", "blind", "verify", "max_evals", "max_solves")
_OUTCOME = ("xu", "xl", "stop_reason", "history", "trainings")


def main() -> None:
    params = read_params()
    batches = [batch for stage in params["runs"] for batch in planned(stage, params)]
    _check_own(batches, params)
    groups = [list(own) for _, own in groupby(batches, attrgetter("stage", "variant", "suite"))]
    # A suite's first problem is its plainest, and the last one of SMD has constraints at both levels.
    probed = {each.path(0): each for own in groups for each in (own[0], own[-1])}
    tasks = ((each.config(seed=0), probe_cap(each, params)) for each in probed.values())
    print(f"digests: {len(probed)} short runs, to tell what has changed", flush=True)
    found = dict(zip(probed, in_parallel(probe, tasks, "digests"), strict=True))

    written, values = defaultdict(list, {OWN: []}), {}
    for group in groups:
        for each in group:
            if (key := (each.suite, each.problem)) not in values:
                posed = group[0].config()["problem"] | {"name": each.problem}
                values[key] = problem_values(_without_paths(posed))
            parts = found[group[0].path(0)], found[group[-1].path(0)], values[key]
            digest = sha256(json.dumps(parts, sort_keys=True, default=np.ndarray.tolist))
            written[each.stage.partition("/")[0]].append(asdict(each) | {"digest": digest})
    for stage, entries in written.items():
        write_atomically(DIGESTS / f"{stage}.json", json.dumps(entries).encode())


def probe(config: Config, max_evals: int) -> Any:
    """A batch's settings, and what a short run with them does."""
    try:
        record = run(config | {"max_evals": min(max_evals, config["max_evals"] or max_evals)})
        outcome = [record.result.to_dict()[name] for name in _OUTCOME]
        outcome += [record.metrics[name] for name in ("total_evals", "acc_upper", "acc_lower", "solved")]
        outcome.append(record.provenance.get("solves_to_reach"))
    except ConfigError:
        raise
    except Exception as error:  # the run stage will report it, and the other stages need not wait
        outcome = [type(error).__name__]
    return _without_paths({key: config[key] for key in _SETTINGS}), outcome


def problem_values(posed: dict[str, Any]) -> Any:
    """A benchmark's boxes, budget and optimum, and its functions' values at seeded points."""
    problem, rng = benchmark(**posed), np.random.default_rng(0)
    evaluator = Evaluator(problem)
    xu = evaluator.upper_box.admitted(evaluator.upper_box.uniform(rng, _POINTS))
    xl = evaluator.respond(xu) if evaluator.has_respond else evaluator.lower_box.uniform(rng, _POINTS)
    values = [
        evaluator.upper(xu, xl),
        problem.followers and evaluator.lower(xu, xl),
        evaluator.to_user(xu, xl),
    ]
    return values, [each and asdict(each) for each in (problem.budget, problem.optimum)]


def _check_own(batches: list[Batch], params: Params) -> None:
    """Nothing that a user has entered may be lost in silence."""
    for name in params["runs"]:
        if not any(each.stage in (name, f"{OWN}/{name}") for each in batches):
            raise ValueError(f"in params.yaml, {name} has no runs: none of its suites holds its problems")
    if twice := [label for label, count in Counter(labels(batches).values()).items() if count > 1]:
        raise ValueError(f"in params.yaml, two methods have the label {twice[0]!r}")
    own = {(each.method, each.suite): each for each in batches if is_own(each.stage)}
    for batch in own.values():
        try:
            _check_method(batch.config(seed=0))
        except ConfigError as error:
            name = batch.stage.removeprefix(f"{OWN}/")
            raise ValueError(f"in params.yaml, {name} on the suite {batch.suite}: {error}") from None


def _check_method(config: Config) -> None:
    if config["solver"][TARGET].startswith(peers.__name__):
        return
    job, watched = Job.of(config), [Path(each).resolve() for each in stages()["digests"]["deps"]]
    if _is_foreign(job.solver) and isinstance(job.solver, NestedSolver) and job.posed.respond is not None:
        raise ConfigError(
            "`respond` answers the follower there, so your `answer` would not run; use `functions`"
        )
    for part in filter(_is_foreign, filter(None, (job.solver, job.ranker))):
        if not any(map((file := Path(inspect.getfile(type(part))).resolve()).is_relative_to, watched)):
            warnings.warn(f"DVC will miss edits to {file}; keep it in src/", stacklevel=1)


def _is_foreign(part: object) -> bool:
    return not type(part).__module__.startswith("crblea.")


def _without_paths(node: Any) -> Any:
    """Keys such as `_target_` name code. A setting that is null is as one that does not exist yet."""
    if not isinstance(node, dict):
        return node
    return {key: _without_paths(value) for key, value in node.items() if key[0] != "_" and value is not None}
