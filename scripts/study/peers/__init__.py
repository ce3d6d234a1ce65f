"""What a user does without crblea: a general optimiser over xu, which calls the follower's own solver."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from crblea import Result
from crblea.benchmarks.practical import case
from crblea.benchmarks.tradeoffs import tradeoff
from crblea.experiment.configs import Config
from crblea.experiment.records import COUNTS, METRICS, Record, provenance
from crblea.run import default_solves
from scripts.study.peers import optimisers
from scripts.study.peers.nsga2 import nsga2
from scripts.study.peers.objective import INFEASIBLE, Ended, Objective


def named(name: str) -> Callable[..., Any]:
    """The `_target_` of a peer's YAML file."""
    return nsga2 if name == "nsga2" else getattr(optimisers, name)


def run(config: Config) -> Record:
    start, peer = time.perf_counter(), named(config["solver"]["name"])
    return (_front if peer is nsga2 else _answer)(peer, config, start)


def _answer(peer: Callable[..., None], config: Config, start: float) -> Record:
    """Restart a peer until it has tried a solving xu, which is then its answer, or has no calls left."""
    posed, rng = case(config["problem"]["name"]), np.random.default_rng(config["seed"])
    objective = Objective(posed, _budget(config, len(posed.leader.bounds)))
    with suppress(Ended):
        while True:
            peer(objective, rng)
    watch, nowhere = objective.watch, (np.inf, objective.bounds[:, 0], objective.no_reply)
    value, xu, xl = objective.best or nowhere
    F, feasible = float(posed.leader.objective(xu, xl)) if objective.best else np.nan, value < INFEASIBLE
    counts = {"upper_evals": objective.evals, "lower_evals": watch.calls, "lower_solves": watch.calls}
    how = {"stop_reason": "optimum" if watch.reached else "upper_budget", "seed": config["seed"]}
    result = Result(xu=xu, xl=xl, F=F, f=np.nan, feasible=feasible, history=(), **counts, **how)
    metrics = {"F": F, "acc_upper": abs(F - posed.best), "solved": feasible and posed.solved(xu)}
    noted = provenance() | {"solves_to_reach": watch.reached}
    return Record(
        *_facts(config, result, metrics, start), noted, result, posed.best, ["F"] * posed.leader.maximize
    )


def _front(peer: Callable[..., Result], config: Config, start: float) -> Record:
    known = tradeoff(config["problem"]["name"])
    result = peer(known.problem, _budget(config, known.problem.m), config["seed"])
    metrics = {"front_size": len(result.front), "hypervolume": result.front.hypervolume(known.reference)}
    return Record(*_facts(config, result, metrics, start), provenance(), result)


def _budget(config: Config, variables: int) -> int:
    """In calls of `respond`. Each is an evaluation, and leads to one of F."""
    calls = config["max_solves"] or default_solves(variables)
    return min(calls, (config["max_evals"] or 2 * calls) // 2)


def _facts(config: Config, result: Result, own: dict[str, Any], start: float) -> tuple:
    """A record's labels, metrics and config."""
    counts = {name: getattr(result, name) for name in COUNTS}
    metrics = dict.fromkeys(METRICS) | counts | own | {"seconds": time.perf_counter() - start}
    names = config["problem"]["name"], config["solver"]["name"], "none", "none"
    return *names, config["seed"], True, len(result.xu), len(result.xl), metrics, config
