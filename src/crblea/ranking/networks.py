"""The networks that score xu. Both members of a pair go through the same one, as in the paper's Figure 2."""

import torch
from torch import Tensor, nn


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
