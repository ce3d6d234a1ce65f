"""The rankers' settings, which load torch only to build a network. A new one needs only its own `network`."""

import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from crblea.problem import Array
from crblea.ranking.pairs import LABELS
from crblea.ranking.selection import PoolSelector, RandomHalf, Selector, WindowSelector
from crblea.run import Run
from crblea.settings import require_choice, require_count, require_flags, require_positive

if TYPE_CHECKING:
    from torch import nn

    from crblea.ranking.scorer import Scorer

ABLATIONS = ("v1", "v2")
STALL_WINDOWS = ("evaluations", "generations")

# The next generations fall in a small part of the pool's range, where a ReLU network must have its kinks.
_INPUT_SPREAD = 3.0
_LEAST_UNIT = 1e-150  # below it a variable counts as constant, as its square would underflow


@dataclass(frozen=True)
class Ranker:
    """The paper's ranker.

    Args:
        branch_units: Width of the quasi-residual branch; by default n.
        hidden_units: Width of the hidden layer; by default m + n.
        lr: Adam's learning rate.
        epochs: Full-batch steps a training.
        pool_size: N_p; by default the least whose ordered pairs number ten times the network's parameters.
        ablation: "v1" evaluates a random half instead of the better one; "v2" never resamples.
        weight_decay: Adam's L2 penalty on the weights; 0 for none.
        labels: Which of a pair wins: by "objective" the lower F, by "feasible_first" the lower violation,
            and by "agreed" neither if those two disagree.
        carry_over: Our extension: a nested solver updates its search from a halved generation together with
            the one before it.
        stall_window: What a nested solver's stall rule keeps when generations are halved: its number of
            "evaluations", as the paper prints it, or the number of "generations" that it has with no ranker.
    """

    branch_units: int | None = None
    hidden_units: int | None = None
    lr: float = 0.1
    epochs: int = 100
    pool_size: int | None = None
    ablation: str | None = None
    weight_decay: float = field(default=5e-3, kw_only=True)
    labels: str = field(default="agreed", kw_only=True)
    carry_over: bool = field(default=False, kw_only=True)
    stall_window: str = field(default="evaluations", kw_only=True)

    def __post_init__(self) -> None:
        require_count("branch_units", self.branch_units, optional=True)
        require_count("hidden_units", self.hidden_units, optional=True)
        require_positive("lr", self.lr)
        require_count("epochs", self.epochs)
        if self.weight_decay != 0:
            require_positive("weight_decay, if not 0,", self.weight_decay)
        require_count("pool_size", self.pool_size, 2, optional=True)
        require_choice("labels", self.labels, LABELS)
        require_flags(carry_over=self.carry_over)
        require_choice("stall_window", self.stall_window, STALL_WINDOWS)
        if self.ablation is not None:
            require_choice("ablation", self.ablation, ABLATIONS)

    def network(self, m: int, n: int) -> "nn.Module":
        """A module from (k, m) leaders' choices, in the pool's `frame`, to (k, 1) scores."""
        from crblea.ranking.networks import QuasiResidual

        return QuasiResidual(m, self.branch_units or n, self.hidden_units or m + n)

    def train(self, network: "nn.Module", inputs: Array, labels: Array) -> None:
        """Fit a fresh network to k inputs. `labels[i, j]` is 1 if i beats j, 0 if it loses, else 0.5."""
        from crblea.ranking.training import train

        train(network, inputs, labels, self.lr, self.weight_decay, self.epochs)

    def frame(self, xu: Array, labels: Array) -> tuple[Array, Array]:
        """The inputs' origin and units: the best quarter's mean, and a third of the pool's spread."""
        best = np.argsort(-labels.sum(axis=1), kind="stable")[: max(1, len(xu) // 4)]
        return xu[best].mean(axis=0), xu.std(axis=0) / _INPUT_SPREAD

    def fit(self, xu: Array, labels: Array, n: int, seed: int) -> "Scorer":
        """Fresh weights, trained on inputs in the pool's own `frame`."""
        from crblea.ranking.scorer import Scorer
        from crblea.ranking.training import isolated

        centre, units = self.frame(xu, labels)
        scaling = np.diag(1 / np.where(units > _LEAST_UNIT, units, 1))
        with isolated(seed):
            network = self.network(len(centre), n)
            self.train(network, (xu - centre) @ scaling, labels)
        return Scorer(network, centre, scaling, (len(centre), n))

    def selector(self, run: Run) -> Selector:
        """The state of one run."""
        size = self.pool_size or self.least_pool(run.upper_box.size, run.lower_box.size)
        if self.ablation == "v1":
            return RandomHalf(size)
        return PoolSelector(run, self.fit, size, self.ablation != "v2", self.labels)

    def least_pool(self, m: int, n: int) -> int:
        """N_p: the least pool whose N_p·(N_p - 1) pairs are ten times the network's parameters."""
        from crblea.ranking.training import isolated

        with isolated():
            pairs = 10 * sum(each.numel() for each in self.network(m, n).parameters() if each.requires_grad)
        return math.ceil((1 + math.sqrt(1 + 4 * pairs)) / 2)


@dataclass(frozen=True)
class Contrastive(Ranker):
    """CR-BLEA as published."""


@dataclass(frozen=True)
class Mlp(Ranker):
    """The same without the quasi-residual branch."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.branch_units is not None:
            raise ValueError("branch_units cannot be set: the mlp ranker has no branch")

    def network(self, m: int, n: int) -> "nn.Module":
        from crblea.ranking.networks import Plain

        return Plain(m, self.hidden_units or m + n)


@dataclass(frozen=True)
class Sliding(Ranker):
    """Ours: a quadratic score, fitted after every generation to the latest solutions.

    Args:
        epochs: Newton steps a training.
        pool_size: The window; by default 10 + 5·m, at most 150.
        ablation: "v1" evaluates a random half; "v2" screens one sampling only.
        samplings: Populations sampled and screened a generation while the score is trusted; otherwise one.
        trust: The running share of pairs that the score must order correctly to be trusted.
    """

    # The paper's network is not used, so neither are its settings.
    branch_units: None = field(default=None, init=False, repr=False)
    hidden_units: None = field(default=None, init=False, repr=False)
    lr: float = field(default=Ranker.lr, init=False, repr=False)
    weight_decay: float = field(default=0.0, init=False, repr=False)

    carry_over: bool = field(default=True, kw_only=True)
    epochs: int = 5
    samplings: int = 8
    trust: float = 0.87

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("samplings", self.samplings)
        require_positive("trust", self.trust)
        if self.trust > 1:
            raise ValueError(f"trust is a share of pairs, so at most 1, not {self.trust!r}")

    def network(self, m: int, n: int) -> "nn.Module":
        from crblea.ranking.networks import Quadratic

        return Quadratic(m)

    def frame(self, xu: Array, labels: Array) -> tuple[Array, Array]:
        return xu.mean(axis=0), xu.std(axis=0)

    def train(self, network: "nn.Module", inputs: Array, labels: Array) -> None:
        from crblea.ranking.training import train_quadratic

        train_quadratic(network, inputs, labels, self.epochs)

    def selector(self, run: Run) -> Selector:
        if self.ablation == "v1":
            return RandomHalf(1)
        size = self.pool_size or min(10 + 5 * run.upper_box.size, 150)
        samplings = 1 if self.ablation == "v2" else self.samplings
        return WindowSelector(run, self.fit, size, samplings, self.trust, self.labels)


RANKERS: dict[str, type[Ranker]] = {"contrastive": Contrastive, "mlp": Mlp, "sliding": Sliding}


def load_ranker(path: str | os.PathLike[str], ranker: Ranker | None = None) -> "Scorer":
    """A saved network, as a function from xu to scores; higher is more promising.

    The file holds weights only. For a network of your own, pass the `ranker` that builds it.
    """
    from crblea.ranking.scorer import Scorer

    return Scorer.load(path, ranker.network if ranker else None)
