"""The study. `dvc repro` runs its stages, and `docs/study.md` explains them."""

import sys
from pathlib import Path

# DVC watches this checkout's code, so that is the code to run, whichever crblea is installed.
sys.path.insert(0, str(Path(__file__).parents[2] / "src"))
