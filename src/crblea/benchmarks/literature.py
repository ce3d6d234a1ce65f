"""Twenty small problems from the literature, as collected in BOLIB and BASBLib. x is xu and y is xl.

Several have more than one optimal point; each `Optimum` gives one of them.
"""

import numpy as np

from crblea.benchmarks.formulas import level
from crblea.problem import Optimum, Problem


def _optimum(F: float, f: float, xu: list[float], xl: list[float]) -> Optimum:
    # Read-only, as every caller gets the same arrays.
    points = np.array(xu, dtype=float), np.array(xl, dtype=float)
    for point in points:
        point.flags.writeable = False
    return Optimum(float(F), float(f), *points)


# Both levels are linear. `+y[0]` is a copy, where `y[0]` would be a view of the caller's array.
LINEAR = (
    # Anandalingam and White 1990, via BASBLib
    Problem(
        level(lambda x, y: -x[0] - 3 * y[0], [(0, 50)]),
        level(
            lambda x, y: 3 * y[0] - x[0],
            [(0, 50)],
            lambda x, y: [
                10 - x[0] - 2 * y[0],
                x[0] - 2 * y[0] - 6,
                2 * x[0] - y[0] - 21,
                x[0] + 2 * y[0] - 38,
                2 * y[0] - x[0] - 18,
            ],
        ),
        name="AnandalingamWhite1990",
        optimum=_optimum(F=-49, f=17, xu=[16], xl=[11]),
    ),
    # Bard 1991, via BASBLib
    Problem(
        level(lambda x, y: 10 * y[0] - y[1] - x[0], [(0, 10)]),
        level(
            lambda x, y: -y[0] - y[1],
            [(0, 10)] * 2,
            lambda x, y: [x[0] + y[0] - 1, x[0] + y[1] - 1, y[0] + y[1] - 1],
        ),
        name="Bard1991Ex2",
        optimum=_optimum(F=-1, f=-1, xu=[0], xl=[0, 1]),
    ),
    # Clark and Westerberg 1988, via BASBLib
    Problem(
        level(lambda x, y: x[0] - 4 * y[0], [(0, 30)]),
        level(
            lambda x, y: +y[0],
            [(0, 30)],
            lambda x, y: [y[0] - 2 * x[0], 2 * x[0] + 5 * y[0] - 108, 2 * x[0] - 3 * y[0] + 4],
        ),
        name="ClarkWesterberg1988",
        optimum=_optimum(F=-37, f=14, xu=[19], xl=[14]),
    ),
    # Glackin et al. 2009, via BOLIB
    Problem(
        level(lambda x, y: 4 * x[1] - 2 * x[0] + 3 * y[0], [(0, 3), (0, 5)], lambda x, y: [1 + x[0] - x[1]]),
        level(
            lambda x, y: -y[0], [(0, 5)], lambda x, y: [x[0] + x[1] + y[0] - 4, 2 * (x[0] + x[1]) + y[0] - 6]
        ),
        name="GlackinEtal2009",
        optimum=_optimum(F=6, f=0, xu=[1, 2], xl=[0]),
    ),
    # Liu and Hart 1994, via BASBLib
    Problem(
        level(lambda x, y: -x[0] - 3 * y[0], [(0, 10)]),
        level(
            lambda x, y: +y[0],
            [(0, 10)],
            lambda x, y: [y[0] - x[0] - 3, x[0] + 2 * y[0] - 12, 4 * x[0] - y[0] - 12],
        ),
        name="LiuHart1994",
        optimum=_optimum(F=-16, f=4, xu=[4], xl=[4]),
    ),
)

# The follower's problem is convex.
CONVEX = (
    # Bard 1988, via BASBLib
    Problem(
        level(lambda x, y: (x[0] - 5) ** 2 + (2 * y[0] + 1) ** 2, [(0, 10)]),
        level(
            lambda x, y: (y[0] - 1) ** 2 - 1.5 * x[0] * y[0],
            [(0, 10)],
            lambda x, y: [3 - 3 * x[0] + y[0], x[0] - y[0] / 2 - 4, x[0] + y[0] - 7],
        ),
        name="Bard1988Ex1",
        optimum=_optimum(F=17, f=1, xu=[1], xl=[0]),
    ),
    # Bard 1991, via BASBLib
    Problem(
        level(lambda x, y: x[0] + y[1], [(2, 4)]),
        level(lambda x, y: 2 * y[0] + x[0] * y[1], [(0, 10)] * 2, lambda x, y: [4 + x[0] - y[0] - y[1]]),
        name="Bard1991Ex1",
        optimum=_optimum(F=2, f=12, xu=[2], xl=[6, 0]),
    ),
    # Clark and Westerberg 1990, via BASBLib
    Problem(
        level(lambda x, y: (x[0] - 3) ** 2 + (y[0] - 2) ** 2, [(0, 8)]),
        level(
            lambda x, y: (y[0] - 5) ** 2,
            [(0, 8)],
            lambda x, y: [y[0] - 2 * x[0] - 1, x[0] - 2 * y[0] + 2, x[0] + 2 * y[0] - 14],
        ),
        name="ClarkWesterberg1990a",
        optimum=_optimum(F=5, f=4, xu=[1], xl=[3]),
    ),
    # Falk and Liu 1995, via BASBLib
    Problem(
        level(lambda x, y: x[0] * (x[0] - 3) + x[1] * (x[1] - 3) + y[0] ** 2 + y[1] ** 2, [(0, 10)] * 2),
        level(lambda x, y: (y[0] - x[0]) ** 2 + (y[1] - x[1]) ** 2, [(0.5, 1.5)] * 2),
        name="FalkLiu1995",
        optimum=_optimum(F=-2.25, f=0, xu=[0.75, 0.75], xl=[0.75, 0.75]),
    ),
    # Muu and Quy 2003, via BOLIB
    Problem(
        level(lambda x, y: x[0] * (x[0] - 4) + y[0] ** 2 + y[1] ** 2, [(0, 2)]),
        level(
            lambda x, y: y[0] ** 2 + y[0] * y[1] + y[1] ** 2 / 2 + (1 - 3 * x[0]) * y[0] + (1 + x[0]) * y[1],
            [(0, 4)] * 2,
            lambda x, y: [2 * y[0] + y[1] - 2 * x[0] - 1],
        ),
        name="MuuQuy2003Ex1",
        optimum=_optimum(
            F=-2.076923076923, f=-0.5917159763314, xu=[0.8461538461538461], xl=[0.7692307692307693, 0]
        ),
    ),
    # Nie, Wang and Ye 2017, via BASBLib
    Problem(
        level(
            lambda x, y: x[0] ** 2 * y[0] + x[1] * y[1] + x[2] * y[2] ** 2 + x[3] * y[3] ** 2,
            [(-1, 1)] * 4,
            lambda x, y: [
                x[0] ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2 - 1,
                y[0] * y[1] - x[0],
                y[2] * y[3] - x[2] ** 2,
            ],
        ),
        level(
            lambda x, y: y[0] ** 2 - (x[0] + x[1]) * y[1] - (x[2] + x[3]) * (y[2] + y[3]),
            [(-1, 1)] * 4,
            lambda x, y: [
                y[0] ** 2 + y[1] ** 2 + y[2] ** 2 + y[3] ** 2 - 1,
                y[1] ** 2 + y[2] ** 2 + y[3] ** 2 - y[0],
            ],
        ),
        name="NieWangYe2017Ex54",
        optimum=_optimum(
            F=-0.4370160244488,
            f=-1.190336744265,
            xu=[0, 0, -0.7071067811865476, -0.7071067811865476],
            xl=[0.6180339887498949, 0, -0.5558929702514211, -0.5558929702514211],
        ),
    ),
    # Outrata 1994, via BOLIB
    Problem(
        level(lambda x, y: ((y[0] - 3) ** 2 + (y[1] - 4) ** 2) / 2, [(0, 10)]),
        level(
            lambda x, y: (
                (1 + x[0] / 5) * y[0] ** 2 / 2
                + (1 + x[0] / 10) * y[1] ** 2 / 2
                - (3 + 1.333 * x[0]) * y[0]
                - x[0] * y[1]
            ),
            [(0, 5)] * 2,
            lambda x, y: [y[1] - 0.333 * y[0] + x[0] / 10 - 1, y[0] ** 2 + y[1] ** 2 - x[0] / 10 - 9],
        ),
        name="Outrata1994Ex31",
        optimum=_optimum(
            F=3.207700023602,
            f=-20.52960562588,
            xu=[4.060406427902153],
            xl=[2.6822444295831525, 1.4871467522609745],
        ),
    ),
    # Shimizu and Aiyoshi 1981, via BASBLib
    Problem(
        level(lambda x, y: x[0] ** 2 + (y[0] - 10) ** 2, [(0, 15)], lambda x, y: [y[0] - x[0]]),
        level(lambda x, y: (x[0] + 2 * y[0] - 30) ** 2, [(0, 20)], lambda x, y: [x[0] + y[0] - 20]),
        name="ShimizuAiyoshi1981Ex1",
        optimum=_optimum(F=100, f=0, xu=[10], xl=[10]),
    ),
    # Tuy, Migdalas and Hoai-Phuong 2007, via BASBLib
    Problem(
        level(lambda x, y: x[0] ** 2 + y[0] ** 2, [(0, 10)]),
        level(
            lambda x, y: -y[0],
            [(0, 10)],
            lambda x, y: [3 * x[0] + y[0] - 15, x[0] + y[0] - 7, x[0] + 3 * y[0] - 15],
        ),
        name="TuyEtal2007",
        optimum=_optimum(F=22.5, f=-4.5, xu=[1.5], xl=[4.5]),
    ),
)

# The follower's problem is not convex.
NONCONVEX = (
    # Kleniati and Adjiman 2014, via BASBLib
    Problem(
        level(
            lambda x, y: (
                -(x[0] ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2 + x[4] ** 2)
                - (y[0] ** 2 + y[1] ** 2 + y[2] ** 2 + y[3] ** 2 + y[4] ** 2)
            ),
            [(-1, 1)] * 5,
            lambda x, y: [y[0] * y[1] - x[0], x[1] * y[0] ** 2, x[0] + y[2] - np.exp(x[1])],
        ),
        level(
            lambda x, y: (
                y[0] ** 3
                + (x[0] + x[1]) * y[1] ** 2
                + y[2] / 10
                + x[2] * x[3] * x[4] * (y[3] ** 2 + y[4] ** 2)
            ),
            [(-1, 1)] * 5,
            lambda x, y: [x[0] - y[2] ** 2 - 0.2],
        ),
        name="KleniatiAdjiman2014Ex4",
        optimum=_optimum(F=-10, f=-3.1, xu=[1, -1, -1, -1, -1], xl=[-1, -1, -1, -1, -1]),
    ),
    # Mitsos and Barton 2006, via BASBLib
    Problem(
        level(lambda x, y: (x[0] - 0.25) ** 2 + y[0] ** 2, [(-1, 1)]),
        level(lambda x, y: y[0] ** 3 / 3 - x[0] * y[0], [(-1, 1)]),
        name="MitsosBarton2006Ex314",
        optimum=_optimum(F=0.25, f=-0.08333333333333, xu=[0.25], xl=[0.5]),
    ),
    # Mitsos and Barton 2006, via BASBLib
    Problem(
        level(lambda x, y: (x[0] + 0.5) ** 2 + y[0] ** 2 / 2, [(-1, 1)]),
        level(lambda x, y: y[0] ** 4 / 4 + x[0] * y[0] ** 2 / 2, [(-1, 1)]),
        name="MitsosBarton2006Ex317",
        optimum=_optimum(F=0.1875, f=-0.015625, xu=[-0.25], xl=[0.5]),
    ),
    # Mitsos and Barton 2006, via BASBLib
    Problem(
        level(lambda x, y: (x[0] + 0.6) ** 2 + y[0] ** 2, [(-1, 1)]),
        level(
            lambda x, y: (
                y[0] ** 4
                + 2 * (1 - x[0]) * y[0] ** 3 / 15
                - (0.02 * x[0] ** 2 - 0.16 * x[0] + 0.4) * y[0] ** 2
                + x[0] * (0.004 * x[0] ** 2 - 0.036 * x[0] + 0.08) * y[0]
            ),
            [(-1, 1)],
        ),
        name="MitsosBarton2006Ex321",
        optimum=_optimum(
            F=0.209504950495, f=-0.06559425603854, xu=[-0.5544554455445545], xl=[0.45544554455445546]
        ),
    ),
    # Mitsos and Barton 2006, via BASBLib
    Problem(
        level(
            lambda x, y: x[0] * y[0] + x[1] * y[1] ** 2 + x[0] * x[1] * y[2] ** 3,
            [(-1, 1)] * 2,
            lambda x, y: [
                0.1 - x[0] ** 2,
                1.5 - y[0] ** 2 - y[1] ** 2 - y[2] ** 2,
                y[0] ** 2 + y[1] ** 2 + y[2] ** 2 - 2.5,
            ],
        ),
        level(lambda x, y: x[0] * y[0] ** 2 + x[1] * y[1] ** 2 + (x[0] - x[1]) * y[2] ** 2, [(-1, 1)] * 3),
        name="MitsosBarton2006Ex326",
        optimum=_optimum(F=-2.353553390593, f=-2, xu=[-1, -1], xl=[1, 1, -0.7071067811865476]),
    ),
    # Paulavicius and Adjiman 2017, via BOLIB
    Problem(
        level(lambda x, y: x[0] ** 2 + y[0] ** 2, [(-1, 1)]),
        level(lambda x, y: x[0] * y[0] ** 2 - y[0] ** 4 / 2, [(-1, 1)]),
        name="PaulaviciusAdjiman2017a",
        optimum=_optimum(F=0.25, f=0, xu=[0.5], xl=[0]),
    ),
)

LITERATURE = {problem.name: problem for problem in (*LINEAR, *CONVEX, *NONCONVEX)}
