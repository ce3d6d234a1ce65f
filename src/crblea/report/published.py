"""The paper's own figures. `data/README.md` names the source."""

from importlib.resources import files

import pandas as pd

KEYS = ["table", "solver", "variant", "problem"]
MODEL_ACCURACY = {"smd6": 58.6, "smd12": 62.3}  # percent; the two values of Figure 4 that the text gives


def medians() -> pd.DataFrame:
    return _read("paper_tables.csv")


def summary() -> pd.DataFrame:
    """Tables 1-8, in the form of our own summary."""
    marks = _read("paper_marks.csv").set_index(KEYS).add_prefix("mark_")
    return medians().join(marks, on=KEYS)


def _read(name: str) -> pd.DataFrame:
    with (files("crblea.report") / "data" / name).open(encoding="utf-8") as file:
        return pd.read_csv(file)
