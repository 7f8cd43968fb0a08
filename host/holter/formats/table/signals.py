"""Turns columns of values into counts, at the step in which they were recorded if that can be seen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from holter.dump import INVALID, Lead
from holter.formats import plausibility, terms
from holter.formats.source import Counts, Signal, to_counts
from holter.formats.table.columns import Column, Numbers, Values
from holter.formats.table.timing import Timing

_LEAST_SWING, _GREATEST_SWING = 0.2, 10  # from the lowest to the highest point of a beat, where the unit can only be mV
_FINEST_STEP, _COARSEST_STEP = 500, 10000  # nV


@dataclass
class _Extent:
    """What a pass over a column has seen."""

    millivolts: float | None  # in its unit
    whole: bool = True
    low: float = 0.0
    high: float = 0.0
    divisor: int = 0  # of all values, in nV; with no unit, they can only be mV

    def add(self, values: Values) -> None:
        values = values[np.isfinite(values)]
        self.whole = self.whole and np.array_equal(values, np.rint(values))
        self.low, self.high = values.min(initial=self.low), values.max(initial=self.high)
        if (self.millivolts or not self.whole) and not 0 < self.divisor < _FINEST_STEP:
            nanovolts = np.rint(values * (self.millivolts or 1) * 1e6).clip(-1e18, 1e18)
            self.divisor = math.gcd(self.divisor, int(np.gcd.reduce(nanovolts.astype(np.int64))))

    @property
    def peak(self) -> float:
        return max(self.high, -self.low)

    @property
    def gain(self) -> float:
        """Counts a millivolt, at the step of the values if that is a likely one, and else at 1 µV."""
        step = math.gcd(self.divisor, 5000) if self.divisor > _COARSEST_STEP else self.divisor
        return 1e6 / (step if step >= _FINEST_STEP else 1000)


def signals(numbers: Numbers, columns: dict[int, Column], fs: float, placed: Timing) -> list[Signal]:
    """Return the signal in each of some columns."""
    extents = {index: _Extent(terms.millivolts_in(column.unit)) for index, column in columns.items()}
    for block in numbers.blocks():
        for index, extent in extents.items():
            extent.add(block[:, index])
    return [_signal(numbers, index, columns[index], extents[index], fs, placed) for index in columns]


def _signal(numbers: Numbers, index: int, column: Column, extent: _Extent, fs: float, placed: Timing) -> Signal:
    unit, notice, refusal = column.unit, "", ""
    if not (extent.whole or terms.millivolts_in(unit) or (unit and terms.is_count(unit))):
        first = next(numbers.blocks())[:, index]
        if not unit and _LEAST_SWING <= plausibility.swing(first[np.isfinite(first)], fs) <= _GREATEST_SWING:
            unit, notice = "mV", f"{column.name} names no unit: taken as mV, by its size; --unit gives another"
        else:
            refusal = f"the unit of {column.name} is not known{unit and f' ({unit})'}; give --unit V, mV, uV or counts"
    lead, scale = _scaled(column.name, terms.millivolts_in(unit), extent)
    if extent.peak * scale >= 1 << 30:
        refusal = f"{column.name} has a value of {extent.peak:g} {unit}, which is no ECG's; check --unit and --decimal"
    ends = np.append(placed.rows[1:], numbers.rows)

    def read(first: int, past: int) -> Counts:
        wanted = np.arange(first, past)
        run = np.searchsorted(placed.positions, wanted, "right") - 1
        rows = wanted - placed.positions[run] + placed.rows[run]
        present, counts = rows < ends[run], np.full(past - first, INVALID, np.int32)
        if len(rows := rows[present]):
            counts[present] = to_counts(numbers.column(index, rows[0], rows[-1] + 1)[rows - rows[0]] * scale)
        return counts

    samples, magnified = int(placed.positions[-1] + numbers.rows - placed.rows[-1]), 1.0 if lead.calibrated else scale
    return Signal(lead, fs, samples, read, unit, lead.bits < 16, magnified, notice, refusal, column.kind)


def _scaled(name: str, millivolts: float | None, extent: _Extent) -> tuple[Lead, float]:
    """Return the lead, and its counts for one of the column's values."""
    if millivolts:
        lead, scale = Lead(name, extent.gain), millivolts * extent.gain
    else:
        lead = Lead(name, calibrated=False)
        scale = 1.0 if extent.whole else 10.0 ** math.floor(math.log10(32767 / max(extent.peak, 1e-30)))
    unsigned = extent.low >= 0 and not millivolts
    bits = min(max(8, int(extent.peak * scale).bit_length() + (not unsigned)), 31)
    return replace(lead, bits=bits, centre=1 << (bits - 1) if unsigned else 0), scale
