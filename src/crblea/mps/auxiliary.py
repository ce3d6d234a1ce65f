"""The AUX file, which says which columns and rows are the follower's, and gives its objective.

Its older forms have a key and a value on each line, and its newer ones have sections. Both are read into
the entries of the older keys.
"""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crblea.mps.model import Model, read_lines
from crblea.numerics import Array

_KEYS = "N", "M", "LC", "LR", "LO", "OS", "IC", "IB"
# What the lines under each heading hold, a key for each word. Those of a heading with none are skipped.
_HEADINGS = {
    "@NUMVARS": ("N",),
    "@OBJSENSE": ("OS",),
    "@VARSBEGIN": ("LC", "LO"),
    **dict.fromkeys(["@NUMCONSTRS", "@NUMCONSTR", "@NUMCONSTS"], ("M",)),
    **dict.fromkeys(["@CONSTRSBEGIN", "@CONSTRBEGIN", "@CONSTSBEGIN"], ("LR",)),
    **dict.fromkeys(["@NAME", "@MPS", "@LP"], ()),
}
_ENDS = "@VARSEND", "@CONSTRSEND", "@CONSTREND", "@CONSTSEND"
_MAXIMIZES = {"1": False, "MIN": False, "-1": True, "MAX": True}
_MEANINGS = {"N": "column count", "M": "row count", "LC": "columns", "LR": "rows", "LO": "coefficients"}


class Follower(NamedTuple):
    """Its columns and rows as masks over the model's, and a cost for each of the model's columns."""

    columns: Array
    rows: Array
    costs: Array
    maximize: bool


class _Entry(NamedTuple):
    """A word of the file. One `in_section` is a name, even if it looks like an index."""

    word: str
    place: str
    in_section: bool

    def fault(self, what: str) -> ValueError:
        return ValueError(f"{self.place}: {self.word!r} {what}")

    @property
    def number(self) -> float:
        try:
            value = float(self.word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.fault("is not a number")
        return value


def read_auxiliary(file: Path, model: Model) -> tuple[Model, Follower]:
    """The follower, with the model that it belongs to. In interdiction, that has the leader added."""
    entries = _entries(file)
    for key in ("N", "M", "OS", "IB"):
        if len(entries[key]) > 1:
            raise entries[key][1].fault(f"is a second value for {key}")
    for count, key in (("N", "LC"), ("N", "LO"), ("M", "LR")):
        if not entries[count]:
            raise ValueError(f"{file} does not give the follower's {_MEANINGS[count]}, {count}")
        if (given := entries[count][0]).number != len(entries[key]):
            raise given.fault(
                f"is the {_MEANINGS[count]}, but {len(entries[key])} {_MEANINGS[key]} are listed"
            )
    if interdiction := bool(entries["IC"] or entries["IB"]):
        model = _interdicted(file, model, entries["IC"], entries["IB"])

    columns, rows = (
        _indices(entries["LC"], model.columns, "column"),
        _indices(entries["LR"], model.rows, "row"),
    )
    if not 0 < len(columns) < len(model.columns):
        raise entries["N"][0].fault(f"leaves one level none of the model's {len(model.columns)} columns")
    costs, maximize = np.zeros(len(model.columns)), any(map(_maximizes, entries["OS"]))
    costs[columns] = [each.number for each in entries["LO"]]
    if interdiction:
        model = model._replace(costs=costs if maximize else -costs)
    masks = np.isin(range(len(model.columns)), columns), np.isin(range(len(model.rows)), rows)
    return model, Follower(*masks, costs, maximize)


def _entries(file: Path) -> dict[str, list[_Entry]]:
    entries: dict[str, list[_Entry]] = defaultdict(list)
    heading = None
    for number, line in enumerate(read_lines(file), 1):
        words, place = line.split(), f"{file}, line {number}"
        if words and (first := words[0].upper()).startswith("@"):
            if first not in (*_HEADINGS, *_ENDS):
                raise ValueError(f"{place}: {words[0]!r} is none of the headings {', '.join(_HEADINGS)}")
            heading, words = None if first in _ENDS else first, words[1:]
        if not words or words[0].startswith("#"):
            continue
        if heading is not None:
            keys = _HEADINGS[heading]
        elif (key := words[0].upper()) in _KEYS:
            keys, words = (key,), words[1:]
        else:
            raise ValueError(f"{place}: {words[0]!r} is none of the keys {', '.join(_KEYS)}")
        if keys and len(words) != len(keys):
            wanted = "a name and a coefficient" if len(keys) > 1 else "one value"
            raise ValueError(f"{place}: {heading or key} takes {wanted} a line, not {line.strip()!r}")
        for key, word in zip(keys, words, strict=False):
            entries[key].append(_Entry(word, place, heading is not None))
        heading = heading if heading and heading.endswith("BEGIN") else None
    return entries


def _indices(entries: list[_Entry], names: list[str], kind: str) -> list[int]:
    """The positions of the columns or rows that are listed, by index or by name."""
    by_index = all(each.word.isdecimal() and not each.in_section for each in entries)
    known = {name: index for index, name in enumerate(names)}
    found: dict[int, None] = {}
    for each in entries:
        index = int(each.word) if by_index else known.get(each.word)
        if index is None:
            raise each.fault(f"is not the name of a {kind} of the model")
        if index >= len(names):
            raise each.fault(f"is no index of the model's {len(names)} {kind}s, which count from 0")
        if index in found:
            raise each.fault(f"lists a {kind} for the second time")
        found[index] = None
    return list(found)


def _maximizes(sense: _Entry) -> bool:
    word = sense.word.upper().removeprefix("+").removesuffix(".0")
    if (maximize := _MAXIMIZES.get(word[:3] if word.isalpha() else word)) is None:
        raise sense.fault("is no sense of an objective, which is 1 or MIN, or -1 or MAX")
    return maximize


def _interdicted(file: Path, model: Model, costs: list[_Entry], budget: list[_Entry]) -> Model:
    """The follower's model behind a binary x for each of its columns y, a budget, and y <= u (1 - x)."""
    n = len(model.columns)
    if len(costs) != n or not budget:
        raise ValueError(
            f"{file}: interdiction needs a budget, IB, and a cost for each of the model's {n} columns, IC; "
            f"it has {len(budget)} and {len(costs)}"
        )
    low, high = model.bounds.T
    high = np.where(np.isfinite(high), high, 1.0)
    spending = sparse.csr_array([[each.number for each in costs]])
    blocks = [[spending, None], [None, model.matrix], [sparse.diags_array(high), sparse.eye_array(n)]]
    return Model(
        costs=np.zeros(2 * n),
        offset=0.0,
        maximize=False,
        matrix=sparse.block_array(blocks, format="csr"),
        least=np.r_[-np.inf, model.least, np.full(n, -np.inf)],
        most=np.r_[budget[0].number, model.most, high],
        bounds=np.vstack([np.tile([0, 1], (n, 1)), np.c_[low, high]]),
        whole=np.r_[np.ones(n, bool), model.whole],
        columns=[*(f"interdict_{name}" for name in model.columns), *model.columns],
        rows=["budget", *model.rows, *(f"interdict_{name}" for name in model.columns)],
    )
