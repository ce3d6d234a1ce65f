"""Bilevel instances in the format of MibS: an MPS or LP model, and an AUX file that marks the follower."""

import os
from pathlib import Path

import numpy as np
from scipy import sparse

from crblea.files import as_path
from crblea.level import Level
from crblea.linear import Linear
from crblea.mps.auxiliary import read_auxiliary
from crblea.mps.model import Model, read_model
from crblea.numerics import Array
from crblea.problem import Problem

_AUXILIARY = ".aux", ".txt"


def read_mps(path: str | os.PathLike[str], aux: str | os.PathLike[str] | None = None) -> Problem:
    """The problem in an MPS or LP file and its AUX file. Either may be gzipped.

    xu and xl hold each level's columns in the order of the model, and by their names.

    Args:
        aux: By default the file beside the model with the same name, but ending in .aux or .txt.

    Raises:
        FileNotFoundError: If a file is missing.
        ValueError: If one cannot be read. The message names the file, the line and the cause.
    """
    file = as_path(path)
    model = read_model(file)
    model, follower = read_auxiliary(_beside(file) if aux is None else as_path(aux), model)
    own, rows = follower.columns, follower.rows
    upper = _level(model, model.costs, model.offset, model.maximize, own, ~own, ~rows)
    lower = _level(model, follower.costs, 0.0, follower.maximize, own, own, rows)
    try:
        return Problem(upper, lower, name=_stem(file))
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def _level(
    model: Model, costs: Array, offset: float, maximize: bool, in_xl: Array, columns: Array, rows: Array
) -> Level:
    """The player who has these columns and rows."""

    def linear(matrix: sparse.csr_array, limits: Array) -> Linear | None:
        return Linear(matrix[:, ~in_xl], matrix[:, in_xl], -limits) if len(limits) else None

    equal = rows & (model.least == model.most)
    above, below = (rows & ~equal & np.isfinite(side) for side in (model.most, model.least))
    inequalities = sparse.vstack([model.matrix[above], -model.matrix[below]], format="csr")
    return Level(
        Linear(costs[~in_xl], costs[in_xl], offset),
        model.bounds[columns],
        constraints=linear(inequalities, np.r_[model.most[above], -model.least[below]]),
        equalities=linear(model.matrix[equal], model.most[equal]),
        integers=model.whole[columns],
        maximize=maximize,
        vectorized=True,
        names=tuple(name for name, kept in zip(model.columns, columns, strict=True) if kept),
    )


def _stem(file: Path) -> str:
    return Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem


def _beside(file: Path) -> Path:
    stem = _stem(file)
    for ending in (each + packed for each in _AUXILIARY for packed in ("", ".gz")):
        for each in (file.with_name(stem + ending), file.with_name(stem + ending.upper())):
            if each.is_file():
                return each
    raise FileNotFoundError(f"there is no {stem}.aux or {stem}.txt beside {file}; give the AUX file as aux")
