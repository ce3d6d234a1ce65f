"""The networks that score xu. Both members of a pair go through the same one, as in the paper's Figure 2."""

import numpy as np
import torch
from torch import Tensor, nn

from crblea.problem import Array

Layer = tuple[Array, Array]  # weight and bias


class QuasiResidual(nn.Module):
    """xu → a stand-in for the follower's answer ψ(xu), joined to xu again → hidden layer → score."""

    def __init__(self, m: int, branch_units: int, hidden_units: int) -> None:
        super().__init__()
        self.sizes = [m, branch_units, hidden_units]
        self.branch = nn.Linear(m, branch_units)
        self.hidden = nn.Linear(m + branch_units, hidden_units)
        self.score = nn.Linear(hidden_units, 1)

    def forward(self, xu: Tensor) -> Tensor:
        answer = self.branch(xu).relu()
        return self.score(self.hidden(torch.cat([xu, answer], dim=1)).relu())


class Plain(nn.Module):
    """xu → hidden layer → score."""

    def __init__(self, m: int, hidden_units: int) -> None:
        super().__init__()
        self.sizes = [m, hidden_units]
        self.hidden = nn.Linear(m, hidden_units)
        self.score = nn.Linear(hidden_units, 1)

    def forward(self, xu: Tensor) -> Tensor:
        return self.score(self.hidden(xu).relu())


class Quadratic(nn.Module):
    """xu → bᵀxu + xuᵀA·xu, for the sliding ranker."""

    def __init__(self, m: int) -> None:
        super().__init__()
        self.sizes = [m]
        self.linear = nn.Parameter(torch.zeros(m, dtype=torch.float64))
        self.form = nn.Parameter(torch.zeros(m, m, dtype=torch.float64))

    def forward(self, xu: Tensor) -> Tensor:
        return ((self.linear + xu @ self.form) * xu).sum(dim=1, keepdim=True)


# What a saved ranker may name. Nothing else is ever built from a file.
NETWORKS: dict[str, type[nn.Module]] = {each.__name__: each for each in (QuasiResidual, Plain, Quadratic)}


def layers_of(network: nn.Module) -> list[Layer] | None:
    """The layers of a built-in ReLU network, as arrays that share its memory.

    None for any other module, or for one with a layer replaced or frozen: only torch knows what that does.
    """
    if type(network) not in (QuasiResidual, Plain):
        return None
    layers = []
    for layer in network.children():
        if type(layer) is not nn.Linear or layer.bias is None:
            return None
        if not all(
            isinstance(each, nn.Parameter) and each.requires_grad for each in (layer.weight, layer.bias)
        ):
            return None
        layers.append((layer.weight.detach().numpy(), layer.bias.detach().numpy()))
    return layers


def forward(layers: list[Layer], xu: Array) -> Array:
    """What the network with these layers computes, without the cost of a call through torch."""
    *branch, hidden, score = layers
    joined = np.concatenate([xu, *(np.maximum(xu @ weight.T + bias, 0) for weight, bias in branch)], axis=1)
    return np.maximum(joined @ hidden[0].T + hidden[1], 0) @ score[0].T + score[1]
