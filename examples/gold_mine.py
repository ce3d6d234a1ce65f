"""Two objectives at each level: a government taxes a gold mine.

The government wants revenue and little pollution. The mine wants profit and a good name, and may settle on
any trade-off between those. After Sinha, Malo, Frantsev and Deb (2013).
"""

import matplotlib.pyplot as plt

from crblea import Level, Problem, minimize


def profit(tax, mined):
    return (100 - mined[0]) * mined[0] - (mined[0] ** 2 + mined[0]) - tax[0] * mined[0]


problem = Problem(
    upper=Level(
        lambda tax, mined: {"revenue": tax[0] * mined[0], "pollution": mined[0]},
        {"tax": (0, 100)},
        objectives=["revenue", "pollution"],
        maximize=[True, False],
    ),
    lower=Level(
        lambda tax, mined: {"profit": profit(tax, mined), "name": -mined[0]},
        {"mined": (0, 100)},
        constraints=lambda tax, mined: -profit(tax, mined),
        objectives=["profit", "name"],
        maximize=True,
    ),
)

if __name__ == "__main__":
    result = minimize(problem)
    print(result)
    result.plot()
    plt.show()
