"""Reads the sheet of an Excel workbook that holds the samples, as the table of text that it would be saved as."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from holter.errors import HolterError
from holter.formats import packed, terms
from holter.formats.source import Hints, Source
from holter.formats.text.read import from_lines

_JUDGED_ROWS = 300


def recognises(path: Path, head: bytes) -> bool:
    if not head.startswith(packed.ZIP):
        return False
    members = packed.members(path)
    if {"mimetype", "content.xml"} <= set(members) or "xl/workbook.bin" in members or "word/document.xml" in members:
        raise HolterError(f"{path} is an office document other than .xlsx; save it as CSV or .xlsx")
    return "xl/workbook.xml" in members


def read(path: Path, hints: Hints) -> Source:
    import openpyxl

    packed.check_size(path)
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about styles and the like
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception:  # it reports a bad file through exceptions of every kind
            raise _damaged(path) from None
        with closing(book):
            filled = {sheet: _numeric_rows(path, sheet) for sheet in book.worksheets}
            tables = [sheet for sheet, count in filled.items() if count and 2 * count >= max(filled.values())]
            if not tables:
                raise HolterError(f"no sheet of {path} has rows of numbers")
            sheet = next((each for each in tables if terms.is_ecg(each.title)), tables[0])
            source = from_lines(path, _lines(path, sheet), "workbook", hints)
    others = [f"{path.name} has {len(tables)} sheets of numbers, and only '{sheet.title}' is read"] * (len(tables) > 1)
    return replace(source, notices=(*others, *source.notices))


def _damaged(path: Path) -> HolterError:
    return HolterError(f"{path} is a damaged workbook; open it in a spreadsheet, and save it as CSV")


def _numeric_rows(path: Path, sheet: Any) -> int:
    return sum(bool(re.search(r"(?:^|\t)-?\d", line)) for line in islice(_lines(path, sheet), _JUDGED_ROWS))


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    limit = room = packed.allowance(path.stat().st_size)  # a cell far to the right takes no room in the file
    sheet.reset_dimensions()  # which some writers get wrong
    width = 0
    try:
        for row in sheet.iter_rows(values_only=True):
            width = len(row) if any(isinstance(value, str) for value in row) else max(width, len(row))
            line = "\t".join(map(_text, row)) + "\t" * (width - len(row))
            if (room := room - len(line) - 16) < 0:
                break
            yield line
    except Exception:
        raise _damaged(path) from None
    if room < 0:
        raise packed.too_large(path, limit)


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, float | timedelta):
        digits = repr(value.total_seconds() if isinstance(value, timedelta) else value)
        return digits + "0" * (digits[-4:-3] == "." and "e" not in digits)  # so that 1.234 cannot be taken for 1234
    return "" if value is None else " ".join(str(value).split())
