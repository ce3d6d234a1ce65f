"""The stages of `dvc.yaml`. Run them with `dvc repro`; `docs/study.md` explains them."""

import argparse
import atexit
import gc
import os
import sys
from importlib import import_module
from pathlib import Path

# DVC watches this checkout's code, so that is the code to run, whichever crblea is installed.
ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "src"))


def library(stage: str) -> None:
    from crblea.experiment.study_plan import RUNS, listing, sources
    from crblea.files import write_atomically

    write_atomically(RUNS / f"{stage}.sha256", listing(sources(stage)).encode())


def run(stage: str) -> None:
    from crblea.experiment.study import run_stage

    run_stage(stage)


def report(stage: str) -> None:
    from crblea.report.runs import study_runs

    import_module(f"crblea.report.{stage}").write(study_runs(stage), Path("results"))


if __name__ == "__main__":
    actions = {action.__name__: action for action in (library, run, report)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=actions)
    parser.add_argument("stage")
    arguments = parser.parse_args()
    os.chdir(ROOT)
    # The collector would spend seconds of each stage on the objects of torch and MLflow, at import and exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        actions[arguments.action](arguments.stage)
    except ValueError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("Interrupted. The next `dvc repro` keeps the finished runs.", file=sys.stderr)
        sys.exit(130)
