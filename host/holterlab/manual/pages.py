"""Rewrites the marked blocks of the manual's pages. CONTRIBUTING.md shows the two kinds of marker."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from holter.errors import HolterError
from holterlab.manual import reference, runs

Cells = list[list[str]]

_BLOCK = re.compile(r"(?ms)^(<!-- (?:holter bench ([^\n]+)|figures/([\w.-]+)) -->\n)(.*?)^(<!-- end -->)$")
_CALL = re.compile(r'\b(?:bench|table)\(\s*"([^"]+)"')
_NOTE = re.compile(r"(?m)^\*These figures .*")


class _NotRun(Exception):
    """A block needs this benchmark, of which no run is kept."""


class Manual:
    """The pages of a clone: its README, and all in `docs`."""

    def __init__(self, root: Path) -> None:
        self.figures = root / "docs" / "figures"
        if not self.figures.is_dir():
            raise HolterError(f"{root.resolve()} has no docs/figures; run this in a clone of microholter")
        self.pages = [*root.glob("README.md"), *sorted((root / "docs").rglob("*.md"))]
        self._templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(self.figures),
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._templates.filters["pair"] = _pair
        self._templates.globals |= {
            "bench": lambda command: self._run(command)["data"],
            "kept": lambda command: runs.path(self.figures, command).exists(),
            "table": self._table,
            "commands": reference.commands,
            "described": reference.described,
        }

    def commands(self) -> list[str]:
        """Return the arguments of each `holter bench` that a page takes figures from."""
        blocks = [block for page in self.pages for block in _BLOCK.finditer(page.read_text(encoding="utf-8"))]
        templates = "".join(each.read_text(encoding="utf-8") for each in self.figures.glob("*.jinja"))
        return sorted({*(block[2].split(" | ")[0] for block in blocks if block[2]), *_CALL.findall(templates)})

    def outdated(self) -> dict[Path, str]:
        """Return what each page should be, if it is not that. A block that lacks a run keeps its text, and says so."""
        found = {}
        for page in self.pages:
            text = page.read_text(encoding="utf-8")
            try:
                fresh = _BLOCK.sub(self._block, text)
            except (HolterError, jinja2.TemplateError) as error:
                raise HolterError(f"{page.name}: {error}") from None
            if fresh != text:
                found[page] = fresh
        return found

    def _block(self, block: re.Match[str]) -> str:
        opening, marker, template, before, closing = block.groups()
        try:
            body = self._marked(marker) if marker else self._templates.get_template(template).render()
        except _NotRun as command:
            earlier = _NOTE.sub("", before).strip()
            note = "are of an earlier build, in whole or part" if earlier else f"await `holter bench {command}`"
            body = f"{earlier}\n\n*These figures {note}.*"
        return f"{opening}\n{body.strip()}\n\n{closing}"

    def _marked(self, marker: str) -> str:
        command, *parts = marker.split(" | ")
        chosen = {key: value.split("; ") for key, _, value in (part.partition(" ") for part in parts)}
        number = chosen.pop("table", ["1"])[0]
        if not number.isdecimal() or chosen.keys() - {"rows", "columns"}:
            raise HolterError(f"after `{command}` a marker takes `table N`, `rows A; B` and `columns A; B`")
        return f"{self._table(command, int(number), **chosen)}\n\nFrom `holter bench {command}`."

    def _run(self, command: str) -> runs.Run:
        run = runs.load(self.figures, command)
        if run is None:
            raise _NotRun(command)
        return run

    def _table(self, command: str, number: int = 1, rows: Sequence[str] = (), columns: Sequence[str] = ()) -> str:
        """Return one of the tables that a benchmark printed, or its first column and the named parts."""
        tables = self._run(command)["tables"]
        if not 1 <= number <= len(tables):
            raise HolterError(f"`{command}` prints no table {number}; it has {len(tables)}")
        cells = _chosen(tables[number - 1], rows, command)
        return _markdown(_turned(_chosen(_turned(cells), columns, command)))


def _pair(counts: Mapping[str, float | None], digits: int = 1) -> str:
    """Write a sensitivity and a positive predictivity."""
    shares = (counts["sensitivity"], counts["predictivity"])
    return " / ".join("-" if share is None else f"{share:.{digits}f}" for share in shares)


def _chosen(cells: Cells, names: Sequence[str], command: str) -> Cells:
    """Return the heading, and the rows that start with one of `names`, in that order; or without names, all."""
    there = [row[0] for row in cells[1:]]
    if absent := [name for name in names if name not in there]:
        raise HolterError(f"that table of `{command}` has no `{absent[0]}`; it has {'; '.join(there)}")
    return [cells[0], *(row for name in names for row in cells[1:] if row[0] == name)] if names else cells


def _turned(cells: Cells) -> Cells:
    return [list(column) for column in zip(*cells, strict=True)]


def _markdown(cells: Cells) -> str:
    """Lay out a table whose first row is its heading. Flags are set as code."""

    def cell(text: str) -> str:
        return (f"`{text}`" if text.startswith("--") else text).replace("|", "\\|")

    heading, *rows = ("| " + " | ".join(map(cell, row)) + " |" for row in cells)
    return "\n".join([heading, "|---" * len(cells[0]) + "|", *rows])
