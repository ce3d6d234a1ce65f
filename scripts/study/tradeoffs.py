"""Several objectives: `frugal` on Deb and Sinha's problems, and beside NSGA-II on practical ones."""

from dataclasses import replace

from crblea.benchmarks.tradeoffs import TRADEOFFS
from crblea.report import figures
from crblea.report.fronts import front_table
from crblea.report.layout import write_page
from crblea.report.statistics import select
from scripts.study import rows
from scripts.study.plan import RESULTS, page


def main() -> None:
    folder, runs = RESULTS / "tradeoffs", select(rows.gathered("tradeoffs"), problem=list(TRADEOFFS))
    rows.write(runs, folder / "runs.csv")
    compared = rows.labelled(runs)
    figures.save(figures.fronts(compared), folder, "fronts")
    table = replace(front_table(compared), note="")
    write_page(folder / "README.md", page("tradeoffs", last_seed=runs.seed.max(), table=table))
