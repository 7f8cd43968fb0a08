"""Times, lengths and counts as the report writes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from holter.analysis.remarks import Remark
from holter.base.times import format_time
from holter.dump import Recording
from holter.formats.spelling import distinct

HOUR, DAY = 3600, 86400
NOTHING = "–"
NIGHT_HOURS = (23, 7)  # by the clock, since nothing tells when the wearer slept


@dataclass(frozen=True)
class Clock:
    """Writes a moment as the time of day if the recording knows it, and as time since the start if not."""

    known: bool
    offset: float  # seconds from midnight to the start; 0 if not known
    start: datetime | None
    length: float

    @classmethod
    def of(cls, recording: Recording) -> "Clock":
        time = recording.description.time_of_day or (recording.start.time() if recording.start else None)
        offset = time.hour * HOUR + time.minute * 60 + time.second + time.microsecond / 1e6 if time else 0
        return cls(time is not None, offset, recording.start, recording.seconds)

    def time(self, seconds: float) -> str:
        """`h:mm:ss`, without the day."""
        return format_time((self.offset + seconds) % DAY).zfill(8) if self.known else format_time(seconds)

    def day(self, seconds: float) -> str:
        """The day of a moment; empty if the recording lies within one."""
        if not self.known or self.offset + self.length <= DAY:
            return ""
        if self.start and self.start.year < datetime.max.year:
            date = self.start + timedelta(seconds=seconds)
            return f"{date.day} {date:%b}"
        return f"day {int((self.offset + seconds) // DAY) + 1}"

    def at(self, seconds: float) -> str:
        """For a table: `29 Feb, 08:21:41`."""
        return f"{self.day(seconds)}, {self.time(seconds)}".removeprefix(", ")

    def spoken(self, seconds: float) -> str:
        """For a sentence: `08:21:41 on 29 Feb`."""
        return f"{self.time(seconds)} on {self.day(seconds)}".removesuffix(" on ")

    def days(self) -> list[tuple[str, float]]:
        """The name of each day, and the second at which it begins: midnight, if the time is known."""
        starts = np.arange(-self.offset, self.length, DAY).tolist()
        return [(self.day(max(at, 0) + 1e-3) or f"day {place}", at) for place, at in enumerate(starts, 1)]

    def nights(self) -> list[tuple[float, float]]:
        """The first and last second of each night. There are none unless an hour of both day and night is recorded."""
        evening, morning = (hour * HOUR for hour in NIGHT_HOURS)
        midnights = np.arange(-self.offset, self.length + DAY, DAY)
        edges = np.clip(midnights[:, None] + [evening - DAY, morning], 0, self.length)
        if not (self.known and HOUR <= np.diff(edges).sum() <= self.length - HOUR):
            return []
        return [(start, stop) for start, stop in edges.tolist() if stop > start]


def lead_name(recording: Recording, lead: int) -> str:
    """A lead's name, with its number if another has the same."""
    return distinct([each.name for each in recording.leads])[lead]


def duration(seconds: float) -> str:
    """A length of time in its two largest units."""
    if seconds < 9.95:
        return f"{seconds:.1f}".removesuffix(".0") + " s"
    if round(seconds) < HOUR:
        minutes, rest = divmod(round(seconds), 60)
        parts = [(minutes, "min"), (rest, "s")]
    else:
        hours, rest = divmod(round(seconds / 60), 60)
        parts = [(hours, "h"), (rest, "min")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def pause_length(pause: np.record) -> str:
    """A pause that has no beat at one end may have gone on unseen."""
    return f"{'at least ' if pause.beats < 2 else ''}{pause.seconds:.2f} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], last: str) -> str:
    """`a, b or c`."""
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def capital(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def small(title: str) -> str:
    """A title within a sentence. An abbreviation keeps its capitals."""
    return title if title[:2].isupper() else title[:1].lower() + title[1:]


def shortened(text: str, most: int) -> str:
    """On one line, of at most so many characters."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def caliper(remark: Remark, recording: Recording) -> str:
    """`QT 412 ms`, with any height that was measured."""
    text = f"{shortened(remark.text, 20)} {1000 * (remark.last - remark.first) / recording.fs:,.0f} ms".strip()
    if remark.value is None or not recording.leads[remark.lead or 0].calibrated:
        return text
    return f"{text}, {remark.value:+.2f} mV".replace(", -", ", −")


def number(value: float | None, unit: str = "", digits: int = 0) -> str:
    return NOTHING if value is None or value != value else f"{value:,.{digits}f} {unit}".strip()


def percent(value: float | None) -> str:
    """A share that is never rounded to none or to all."""
    if value is not None and 0 < value < 0.1:
        return "< 0.1 %"
    if value is None or value in (0, 100):
        return number(value, "%")
    return number(min(value, 99.9), "%", 1)


def signed(microvolts: float) -> str:
    return f"{microvolts:+,.0f} µV".replace("-", "−")
