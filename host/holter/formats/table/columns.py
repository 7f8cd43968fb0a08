"""What a table is made of, whether it came as text or as arrays: numbers, and what is said of them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import numpy.typing as npt

from holter.formats import terms
from holter.formats.dates import Moment
from holter.formats.source import BLOCK

Values = npt.NDArray[np.float64]

SAMPLE = "sample"
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_TIME_UNITS = {
    "s": r"s|se[ck]s?|se[ck]u?o?nd\w*|segundos?|с|сек|秒|초",
    "ms": r"ms|mse[ck]s?|mill?is\w*|мс|毫秒",
    "us": r"us|use[ck]s?|mi[ck]ros\w*|мкс",
    "ns": r"ns|nse[ck]s?|nanos\w*",
    "min": r"min|minut\w+",
}
_TIME_NAME = re.compile(
    r"^ts?$|time|elapsed|clock|epoch|zeit|\btemps\b|tiempo|\btempo\b|tijd|\btid\b|czas|\bcas\b|aika|zaman|heure|hora"
    r"|время|时间|時間|時刻|시간"
)
_SAMPLE_NAME = re.compile(
    r"^(?:#|n|nr|no|idx|index|indice|row|counter|n?seq\w*|unnamed 0)$"
    r"|^(?:sample|muestra|echantillon|probe|campione)s? ?(?:#|n|nr|no|num\w*|id|idx|index|count\w*|interval)?$"
)
_BLOCK_CELLS = 1 << 19


@dataclass
class Column:
    name: str = ""
    unit: str = ""
    kind: terms.Kind | None = None  # where a file says what it is, and not only what it is called
    is_clock: bool = False  # its cells are times such as 08:15:00.004, and its numbers are their seconds

    @property
    def time_unit(self) -> str | None:
        """A key of SECONDS, SAMPLE, "" for a time of no stated unit, or None if the heading is not a time's."""
        if self.kind or terms.millivolts_in(self.unit):
            return None
        if unit := time_unit(self.unit or self.name):
            return None if terms.kind(self.name, "") == "other" else unit
        if any(_SAMPLE_NAME.search(terms.fold(text)) for text in (self.name, self.unit)):
            return SAMPLE
        return "" if _TIME_NAME.search(terms.fold(self.name)) else None


@dataclass(frozen=True)
class Rate:
    fs: float
    text: str  # where it stands
    sure: bool = True  # its key can mean nothing else
    rounded: bool = False  # it is one over an interval of few digits


@dataclass
class Facts:
    """All that a file says beside its columns. Whoever uses it must say so where two pieces disagree."""

    rates: list[Rate] = field(default_factory=list)
    units: list[list[str]] = field(default_factory=list)  # of each line: one for all columns, or one for each
    leads: list[str] = field(default_factory=list)
    starts: list[Moment] = field(default_factory=list)  # those with the best claim
    lone_day: bool = False  # some line has a date and no time
    unclaimed: str = ""  # a frequency that was not taken for the rate


class Numbers:
    """Rows that stay on the disk, with NaN where there is no number. `read(first, past)` gives some of them."""

    def __init__(self, rows: int, width: int, read: Callable[[int, int], Values]) -> None:
        self.rows, self._step = rows, min(BLOCK, _BLOCK_CELLS // width)

        @lru_cache(maxsize=8)  # the signals are read in turn, each over the same rows
        def block(first: int, step: int = self._step) -> Values:
            values = read(first, min(first + step, rows))
            return np.where(np.abs(values) < 1e30, values, np.nan)

        self._block = block

    def blocks(self) -> Iterator[Values]:
        return map(self._block, range(0, self.rows, self._step))

    def column(self, index: int, first: int, past: int) -> Values:
        starts = range(first - first % self._step, min(past, self.rows), self._step)
        return np.concatenate([self._block(at)[max(first - at, 0) : past - at, index] for at in starts])

    def chunks(self, index: int) -> Iterator[Values]:
        return (self.column(index, first, first + BLOCK) for first in range(0, self.rows, BLOCK))


def time_unit(word: str) -> str | None:
    """Return the key of SECONDS that a word spells, if any."""
    return next((unit for unit, pattern in _TIME_UNITS.items() if re.fullmatch(pattern, terms.fold(word))), None)
