"""The model in an MPS or LP file, which HiGHS reads."""

import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from crblea.files import decoded
from crblea.numerics import Array

_GZIP = b"\x1f\x8b"
_DROPPED = re.compile("ignor|not defined|same name|duplicate", re.IGNORECASE)  # warnings of a changed model
_SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_MOST_PLACES = 5  # lines that a message names
_PLAIN = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger


class Model(NamedTuple):
    """The leader's objective, and least <= matrix @ z <= most for the variables z of both levels."""

    costs: Array
    offset: float
    maximize: bool
    matrix: sparse.csr_array
    least: Array
    most: Array
    bounds: Array
    whole: Array
    columns: list[str]
    rows: list[str]


def read_lines(file: Path) -> list[str]:
    """Of a text file that may be gzipped, from any system."""
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {file}")
    content = file.read_bytes()
    try:
        content = gzip.decompress(content) if content.startswith(_GZIP) else content
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{file} is a damaged gzip file: {error}") from None
    try:
        text = decoded(content)
    except UnicodeDecodeError:
        text = content.decode("latin-1")  # as CPLEX writes it
    return re.split("\r\n?|\n", text.replace("\N{NO-BREAK SPACE}", " "))


def read_model(file: Path) -> Model:
    lines, highs = read_lines(file), highspy.Highs()
    ending = ".lp" if file.name.lower().removesuffix(".gz").endswith(".lp") else ".mps"
    # HiGHS gets a plain copy, since it knows only some of the ways in which a text file may be saved.
    with TemporaryDirectory() as folder:
        copy, log = Path(folder, "model" + ending), Path(folder, "log")
        copy.write_bytes("\n".join([*(lines if ending == ".lp" else _plain_sense(file, lines)), ""]).encode())
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
        highs.setOptionValue("log_file", "")
        messages = re.findall("^(?:ERROR|WARNING): +(.*)", log.read_text("utf-8", "replace"), re.MULTILINE)
    if faults := [each for each in messages if failed or _DROPPED.search(each)] or ["no model"] * failed:
        cause = faults[0].replace(str(copy), "it")
        raise ValueError(f"{file}{_place(cause, lines)}: {cause}")

    lp = highs.getLp()
    if highs.getHessianNumNz() or any(kind not in _PLAIN for kind in lp.integrality_):
        raise ValueError(f"{file}: a quadratic objective or a semi-continuous column cannot be read")
    if ending == ".mps":
        _require_defined(file, lines, lp.col_names_)
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    whole = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
    return Model(
        costs=np.array(lp.col_cost_),
        offset=lp.offset_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        matrix=sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_), dtype=float).tocsr(),
        least=np.array(lp.row_lower_),
        most=np.array(lp.row_upper_),
        bounds=np.column_stack([lp.col_lower_, lp.col_upper_]),
        whole=np.array(whole or [False] * lp.num_col_),
        columns=list(lp.col_names_),
        rows=list(lp.row_names_),
    )


def _sections(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line's number, its section, and its words without the section's name. Comments are left out."""
    section = ""
    for number, line in enumerate(lines, 1):
        if (words := line.split()) and not line.startswith("*"):
            if words[0].upper() in _SECTIONS and (len(words) == 1 or not line[0].isspace()):
                section, words = words[0].upper(), words[1:]
            yield number, section, words


def _plain_sense(file: Path, lines: list[str]) -> list[str]:
    """With the objective's sense in the one form that HiGHS does not overlook."""
    lines = list(lines)
    for number, section, words in _sections(lines):
        if section == "OBJSENSE":
            if words and not re.fullmatch("(MAX|MIN)(IMI[SZ]E)?", " ".join(words).upper()):
                raise ValueError(
                    f"{file}, line {number}: OBJSENSE must be MAX or MIN, not {' '.join(words)!r}"
                )
            lines[number - 1] = f"OBJSENSE\n {words[0][:3].upper()}" if words else "*"
    return lines


def _require_defined(file: Path, lines: list[str], columns: list[str]) -> None:
    """HiGHS makes a new column of a name that is mistyped among the bounds."""
    defined = {words[0] for _, section, words in _sections(lines) if section == "COLUMNS" and words}
    stray = {name for name in columns if name.split()[0] not in defined}
    for number, section, words in _sections(lines) if stray else ():
        if section == "BOUNDS" and (names := stray & set(words[1:3])):
            raise ValueError(f"{file}, line {number}: the column {names.pop()!r} is not among the COLUMNS")


def _place(message: str, lines: list[str]) -> str:
    """HiGHS gives no line, but it quotes the words of one. Several lines may have them."""
    words = set(" ".join(re.findall(r'["(`]([^")`]+)[")`]', message)).split())
    numbers = [str(number) for number, line in enumerate(lines, 1) if words and words <= set(line.split())]
    return f", line {' or '.join(numbers)}" if 0 < len(numbers) <= _MOST_PLACES else ""
