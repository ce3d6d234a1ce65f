"""Runs `frugal` on the harder problems, and prints how far short of the best each run ends."""

import argparse
from importlib import import_module

from crblea import minimize
from scripts.harder import NAMES

_MOST_EVALS = 300_000  # where the follower is given as functions
_SECONDS = 60

parser = argparse.ArgumentParser(prog="python -m scripts.harder", description=__doc__)
parser.add_argument("given", choices=["respond", "functions"])
parser.add_argument("--seeds", type=int, default=5, help="runs a problem, from seed 0 (default: %(default)s)")
arguments = parser.parse_args()
limits = {"max_time": _SECONDS, "max_evals": _MOST_EVALS if arguments.given == "functions" else None}

print("| Problem | Solved | Confirmed | Confirmed wrongly | Shortfalls |\n|---|--:|--:|--:|--:|")
for name in NAMES:
    case = import_module(f"scripts.harder.{name}").CASE
    problem = case.pose(arguments.given).blind()
    results = [minimize(problem, seed=seed, **limits) for seed in range(arguments.seeds)]
    solved, confirmed = [case.solved(each.xu) for each in results], [each.confirmed for each in results]
    wrongly = sum(sure and not right for sure, right in zip(confirmed, solved, strict=True))
    shortfalls = " ".join(f"{case.shortfall(each.xu):z.1%}" for each in results)
    print(f"| {name} | {sum(solved)} | {sum(confirmed)} | {wrongly} | {shortfalls} |", flush=True)
