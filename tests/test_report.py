import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from crblea.experiment.names import medians_table
from crblea.experiment.records import Record
from crblea.report import figures, sweep
from crblea.report.__main__ import main
from crblea.report.layout import Best, Table, latex_text, markdown_text
from crblea.report.runs import frame
from crblea.report.statistics import MEASURES, describe, marks, rank_sum
from scripts.study import published, tables

AWKWARD = r"[a]*_b_ 50% & #1 $x$ \input{y} <i>|^~`" + '"é -- 中'


def runs_of(evals, **columns):
    """One run for each count of evaluations."""
    usual = {"solved": 1, "feasible": True, "optimum": 0, "model_accuracy": None, "sign_F": 1, "sign_f": 1}
    usual |= dict.fromkeys(MEASURES, 0) | {"problem": "smd1", "suite": "smd", "variant": "base"}
    runs = frame(usual | {"seed": seed, "total_evals": count} for seed, count in enumerate(evals))
    return runs.assign(**columns)


def test_rank_sum_agrees_with_the_table_of_critical_values():
    # For two samples of 8, U = 13 is the largest value that is significant at 0.05, two-sided.
    theirs = [10, 20, 30, 40, 50, 60, 70, 80]
    u13, u14 = [1, 2, 3, 4, 5, 35, 45, 65], [1, 2, 3, 4, 5, 35, 55, 65]
    assert (rank_sum(u13, theirs), rank_sum(theirs, u13), rank_sum(u14, theirs)) == (
        "better",
        "worse",
        "same",
    )
    assert rank_sum([1e-6] * 21, [1e-6] * 21) == "same"
    assert rank_sum([np.nan] * 8, theirs) == "worse"


def test_the_same_false_optimum_is_no_difference_in_accuracy():
    near, nearer = (runs_of(range(8), acc_upper=16 + error * np.arange(1, 9)) for error in (1e-5, 1e-7))
    assert marks(nearer, near)["mark_acc_upper"] == "same"
    assert marks(nearer.assign(acc_upper=15), near)["mark_acc_upper"] == "better"


def test_a_failed_value_is_the_worst_in_a_median():
    assert describe(runs_of([1, 1, 1], F=[5, np.nan, 9]))["F"] == 9
    assert describe(runs_of([1, 1, 1], F=[5, np.nan, 9], sign_F=-1))["F"] == 5


def test_a_run_has_no_accuracy_before_its_first_answer_and_keeps_its_last():
    runs = runs_of([30], optimum=2.0, history=[np.array([(10, 5.0), (20, 1.5), (30, 2.0)])])
    assert figures.progress_at(runs, np.array([9, 10, 29, 99])).tolist() == [[np.inf, 3, 0.5, 1e-6]]


def test_an_unsolved_run_never_raises_the_solved_share():
    runs = runs_of([40, 10, 20, 30], solved=[1, 0, 1, 1], label="one")
    (line,) = figures.solved_share({"": runs}).axes[0].lines
    assert line.get_xydata()[1:-1].tolist() == [[20, 0.25], [30, 0.5], [40, 0.75]]


def test_text_stays_text():
    assert markdown_text("a|b\n<i>*c* _d_ e_f") == r"a\|b \<i\>\*c\* \_d\_ e_f"
    assert latex_text(r"5% \x{é}") == r"5\% \textbackslash{}x\{\'{e}\}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(workdir):
    tables.paper_table(published.summary(), 7).write(workdir, "wide")
    rows = [[AWKWARD, Best(AWKWARD)]] * 90
    Table(AWKWARD, [AWKWARD] * 2, rows, groups=["", AWKWARD], note=AWKWARD).write(workdir, "long")
    for name, pages in (("wide", "(1 page"), ("long", "(4 pages")):
        log = subprocess.run(["pdflatex", "-interaction=nonstopmode", name], capture_output=True, text=True)
        assert log.returncode == 0, log.stdout
        assert pages in log.stdout
        assert "too large" not in log.stdout


def test_one_command_reports_on_a_sweep(command, capsys):
    swept = ["problem.m=2,3", "solver.upper_population=6,9", "seed=range(4)"]
    assert command("-m", "ranker=none", *swept, "hydra.sweep.dir=sweep")[0] == 0
    main(["sweep", "--baseline", "bl_cmaes solver.upper_population=9"])
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines() if "SMD1" in line]
    assert [row[:2] for row in rows] == [
        [f"SMD1 m={m}", f"bl_cmaes solver.upper_population={size}"] for m in (2, 3) for size in (9, 6)
    ]
    runs = sweep.read([Path("sweep")])
    base, other = (runs.total_evals[start : start + 4].median() for start in (4, 0))
    assert rows[1][-1] == f"{100 * (base - other) / base:.1f}%"
    made = {path.name for path in Path("sweep/report").iterdir()}
    assert made >= {"table.md", "table.tex", "convergence.png", "solved.png"}

    def refusal(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return stop.value.code

    assert "choose from bl_cmaes solver.upper_population=6" in refusal("sweep", "--baseline", "x")
    assert "no folder" in refusal("swept")
    shutil.copy("sweep/0/record.json", "sweep/best.json")
    assert len(sweep.read([Path("sweep")])) == len(runs)
    shutil.copytree("sweep/0", "again/0")
    assert "counted twice" in refusal("sweep", "again")
    Path("again/0/record.json").write_text("{")
    assert "cut off" in refusal("again")
    Path("again/0/record.json").unlink()
    assert "failed or have not ended" in refusal("again")


def test_a_higher_value_wins_where_the_user_maximises(command):
    Path("profit.py").write_text(
        "from crblea import Level, Problem\n"
        "leader = Level(lambda xu, xl: 7 - (xu[0] - 1) ** 2 - xl[0] ** 2, [(-9, 9)], maximize=True)\n"
        "follower = Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(-9, 9)])\n"
        r"problem = Problem(leader, follower, name=r'$\cost_{ 100% $')"
    )
    settings = ["problem=file", "problem.path=profit.py", "ranker=none", "verify=false"]
    assert command("-m", *settings, "budget.upper=6,90", "seed=range(4)", "hydra.sweep.dir=sweep")[0] == 0
    runs = sweep.read([Path("sweep")])
    table = sweep.sweep_table(runs)
    short, long = (row[table.columns.index("F")] for row in table.rows)
    assert isinstance(long, Best) and not isinstance(short, Best)
    assert long.endswith("(+)") and float(long.split()[0]) == pytest.approx(6.5, abs=0.05)
    sweep.write(runs, table, Path("out"))
    assert not Path("out/solved.png").exists()


@pytest.mark.parametrize("given", ["respond", "functions"])
def test_a_report_takes_respond_and_several_followers(command, capsys, given):
    limits = ["max_solves=20,30"] if given == "respond" else ["max_evals=900,1200"]
    settings = ["problem=carbon", f"problem.given={given}", "solver=frugal", *limits]
    assert command("-m", *settings, "hydra.sweep.dir=sweep")[0] == 0
    main(["sweep"])
    head, _, *rows = (
        line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines() if "|" in line
    )
    assert "Acc. lower" not in head and Path("sweep/report/convergence.png").exists()
    if given == "respond":
        assert [row[head.index("Calls of respond")] for row in rows[:2]] == ["**2.00E+01**", "3.00E+01 (≈)"]
        assert rows[1][-1] == "-50.0%"
    else:
        assert "Calls of respond" not in head


def test_both_tables_say_why_a_run_near_the_optimum_is_not_solved(command, workdir, capsys):
    command("solver=frugal", "hydra.run.dir=sweep/0")
    solved = Record.load("sweep/0/record.json")
    assert solved.metrics["solved"] and solved.doubts == []

    def missed(acc_upper, **changes):
        return replace(solved, metrics=solved.metrics | {"solved": False, "acc_upper": acc_upper}, **changes)

    for record, why in [
        (missed(1e-9), "the follower's reply is not its best"),
        (missed(1e-5, blind=True), "the follower's reply is not its best"),
        (missed(1e-5), "allows only 1e-06"),
        (missed(1e-9, result=replace(solved.result, feasible=False)), "breaks a constraint"),
    ]:
        record.save("sweep/0/record.json")
        main(["sweep"])
        assert why in capsys.readouterr().out and why in medians_table([record])
    assert missed(0.5).doubts == []


def test_a_far_dearer_setting_has_a_ratio_and_few_seeds_may_go_untested():
    def table(cost, fewest=1):
        both = [runs_of([evals] * 5, label=name, ranked=False) for name, evals in (("a", 100), ("b", cost))]
        return sweep.sweep_table(pd.concat(both, ignore_index=True), fewest=fewest)

    assert (table(150).rows[1][-1], table(150).footer[0][-1]) == ("-50.0%", "mean -50.0%")
    assert (table(47_600).rows[1][-1], table(47_600).footer[0][-1]) == ("476×", "mean 476×")
    assert "1.50E+02 (-)" in table(150).rows[1] and "1.50E+02" in table(150, fewest=10).rows[1]


def test_a_stacked_table_keeps_each_cell_under_its_heading():
    wide = Table(
        "", ["Problem", "F", "F", "Saving"], [["p", "1", Best("2"), "3"]], groups=["", "a", "b", "b"]
    )
    narrow = wide.stacked("Method")
    assert narrow.columns == ["Problem", "Method", "F", "Saving"]
    assert narrow.rows == [["p", "a", "1", ""], ["", "b", "2", "3"]] and "**2**" in narrow.markdown()
