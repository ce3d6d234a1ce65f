"""The stages of dvc.yaml. `tables` redoes the paper's Tables 1-8 from results/runs.csv, with no run."""

import argparse
import atexit
import gc
import sys
from importlib import import_module

REPORTS = ["paper", "tables", "rankers", "audit", "comparison", "practical", "tradeoffs", "overview"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m scripts.study", description=__doc__)
    parser.add_argument("step", choices=["digests", "making", "rows", *REPORTS])
    parser.add_argument("stages", nargs="*", help="for `making` and `rows`: folders under runs/")
    arguments = parser.parse_args()
    # The collector would spend seconds of each stage on the objects of torch and MLflow, at import and exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        import_module(f"scripts.study.{arguments.step}").main(*arguments.stages)
    except (ValueError, FileNotFoundError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("Interrupted. The next `dvc repro` keeps the finished runs.", file=sys.stderr)
        sys.exit(130)
