"""Reads ECG from text, as people save it: spreadsheets' exports, watches' exports and serial logs."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from holter.errors import HolterError
from holter.formats import dates, terms
from holter.formats.dates import Moment
from holter.formats.source import Hints, Source
from holter.formats.table import Table
from holter.formats.table.columns import Column, Numbers, Values
from holter.formats.text import cells, devices, facts, header, layout, lines, rows
from holter.formats.text.devices import Plain
from holter.formats.text.layout import Layout
from holter.formats.text.spool import Spool

_HEAD_LINES, _HEAD_CHARACTERS = 3000, 1 << 21
_LONG_LINES, _LONG_CHARACTERS = 100, 1 << 24  # so that a file with a lead in each row is seen whole


def read(path: Path, hints: Hints, head: bytes) -> Source:
    """Open a table whose file starts with `head`."""
    encoding, certain = (hints.encoding, True) if hints.encoding else lines.detect_encoding(head)
    text = chain.from_iterable(lines.batches(path, encoding))
    source = from_lines(path, text, f"text, {encoding.removesuffix('-sig')}", hints)
    if certain or all(lead.name.isascii() for lead in source.leads):
        return source
    guess = f"{path.name} is not Unicode, and was read as {encoding}; if names look wrong, give --encoding"
    return replace(source, notices=(guess, *source.notices))


def from_lines(path: Path, text: Iterable[str], format: str, hints: Hints) -> Source:
    """Read a table."""
    plain = _recognised(path, iter(text))
    top, whole = _top(iter(plain.lines))
    shape = layout.sniff(top, str(path), hints.decimal)
    columns, stated = header.read(top, shape)
    columns = plain.columns if len(plain.columns) == len(shape.kinds) else columns
    sample = [row for line in top[shape.first :] if len(row := shape.split(line)) >= len(shape.kinds)]
    for column, kind, written in zip(columns, shape.kinds, zip(*sample, strict=False), strict=False):
        column.is_clock = kind == "clock"
        if kind != "number" and terms.fold(column.name) in ("status", "state"):  # which may come to say "leads off"
            column.name = f"lead {column.name}"
        _refuse_interleaved(path, column, kind, written if len(shape.kinds) > 1 else ())
    table = Table(path, columns, _firsts(sample, shape, columns), plain.facts or stated, hints)

    def load(kept: list[int]) -> Numbers:
        timed = bool(table.times)
        stamped = timed and 2 * sum(bool(row[kept[0]]) for row in sample) <= len(sample) + 1
        spool = Spool(shape, kept, timed, stamped, [column.name for column in columns])
        spool.add(islice(whole, shape.first, None), top[shape.first :])
        if spool.rows < 2 or spool.strays > 2 * spool.rows + 100:
            raise HolterError(f"{path} is of no format that can be read, and has too few rows of numbers to be a table")
        table.notices += (f"{path.name}: {each}" for each in dict.fromkeys([*spool.notices(), *plain.notices]))
        return Numbers(spool.rows, len(kept), spool.read)

    return table.source(", ".join(filter(None, [format, plain.layout])), load, partial(_first_clock, sample, columns))


def _top(text: Iterator[str]) -> tuple[list[str], Iterator[str]]:
    """Return the first lines, and all of them."""
    top, size = [], 0
    for line in islice(text, _HEAD_LINES):
        top.append(line)
        size += len(line)
        if size > (_HEAD_CHARACTERS if len(top) > _LONG_LINES else _LONG_CHARACTERS):
            break
    return top or [""], chain(top, text)


def _recognised(path: Path, text: Iterator[str]) -> Plain:
    top, whole = _top(text)
    recognisers = (*devices.RECOGNISERS, partial(rows.reshaped, name=str(path)), devices.printed)
    return next(filter(None, (recogniser(top, whole) for recogniser in recognisers)), Plain("", whole))


def _firsts(sample: list[list[str]], shape: Layout, columns: list[Column]) -> dict[int, Values]:
    """A lead may have no value at first. Flags in words come last, so that they take no number from a lead."""
    firsts, flags = {}, {}
    for index, (kind, column) in enumerate(zip(shape.kinds, columns, strict=False)):
        if kind in ("number", "clock") or (kind == "empty" and terms.is_ecg(column.name)):
            firsts[index] = np.array([shape.number(row, index) for row in sample if kind == "number"], np.float64)
        elif terms.lead_state(column.name):
            flags[index] = np.zeros(0)
    return firsts | flags


def _refuse_interleaved(path: Path, column: Column, kind: layout.Kind, written: Iterable[str]) -> None:
    """Refuse a column that says which of several signals each row belongs to."""
    words = list(filter(None, written))
    distinct = list(dict.fromkeys(words))
    if not 1 < len(distinct) <= 16 or sum(a != b for a, b in pairwise(words)) <= 0.01 * len(words):
        return
    has_leads = kind == "text" and any(terms.is_ecg(word) for word in distinct)
    if has_leads or terms.fold(column.name) in ("lead", "channel", "sensor"):
        both = f"{distinct[0][:20]} and {distinct[1][:20]}"
        raise HolterError(f"the rows of {path} take turns between {both}; give each signal a column of its own")


def _first_clock(sample: list[list[str]], columns: list[Column], index: int, fs: float) -> Moment:
    """Return when the first row was, by a column of clock times, unless that only counts from the start."""
    at, row = next(((at, row) for at, row in enumerate(sample) if row[index]), (0, [""] * len(columns)))
    seconds, _ = cells.clock(row[index]) or (math.inf, 0)
    if row[index].count(":") < 2 or seconds >= 86400 or (seconds < 1 and not dates.has_date(" ".join(row))):
        return Moment()
    keys = (facts.meaning_of(column.name) for column in columns)
    dated = [cell for cell, key in zip(row, keys, strict=False) if key in ("", "date", "start")]
    return Moment(next(filter(None, map(dates.day, [row[index], *dated])), None), max(0, seconds - round(at / fs, 3)))
