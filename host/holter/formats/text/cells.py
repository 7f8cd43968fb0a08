"""Reads one cell of a table: a number, a mark for no value, a time of day or a date."""

import math
import re
from functools import lru_cache

from holter.formats.dates import day
from holter.formats.terms import lead_state

_NO_VALUE = re.compile(
    r"(?i)|-+|!+|\?|[+-]?(nan|inf|infinity)|#?n[/.]?[av]\.?|null|none|ovf|#[\w/]+[!?]|leads?[ _-]?off[ !.]*"
)
# A number may have a label before it, as on a serial plotter, and a unit after it.
_CELL = re.compile(
    r"(?:>?(?P<label>[^\W\d][\w ]*[+-]?) ?[:=] *)?(?P<number>[+-]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][+-]?\d+)?)"
    r" *(?P<unit>[mµμun]?[Vs])?"
)
_UNSET = ("false", "no", "n", "off", "disconnected")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "’": "'", "．": ".", "－": "-", "\0": None, "\x1a": None}
)

_CLOCK = re.compile(
    r"(?<![\d:+])(?:(\d+):)?(\d+):(\d\d(?:[.,:]\d+)?)(?![\d:]) ?(?i:([ap])\.?m\.?)?(?: ?([+-]\d\d):?(\d\d))?"
)
_BESIDE_CLOCK = re.compile(r"[-/.\d\[\] TZ]*(UTC|GMT)?")


def clean(cell: str) -> str:
    """Return a cell without its padding and quotes, and with plain signs and spaces."""
    plain = cell if cell.isascii() and cell.isprintable() else cell.translate(_TYPOGRAPHY).strip()
    return plain.strip(" \t'\"")


def is_no_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell))


@lru_cache(maxsize=1 << 14)  # an ECG has few distinct values
def parts(cell: str) -> tuple[str, str, str]:
    """Return the label, the digits and the unit of a number; all empty if it is none."""
    match = _CELL.fullmatch(cell)
    return (match["label"] or "", match["number"].strip(), match["unit"] or "") if match else ("", "", "")


def last_mark(digits: str) -> str:
    return max(".,", key=digits.rfind)


def shows_its_decimals(digits: str) -> bool:
    """Tell whether the last mark in a number cannot be one between thousands."""
    return not _GROUPED.fullmatch(digits) or len(set(digits) & set(".,' ")) > 1


@lru_cache(maxsize=1 << 14)
def number(cell: str, decimal: str | None = None) -> float | None:
    """Return a cell's value, NaN if it says that there is none, or None if it is something else.

    `decimal` is the decimal mark, or "" in a file of whole numbers. By default it is the last mark in the cell.
    """
    digits = parts(cell)[1]
    if not digits:
        return math.nan if is_no_value(cell) else None
    if (grouped := _GROUPED.fullmatch(digits)) and grouped[1] != (last_mark(cell) if decimal is None else decimal):
        digits = digits.replace(grouped[1], "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return None


def clock(cell: str) -> tuple[float, float] | None:
    """Return the seconds in `m:ss` or `h:mm:ss`, and how far its zone is ahead of UTC; None if it is no time."""
    match = _CLOCK.search(cell)
    if not match or not _BESIDE_CLOCK.fullmatch(cell[: match.start()] + cell[match.end() :]):
        return None
    hour, minute, second, half, zone_hours, zone_minutes = match.groups()
    if hour is None and (half or day(cell)):  # beside a date, two parts are hours and minutes
        hour, minute, second = minute, second[:2], "0"
    hours = int(hour or 0) % 12 + 12 * (half in "pP") if half else int(hour or 0)
    zone = int(f"{zone_hours[0]}1") * (3600 * int(zone_hours[1:]) + 60 * int(zone_minutes)) if zone_hours else 0
    return 3600 * hours + 60 * int(minute) + float(re.sub("[,:]", ".", second)), zone


def flag(cell: str, name: str) -> float:
    """Return the value of a word in a column that says whether the electrodes are off, or on."""
    means_off = lead_state(name) == "off"
    if state := lead_state(cell):
        return (state == "off") == means_off
    if means_off and cell.lower() in ("ok", "connected", "disconnected"):
        return cell.lower() == "disconnected"
    return cell.lower() not in _UNSET if (value := number(cell, ".")) is None else value
