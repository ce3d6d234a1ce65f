"""A carbon tax on competing firms

Three firms sell the same good, and each chooses its output knowing the others'. The cheapest firm is also the
dirtiest. A regulator taxes emissions, and hands some of the money back as a rebate on each unit made. It
wants the most welfare under a cap on emissions, and may not pay out more than it takes in.

Each firm is a `Level` of its own, with nothing but its profit. Their reply is a Nash equilibrium, which the
solver finds: every function gets all three outputs, and a firm changes only its own.
"""

import matplotlib.pyplot as plt
import numpy as np

from crblea import Level, Problem, minimize

FIRMS = ["coal", "gas", "wind"]
UNIT_COST, EMISSIONS = np.array([8, 14, 22]), np.array([1, 0.6, 0.1])
TOP_PRICE, CAP = 60, 16  # the price falls by 1 for each unit sold


def firm(index):
    def profit(policy, outputs):
        tax, rebate = policy
        margin = TOP_PRICE - outputs.sum() - UNIT_COST[index] - tax * EMISSIONS[index] + rebate
        return margin * outputs[index]

    return Level(profit, {FIRMS[index]: (0, 40)}, maximize=True)


def welfare(policy, outputs):
    """What the goods are worth to their buyers, less the cost of making them."""
    return (TOP_PRICE - outputs.sum() / 2) * outputs.sum() - UNIT_COST @ outputs


def limits(policy, outputs):
    (tax, rebate), emitted = policy, EMISSIONS @ outputs
    return [emitted - CAP, rebate * outputs.sum() - tax * emitted]


regulator = Level(welfare, {"tax": (0, 40), "rebate": (0, 20)}, constraints=limits, maximize=True)
problem = Problem(regulator, [firm(index) for index in range(3)])

if __name__ == "__main__":
    result = minimize(problem)
    print(result)

    # Cournot's formula, for comparison: without a policy, each firm makes the price less its cost.
    untaxed = (TOP_PRICE + UNIT_COST.sum()) / 4 - UNIT_COST
    _, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
    for shift, outputs, name in [(-0.2, untaxed, "No policy"), (0.2, result.xl, "Best tax and rebate")]:
        ax.bar(np.arange(3) + shift, outputs, 0.4, label=f"{name}: emissions {EMISSIONS @ outputs:.1f}")
    ax.set(xticks=range(3), xticklabels=FIRMS, ylabel="Output")
    ax.legend()
    plt.show()
