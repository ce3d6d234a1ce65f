"""Algorithm 2: every pair of evaluated solutions, labelled by which is better."""

import numpy as np

from crblea.population import no_worse
from crblea.problem import Array


def pair_labels(F: Array, violation: Array) -> Array:
    """l_ij of equation (2): 1 where i beats j, 0 where it loses, 0.5 for a tie. Feasibility counts."""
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
