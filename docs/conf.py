"""Sphinx's settings for the manual's site. Its source is the whole clone, so that every link also works there."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "microholter"
root_doc = "README"
include_patterns = ["*.md", "docs/**.md"]
exclude_patterns = [".*", "build", "demo", "out"]
extensions = ["myst_parser"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the -- of a flag into a dash
html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_copy_source = html_show_copyright = html_use_index = False


def _add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the sidebar from the README's table of pages, so that a page which the table lacks fails the build."""
    if name == root_doc:
        for part, row in re.findall(r"(?m)^\| \*\*(.+?)\*\* \|(.*)", source[0]):
            pages = "\n".join(f"{title} <{page}>" for title, page in re.findall(r"\[(.+?)\]\((.+?)\.md\)", row))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{pages}\n```\n"


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_sidebar)
    app.connect("build-finished", _add_index)
