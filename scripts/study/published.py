"""The paper's own names and figures. `data/README.md` names the source."""

from pathlib import Path

import pandas as pd

PAPER = (
    'Xu, Chen, Yen and Jiang, "CR-BLEA: Contrastive Ranking for Adaptive Resource Allocation in Bilevel '
    'Evolutionary Algorithms" (arXiv:2506.06362)'
)
SOLVERS = {
    "tlea_cmaes": "TLEA-CMA-ES",
    "tlea_de": "TLEA-DE",
    "bl_cmaes": "BL-CMA-ES",
    "motea": "MOTEA",
    "boc": "BOC (reconstruction)",
}
KEYS = ["table", "solver", "variant", "problem"]
SMD_TABLES, TP_TABLE, ABLATION_TABLE, APPLICATION_TABLE = [1, 2, 3, 4, 5], 6, 7, 8
SMOOTH = ["smd1", "smd2", "smd3", "smd4", "smd5", "smd8"]  # where no run ends at a false optimum
MODEL_ACCURACY = {"smd6": 58.6, "smd12": 62.3}  # percent; the two values of Figure 4 that the text gives
_DATA = Path(__file__).with_name("data")


def method_name(solver: str, variant: str = "base") -> str:
    name = SOLVERS.get(solver, solver)
    return {"base": name, "cr": f"CR-{name}"}.get(variant, f"CR-{name}-{variant}")


def medians() -> pd.DataFrame:
    return pd.read_csv(_DATA / "paper_tables.csv")


def summary() -> pd.DataFrame:
    """Tables 1-8, in the form of our own summary."""
    return medians().join(pd.read_csv(_DATA / "paper_marks.csv").set_index(KEYS).add_prefix("mark_"), on=KEYS)
