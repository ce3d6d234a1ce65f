"""The paper's network, its gradient and Adam, compiled: at this size, a step through torch is all overhead.

`weights` is flat: the branch, the hidden layer and the score, each a matrix whose first column is its bias.
`sizes` is (m, branch units, hidden units), with no branch units for the plain network. Activations have one
column a solution and start with a row of ones, for the biases.
"""

import math

import numpy as np

from crblea.numerics import Array
from crblea.numerics.compiled import compiled

Sizes = tuple[int, int, int]

BETA_1, BETA_2, EPSILON = 0.9, 0.999, 1e-8  # Adam's, as in torch
_EXP_RANGE = 700.0  # exp underflows a little beyond this

_kernel = compiled(error_model="numpy", fastmath={"reassoc", "contract"})


@_kernel
def adam(
    weights: Array, sizes: Sizes, inputs: Array, wins: Array, lr: float, decay: float, steps: int
) -> None:
    """Train `weights` in place on (k, m) inputs. `wins` holds the row sums of the pair labels."""
    (m, branch_units, hidden_units), k = sizes, len(inputs)
    gradient, mean, square = np.zeros(len(weights)), np.zeros(len(weights)), np.zeros(len(weights))
    branch, hidden, score = _layers(weights, sizes)
    d_branch, d_hidden, d_score = _layers(gradient, sizes)
    joined, units, scores = (
        np.ones((1 + m + branch_units, k)),
        np.ones((1 + hidden_units, k)),
        np.ones((1, k)),
    )
    d_joined, d_units, d_scores = np.ones(joined.shape), np.ones(units.shape), np.ones(scores.shape)
    for i in range(m):
        for solution in range(k):
            joined[1 + i, solution] = inputs[solution, i]
    xu, answer, d_answer = joined[: 1 + m], joined[1 + m :], d_joined[1 + m :]
    above, d_above, strengths = units[1:], d_units[1:], np.ones(k)

    for step in range(1, steps + 1):
        _forward(branch, xu, answer, 0.0)
        _forward(hidden, joined, above, 0.0)
        _forward(score, units, scores, -np.inf)
        _loss_gradient(scores[0], wins, strengths, d_scores[0])
        _backward(score, units, d_scores, d_score, d_units, 1)
        _backward(hidden, joined, d_above, d_hidden, d_joined, 1 + m)
        _backward(branch, xu, d_answer, d_branch, d_joined, 1 + m)
        rate, correction = lr / (1 - BETA_1**step), 1 / (1 - BETA_2**step)
        for i in range(len(weights)):
            slope = gradient[i] + decay * weights[i]
            mean[i] += (1 - BETA_1) * (slope - mean[i])
            square[i] += (1 - BETA_2) * (slope * slope - square[i])
            weights[i] -= rate * mean[i] / (math.sqrt(square[i] * correction) + EPSILON)


@_kernel
def _layers(weights: Array, sizes: Sizes) -> tuple[Array, Array, Array]:
    m, branch, hidden = sizes
    first, last = branch * (1 + m), len(weights) - (1 + hidden)
    return (
        weights[:first].reshape(branch, 1 + m),
        weights[first:last].reshape(hidden, 1 + m + branch),
        weights[last:].reshape(1, 1 + hidden),
    )


@_kernel
def _forward(layer: Array, below: Array, above: Array, floor: float) -> None:
    """above = max(layer @ below, floor). Loops beat BLAS at the paper's sizes, and start no threads."""
    for unit in range(len(layer)):
        _combine(layer[unit], below, above[unit])
        for solution in range(above.shape[1]):
            above[unit, solution] = max(above[unit, solution], floor)


@_kernel
def _backward(layer: Array, below: Array, d_above: Array, d_layer: Array, d_below: Array, first: int) -> None:
    """The loss's gradient in a layer, and in the ReLU units below it, which start at row `first`."""
    for unit in range(len(layer)):
        for i in range(len(below)):
            total = 0.0
            for solution in range(below.shape[1]):
                total += d_above[unit, solution] * below[i, solution]
            d_layer[unit, i] = total
    for i in range(first, len(below)):
        _combine(layer[:, i], d_above, d_below[i])
        for solution in range(below.shape[1]):
            d_below[i, solution] *= below[i, solution] > 0


@compiled(inline="always")
def _combine(factors: Array, rows: Array, total: Array) -> None:
    """total = factors @ rows."""
    for solution in range(len(total)):
        total[solution] = 0.0
    for i in range(len(rows)):
        factor = factors[i]
        for solution in range(len(total)):
            total[solution] += factor * rows[i, solution]


@_kernel
def _loss_gradient(scores: Array, wins: Array, strengths: Array, slopes: Array) -> None:
    """`pair_loss_gradient` with one exponential a solution, as σ(S_i - S_j) = e^S_i / (e^S_i + e^S_j)."""
    k, best = len(scores), scores[0]
    for i in range(k):
        best = max(best, scores[i])
    for i in range(k):
        strengths[i] = math.exp(scores[i] - best)
    for i in range(k):
        expected = 0.0
        if best - scores[i] < _EXP_RANGE:
            for j in range(k):
                expected += strengths[i] / (strengths[i] + strengths[j])
        else:
            for j in range(k):
                expected += 1 / (1 + math.exp(scores[j] - scores[i]))
        slopes[i] = (expected - wins[i]) * 2 / (k * (k - 1))
