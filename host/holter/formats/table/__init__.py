"""Makes a source of columns of numbers, from text or from arrays: which is the time, and which are signals."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from holter.errors import HolterError
from holter.formats import terms
from holter.formats.dates import Moment
from holter.formats.source import Hints, Source, check_limits
from holter.formats.table import rate, timing
from holter.formats.table.columns import SAMPLE, SECONDS, Column, Facts, Numbers, Values
from holter.formats.table.signals import signals

# The claim of a column to be the time, the best first.
_STATED_TIME, _CLOCK, _LIKELY_TIME, _COUNTER = range(4)


@dataclass
class Table:
    path: Path
    columns: list[Column]
    firsts: dict[int, Values]  # the first values of each column that holds numbers or times
    facts: Facts
    hints: Hints
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        claims = {index: claim for index in self.firsts if (claim := self._claim(index)) is not None}
        self.times = sorted(claims, key=claims.__getitem__)  # the one to go by is first
        if self.hints.time_unit and not self.times and len(self.columns) > 1:
            self.times = [0]
        self.values = [index for index in self.firsts if index not in self.times]
        if not self.values:
            raise HolterError(f"{self.path} has no column of samples, only times or text")
        check_limits(str(self.path), len(self.values))

    def source(
        self,
        format: str,
        load: Callable[[list[int]], Numbers],
        clock_start: Callable[[int, float], Moment] = lambda index, fs: Moment(),
    ) -> Source:
        """`load` gives the numbers of some columns, and `clock_start` the first moment in a column of clock times."""
        timed = self.times[:1]
        numbers, unit = load(timed + self.values), self._time_unit(self.columns[timed[0]]) if timed else None
        fs, placed = rate.find(self.path, numbers, unit, self.facts, self.hints, self.notices)
        found = signals(numbers, dict(enumerate(self._described(), len(timed))), fs, placed)
        row = placed.rows[np.argmax(np.diff(placed.positions - placed.rows, prepend=0))]
        jump = f", whose time jumps at row {row + 1:,}," if found[0].samples > 2 * numbers.rows else ""
        check_limits(f"{self.path}{jump}", 0, found[0].samples / fs)
        when = self._start([clock_start(index, fs) for index in self.times if self.columns[index].is_clock])
        if self.facts.lone_day and when.time_of_day and not when.day:
            self._note("a date on a line with no time may not be that of the start, so it is left out")
        return Source(self.path.stem, tuple(found), format, when.start, when.time_of_day, tuple(self.notices))

    def _claim(self, index: int) -> int | None:
        column, firsts = self.columns[index], self.firsts[index]
        if column.is_clock:
            return _CLOCK
        if column.kind or len(self.columns) == 1:
            return None
        unit, known = column.time_unit, firsts[np.isfinite(firsts)]
        step = _rising_step(known, unit == SAMPLE)
        if unit in (None, SAMPLE):
            if not step or (unit is None and (column.unit or terms.is_ecg(column.name))):
                return None
            return _COUNTER if unit or step == 1 else _LIKELY_TIME
        if len(known) < len(firsts) / 2 and len(self.firsts) > 2:  # it is seldom filled, so a last resort
            return _LIKELY_TIME if step else None
        return _STATED_TIME if unit and step else _LIKELY_TIME

    def _time_unit(self, column: Column) -> str:
        return "s" if column.is_clock else self.hints.time_unit or column.time_unit or ""

    def _described(self) -> list[Column]:
        """Return the columns of values, with the names and units that they lack taken from the facts."""
        leads = self._each(self.facts.leads) or [f"column {index + 1}" for index in self.values]
        own = [self.columns[index] for index in self.values]
        overruled = self.hints.unit or ("counts" if self.hints.gain else "")
        units = [""] * len(own) if overruled or all(column.unit for column in own) else self._stated_units()
        return [
            replace(column, name=column.name or lead, unit=overruled or column.unit or unit)
            for column, lead, unit in zip(own, leads, units, strict=True)
        ]

    def _each(self, listed: list[str]) -> list[str]:
        """Return an item for each column of values, from a list for those or for all columns; else none."""
        if len(listed) == len(self.columns):
            return [listed[index] for index in self.values]
        return listed if len(listed) == len(self.values) else []

    def _stated_units(self) -> list[str]:
        count, voltages = len(self.values), terms.millivolts_in
        stated = [self._each(units) or [next(filter(voltages, units))] * count for units in self.facts.units]
        for other in stated[1:]:
            if list(map(voltages, other)) != list(map(voltages, stated[0])):
                raise HolterError(f"{self.path} gives two units, {stated[0][0]} and {other[0]}; give --unit")
        return stated[0] if stated else [""] * count

    def _start(self, clocks: list[Moment]) -> Moment:
        """Return the start: from a clock with a date, or else from the facts, or else from a count since 1970."""
        stated = self._stated_start()
        clock = max(clocks, key=lambda each: (bool(each.start), each.seconds is not None), default=Moment())
        if clock.start:
            return clock
        if stated.start:  # the line above may give the same moment as the clock, with its date
            is_same = clock.seconds is not None and -60 <= clock.seconds - (stated.seconds or 0) < 3600
            return Moment(stated.day, clock.seconds) if is_same else stated
        return next(filter(None, map(self._epoch_start, self.times)), stated if clock.seconds is None else clock)

    def _stated_start(self) -> Moment:
        starts = self.facts.starts or [Moment()]
        if len(timed := [each for each in starts if each.seconds is not None]) > 1:
            both = " and ".join(str(each.start or each.time_of_day) for each in timed[:2])
            self._note(f"it gives two starts, {both}, so neither is kept")
            return Moment()
        if starts[0].unclear:
            self._note(f"day and month cannot be told apart in '{starts[0].unclear[:60]}', so it is left out")
        return starts[0]

    def _epoch_start(self, index: int) -> Moment | None:
        """It is taken as UTC."""
        times = self.firsts.get(index, np.zeros(0))
        rows = np.flatnonzero(np.isfinite(times))
        if len(rows) < 2 or "sensor" in self.columns[index].name.lower():  # Polar's sensors count from 2000
            return None
        period = (times[rows[-1]] - times[rows[0]]) / (rows[-1] - rows[0])
        if not (unit := rate.epoch_unit(first := times[rows[0]] - rows[0] * period, period)):
            return None
        return Moment.at(datetime(1970, 1, 1) + timedelta(seconds=round(first * SECONDS[unit], 3)))

    def _note(self, notice: str) -> None:
        self.notices.append(f"{self.path.name}: {notice}")


def _rising_step(values: Values, may_wrap: bool) -> float:
    """Return the usual step of values that nearly always rise, or that count from 1970; and else 0."""
    turn = timing.modulus(values) if may_wrap else None
    steps = np.diff(values) % turn if turn else np.diff(values)
    if not len(steps) or np.sum(steps < 0) > 0.02 * len(steps) + 1:
        return 0
    in_bursts = np.sum(steps > 0) > 2 and rate.epoch_unit(values[0], steps.mean())
    return float(np.median(steps[steps > 0])) if in_bursts or np.mean(steps > 0) > 0.9 else 0
