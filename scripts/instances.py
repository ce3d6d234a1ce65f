"""`frugal` on published instances: `python scripts/instances.py FOLDER`.

It solves each MPS or LP file under the folder that has an AUX file beside it, and prints a table in Markdown.
A gap is between the answer and the bound that the same run has proved, so no optimum needs to be known.
"""

import argparse
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from crblea import Problem, minimize, read_mps
from crblea.files import as_path
from crblea.report.layout import Table
from crblea.report.wording import number, out_of

COLUMNS = ["Instance", "Variables", "Feasible", "Proved", "Worst F", "Largest gap", "Replies", "Seconds"]


def instances(folder: Path) -> Iterator[Problem]:
    for file in sorted(folder.rglob("*")):
        if re.search(r"\.(mps|lp)(\.gz)?$", file.name, re.IGNORECASE):
            try:
                yield read_mps(file)
            except (OSError, ValueError) as error:
                print(f"left out: {error}", file=sys.stderr)


def row(problem: Problem, seeds: int, max_time: float) -> list[str]:
    results, seconds = [], []
    for seed in range(seeds):
        start = time.perf_counter()
        results.append(minimize(problem, seed=seed, max_time=max_time))
        seconds.append(time.perf_counter() - start)
    feasible = [each for each in results if each.feasible]
    worst = (min if problem.upper.maximize else max)((each.F for each in feasible), default=np.nan)
    return [
        problem.name,
        f"{problem.m}+{problem.n}",
        out_of(len(feasible), seeds),
        out_of(sum(each.proved for each in results), seeds),
        number(worst, ".6g"),
        number(max((each.gap for each in feasible if each.gap is not None), default=np.nan), ".1%"),
        number(np.median([each.lower_solves for each in results])),
        number(np.median(seconds), ".1f"),
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=as_path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--max-time", type=float, default=60, help="seconds a run")
    given = parser.parse_args(arguments)
    if given.seeds < 1 or not given.max_time > 0:
        parser.error("--seeds and --max-time must be above 0")
    with threadpool_limits(1):
        rows = [row(each, given.seeds, given.max_time) for each in instances(given.folder)]
    if not rows:
        parser.error(f"there is no MPS or LP file with an AUX file under {given.folder}")
    caption = f"Seeds 0 to {given.seeds - 1}, with {given.max_time:g} seconds a run."
    print(Table(caption, COLUMNS, rows, note="Replies and seconds are medians."))


if __name__ == "__main__":
    main()
