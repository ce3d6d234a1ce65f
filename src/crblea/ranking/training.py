"""Fitting a network to pair labels."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn

from crblea.problem import Array
from crblea.ranking.pairs import pair_loss_gradient, pair_loss_hessian

_RIDGE = 0.1  # against the loss summed over unordered pairs


@contextmanager
def isolated(seed: int = 0) -> Iterator[None]:
    """torch on one thread, drawing from `seed`; its generator and settings are restored afterwards.

    Modules take their first weights from torch's global generator, and offer no other way.
    """
    threads, state = torch.get_num_threads(), torch.get_rng_state()
    torch.set_num_threads(1)
    torch.default_generator.manual_seed(seed)
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_rng_state(state)
        torch.set_num_threads(threads)


def train(network: nn.Module, inputs: Array, labels: Array, lr: float, epochs: int) -> None:
    """Full-batch Adam on the pairwise cross-entropy. The pool is scored once a step, not once a pair.

    Adam runs on one flat array that the parameters share: at this size, torch.optim's bookkeeping costs
    more than the network.
    """
    parameters = [each for each in network.parameters() if each.requires_grad]
    flat = nn.utils.parameters_to_vector(parameters).detach()
    nn.utils.vector_to_parameters(flat, parameters)
    weights = flat.numpy()
    mean, square = np.zeros(len(weights)), np.zeros(len(weights))
    batch = torch.from_numpy(inputs).to(flat.dtype)
    network.train()
    for step in range(1, epochs + 1):
        scores = network(batch)
        values = scores.detach().numpy()
        slope = pair_loss_gradient(values.ravel(), labels).astype(values.dtype).reshape(values.shape)
        parts = torch.autograd.grad(scores, parameters, torch.from_numpy(slope), materialize_grads=True)
        gradient = np.concatenate([part.numpy() for part in parts], axis=None)
        mean += 0.1 * (gradient - mean)
        square += 0.001 * (gradient * gradient - square)
        weights -= lr / (1 - 0.9**step) * mean / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
    network.eval()


def train_quadratic(network: nn.Module, inputs: Array, labels: Array, steps: int) -> None:
    """Newton's method on the same loss with a ridge penalty, which is convex for a `Quadratic`.

    It solves for one coefficient a solution rather than one a weight, so the cost hardly grows with m.
    """
    count, m = inputs.shape
    products = inputs @ inputs.T / m
    kernel, ridge = products + products**2, _RIDGE / (count * (count - 1) / 2)
    coefficients = np.zeros(count)
    for _ in range(steps):
        scores = kernel @ coefficients
        curvature = pair_loss_hessian(scores) @ kernel + ridge * np.eye(count)
        coefficients -= np.linalg.solve(curvature, pair_loss_gradient(scores, labels) + ridge * coefficients)
    weights = {"linear": coefficients @ inputs / m, "form": inputs.T * coefficients @ inputs / m**2}
    network.load_state_dict({name: torch.from_numpy(value) for name, value in weights.items()})
