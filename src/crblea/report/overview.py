"""The front page of the results: targets, rankers and every solver at a glance."""

import json
from pathlib import Path

import pandas as pd

from crblea.report import figures
from crblea.report.comparison import METHODS
from crblea.report.layout import write_page
from crblea.report.rankers import VARIANTS, rankers_table
from crblea.report.statistics import select
from crblea.report.targets import headlines, targets_table
from crblea.report.wording import SOLVERS, method_name


def write(runs: pd.DataFrame, folder: Path) -> None:
    rankers = rankers_table(runs)
    rankers.write(folder, "rankers")
    figures.save(figures.solved_share(_panels(select(runs, suite="smd"))), folder, "solved")
    write_page(folder / "metrics.json", json.dumps(headlines(runs), indent=2))
    write_page(
        folder / "README.md",
        "# Results",
        "`dvc repro` writes everything in this folder from raw runs; [the study](../docs/study.md) says how.",
        "- [Reproduction of the paper](reproduction.md): its claims, and its tables beside ours.\n"
        "- [Tables 1-8](tables) as Markdown and LaTeX, and as [one CSV file](summary.csv).\n"
        "- [Figures 3 and 4](figures) as PNG and PDF.\n"
        "- [frugal against the other solvers](comparison/README.md).",
        "## Targets",
        targets_table(runs),
        "## Every solver",
        "![Share of runs solved against evaluations spent](solved.png)",
        "SMD at 2+3 under the paper's protocol: the share of runs that had ended, solved, within so many "
        "evaluations.",
        "## Rankers",
        rankers,
    )


def _panels(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """One panel for each of the paper's solvers, and one for the two that take no ranker."""
    ranked = select(runs, solver=list(SOLVERS))
    labelled = pd.concat(
        select(ranked, variant=variant).assign(label=name) for variant, name in VARIANTS.items()
    )
    others = [select(runs, solver=each, variant="base") for each in ("frugal", "scipy_nested")]
    return {method_name(solver): select(labelled, solver=solver) for solver in SOLVERS} | {
        "frugal and nested SciPy": pd.concat(
            own.assign(label=[METHODS[solver, "base"] for solver in own.solver]) for own in others
        )
    }
