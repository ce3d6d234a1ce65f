"""Algorithm 2: every pair of evaluated solutions, labelled by which is better."""

import numpy as np

from crblea.population import no_worse
from crblea.problem import Array

LABELS = ("agreed", "objective", "feasible_first")


def pair_labels(F: Array, violation: Array, rule: str = "agreed") -> Array:
    """l_ij: 1 where i beats j, 0 where it loses, 0.5 for a tie. A failed evaluation always loses.

    By the `rule` "objective" the lower F wins, as in equation (2), and by "feasible_first" the lower
    violation. "agreed" calls a tie where those two disagree.
    """
    if rule == "agreed":
        by_objective = pair_labels(F, violation, "objective")
        by_violation = pair_labels(F, violation, "feasible_first")
        return np.where(by_objective + by_violation == 1, 0.5, by_violation)
    if rule == "objective":
        violation = np.where(np.isfinite(violation), 0, np.inf)
    at_least = no_worse(F[:, None], violation[:, None], F, violation).astype(float)
    return (1 + at_least - at_least.T) / 2


def pair_accuracy(scores: Array, labels: Array) -> float | None:
    """The share of pairs with a winner that the scores order correctly; equal scores earn a half."""
    wins = labels == 1
    return float((1 + np.sign(scores[:, None] - scores)[wins]).mean() / 2) if wins.any() else None


def pair_loss(scores: Array, labels: Array) -> float:
    """Binary cross-entropy of σ(S_i - S_j), equation (3), over the pairs with i ≠ j."""
    gaps = scores[:, None] - scores
    return float((np.logaddexp(0, gaps) - labels * gaps)[~np.eye(len(scores), dtype=bool)].mean())


def pair_loss_gradient(scores: Array, labels: Array) -> Array:
    """The gradient of `pair_loss` in the scores."""
    predicted = 0.5 + 0.5 * np.tanh(0.5 * (scores[:, None] - scores))  # σ, without overflow
    return np.add.reduce(predicted - labels, axis=1) * (2 / (len(scores) * (len(scores) - 1)))


def pair_loss_hessian(scores: Array) -> Array:
    """The second derivatives of `pair_loss` in the scores, which do not depend on the labels."""
    slopes = 0.25 * (1 - np.tanh(0.5 * (scores[:, None] - scores)) ** 2)  # σ'
    return (np.diag(slopes.sum(axis=1)) - slopes) * (2 / (len(scores) * (len(scores) - 1)))
