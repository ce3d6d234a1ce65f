"""The examples and the guide's code run as written, and find the answers that theory gives."""

import re
import runpy
import shutil
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

from crblea.benchmarks.practical import case
from scripts import instances

ROOT = Path(__file__).parents[1]


def example(name):
    with mock.patch.object(pyplot, "show", lambda: pyplot.close("all")):  # a window would wait for a click
        return runpy.run_path(ROOT / "examples" / f"{name}.py", run_name="__main__")["result"]


def test_tolls():
    # With equal times on all routes, (13 - toll) / 6.5 take the shortcut.
    result = example("tolls")
    assert (*result.xu, *result.xl, result.F) == approx((6.5, 2.5, 2.5, 1, 6.5), abs=1e-3)


def test_pricing(capsys):
    assert example("pricing").xu == approx([299 / 7])
    assert capsys.readouterr().out.count("42.714 and 42.679") == 2


@pytest.mark.filterwarnings("ignore:the .* level returned NaN")
def test_simulator(workdir):
    # Pigou: the best tax equals the harm.
    assert example("simulator").xu == approx([4], abs=0.01)
    logged = (workdir / "simulator.jsonl").read_bytes()
    assert example("simulator").xu == approx([4], abs=0.01)
    assert (workdir / "simulator.jsonl").read_bytes() == logged


@pytest.mark.parametrize(("name", "benchmark"), [("interdiction", "smuggler"), ("lasso", "lasso")])
def test_the_examples_from_the_practical_suite(name, benchmark):
    assert case(benchmark).solved(example(name).xu)


def test_carbon():
    # SLSQP over Cournot's closed form gives this policy, at which both constraints are active.
    result = example("carbon")
    assert (*result.xu, result.F) == approx((21.8322, 10.6737, 908.487), abs=1e-3)
    assert result.equilibrium and result.feasible


def test_subsidies():
    homes, months = np.array([40, 12, 55, 8, 30, 22]), [7, 5, 9, 3, 6, 5]
    profit, subsidy, plans = [3, 9, 2, 8, 5, 6], [6, 1, 9, 1, 4, 2], np.array(list(product((0, 1), repeat=6)))
    doable, offers = plans[plans @ months <= 20], plans[plans @ subsidy <= 13]
    best = max(
        max((plan @ (profit + offer * subsidy), plan @ homes) for plan in doable)[1] for offer in offers
    )
    result = example("subsidies")
    assert result.proved and best == result.F


def test_instance():
    def income(berths, cranes):
        calls = [(a, b) for a, b in product(range(11), repeat=2) if 4 * a + 3 * b <= 30]
        calls = [(a, b) for a, b in calls if 2 * a + b <= 4 * berths and 5 * a + b <= 6 * cranes]
        return max((5 * a + 4 * b, 14 * a + 4 * b) for a, b in calls)[1] - 5 * berths - 3 * cranes

    result = example("instance")
    assert (
        result.proved
        and max(income(*x) for x in product(range(13), repeat=2) if x @ np.r_[3, 2] <= 24) == result.F > 0
    )


def test_the_script_for_a_folder_of_instances(workdir, capsys):
    for ending in ("lp", "aux"):
        shutil.copy(ROOT / f"examples/port.{ending}", workdir)
    (workdir / "alone.mps").write_text("")
    instances.main([str(workdir), "--seeds", "2"])
    out, err = capsys.readouterr()
    assert f"| port | 2+2 | 2/2 | 2/2 | {example('instance').F:g} | 0.0% |" in out and "alone.mps" in err


def test_storage():
    # No limit binds, so the batteries take -2 times the surcharge, whose mean is then 0.
    assert example("storage").xu == approx(2 * (np.array([2, 4, 3, 7]) - 4) / 4.5, abs=0.02)


def test_haulage():
    # The harbour can undercut rail for 90 tonnes, or road for the 38 that rail cannot take.
    result = example("haulage")
    assert (*result.xu, result.F) == approx((3, 270), rel=1e-3)
    assert result.alternatives()[["fee", "F"]].to_numpy()[0] == approx([7, 266], rel=0.02)


def test_cluster():
    # Pigou again.
    assert example("cluster").xu == approx([4, 1.5, 2.5], abs=0.01)


def test_gold_mine():
    # The mine digs (99 - tax) / 4 at most, and any less if its profit allows.
    front = example("gold_mine").front
    assert front.F[0] == approx([99**2 / 16, 99 / 8], rel=5e-3) and front.F[-1] == approx([0, 0], abs=0.1)
    assert front.F[:, 0] == approx(front.F[:, 1] * (99 - 4 * front.F[:, 1]), abs=1)


def test_the_page_on_objectives():
    text = (ROOT / "docs" / "objectives.md").read_text("utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names := {})
    assert names["clean"].xu[0] == approx([8], abs=0.2) and names["both"].front.f.shape[1] == 2


def test_the_tutorial(workdir):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.DOTALL)
    exec("\n".join(blocks), names := {})
    # Pigou's tax is the harm. Under the cap, the tax t solves t = 8 - 2 ln(t / 2).
    assert [names[each].xu[0] for each in ("result", "quick", "strict")] == approx([4, 4, 5.8525], abs=0.01)


def test_the_guide(workdir):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "guide.md").read_text("utf-8"), re.DOTALL)
    exec("\n".join(blocks), names := {})
    assert (*names["result"].xu, *names["result"].xl, names["result"].F) == approx((6, 3, 18), abs=1e-3)
    assert (*names["own"].xu, *names["plan"].xu, *names["plan"].xl) == approx((6, 3, 1, 1.5, 1.5), abs=1e-3)
    assert names["market"].equilibrium and (*names["market"].xl, *names["market"].f) == approx(
        (2, 2, 4, 4), abs=1e-3
    )
    assert names["exact"].proved and (*names["exact"].xu, names["exact"].F) == (2, -22)
    assert (*names["again"].xu, *names["optimizer"].result().xu) == approx((5, 6), abs=1e-3)
    assert names["check"].gap == approx(4)
    assert (workdir / "convergence.png").exists()
