"""The one description of a report: blocks of text, tables and drawings, which know no file format.

`document.html` and `document.typ` each have a way to set every kind of block, under the name of its class.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from holter.report.drawing import Drawing


@dataclass(frozen=True)
class Fact:
    """A named figure. `strip` is the number of the strip that shows it."""

    name: str
    value: str
    note: str = ""
    strip: int | None = None


@dataclass(frozen=True)
class Statement:
    """A line of the findings. Its `tone` is "urgent", "notable", "routine" or "doubt"."""

    tone: str
    title: str
    text: str
    strip: int | None = None


@dataclass(frozen=True)
class Link:
    """A cell of a table that leads to a strip."""

    text: str
    strip: int | None


class Block:
    @property
    def kind(self) -> str:
        return type(self).__name__.lower()


@dataclass(frozen=True)
class Title(Block):
    text: str
    name: str
    notice: str


@dataclass(frozen=True)
class Heading(Block):
    text: str
    note: str = ""


@dataclass(frozen=True)
class Fields(Block):
    """Columns of names with their values, as on a form."""

    columns: Sequence[Sequence[Fact]]


@dataclass(frozen=True)
class Tiles(Block):
    facts: Sequence[Fact]


@dataclass(frozen=True)
class Statements(Block):
    rows: Sequence[Statement]


@dataclass(frozen=True)
class Facts(Block):
    """A small table of figures, under a title."""

    title: str
    facts: Sequence[Fact]


@dataclass(frozen=True)
class Table(Block):
    """`align` has a letter for each column: l or r, or L for text that takes the spare room."""

    head: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    align: str
    groups: Sequence[tuple[str, int]] = ()  # a title over each so many columns
    totals: int = 0  # how many of the last rows are sums


@dataclass(frozen=True)
class Figure(Block):
    drawing: Drawing


@dataclass(frozen=True)
class Strip(Block):
    """Rows of ECG under a caption. A page may end between two rows. An `excerpt` leads to the strip of its number."""

    number: int | None
    title: str
    detail: str
    when: str
    rows: Sequence[Drawing]
    excerpt: bool = False
    sequel: str = "cont."  # what each row after the first is called


@dataclass(frozen=True)
class Beside(Block):
    """Columns of blocks, which stay on one page. `shares` divide the width."""

    columns: Sequence[Sequence[Block]]
    shares: Sequence[float]


@dataclass(frozen=True)
class Definitions(Block):
    terms: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class SignOff(Block):
    """The reader's conclusion and signature. What is empty is left to be written by hand."""

    conclusion: str
    lines: Sequence[Fact]


@dataclass(frozen=True)
class Front(Block):
    """A page of its own: `top`, then as many of `spare` as there is room for, and `foot` at the bottom."""

    top: Sequence[Block]
    spare: Sequence[Block]
    foot: SignOff


@dataclass(frozen=True)
class Document:
    """`name` and `notice` stand on every page, beside its number. The blocks may be made as they are asked for."""

    title: str
    name: str
    notice: str
    blocks: Iterable[Block]
