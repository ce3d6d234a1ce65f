"""Tuning a model's penalties

Choosing hyperparameters is a bilevel problem. The follower fits a model to the training data, and the leader
chooses the penalties so that this model does well on data that it has not seen.

Here a linear model has three groups of five features, with an L1 penalty for each group. The first group
matters, the second in part, and the third not at all, but the search is not told so. The follower is our own
fitting routine; a call of scikit-learn would stand in the same place. Each fit counts as one solve.
"""

import matplotlib.pyplot as plt
import numpy as np

from crblea import Level, Problem, minimize

TRUTH = np.array([1.5, -1, 0.8, 0.6, -1.2, 0.9, 0, 0, -0.4, 0, 0, 0, 0, 0, 0])
draws = np.random.RandomState(4)
features = draws.randn(230, 15) + 0.8 * draws.randn(230, 1)
targets = features @ TRUTH + draws.randn(230)
X, y, X_held_out, y_held_out = features[:30], targets[:30], features[30:], targets[30:]


def fit(log_penalties):
    """The lasso's weights, by the alternating direction method of multipliers."""
    penalties = np.repeat(10.0**log_penalties, 5)
    inverse, moments = np.linalg.inv(X.T @ X / len(y) + np.eye(15)), X.T @ y / len(y)
    weights, dual = np.zeros(15), np.zeros(15)
    for _ in range(300):
        unshrunk = inverse @ (moments + weights - dual) + dual
        dual = unshrunk.clip(-penalties, penalties)
        weights = unshrunk - dual
    return weights


def held_out_error(log_penalties, weights):
    return np.mean((X_held_out @ weights - y_held_out) ** 2)


log_penalties = {"first": (-3, 0.5), "second": (-3, 0.5), "third": (-3, 0.5)}
problem = Problem(Level(held_out_error, log_penalties), fit)

if __name__ == "__main__":
    result = minimize(problem, max_solves=150)
    print(result)

    unpenalised = np.linalg.lstsq(X, y)[0]
    _, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
    for shift, weights, name in [(-0.2, unpenalised, "No penalty"), (0.2, result.xl, "Tuned penalties")]:
        ax.bar(
            np.arange(15) + shift, weights, 0.4, label=f"{name}: error {held_out_error(None, weights):.2f}"
        )
    ax.hlines(TRUTH, np.arange(15) - 0.4, np.arange(15) + 0.4, color="black", label="True weights")
    ax.vlines([4.5, 9.5], -2, 2, color="0.8")
    ax.set(xticks=[2, 7, 12], xticklabels=[f"The {name} group" for name in log_penalties], ylabel="Weight")
    ax.legend()
    plt.show()
