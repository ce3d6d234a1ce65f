"""What the site adds to the Markdown: a menu, the tutorial's output, and a page for each example."""

import ast
import io
import re
import runpy
import shutil
import sys
from collections.abc import Callable
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib import pyplot
from sphinx.application import Sphinx
from sphinx.util import logging

# Any other page of docs/ goes under "For developers".
MENU = {
    "Solve your problem": [
        f"docs/{each}" for each in ("installing", "tutorial", "guide", "objectives", "gallery", "questions")
    ],
    "Run experiments": ["docs/configuration", "docs/tracking", "docs/clusters", "docs/extending"],
    "Results": ["results/README", "docs/study", "docs/speed"],
    "Look up": ["docs/reference", "docs/site/api", "docs/frugal", "docs/method", "docs/problems"],
}


def setup(app: Sphinx) -> None:
    pyplot.switch_backend("agg")
    app.connect("env-before-read-docs", _examples_first)
    app.connect("source-read", _rewrite)
    app.connect("autodoc-process-docstring", _plurals)
    app.connect("build-finished", _add_index)


def _examples_first(app: Sphinx, _: object, names: list[str]) -> None:
    """The gallery needs their pictures."""
    names.sort(key=lambda name: not name.startswith("examples/"))


def _rewrite(app: Sphinx, name: str, source: list[str]) -> None:
    source[0] = re.sub(r"\[([^\]]+)\]\(([\w./]+)\)", partial(_link, app, name), source[0])
    if name == "README":
        rest = set(_pages(app, "docs/")).difference(*MENU.values())
        for caption, pages in (MENU | {"For developers": sorted(rest)}).items():
            source[0] += _menu(pages, f":caption: {caption}")
    elif name == "results/README":
        source[0] += _menu([each for each in _pages(app, "results/") if each != name])
    elif name == "docs/tutorial":
        source[0] = _tutorial(app, source[0])
    elif name == "docs/gallery":
        source[0] = _gallery(app, source[0])
    elif name.startswith("examples/"):
        source[0] = _example(app, name, source[0])


def _pages(app: Sphinx, folder: str) -> list[str]:
    return sorted(each for each in app.env.found_docs if each.startswith(folder))


def _menu(pages: list[str], option: str = "") -> str:
    return "\n".join(["\n\n```{toctree}", ":hidden:", option, "", *(f"/{each}" for each in pages), "```\n"])


def _link(app: Sphinx, page: str, link: re.Match[str]) -> str:
    """The site has no page for a folder, nor for a Python file that is not an example."""
    text, path = link.groups()
    target = ((app.srcdir / page).parent / path).resolve()
    if target.is_dir():
        return f"[{text}]({path.rstrip('/')}/README.md)" if (target / "README.md").exists() else text
    is_download = target.suffix == ".py" and target.parent != (app.srcdir / "examples").resolve()
    return f"[{text}](path:{path})" if is_download else link[0]


def _picture(name: str, number: int) -> str:
    return f"build/pictures/{name.replace('/', '-')}-{number}.png"


def _gallery(app: Sphinx, text: str) -> str:
    """Put an example's first plot below the paragraph that links to it. Every example must have one."""
    for name in _pages(app, "examples/"):
        picture = rf"\1\n\n![The example's plot](/{_picture(name, 0)})"
        text, found = re.subn(rf"(\(\.\./{name}\.py\).*(\n.+)*)", picture, text, count=1)
        if not found:
            logging.getLogger(__name__).warning(f"docs/gallery.md does not link to {name}.py")
    return text + _menu(_pages(app, "examples/"))


def _tutorial(app: Sphinx, text: str) -> str:
    """Run the Python blocks as one script, and put what each prints and draws below it."""
    names: dict[str, Any] = {}

    def with_output(block: re.Match[str]) -> str:
        return f"{block[0]}\n\n{_output(app, f'tutorial{block.start()}', partial(exec, block[1], names))}"

    return re.sub(r"```python\n(.*?)```", with_output, text, flags=re.DOTALL)


def _example(app: Sphinx, name: str, text: str) -> str:
    """The docstring, then what the script draws and prints, then its code."""
    file, module = app.srcdir / f"{name}.py", ast.parse(text)
    title, *paragraphs = (ast.get_docstring(module) or name).split("\n\n")
    title, _, lead = title.rstrip(".").partition(": ")
    prose = [f"```text\n{each}\n```" if re.search(r"^ ", each, re.MULTILINE) else each for each in paragraphs]
    code = "\n".join(text.splitlines()[module.body[0].end_lineno :]).strip()

    def run() -> None:
        arguments, sys.argv[1:] = sys.argv[1:], []
        names = runpy.run_path(str(file), run_name="__main__")
        sys.argv[1:] = arguments
        if not pyplot.get_fignums():
            names["result"].plot()

    parts = [f"# {title}", lead and f"{lead[0].upper()}{lead[1:]}.", *prose, _output(app, name, run)]
    return "\n\n".join([*parts, f"## The code\n\nRun it with `python {name}.py`.", f"```python\n{code}\n```"])


def _output(app: Sphinx, name: str, run: Callable[[], object]) -> str:
    """Markdown for the figures that `run` leaves open, and for what it prints."""
    printed, bars = io.StringIO(), io.StringIO()
    with TemporaryDirectory() as folder, chdir(folder), redirect_stdout(printed), redirect_stderr(bars):
        run()
    parts = []
    for number, figure in enumerate(pyplot.get_fignums()):
        (file := app.srcdir / _picture(name, number)).parent.mkdir(parents=True, exist_ok=True)
        pyplot.figure(figure).savefig(file, dpi=120)
        parts.append(f"![A plot that the code draws](/{_picture(name, number)})")
    pyplot.close("all")
    return "\n\n".join([*parts, f"```text\n{printed.getvalue()}```" if printed.getvalue() else ""])


def _plurals(app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]) -> None:
    """reStructuredText cannot read `Level`s without an escaped space."""
    lines[:] = [re.sub(r"(`\w+`)s\b", r"\1\\ s", line) for line in lines]


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")
