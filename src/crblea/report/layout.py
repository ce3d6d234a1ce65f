"""One table, written as Markdown or as LaTeX. All text stays text in both."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from crblea.files import write_atomically

_ROWS_A_PAGE = 28
_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{booktabs,graphicx}
\usepackage[table]{xcolor}
\pagestyle{empty}
\begin{document}"""
_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}"
_SYMBOLS = {character: rf"\{character}" for character in "#$%&{}"} | {
    "_": r"\texttt{\char95}",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",  # at the start of a row, these two would be read as part of the line break before
    "*": "{*}",
    "-": "-{}",  # no ligature of two hyphens
    "≈": r"$\approx$",
    "×": r"$\times$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


class Best(str):
    """A cell to highlight."""


@dataclass
class Table:
    """`groups` names, for each column, the heading that it shares with its neighbours."""

    caption: str
    columns: list[str]
    rows: list[list[str]]
    groups: list[str] = field(default_factory=list)
    footer: list[list[str]] = field(default_factory=list)
    note: str = ""
    text_columns: int = 1
    number: int | None = None

    def markdown(self) -> str:
        headings = [markdown_text(column) for column in self.columns]
        for index, group in enumerate(self.groups):
            headings[index] = "<br>".join(filter(None, [markdown_text(group), headings[index]]))
        rule = [":--" if index < self.text_columns else "--:" for index in range(len(headings))]
        body = [[_markdown_cell(cell) for cell in row] for row in self.rows + self.footer]
        grid = "\n".join(f"| {' | '.join(row)} |" for row in [headings, rule, *body])
        caption = f"Table {self.number}: {self.caption}" if self.number else self.caption
        return "\n\n".join(filter(None, [markdown_text(caption), grid, markdown_text(self.note)]))

    __str__ = markdown

    def stacked(self, heading: str) -> "Table":
        """The same with a row for each group in place of its columns, which suits a screen."""
        columns, names = list(dict.fromkeys(self.columns[1:])), list(dict.fromkeys(self.groups[1:]))

        def split(rows: list[list[str]]) -> Iterator[list[str]]:
            for row in rows:
                cells = dict(zip(zip(self.groups, self.columns, strict=True), row, strict=True))
                for name in names:
                    yield [
                        row[0] * (name == names[0]),
                        name,
                        *(cells.get((name, each), "") for each in columns),
                    ]

        rows, footer = list(split(self.rows)), list(split(self.footer))
        headings = [self.columns[0], heading, *columns]
        return replace(self, columns=headings, rows=rows, footer=footer, groups=[], text_columns=2)

    def latex(self) -> str:
        """A whole document, with a `table` environment for each page."""
        starts = range(0, max(len(self.rows), 1), _ROWS_A_PAGE)
        pages = [self._page(self.rows[at : at + _ROWS_A_PAGE], last=at == starts[-1]) for at in starts]
        return "\n".join([_PREAMBLE, "\n\\clearpage\n".join(pages), r"\end{document}"])

    def write(self, folder: Path, name: str) -> None:
        write_page(folder / f"{name}.md", self)
        write_page(folder / f"{name}.tex", self.latex())

    def _page(self, rows: list[list[str]], last: bool) -> str:
        alignment = "l" * self.text_columns + "r" * (len(self.columns) - self.text_columns)
        lines = [
            rf"\setcounter{{table}}{{{(self.number or 1) - 1}}}",
            r"\begin{table}\centering",
            rf"\caption{{{latex_text(self.caption)}}}\medskip",
            _FIT + rf"{{\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            *self._group_lines(),
            _latex_row(self.columns),
            r"\midrule",
            *map(_latex_row, rows),
            *([r"\midrule", *map(_latex_row, self.footer)] if last and self.footer else []),
            r"\bottomrule",
            r"\end{tabular}}",
            rf"\par\medskip\parbox{{\linewidth}}{{\footnotesize {latex_text(self.note)}}}",
            r"\end{table}",
        ]
        return "\n".join(lines)

    def _group_lines(self) -> list[str]:
        cells, rules, start = [], [], 1
        for name, members in groupby(self.groups):
            width = len(list(members))
            cells.append(rf"\multicolumn{{{width}}}{{c}}{{{latex_text(name)}}}")
            rules.append(rf"\cmidrule(lr){{{start}-{start + width - 1}}}" if name else "")
            start += width
        return [" & ".join(cells) + r" \\", "".join(rules)] if cells else []


def write_page(path: Path, *blocks: str | Table) -> None:
    write_atomically(path, ("\n\n".join(map(str, blocks)) + "\n").encode())


def markdown_text(text: str) -> str:
    # An underscore between letters or digits starts no emphasis, so it stays bare and readable.
    special = r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", " ".join(text.split()))


def latex_text(text: str) -> str:
    """Text for plain pdflatex. A character that its fonts lack is shown by its code point."""
    return "".join(map(_latex_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _latex_character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isascii() and character.isprintable():
        return character
    parts = unicodedata.normalize("NFD", character)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return rf"\{_ACCENTS[accent]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def _markdown_cell(cell: str) -> str:
    return f"**{markdown_text(cell)}**" if isinstance(cell, Best) else markdown_text(cell)


def _latex_row(row: list[str]) -> str:
    cells = [(r"\cellcolor{black!12}" if isinstance(cell, Best) else "") + latex_text(cell) for cell in row]
    return " & ".join(cells) + r" \\"
