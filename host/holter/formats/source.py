"""What every reader of ECG files gives: signals that are read a piece at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from typing import Any

import numpy as np
import numpy.typing as npt

from holter.base import arguments
from holter.dump import INVALID, Lead
from holter.errors import HolterError
from holter.formats.terms import Kind

Counts = npt.NDArray[np.int32]
LeadChoice = str | int | Sequence[str | int]

BLOCK = 1 << 18
"""Samples read at a time."""

MOST_DAYS = 31
_LEAST_SWING_MV = 0.02
MOST_SIGNALS = 512

_LEAST_HINT = 0.001  # for a rate or a gain


@dataclass(frozen=True)
class Hints:
    """What the user says of a file: it settles what the file leaves open, and overrules what the file says."""

    fs: float | None = None
    gain: float | None = None  # counts a millivolt
    zero: int | None = None
    unit: str | None = None  # of the file's values
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.fs is not None:
            arguments.settle(self, fs=arguments.positive("--fs", self.fs, _LEAST_HINT))
        if self.gain is not None:
            gain = arguments.number("--gain", self.gain)  # which is negative for a lead that is upside down
            arguments.positive("--gain", abs(gain), _LEAST_HINT)
            arguments.settle(self, gain=gain)
        if self.zero is not None:
            arguments.settle(self, zero=arguments.whole("--zero", self.zero))
            if abs(self.zero) >= 1 << 30:
                raise HolterError(f"--zero {self.zero} is beyond any converter's counts")


@dataclass(frozen=True)
class Signal:
    """One channel. `read(first, past)` gives its counts, with INVALID where there is none."""

    lead: Lead
    fs: float
    samples: int
    read: Callable[[int, int], Counts]
    unit: str = "mV"  # as the file has it; "" if it names none
    fits_16_bits: bool = False  # known without reading it
    magnified: float = 1.0  # counts for one of the file's own, where those had fractions
    notice: str = ""  # for the user, if this signal is chosen
    refusal: str = ""  # why it cannot be
    kind: Kind | None = None  # where the file says what it is, and not only what it is called

    def pieces(self) -> Iterator[Counts]:
        """Yield all of it, in order."""
        for first in range(0, self.samples, BLOCK):
            yield self.read(first, min(first + BLOCK, self.samples))


@dataclass(frozen=True)
class Source:
    """A recording to replay. `notices` tell the user what was assumed, changed or left out."""

    name: str
    signals: tuple[Signal, ...]
    format: str = "array"
    start: datetime | None = None
    time_of_day: time | None = None  # of the start, where the date is not known
    notices: tuple[str, ...] = ()
    origin: dict[str, str] = field(default_factory=dict)  # how it was cut and resampled, for the dump's description
    prepared: bool = False  # it has been through `prepare`

    @classmethod
    def from_array(
        cls, counts: npt.ArrayLike, fs: float, leads: Sequence[Lead | str] | Lead | str | None = None, name: str = ""
    ) -> "Source":
        """Wrap whole counts: a row for each instant, a column for each lead, and INVALID or NaN where there is none.

        Each of `leads` is a Lead, with its gain and zero, or only a name, which leaves it uncalibrated.
        """
        columns, fs = _columns(counts), arguments.positive("--fs", fs)
        if columns.dtype.kind == "f" and np.any(np.nan_to_num(columns) % 1):
            raise HolterError("samples must be whole counts: for millivolts, use Source.from_millivolts")
        given = _one_for_each(leads, counts, columns.shape[1])
        described = [lead if isinstance(lead, Lead) else Lead(lead, calibrated=False) for lead in given]

        def reader(column: npt.NDArray[np.generic]) -> Callable[[int, int], Counts]:
            return lambda first, past: to_counts(column[first:past])

        pairs = zip(described, columns.T, strict=True)
        return cls(name, tuple(Signal(lead, fs, len(column), reader(column)) for lead, column in pairs))

    @classmethod
    def from_millivolts(
        cls,
        array: npt.ArrayLike,
        fs: float,
        leads: Sequence[str] | str | None = None,
        name: str = "",
        *,
        gain: float = 1000.0,
        start: datetime | None = None,
    ) -> "Source":
        """Wrap millivolts: a row for each instant, a column for each lead, and NaN where there is no sample.

        `leads` are the columns' names. The values are rounded to `gain` counts a millivolt: by default, to 1 µV.
        """
        columns, gain = _columns(array).astype(np.float64), arguments.positive("--gain", gain)
        described = [Lead(getattr(lead, "name", lead), gain) for lead in _one_for_each(leads, array, columns.shape[1])]
        notices = []
        for lead, column in zip(described, columns.T, strict=True):
            known = column[np.isfinite(column)]
            if np.abs(known).max(initial=0) * gain >= 1 << 31:
                raise HolterError(f"{lead.name} reaches {np.abs(known).max():g} mV, which is no ECG's size")
            if len(known) and 0 < np.ptp(known) < _LEAST_SWING_MV:  # once rounded, it would pass for a flat line
                notices.append(f"{lead.name} spans {np.ptp(known):.2g} mV, which is no ECG's size: is it in volts?")
        source = cls.from_array(np.rint(columns * gain), fs, described, name)
        return replace(source, start=start, time_of_day=start.time() if start else None, notices=tuple(notices))

    def __repr__(self) -> str:
        names = ", ".join(lead.name for lead in self.leads)
        size = f"{self.samples:,} samples of {names} at {self.fs:g} Hz" if self.signals else "no signals"
        return f"<Source {self.name or self.format}: {size}>"

    @property
    def leads(self) -> tuple[Lead, ...]:
        return tuple(signal.lead for signal in self.signals)

    @property
    def fs(self) -> float:
        """The rate of the first signal, which after `prepare` is that of all."""
        return self.signals[0].fs

    @property
    def samples(self) -> int:
        return min(signal.samples for signal in self.signals)

    def counts(self, first: int = 0, past: int | None = None) -> Counts:
        """Return a column for each signal; they must be of one rate."""
        first = arguments.sample("`first`", first, self.samples)
        past = self.samples if past is None else arguments.sample("`past`", past, self.samples)
        if past <= first:
            return np.zeros((0, len(self.signals)), np.int32)
        return np.column_stack([signal.read(first, past) for signal in self.signals])

    def blocks(self) -> Iterator[Counts]:
        """Yield all the counts, in order."""
        for first in range(0, self.samples, BLOCK):
            yield self.counts(first, first + BLOCK)


def _columns(samples: npt.ArrayLike) -> npt.NDArray[Any]:
    """Return samples as an array of numbers with a column for each lead. What is masked becomes NaN."""
    try:
        values = np.ma.asarray(samples, float).filled(np.nan) if np.ma.isMaskedArray(samples) else np.asarray(samples)
    except ValueError:
        raise HolterError("the rows of samples are not all of one length") from None
    columns = values[:, None] if values.ndim == 1 else values
    if columns.ndim != 2 or columns.dtype.kind not in "iuf":
        raise HolterError("samples must be numbers, in a row for each instant and a column for each lead")
    if not 1 <= columns.shape[1] <= MOST_SIGNALS:
        raise HolterError(
            f"samples of shape {columns.shape} must have a row for each instant and a column for each lead, up to "
            f"{MOST_SIGNALS}: transpose them if each row is a lead"
        )
    return columns


def _one_for_each(leads: Any, samples: object, count: int) -> list[Any]:
    """Return the leads that were given, or else the names of a data frame's columns, or else names by number."""
    headings = [heading for heading in getattr(samples, "columns", ()) if isinstance(heading, str)]
    default = headings if len(headings) == count else [f"ECG{index + 1}" for index in range(count)]
    given = arguments.listed(leads) or default
    if len(given) != count:
        raise HolterError(f"{len(given)} leads are described, but the samples have {count} columns")
    return given


def to_counts(values: npt.NDArray[np.generic]) -> Counts:
    """Round to counts. What is not a number, or is beyond 32 bits, becomes INVALID."""
    rounded = np.rint(values.astype(np.float64))
    return np.where(np.abs(rounded) < 1 << 31, rounded, INVALID).astype(np.int32)


def check_limits(name: str, signals: int, seconds: float = 0) -> None:
    """Refuse a file that is past the stated limits."""
    if signals > MOST_SIGNALS:
        raise HolterError(f"{name} has {signals:,} signals; the limit is {MOST_SIGNALS}, and samples run down a column")
    if seconds > MOST_DAYS * 86400:
        raise HolterError(f"{name} lasts {seconds / 86400:,.1f} days; the limit is {MOST_DAYS}")
