"""Subsidies for a builder, with a proof

A town may subsidise any of six housing projects, within a budget. A builder then takes the projects that pay
best within its crews' time. The town wants as many homes as it can get.

Both levels are linear, so they are declared with `Linear`, and the answer comes with a proved bound. The
follower has a second variable for each project, which says whether it draws the subsidy.
"""

import matplotlib.pyplot as plt
import numpy as np

from crblea import Level, Linear, Problem, minimize

HOMES = np.array([40, 12, 55, 8, 30, 22])
PROFIT = np.array([3, 9, 2, 8, 5, 6])
MONTHS = np.array([7, 5, 9, 3, 6, 5])
SUBSIDY = np.array([6, 1, 9, 1, 4, 2])
BUDGET, CREW_MONTHS = 13, 20
EYE, NONE = np.eye(6), np.zeros(6)

town = Level(
    Linear(xl=np.r_[HOMES, NONE]),
    bounds=[(0, 1)] * 6,
    integers=range(6),
    constraints=Linear(xu=SUBSIDY, constant=-BUDGET),
    maximize=True,
)
builder = Level(
    Linear(xl=np.r_[PROFIT, SUBSIDY]),
    bounds=[(0, 1)] * 12,
    integers=range(12),
    constraints=[
        Linear(xl=np.r_[MONTHS, NONE], constant=-CREW_MONTHS),
        Linear(xl=np.c_[-EYE, EYE]),  # a subsidy is drawn only for what is built,
        Linear(xu=-EYE, xl=np.c_[0 * EYE, EYE]),  # and only where the town offers it
    ],
    maximize=True,
)
problem = Problem(town, builder)

if __name__ == "__main__":
    result = minimize(problem)
    print(result)

    _, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
    built, offered = result.xl[:6] > 0, result.xu > 0
    kinds = {"Built with a subsidy": built & offered, "Built without": built & ~offered, "Not built": ~built}
    for (label, chosen), colour in zip(kinds.items(), ["C0", "C2", "0.8"], strict=True):
        ax.bar(np.flatnonzero(chosen) + 1, HOMES[chosen], color=colour, label=label)
    ax.set(xlabel="Project", ylabel="Homes")
    ax.legend()
    plt.show()
