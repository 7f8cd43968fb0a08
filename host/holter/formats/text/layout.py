"""Works out, from the first lines of a table, how it is split and which cells are numbers."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import mode
from typing import Literal

import numpy as np

from holter.errors import HolterError
from holter.formats.text import cells

Kind = Literal["number", "clock", "empty", "text"]

WHITESPACE, NONE = " ", "\n"
GARBLED = re.compile(r"[-+.,;|\d\s]*\d\S{0,8}")
"""A sample with a character or a cell too many or too few."""

_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE, NONE)  # the earlier wins a tie
_ARROW = re.compile(r"^(\d\d:\d\d:\d\d\.\d+) -> ")  # the time stamp of the Arduino serial monitor
_BARE = re.compile(r"[-+.,:\w]*", re.ASCII)  # cells that need no cleaning
_DECIMAL = re.compile(r"-?\d+(?:\.\d*)?")
_JUDGED_LINES = 150


@dataclass(frozen=True)
class Layout:
    """`decimal` is "" if the first lines have whole numbers only. `first` is the first line of samples."""

    separator: str
    decimal: str
    kinds: tuple[Kind, ...]
    forms: tuple[tuple[str, str], ...]  # the label before each column's numbers and the unit after them, if any
    first: int
    shortest: int  # cells in a whole row: fewer than its columns if the last are left off when empty

    def split(self, line: str) -> list[str]:
        """Return the cleaned cells of a line, with those that are left off."""
        return _padded(split(line, self.separator), self.shortest, len(self.kinds))

    def number(self, row: Sequence[str], column: int) -> float | None:
        """Return a cell's value as cells.number does. `Battery: 3.4 V` is no value of a column of bare numbers."""
        if self.decimal == "." and not any(self.forms[column]) and _DECIMAL.fullmatch(row[column]):
            return float(row[column])
        label, digits, unit = cells.parts(row[column])
        return None if digits and (label, unit) != self.forms[column] else cells.number(row[column], self.decimal)


def split(line: str, separator: str) -> list[str]:
    """Return the cleaned cells of a line."""
    if separator in "\t;|," and _BARE.fullmatch(line.replace(separator, "")):
        return line.split(separator)
    if stamp := _ARROW.match(line):
        return [stamp[1], *split(line[stamp.end() :], separator)]
    if separator == NONE:
        found = [line]
    elif separator == WHITESPACE:
        found = re.findall(
            r"\"[^\"]*\"|'[^']*'|(?:[^\W\d]\w*[:=] +)?\S+(?: [mµμun]?[Vs]\b)?", line.replace("\xa0", "'")
        )
    elif '"' in line or line.startswith("'"):
        quote = '"' if '"' in line else "'"
        try:
            found = next(csv.reader([line], delimiter=separator, quotechar=quote, skipinitialspace=True))
        except csv.Error:
            found = [line]
    else:
        found = line.split(separator)
    return [cells.clean(cell) for cell in found]


@lru_cache(maxsize=1 << 14)
def kind_of(cell: str) -> Kind:
    if cells.is_no_value(cell):
        return "empty"
    if cells.number(cell, "") is not None:
        return "number"
    return "clock" if cells.clock(cell) else "text"


def sniff(lines: Sequence[str], name: str, decimal: str | None) -> Layout:
    """Return the layout of a table that starts with `lines`."""
    judged = [line for line in lines if re.search(r"\d", line)][-_JUDGED_LINES:]
    if not (separator := separator_of(judged)):
        raise HolterError(f"{name} is of no format that can be read, and has no rows of numbers")
    separator = NONE if separator == "," and _comma_is_decimal(lines, judged, name, decimal) else separator
    rows = [split(line, separator) for line in lines]
    sample = list(filter(_has_value, (split(line, separator) for line in judged)))
    shortest, width = _widths(rows, sample)
    rows, sample = ([_padded(row, shortest, width) for row in each] for each in (rows, sample))
    columns = _columns(sample, width)
    if 2 * len(columns[0]) < len(sample):
        raise HolterError(f"{name} is not a table: its rows are of many lengths")
    layout = Layout(separator, "", tuple(map(_column_kind, columns)), tuple(map(_column_form, columns)), 0, shortest)
    first = _first_row(rows, layout)
    below = _columns(rows[first:], width)
    # A column may be filled only now and then, as with the time of each packet.
    kinds = tuple(_column_kind(below[index]) if kind == "empty" else kind for index, kind in enumerate(layout.kinds))
    numbers = [_digits(below[index], layout.forms[index]) for index in range(width) if kinds[index] == "number"]
    return replace(layout, kinds=kinds, decimal=decimal or _decimal_mark(numbers, name), first=first)


def separator_of(lines: Sequence[str]) -> str:
    """Return the one that leaves the most cells readable, or "" if none leaves a number."""
    return max(("", *_SEPARATORS), key=lambda separator: _score(lines, separator) if separator else 0)


def _widths(rows: list[list[str]], sample: list[list[str]]) -> tuple[int, int]:
    """Return the fewest and the most cells that whole rows often have."""
    usual = mode(map(len, sample))
    others = (row for row in rows if usual > 1 and usual != len(row) > 1)
    lengths = Counter(len(row) for row in others if kind_of(row[0]) != "text" and _has_value(row))
    common = [usual, *(length for length, count in lengths.items() if count > 5 + 0.05 * len(rows))]
    return min(common), max(common)


def _columns(rows: list[list[str]], width: int) -> list[tuple[str, ...]]:
    return list(zip(*(row for row in rows if len(row) == width), strict=True)) or [()] * width


def _digits(column: Sequence[str], form: tuple[str, str]) -> list[str]:
    """Return the numbers of a column as they are written, but for 0, which has no mark in any style."""
    found = (digits for label, digits, unit in map(cells.parts, column) if (label, unit) == form)
    return [digits for digits in found if digits.strip("+-0.,")]


def _padded(row: list[str], shortest: int, width: int) -> list[str]:
    return row + [""] * (width - len(row)) if len(row) >= shortest else row


def _has_value(row: list[str]) -> bool:
    return any(kind_of(cell) == "number" for cell in row)


def _score(lines: Sequence[str], separator: str) -> float:
    """Rate a separator by the share of cells that it leaves readable. One that no line has scores nothing."""
    score = 0.0
    for line in lines:
        row = split(line, separator) if separator in (WHITESPACE, NONE) or separator in line or "->" in line else []
        if (len(row) > 1 or separator == NONE) and _has_value(row):
            # A word is a fair cell, and so is a date; digits mixed with another separator are not.
            broken = sum(kind_of(cell) == "text" and bool(re.search(r"\d[\t;|, ]|[\t;|,] ?-?\d", cell)) for cell in row)
            score += 1 - 0.9 * min(broken, 1) - 0.01 * sum(kind_of(cell) == "text" for cell in row) / len(row)
    return round(score, 1) * (1.02 if separator in "\t;|" else 1)


def _comma_is_decimal(lines: Sequence[str], judged: Sequence[str], name: str, decimal: str | None) -> bool:
    """`-145,250` is one number or two. The digits say which, or else the header does, or else the user must."""
    numbers = [cell for cell in map(cells.clean, judged) if re.fullmatch(r"[+-]?\d+(?:,\d+(?:[eE][+-]?\d+)?)?", cell)]
    if not numbers or len(numbers) < 0.9 * len(judged) - 8:
        return False
    text = "\n".join(numbers)
    if decimal or re.search(r"(?m)^-?0\d", text):
        return decimal == ","
    if re.search(r"(?m)^-0\b|,0\d", text) or len(numbers) - text.count(",") > 0.05 * len(numbers) + 1:
        return True
    if re.search(r",\d\d", text):  # a tenth of real fractions would start with 0
        return False
    heading = next((line for line in reversed(lines[:100]) if re.search(r"[^\W\d]", line)), None)
    if heading is None:
        raise HolterError(
            f"{name} has rows like '{judged[-1].strip()[:40]}', which may be one number or two; "
            "give --decimal , for one or --decimal . for two"
        )
    return "," not in heading


def _column_form(column: Sequence[str]) -> tuple[str, str]:
    return mode([(label, unit) for label, digits, unit in map(cells.parts, column) if digits] or [("", "")])


def _column_kind(column: Sequence[str]) -> Kind:
    kinds = [kind for kind in map(kind_of, column) if kind != "empty"]
    return mode(kinds) if kinds else "empty"


def _first_row(rows: list[list[str]], layout: Layout) -> int:
    """Return where the samples start: at the first row that fits the columns, if no header follows it at once."""
    width = len(layout.kinds)

    def fits(row: list[str]) -> bool:
        if len(row) == 1 and row[0].startswith("!"):
            return True
        if len(row) < width or len(row) > width == 1 or not "".join(row).strip("-"):
            return False
        numbers = (layout.number(row, column) for column, kind in enumerate(layout.kinds) if kind == "number")
        clocks = (cells.clock(cell) for cell, kind in zip(row, layout.kinds, strict=False) if kind == "clock" and cell)
        return None not in numbers and None not in clocks

    def is_garbled(row: list[str]) -> bool:
        is_cut = len(row) > 1 and layout.kinds[0] == kind_of(row[0]) != "text" and kind_of(row[-1]) != "text"
        return is_cut or bool(GARBLED.fullmatch(" ".join(row).strip()))

    filled = [index for index, row in enumerate(rows) if any(row)]
    for at, index in enumerate(filled):
        following = (rows[later] for later in filled[at + 1 : at + 3])
        is_headed = len(rows[index]) <= max(width, len(rows[filled[at - 1]]) if at else 0)
        if fits(rows[index]) and is_headed and all(fits(row) or is_garbled(row) for row in following):
            return index
    return next((index for index in filled if fits(rows[index])), len(rows))


def _decimal_mark(columns: list[list[str]], name: str) -> str:
    """Return the mark that some number shows to be the decimal one, or failing that, the likelier."""
    marked = [digits for column in columns for digits in column if "." in digits or "," in digits]
    if len(telling := list(filter(cells.shows_its_decimals, marked))) > 2 or not marked:
        return mode(map(cells.last_mark, telling)) if marked else ""
    # Every mark has three digits after it. In a column that steps from 999 to 1,001 it is between thousands.
    mark = mode(re.findall("[.,]", " ".join(marked)))
    if not (mixed := [column for column in columns if len({mark in digits for digits in column}) == 2]):
        return mark
    as_decimal, as_thousands = (sum(_roughness(column, choice) for column in mixed) for choice in (mark, ""))
    if as_decimal < 2 * as_thousands < 4 * as_decimal:
        raise HolterError(
            f"{name} has numbers like {marked[0]}, where '{mark}' may mark decimals or thousands; give --decimal"
        )
    return mark if as_decimal <= as_thousands else ""


def _roughness(column: list[str], decimal: str) -> float:
    """Return the size of the steps between rows, against that of the values."""
    values = np.nan_to_num(np.array([cells.number(each, decimal) for each in column], float), posinf=0, neginf=0)
    return float(np.linalg.norm(np.diff(values / (np.abs(values).max(initial=0) or 1))))
