"""Writes a document as a web page or as a PDF, and a drawing as a picture.

Typst sets the PDF. It shapes and orders every script, and looks among the computer's fonts for each character.
"""

import json
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from functools import cache
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
from anyascii import anyascii
from markupsafe import Markup

from holter.errors import HolterError
from holter.report.document import Block, Document
from holter.report.drawing import FONTS, Drawing, printable
from holter.report.wording import listed

if TYPE_CHECKING:
    import typst

DOCUMENTS, PICTURES = (".html", ".pdf"), (".png", ".svg", ".pdf")
PAPERS = {"a4": (210, 297), "letter": (215.9, 279.4)}  # mm

_HERE = Path(__file__).parent
_PIXELS_AN_INCH = 254  # ten a millimetre, so the grid is even
_MARGIN = 4.0  # mm round a picture
_PICTURE = b'#set page(width: auto, height: auto, margin: 0mm); #set document(date: none); #image("0.svg")'
_LAST_LATIN = "\u017f"  # each of FONTS has the characters up to here


def ending(path: Path, known: tuple[str, ...]) -> str:
    """Return the ending that chooses a file's form, or refuse it."""
    if (suffix := path.suffix.lower()) == ".htm":
        suffix = ".html"
    if suffix not in known:
        raise HolterError(f"-o {path} must end in {listed(known, 'or')}")
    return suffix


def write(document: Document, path: Path, paper: str = "a4") -> list[str]:
    """Write a document in the form that its file's ending names, and return any warnings."""
    if ending(path, DOCUMENTS) == ".html":
        with path.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(html(document, paper))
        return []
    with tempfile.TemporaryDirectory() as folder:
        source = _Source(Path(folder))
        described = source.plain(document) | {"fonts": FONTS, "paper": PAPERS[paper]}
        Path(folder, "document.json").write_text(json.dumps(described, ensure_ascii=False), encoding="utf-8")
        path.write_bytes(source.compile((_HERE / "document.typ").read_bytes(), format="pdf"))
    return source.warnings()


def write_picture(drawing: Drawing, path: Path) -> list[str]:
    """Write a drawing at its true size, and return any warnings."""
    if (form := ending(path, PICTURES)) == ".svg":
        path.write_text(f'<?xml version="1.0" encoding="utf-8"?>\n{drawing.svg(_MARGIN)}\n', encoding="utf-8")
        return []
    with tempfile.TemporaryDirectory() as folder:
        source = _Source(Path(folder))
        source.add(drawing.svg(_MARGIN))
        path.write_bytes(source.compile(_PICTURE, format=form[1:], ppi=_PIXELS_AN_INCH))
    return source.warnings()


def html(document: Document, paper: str = "a4") -> Iterator[str]:
    """Yield a web page piece by piece. It holds no script and loads nothing."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"svg": lambda drawing: Markup(drawing.svg()), "css": _css_string}
    return environment.get_template("document.html").generate(document=document, paper=PAPERS[paper], fonts=FONTS)


def _css_string(text: str) -> Markup:
    return Markup('"' + "".join(each if each.isalnum() else f"\\{ord(each):x} " for each in printable(text)) + '"')


class _Source:
    """The folder that Typst reads. Words reach it only as data, so no name from a file can be taken for its markup."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.drawings = folder, 0
        self.lacking: set[str] = set()

    def plain(self, value: Any) -> Any:
        """Return a part of a document as JSON can hold it, with the name of a file in place of each drawing."""
        if isinstance(value, str):
            return printable(value).translate(self._spellings(printable(value)))
        if isinstance(value, Drawing):
            return {"file": self.add(value.svg()), "width": value.width, "alt": self.plain(value.description)}
        if is_dataclass(value):
            own = {name: self.plain(each) for name, each in vars(value).items()}
            return own | ({"kind": value.kind} if isinstance(value, Block) else {})
        return list(map(self.plain, value)) if isinstance(value, Iterable) else value

    def add(self, svg: str) -> str:
        name, self.drawings = f"{self.drawings}.svg", self.drawings + 1
        spellings = {code: escape(letters) for code, letters in self._spellings(svg).items()}
        (self.folder / name).write_text(svg.translate(spellings) if spellings else svg, encoding="utf-8")
        return name

    def compile(self, template: bytes, **options: Any) -> Any:
        import typst

        (main := self.folder / "main.typ").write_bytes(template)
        return typst.compile(str(main), font_paths=_fonts(), pdf_tags=False, **options)

    def warnings(self) -> list[str]:
        advice = "so Latin letters stand in their place: install a font for that script, such as a Noto"
        return [f"no font here has {''.join(sorted(self.lacking)[:10])}, {advice}"] if self.lacking else []

    def _spellings(self, text: str) -> dict[int, str]:
        """Latin letters for the characters that no font has. Empty boxes would leave a patient with no name."""
        lacking = [] if text.isascii() else [each for each in set(text) if each > _LAST_LATIN and not _has_glyph(each)]
        self.lacking.update(lacking)
        return {ord(each): anyascii(each) or "?" for each in lacking}


@cache
def _fonts() -> "typst.Fonts":
    """The computer's fonts, and Typst's own."""
    import typst

    return typst.Fonts()


@cache
def _has_glyph(character: str) -> bool:
    """Typst is silent about a missing glyph, but for the archival form of PDF, which forbids one."""
    import typst

    try:
        typst.compile(b"#sys.inputs.text", sys_inputs={"text": character}, font_paths=_fonts(), pdf_standards="a-2b")
    except typst.TypstError as error:
        return "could not be displayed" not in error.message
    return True
