"""Fitting a network to pair labels."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn

from crblea.problem import Array
from crblea.ranking.kernels import BETA_1, BETA_2, EPSILON, adam
from crblea.ranking.networks import Layer, layers_of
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


def train(network: nn.Module, inputs: Array, labels: Array, lr: float, decay: float, epochs: int) -> None:
    """Full-batch Adam on the pairwise cross-entropy. The pool is scored once a step, not once a pair."""
    if layers := layers_of(network):
        _train_compiled(layers, inputs, labels, lr, decay, epochs)
    else:
        _train_with_autograd(network, inputs, labels, lr, decay, epochs)


def _train_compiled(
    layers: list[Layer], inputs: Array, labels: Array, lr: float, decay: float, epochs: int
) -> None:
    *branch, hidden, _ = (len(bias) for _, bias in layers)
    weights = np.concatenate([np.column_stack([bias, weight]) for weight, bias in layers], None, dtype=float)
    sizes = layers[0][0].shape[1], sum(branch), hidden
    if inputs.shape[1:] != sizes[:1] or labels.shape != (len(inputs),) * 2:  # compiled loops check nothing
        raise ValueError(
            f"expected (k, {sizes[0]}) inputs and (k, k) labels, not {inputs.shape} and {labels.shape}"
        )
    inputs, wins = np.ascontiguousarray(inputs, float), labels.sum(axis=1, dtype=float)
    adam(weights, sizes, inputs, wins, float(lr), float(decay), int(epochs))
    for weight, bias in layers:
        trained, weights = weights[: weight.size + bias.size], weights[weight.size + bias.size :]
        trained = trained.reshape(len(bias), -1)
        bias[:], weight[:] = trained[:, 0], trained[:, 1:]


def _train_with_autograd(
    network: nn.Module, inputs: Array, labels: Array, lr: float, decay: float, epochs: int
) -> None:
    """Adam runs on one flat array that the parameters share, as torch.optim costs more than the network."""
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
        gradient = np.concatenate([part.numpy() for part in parts], axis=None) + decay * weights
        mean += (1 - BETA_1) * (gradient - mean)
        square += (1 - BETA_2) * (gradient * gradient - square)
        weights -= lr / (1 - BETA_1**step) * mean / (np.sqrt(square / (1 - BETA_2**step)) + EPSILON)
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
