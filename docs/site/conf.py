"""Sphinx's settings for `make docs`. The whole repository is the source, so relative links work in both."""

import logging
import sys
from pathlib import Path

import crblea

sys.path.insert(0, str(Path(__file__).parent))

logging.disable(logging.INFO)  # or the logs of Dask and Pyomo fill that of the build

project, release = "crblea", crblea.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton", "pages"]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/*.rst", "results/**.md", "examples/*.py"]
exclude_patterns = [".*", "build", "runs", "outputs", "multirun", "mlruns"]  # not worth walking through
exclude_patterns += [
    "results/tables/table*",
    "results/comparison/suites.md",
]  # their folders' pages have them
source_suffix = {".md": "markdown", ".rst": "restructuredtext", ".py": "markdown"}  # pages.py rewrites .py
myst_heading_anchors = 4

default_role = "literal"  # docstrings put code between single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

copybutton_selector = "div:not(.highlight-text) > .highlight pre"  # code, and not what it prints

html_theme = "furo"
html_title = f"crblea {release}"
html_copy_source = html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
