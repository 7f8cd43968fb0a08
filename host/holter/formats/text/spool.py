"""Parses the rows of a table once, into a temporary file of numbers, so that memory does not grow with its length."""

import math
import re
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise
from statistics import median

import numpy as np

from holter.formats import dates
from holter.formats.table.columns import Values
from holter.formats.terms import lead_state
from holter.formats.text import cells
from holter.formats.text.layout import GARBLED, NONE, WHITESPACE, Layout

_BATCH_CELLS = 1 << 14
_PLAIN = re.compile(r"[-+\d.,;|eE\s]*")


class Spool:
    """The `columns` of each row that is a sample. If the table is `timed`, the first of them is the time.

    If it is `stamped` too, only one row of each packet has a time. A row may have a cell for each of `names`.
    """

    def __init__(self, layout: Layout, columns: Sequence[int], timed: bool, stamped: bool, names: list[str]) -> None:
        self.rows = 0
        self.strays = 0  # lines that are no sample
        self.garbled = 0  # samples that cannot be read, and are gaps
        self.example = ""  # the first of either
        self.skipped = 0  # empty rows, too few together to be a gap
        self._layout, self._columns, self._timed = layout, list(columns), timed
        self._stamped, self._names = stamped, names
        self._flags = {column for column in columns if layout.kinds[column] != "number" and lead_state(names[column])}
        self._last_clock, self._clock_turns = -math.inf, 0.0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, lines: Iterator[str], top: list[str]) -> None:
        """Parse `lines`, of which the first are `top`."""
        lines = lines if self._timed else self._with_gaps(lines, top)
        while batch := list(islice(lines, max(1, _BATCH_CELLS // len(self._layout.kinds)))):
            if (values := self._parse_plain(batch)) is None:
                values = np.array(list(filter(None, map(self._parse, batch))), np.float64)  # None becomes NaN
            self._file.write(values.tobytes())
            self.rows += len(values)

    def read(self, first: int, past: int) -> Values:
        self._file.seek(8 * len(self._columns) * first)
        return np.frombuffer(self._file.read(8 * len(self._columns) * (past - first))).reshape(past - first, -1)

    def notices(self) -> Iterator[str]:
        faults = [f"{self.strays:,} lines that are not samples are skipped"] if self.strays else []
        faults += [f"{self.garbled:,} rows that cannot be read are gaps"] if self.garbled else []
        if faults:
            yield f"{' and '.join(faults)}; the first is {self.example!r}"
        if self.skipped:
            yield f"{self.skipped:,} empty rows are skipped; write NaN where a sample is missing"

    def _with_gaps(self, lines: Iterator[str], top: list[str]) -> Iterator[str]:
        """Mark three or more empty rows as a gap. Fewer are more likely to be spacing, as all of `top` may have."""
        first, every = (((at, line) for at, line in enumerate(each) if line.strip(" \t,;|")) for each in (top, lines))
        pitch = int(median([later - at for (at, _), (later, _) in pairwise(first)] or [1]))
        for (at, before), (later, line) in pairwise(chain([(0, "")], every)):
            missing = (later - at) // pitch - 1
            if missing > 0 and all(re.match(r'\s*"?[-+−.\d]', each) for each in (before, line)):
                yield from ["!"] * missing if missing > 2 else ()
                self.skipped += missing if missing <= 2 else 0
            yield line

    def _parse_plain(self, lines: Sequence[str]) -> Values | None:
        """Parse lines that hold nothing but bare numbers, quickly; None if they hold more."""
        text, separator, decimal = "\n".join(lines), self._layout.separator, self._layout.decimal
        if not _PLAIN.fullmatch(text) or (decimal != "." and "." in text):
            return None
        if decimal == "," and separator != ",":
            text = text.replace(",", ".")
        try:
            with warnings.catch_warnings(action="ignore"):  # about there being no rows
                delimiter = None if separator in (WHITESPACE, NONE) else separator
                values = np.loadtxt(text.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return values[:, self._columns] if values.shape[1] == len(self._layout.kinds) else None

    def _parse(self, line: str) -> list[float | None] | None:
        """Return the values of a sample, with None for each that cannot be read; or None for any other line."""
        row = self._layout.split(line)
        if not any(row) and line.strip() != '""':  # that is how a lone empty cell is written
            return None
        if len(row) == self._timed + 1 and cells.is_no_value(row[-1]):  # one mark for all the leads
            row += row[-1:] * (len(self._layout.kinds) - len(row))
        fits = self._fits(row)
        values = [self._value(row, column) if fits else None for column in self._columns]
        if not self._is_sample(line, values):
            self.strays, self.example = self.strays + 1, self.example or line.strip()[:40]
            return None
        if None in values:
            self.garbled, self.example = self.garbled + 1, self.example or line.strip()[:40]
        return values

    def _fits(self, row: list[str]) -> bool:
        """It has all the cells that are wanted, and no more but a comment."""
        rest = row[len(self._names) :]
        return max(self._columns) < len(row) and (not any(rest) or bool(re.match(r"#|[^\W\d]{2}", rest[0])))

    def _is_sample(self, line: str, values: list[float | None]) -> bool:
        signals = [value for column, value in zip(self._columns, values, strict=True) if column not in self._flags]
        is_readable = any(value is not None for value in signals[self._timed :])
        if not self._timed:
            return is_readable or bool(GARBLED.fullmatch(line.strip()))
        if values[0] is None or math.isnan(values[0]):
            return values[0] is not None and self._stamped and is_readable
        return is_readable or self._layout.kinds[self._columns[0]] != "clock"  # a monitor stamps its messages too

    def _value(self, row: list[str], column: int) -> float | None:
        if self._layout.kinds[column] == "clock" and row[column]:
            return self._clock(row[column])
        if column in self._flags:
            return cells.flag(row[column], self._names[column])
        return self._layout.number(row, column)

    def _clock(self, cell: str) -> float | None:
        """Return seconds that go on rising past midnight, past the hour of `mm:ss`, and through a change of zone."""
        if not (clock := cells.clock(cell)):
            return None
        day = dates.day(cell) if re.match(r"\[?\d{4}", cell) else None
        seconds = clock[0] - clock[1] + 86400 * (day.toordinal() - 730000 if day else 0)
        turn = 86400 if cell.count(":") > 1 else 3600
        if not day and seconds + self._clock_turns < self._last_clock - turn / 2:
            self._clock_turns += turn
        self._last_clock = seconds + self._clock_turns
        return self._last_clock
