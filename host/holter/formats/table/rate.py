"""Settles a table's rate, from its times, what it says of itself, and what the user says."""

from pathlib import Path

import numpy as np

from holter.errors import HolterError
from holter.formats.source import Hints
from holter.formats.table import timing
from holter.formats.table.columns import SAMPLE, SECONDS, Facts, Numbers, Rate
from holter.formats.table.timing import Timing

_UNITS = ("s", "ms", "us", "ns")
_SLOWEST, _FASTEST = 40, 30000  # Hz: less than a factor of 1,000, so that only one unit of time can give such a rate
_EPOCH_YEARS = (30, 130)  # a column that counts this many years is a count from 1970
_AGREEMENT = 0.02  # between two rates


def find(
    path: Path, numbers: Numbers, unit: str | None, facts: Facts, hints: Hints, notices: list[str]
) -> tuple[float, Timing]:
    """Return the rate, and where each row belongs. The first column is a time in `unit`, unless that is None."""
    stated = Rate(hints.fs, "--fs") if hints.fs else _stated(path, facts)
    unit, placed = (None, Timing()) if unit is None else _placed(path, numbers, unit, hints, notices)
    if unit == "":
        unit = _guessed_unit(path, numbers, placed.period, stated, notices)
    if unit in SECONDS:
        measured = _simplest(1 / (placed.period * SECONDS[unit]), placed.doubt)
        if placed.strays > 2 + 0.1 * measured:
            notices.append(f"{path.name}: its times stray up to {placed.strays / measured:.2g} s from an even rate")
        return _reconciled(path, measured, stated, hints, notices), placed
    if not stated:
        has = "counts samples, or milliseconds (--time-unit ms)," if unit == SAMPLE else "has no usable times,"
        aside = f" (nothing says that its {facts.unclaimed[:20]} is that)" if facts.unclaimed else ""
        raise HolterError(f"{path} {has} and does not say its sampling rate{aside}; give --fs")
    if not stated.sure:
        notices.append(
            f"{path.name}: {stated.fs:g} Hz is taken as the rate, from {_quoted(stated)}; --fs gives another"
        )
    return stated.fs, placed


def epoch_unit(time: float, period: float) -> str | None:
    """Return the unit in which a time is a count from 1970, if there is one."""
    years = {unit: time * SECONDS[unit] / (365.25 * 86400) for unit in _UNITS if 0 <= period * SECONDS[unit] < 0.5}
    return next((unit for unit in years if _EPOCH_YEARS[0] < years[unit] < _EPOCH_YEARS[1]), None)


def _stated(path: Path, facts: Facts) -> Rate | None:
    rates = sorted([rate for rate in facts.rates if rate.sure] or facts.rates, key=lambda rate: rate.rounded)
    for other in rates[1:]:
        if not _agree(rates[0].fs, other.fs):
            both = " and ".join(f"{rate.fs:g} Hz ({_quoted(rate)})" for rate in (rates[0], other))
            raise HolterError(f"{path} gives two rates, {both}; give --fs")
    return rates[0] if rates and rates[0].fs > 0 else None


def _placed(path: Path, numbers: Numbers, unit: str, hints: Hints, notices: list[str]) -> tuple[str | None, Timing]:
    """Return what the times count in, or None if they are of no use, and where they put the rows."""
    times = next(numbers.chunks(0))
    if not unit and len(known := times[np.isfinite(times)]) > 1 and np.median(np.diff(known)) == 1:
        unit = SAMPLE
    try:
        return unit, timing.place(numbers, counts_samples=unit == SAMPLE and bool(np.isfinite(times).all()))
    except timing.Backwards as error:
        cause = f"{path}: the time goes back or stands still at row {error.args[0] + 1:,} of the samples"
        if not hints.fs:
            raise HolterError(f"{cause}; give --fs to take the rows as they come") from None
        notices.append(f"{cause}, so the rows are taken as they come")
        return None, Timing()


def _guessed_unit(path: Path, numbers: Numbers, period: float, stated: Rate | None, notices: list[str]) -> str | None:
    """Return the unit of times that name none. 22.5 kHz for a moment is more likely to be a logger at 22.5 Hz."""
    if unit := epoch_unit(np.nanmin(next(numbers.chunks(0))), period):
        return unit
    rates = {unit: 1 / (period * SECONDS[unit]) for unit in _UNITS}
    for unit, fs in rates.items():
        fastest = _FASTEST if unit == "s" else min(max(numbers.rows / 5, 2500), 10000)
        if _SLOWEST <= fs <= fastest or (stated and _agree(fs, stated.fs)):
            notices.append(f"{path.name} names no unit of time: taken as {unit}; --time-unit gives another")
            return unit
    return None if stated else next((unit for unit in reversed(_UNITS) if rates[unit] < _SLOWEST), None)


def _reconciled(path: Path, measured: float, stated: Rate | None, hints: Hints, notices: list[str]) -> float:
    if stated and _agree(measured, stated.fs):
        return measured if stated.rounded else stated.fs
    if hints.fs:
        notices.append(f"--fs {hints.fs:g} overrules the {measured:g} Hz that the times in {path.name} give")
        return hints.fs
    if stated and stated.sure:
        raise HolterError(f"{path} says {stated.fs:g} Hz, but its times give {measured:g} Hz; give --fs")
    if not _SLOWEST <= measured <= _FASTEST:
        fault = f"too slow for an ECG, which needs {_SLOWEST} Hz" if measured < _SLOWEST else "too fast for an ECG"
        raise HolterError(
            f"the times in {path} give {measured:g} Hz: {fault}. If they mislead, give --time-unit or --fs"
        )
    return measured


def _simplest(fs: float, doubt: float) -> float:
    """Return the rate with the fewest decimals that the measurement allows."""
    rounded = (round(fs, decimals) for decimals in range(7))
    return next((each for each in rounded if abs(each - fs) <= min(doubt, 0.5) * fs), fs)


def _agree(fs: float, other: float) -> bool:
    return abs(fs - other) <= _AGREEMENT * other


def _quoted(rate: Rate) -> str:
    return repr(" ".join(rate.text.split())[:60])
