"""Times as people type and read them."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import numpy as np

from holter.errors import HolterError

Time = float | str | timedelta
"""Seconds as any kind of number, a timedelta, or text that `parse_time` reads."""

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_START = r"(?:(?P<date>\d{4}-\d\d-\d\d)(?:T| +))?(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:\.\d+)?)?)"
_YEARS = range(1900, 3000)
_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def parse_time(value: Time) -> float:
    """Return the seconds in `90`, `1:30`, `0:01:30`, `1.5m` or `24h`."""
    if not isinstance(value, str):
        with suppress(TypeError, ValueError, OverflowError):
            is_duration = isinstance(value, timedelta | np.timedelta64)
            seconds = float(np.timedelta64(value) / np.timedelta64(1, "s") if is_duration else value)  # type: ignore[arg-type]
            if 0 <= seconds < np.inf:
                return seconds
    elif match := re.fullmatch(rf"{_NUMBER} ?(s|min|m|h|d|)", value.strip()):
        return float(match[1]) * _UNITS[match[2]]
    elif match := re.fullmatch(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:\.\d*)?)", value.strip()):
        return int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3])
    raise HolterError(f"'{value}' is not a time: give seconds, h:mm:ss, or a number with s, m, h or d")


def parse_start(value: datetime | time | str) -> datetime | time:
    """Return the local time in `2026-12-20 08:15`, or only the time of day in `08:15`. Seconds are optional."""
    start: object = value
    if isinstance(value, str) and (match := re.fullmatch(_START, value.strip())):
        with suppress(ValueError):
            clock = time.fromisoformat(match["hour"].zfill(2) + match["rest"])
            start = datetime.combine(date.fromisoformat(match["date"]), clock) if match["date"] else clock
    if not isinstance(start, datetime | time) or (isinstance(start, datetime) and start.year not in _YEARS):
        raise HolterError(f"--start '{value}' is not a date and time: write it like '2026-12-20 08:15', or '08:15'")
    return start.replace(tzinfo=None)  # a dump knows only the time on the wearer's watch


def format_time(seconds: float) -> str:
    """Return `h:mm:ss`."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def clock_after(clock: time | None, seconds: float) -> time | None:
    """Return the time of day that many seconds later, if it is known."""
    return clock and (datetime.combine(date.min, clock) + timedelta(seconds=seconds)).time()


def sample_range(start: Time | None, stop: Time | None, fs: float, samples: int) -> tuple[int, int]:
    """Return the first and past-last sample for `--from` and `--to`. An end beyond the recording's is its end."""
    first = 0 if start is None else round(min(parse_time(start) * fs, samples))
    past = samples if stop is None else round(min(parse_time(stop) * fs, samples))
    if start is not None and first >= samples:
        raise HolterError(f"--from {start} is at or after the end, {format_time(samples / fs)}")
    if stop is not None and past <= first:
        raise HolterError(f"--to {stop} is not after --from {start or 0}")
    return first, past
