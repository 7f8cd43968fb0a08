"""Turns samples that run along rows into a column: packets of several samples, leads in rows, and lists in a cell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product, zip_longest
from statistics import mode

import numpy as np

from holter.errors import HolterError
from holter.formats.table.columns import Rate, Values
from holter.formats.text import cells, facts
from holter.formats.text.devices import Plain
from holter.formats.text.layout import WHITESPACE, kind_of, separator_of, split

_LIST = re.compile(r'"?[\[{]\s*([-+]?\d[-+\d.,;eE\s]*)[\]}]"?|"([-+]?\d+(?:\.\d+)?(?:[,; ]+[-+\d.eE]+){3,})"')
_LONG = 100  # samples in a row that may be a whole lead
_RECORDING = 1000  # samples in a cell that is a recording of its own, and no packet
_MOST_ROWS = 64  # that may be leads
_JUDGED_LINES, _JUDGED_CHARACTERS = 150, 100_000
_FITBIT_FS = 250


@dataclass(frozen=True)
class _Row:
    before: list[str]  # the cells that come before a list
    cells: list[str]
    is_list: bool

    @cached_property
    def numbers(self) -> Values:
        return np.array(list(map(cells.number, self.cells)), np.float64)

    @cached_property
    def count(self) -> int:
        return int(np.isfinite(self.numbers).sum())


@dataclass(frozen=True)
class _Packet:
    before: int  # cells that are not samples
    after: int
    leads: int  # whose samples take turns

    def parts(self, row: _Row) -> tuple[list[str], list[str]]:
        """Return the cells beside the samples, which may hold the time, and the samples."""
        past = max(len(row.cells) - self.after, self.before)
        return row.before + row.cells[: self.before] + row.cells[past:], row.cells[self.before : past]


def reshaped(top: list[str], lines: Iterator[str], name: str) -> Plain | None:
    """Return the table that a file amounts to, if its samples run along its rows. `lines` begin with those of `top`."""
    separator, judged = _last_rows(top)
    if not judged:
        return None
    long = [row for row in judged if row.count >= _LONG]
    usual = int(np.median([len(row.cells) for row in long or judged]))
    first = next((at for at, line in enumerate(top) if _is_like(_row(line, separator), usual)), 0)
    if long and len(long[0].cells) >= _RECORDING and (table := _recording(top, first, separator)):
        return table
    if long and len(judged) <= _MOST_ROWS and _are_leads(long):
        if any(islice(lines, len(top), None)):
            raise HolterError(f"{name} has a lead in each row, and is too large for that; give a sample a row")
        return Plain("a lead in each row", [*top[:first], *_transposed(long)])
    if packet := _packet(judged):
        return Plain("several samples a row", _unpacked(lines, first, separator, judged, packet))
    if len(judged[0].cells) >= 32 and len(judged) > 3 and _runs_along(judged):
        raise HolterError(
            f"each row of {name} looks like a piece of signal that does not go on in the next; "
            "give one recording, with its samples down a column"
        )
    return None


def _last_rows(top: list[str]) -> tuple[str, list[_Row]]:
    """Return the separator, and the last rows that have two numbers or more."""
    if not (filled := [line for line in top if re.search(r"\d[^\t;,| ]*[\t;,| ]\D*\d", line[:200])]):
        return "", []
    separator = separator_of([_LIST.sub("0", max(filled[-3:], key=len))[:2000]]) or WHITESPACE
    count = min(_JUDGED_LINES, max(_MOST_ROWS + 1, _JUDGED_CHARACTERS // len(filled[-1])))
    return separator, [row for line in filled[-count:] if (row := _row(line, separator)).count >= 2]


def _row(line: str, separator: str) -> _Row:
    if found := max(_LIST.finditer(line), key=lambda each: len(each[0]), default=None):
        listed = re.split(r"\s*;\s*" if ";" in found[0] else r"[,\s]+", (found[1] or found[2]).strip(",; "))
        if len(listed) > 1:
            return _Row(split(line[: found.start()] + "0", separator)[:-1], listed, True)
    return _Row([], split(line.rstrip("\t;,| "), separator), False)


def _is_like(row: _Row, length: int) -> bool:
    """Tell a row of samples from a line above them, by the usual `length` of one."""
    return np.isfinite(row.numbers[:20]).sum() >= max(2, min(length, 20) / 2) and len(row.cells) >= length / 2


def _recording(top: list[str], first: int, separator: str) -> Plain | None:
    """Withings and Fitbit give a row to each recording, with its facts in the other cells."""
    headings = split(top[first - 1], separator) if first else []
    values = split(_LIST.sub("list", top[first]), separator)
    if len(headings) != len(values) or "list" not in values:
        return None
    found = facts.read(f"{key.replace('_', ' ')},{value}" for key, value in zip(headings, values, strict=True))
    table = Plain("a list of samples", _row(top[first], separator).cells, found)
    found.leads = [headings[values.index("list")]]
    if "wearposition" in headings:
        table.layout, found.leads, found.units = "Withings", ["ECG"], found.units or [["uV"]]
        found.rates = [Rate(rate.fs, rate.text) for rate in found.rates]
    elif "result_classification" in headings and not found.rates:
        table.layout, found.leads = "Fitbit", ["ECG"]
        found.rates = [Rate(_FITBIT_FS, "the usual rate of a Fitbit", sure=False)]
    if any(map(str.strip, top[first + 1 :])):
        table.notices.append("each row is a recording, and only the first is read; for another, delete those above it")
    return table


def _are_leads(rows: list[_Row]) -> bool:
    """Rows are leads if they have names, or are few, or if two of them move at the same instants."""
    if not _runs_along(rows):
        return False
    if len({len(row.cells) for row in rows[:-1]}) == 1 and len(rows[-1].cells) < 0.98 * len(rows[0].cells):
        return False  # one lead, wrapped
    labels = {(*row.before, row.cells[0]) for row in rows if kind_of([*row.before, *row.cells][0]) == "text"}
    if len(rows) <= 3 or len(labels) >= len(rows) - 1:
        return True
    length = min(len(row.cells) for row in rows)
    moves = np.nan_to_num(np.abs(np.diff([row.numbers[2:length] for row in rows])))
    moves -= moves.mean(axis=1, keepdims=True)
    moves /= np.linalg.norm(moves, axis=1, keepdims=True).clip(1e-30)
    likeness = moves @ moves.T
    return bool(np.mean((likeness - np.eye(len(rows))).max(axis=1) > 0.45) > 0.5 and likeness.mean() > 0.3)


def _runs_along(rows: list[_Row]) -> bool:
    """In a signal, neighbours are far more alike than the values are in general."""
    smooth = []
    for row in rows[:_MOST_ROWS]:
        values = row.numbers[2:]
        values = values[np.isfinite(values)]
        smooth.append(len(np.unique(values)) > 4 and np.abs(np.diff(values)).mean() < 0.7 * values.std())
    return bool(np.mean(smooth) >= 0.5) and (len(rows) <= _MOST_ROWS or not _runs_down(rows))


def _runs_down(rows: list[_Row]) -> bool:
    width = len(rows[0].cells)
    middle = np.array([row.numbers[width // 2 :][:2] for row in rows if len(row.cells) == width])
    return _step(middle[1:, 0], middle[:-1, 0]) < _step(middle[:, 0], middle[:, 1])


def _transposed(rows: list[_Row]) -> Iterator[str]:
    labelled = max(next((at for at, cell in enumerate(row.cells[:3]) if kind_of(cell) == "number"), 0) for row in rows)
    labels = [[cell for cell in (*row.before, *row.cells[:labelled]) if kind_of(cell) == "text"] for row in rows]
    yield from ("\t".join(each) for each in zip_longest(*labels, fillvalue=""))
    yield from ("\t".join(each) for each in zip_longest(*(row.cells[labelled:] for row in rows), fillvalue=""))


def _step(later: Values, earlier: Values) -> float:
    steps = np.abs(later - earlier)
    return float(steps[known].mean()) if (known := np.isfinite(steps)).sum() > 0.8 * len(steps) else np.inf


def _packet(judged: list[_Row]) -> _Packet | None:
    """Return where the samples are, if each row is a run of them that the next continues.

    Then a step along a row is as small as that from its end to the next row's start, and a step down is larger.
    Between leads it is the other way round.
    """
    usual = np.median([len(row.cells) for row in judged])
    rows = [row.numbers for row in judged if len(row.cells) >= usual / 2]
    if len(rows) < (8 if usual < _LONG else 2):
        return None
    width, is_long = min(map(len, rows[:-1])), usual >= _LONG and _runs_along(judged)
    starts, ends = np.array([row[:width] for row in rows[:-1]]), np.array([row[-width:] for row in rows[:-1]])
    trims = [(0, 0)] if judged[-1].is_list else sorted(product(range(5), range(4)), key=sum)
    for leads, (before, after) in product((1, 2, 3), trims):
        count, inner = width - before - after, slice(before, width - after)
        if count >= 2 * leads and not count % leads:
            following = np.array([row[before] if before < len(row) else np.nan for row in rows[1:]])
            if _continues(starts[:, inner], ends[:, inner], following, leads, is_long):
                return _Packet(before, after, leads)
    return None


def _continues(heads: Values, tails: Values, following: Values, leads: int, is_long: bool) -> bool:
    """Judge the first and the last samples of some rows, and the first sample of the row after each."""
    along, seam = _step(heads[:, leads:].ravel(), heads[:, :-leads].ravel()), _step(following, tails[:, -leads])
    down = min(_step(following, heads[:, 0]), _step(tails[1:, -1], tails[:-1, -1]))
    edges = _step(heads[:, leads], heads[:, 0]), _step(tails[:, -1], tails[:, -1 - leads])
    few = len(heads) < 30  # of a few seams, many or none may fall in beats
    is_even = max(seam, *edges) < (6 if few else 2.5) * along < np.inf and (few or along < 2.5 * seam)
    return is_even and (is_long or 1.3 * max(seam, along) < down < np.inf)


def _unpacked(lines: Iterator[str], first: int, separator: str, judged: list[_Row], packet: _Packet) -> Iterator[str]:
    """Yield a row for each instant. The cells beside a packet go on its first row."""

    def words(cells: list[str]) -> tuple[str, ...]:
        return tuple(cell for cell in cells if not re.search(r"\d", cell) and kind_of(cell) == "text")

    usual = mode(words(packet.parts(row)[0]) for row in judged)
    beside = len(packet.parts(judged[-1])[0])
    for line in islice(lines, first):
        row = split(line.rstrip("\t;,| "), separator)
        others, leads = (row[:beside], row[beside:]) if judged[-1].is_list else packet.parts(_Row([], row, False))
        is_heading = len(others) == beside and len(leads) > (not judged[-1].is_list) and not facts.is_fact(line)
        unnumbered = [re.sub(r"[_ \[]*\d+\]?(?=\D*$)", "", cell) for cell in leads[: packet.leads]]
        yield "\t".join(others + unnumbered) if is_heading else line
    for line in lines:
        stamp, samples = packet.parts(_row(line, separator))
        if samples and len(stamp) == beside and words(stamp) == usual and not words(samples):
            for at in range(0, len(samples), packet.leads):
                yield "\t".join(([""] * beside if at else stamp) + samples[at : at + packet.leads])
        elif line.strip():
            yield f"not a packet: {' '.join(line[:40].split())}"
