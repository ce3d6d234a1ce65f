"""A trained network with its input scaling, and its file format."""

import io
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import nn

from crblea.evaluation.units import Box
from crblea.files import as_path, write_atomically
from crblea.problem import Array
from crblea.ranking.networks import NETWORKS, Layer, forward, layers_of
from crblea.ranking.training import isolated

FORMAT = {"format": "crblea-ranker", "version": 2}


@dataclass(frozen=True, eq=False)
class Scorer:
    """Scores leaders' choices, (..., m), against the reference S = 0. Higher is more promising.

    The network's input is (xu - centre) @ scaling; `dimensions` is the (m, n) that it was built for.
    The variables listed in `logarithmic` enter as the logarithm of their size.
    """

    network: nn.Module
    centre: Array
    scaling: Array
    dimensions: tuple[int, int]
    logarithmic: tuple[int, ...] = ()

    def __call__(self, xu: ArrayLike) -> Array:
        xu = np.array(xu, dtype=float)
        if xu.shape[-1:] != self.centre.shape:
            raise ValueError(f"xu must have {len(self.centre)} variables, not shape {xu.shape}")
        if self.logarithmic:
            xu[..., self.logarithmic] = np.log(abs(xu[..., self.logarithmic]))
        inputs = (xu.reshape(-1, len(self.centre)) - self.centre) @ self.scaling
        if self._layers:
            return forward(self._layers, inputs).reshape(xu.shape[:-1])
        with torch.no_grad():
            scores = self.network(torch.from_numpy(inputs).to(next(self.network.parameters()).dtype))
        return scores.numpy().astype(float).reshape(xu.shape[:-1])

    @cached_property
    def _layers(self) -> list[Layer] | None:
        return layers_of(self.network)

    def in_user_units(self, box: Box) -> "Scorer":
        """The same scores for xu as the user writes it, instead of as the solver does."""
        origin, matrix = box.affine()
        centre = origin + np.divide(self.centre, matrix, out=0 * matrix, where=matrix != 0).sum(axis=1)
        logarithmic = tuple(np.flatnonzero(box.logarithmic).tolist())
        return replace(self, centre=centre, scaling=matrix @ self.scaling, logarithmic=logarithmic)

    def save(self, path: str | os.PathLike[str]) -> None:
        kind = type(self.network)
        stored = FORMAT | {
            "network": kind.__name__,
            "sizes": self.network.sizes if kind in NETWORKS.values() else None,
            "dimensions": list(self.dimensions),
            "logarithmic": list(self.logarithmic),
            "weights": dict(self.network.state_dict()),
            "centre": torch.tensor(self.centre),
            "scaling": torch.tensor(self.scaling),
        }
        torch.save(stored, buffer := io.BytesIO())
        write_atomically(path, buffer.getvalue())

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], build: Callable[[int, int], nn.Module] | None = None
    ) -> "Scorer":
        stored = _read(path)
        try:
            name, sizes, (m, n) = stored["network"], stored["sizes"], stored["dimensions"]
            if sizes is None and build is None:
                raise ValueError(f"{path} holds your own network, {name}: pass the ranker that builds it")
            with isolated():
                network = build(m, n) if build else NETWORKS[name](*sizes)
            network.load_state_dict(stored["weights"])
            return cls(
                network.eval(),
                stored["centre"].numpy(),
                stored["scaling"].numpy(),
                (m, n),
                tuple(stored.get("logarithmic", ())),
            )
        except (KeyError, TypeError, RuntimeError) as error:
            raise ValueError(f"{path} is damaged, or holds another ranker's network: {error}") from None


def _read(path: str | os.PathLike[str]) -> dict[str, Any]:
    with as_path(path).open("rb") as file:
        try:
            stored = torch.load(file, weights_only=True)
        except Exception:  # torch raises many kinds for a foreign or cut-off file
            stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT["format"]:
        raise ValueError(f"{path} is not a crblea ranker, or is damaged")
    if stored.get("version") not in (1, 2):
        raise ValueError(f"{path} has format version {stored.get('version')}, which needs a newer crblea")
    return stored
