"""Reads EDF, EDF+ and BDF, a few data records at a time."""

import math
import re
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import numpy.typing as npt

from holter.base import spans
from holter.base.times import clock_after
from holter.dump import INVALID, Lead
from holter.formats import terms
from holter.formats.edf.header import BDF, Channel, Header, number
from holter.formats.source import Counts, Hints, Signal, Source, check_limits

EDF = b"0       "

_CHUNK_BYTES = 1 << 22
_TIMED_TEXT = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\x14\0]*)\x14")
_RANGES = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")


def recognises(head: bytes) -> bool:
    """A column of text may start with a 0 and spaces too, but has a line's end within 256 bytes."""
    is_edf = head[:8].replace(b"\0", b" ").split() == [b"0"] and not re.search(rb"[\r\n]", head[:256])
    return head.startswith(BDF) or (is_edf and len(head) >= 184 and not re.fullmatch(rb"[-+.\d\s]+", head[:1024]))


def _records(file: Header, first: int, past: int) -> npt.NDArray[np.uint8]:
    """Return data records as rows of bytes, of which only those that are used are read."""
    return np.memmap(
        file.path, np.uint8, "r", file.offset + first * file.record_bytes, (past - first, file.record_bytes)
    )


def _annotations(file: Header) -> Iterator[list[tuple[bytes, bytes, bytes]]]:
    """Yield, for each record, the onset, duration and text of its annotations. The first is its own time."""
    parts = [channel.part for channel in file.channels if channel.is_annotations]
    step = max(1, _CHUNK_BYTES // file.record_bytes)
    for first in range(0, file.records if parts else 0, step):
        records = _records(file, first, min(first + step, file.records))
        for row in np.hstack([np.asarray(records[:, part]) for part in parts]):
            yield _TIMED_TEXT.findall(row.tobytes())


class _Timeline:
    """When each run of data records begins, and what is marked as not being signal."""

    def __init__(self, file: Header) -> None:
        self.origin = 0.0  # the first record's time after the header's
        self.runs = [(0.0, 0)]  # seconds, and the first record
        self.gaps: list[tuple[float, float, str]] = []  # from, to, and the lead if only one
        self.names: dict[str, str] = {}  # by the annotation's first words
        self.lead_offs = 0
        padding = math.inf
        for record, notes in enumerate(_annotations(file)):
            onset = float(notes[0][0]) - self.origin if notes else None
            if onset is not None and not record:
                self.origin = onset
            elif onset is not None and file.discontinuous:
                late = onset - self._time_of(record, file)
                if late < -0.01:
                    raise file.fault(f"data record {record} starts before the one before it ends")
                if late > 0.001:
                    self.runs.append((onset, record))
            for at, lasts, text in notes[1:]:
                first, (word, _, lead) = float(at) - self.origin, text.decode(errors="replace").partition(": ")
                if lasts and word == "Gap":
                    self.gaps.append((first, first + float(lasts), lead))
                elif lasts and terms.lead_state(word) == "off":
                    self._take_off(file, first, first + float(lasts), f"{word} {lead}")
                elif lasts and word == "Padding" and record == file.records - 1:
                    padding = first
                elif word.startswith("Name of signal") and not record:
                    self.names[word] = lead
        self.seconds = min(padding, self._time_of(file.records, file))

    def _take_off(self, file: Header, first: float, past: float, text: str) -> None:
        labels = (channel.fields["label"] for channel in file.channels)
        named = [label for label in labels if terms.speaks_of(text, label)]
        self.gaps += [(first, past, label) for label in named or [""]]
        self.lead_offs += 1

    def _time_of(self, record: int, file: Header) -> float:
        seconds, first = self.runs[-1]
        return seconds + (record - first) * file.duration


def read(path: Path, hints: Hints | None = None) -> Source:
    hints = hints or Hints()
    file, notices = Header(path, hints.encoding), []
    check_limits(str(path), 0, max(file.records, file.stated or 0) * file.duration)
    if not file.records:
        raise file.fault("it has no whole data record")
    timeline = _Timeline(file)
    channels = [channel for channel in file.channels if channel.samples and not channel.is_annotations]
    check_limits(str(path), len(channels), timeline.seconds)
    signals = tuple(_signal(file, timeline, index, channel, hints) for index, channel in enumerate(channels))

    if file.stated != file.records or file.spare:
        stated, part = (
            "nothing of its" if file.stated is None else f"{file.stated:,.0f}",
            " and a part" * bool(file.spare),
        )
        notices.append(f"{path.name} says {stated} data records, but there are {file.records:,}{part}; reading those")
    if timeline.lead_offs:
        notices.append(f"{path.name}: {timeline.lead_offs:,} annotations say that an electrode was off, and are gaps")
    when, later = file.start(notices), timeline.origin if abs(timeline.origin) < 1e8 else 0
    start = when.start and when.start + timedelta(seconds=later)
    clock = clock_after(when.time_of_day, later % 86400)
    return Source(path.stem, signals, "BDF" if file.width == 3 else "EDF", start, clock, tuple(notices))


def _signal(file: Header, timeline: _Timeline, index: int, channel: Channel, hints: Hints) -> Signal:
    label, unit = channel.fields["label"], terms.overruled_unit(channel.fields["unit"], hints.unit)
    name = timeline.names.get(f"Name of signal {index + 1}") or label or f"ECG{index + 1}"
    lead, notice = _lead(name, channel, terms.millivolts_in(unit), 8 * file.width)
    fs = float(f"{channel.samples / file.duration:.10g}")
    gaps = spans.merge((round(a * fs), round(b * fs)) for a, b, only in timeline.gaps if only in ("", label))
    reader = _reader(file, channel, [(round(seconds * fs), record) for seconds, record in timeline.runs], gaps)
    return Signal(lead, fs, max(0, round(timeline.seconds * fs)), reader, unit, file.width == 2, notice=notice)


def _lead(name: str, channel: Channel, millivolts: float | None, stored_bits: int) -> tuple[Lead, str]:
    """Return a signal's scale. If its ranges give none, it is uncalibrated, and a notice names the field at fault."""
    ranges = {field: number(channel.fields[field]) for field in _RANGES}
    least, most, low, high = (value or 0.0 for value in ranges.values())
    faulty = [field for field, value in ranges.items() if value is None or ("digital" in field and abs(value) > 1e9)]
    if faulty:
        notice = f"{name} has no scale, because its {faulty[0]} is {channel.fields[faulty[0]].strip()!r}"
        return Lead(name, bits=stored_bits, calibrated=False, centre=0), notice
    bits, centre = min(max(int(high - low), 1).bit_length(), stored_bits), int(low + high + 1) // 2
    if abs(most - least) < 1e-30 or high <= low or abs(zero := low - least * (high - low) / (most - least)) >= 1 << 30:
        notice = f"{name} has no scale, because its ranges are {least:g} to {most:g} and {low:g} to {high:g}"
        return Lead(name, bits=bits, calibrated=False, centre=centre), notice
    if not millivolts:
        return Lead(name, bits=bits, calibrated=False, centre=centre), ""
    return Lead(name, float(f"{(high - low) / (most - least) / millivolts:.12g}"), round(zero), bits, centre=centre), ""


def _reader(
    file: Header, channel: Channel, runs: list[tuple[int, int]], gaps: list[spans.Span]
) -> Callable[[int, int], Counts]:
    starts, records = np.array(runs).T
    ends, each = np.append(records[1:], file.records), channel.samples

    def read(first: int, past: int) -> Counts:
        wanted = np.arange(first, past)
        run = np.searchsorted(starts, wanted, "right") - 1
        stored = wanted - starts[run] + records[run] * each  # its index among the samples in the file
        present, counts = stored < ends[run] * each, np.full(past - first, INVALID, np.int32)
        if len(stored := stored[present]):
            low, high = int(stored[0]) // each, int(stored[-1]) // each + 1
            counts[present] = _digital(file, channel, low, high)[stored - low * each]
        for low, high in spans.within(gaps, first, past):
            counts[low:high] = INVALID
        return counts

    return read


def _digital(file: Header, channel: Channel, first: int, past: int) -> Counts:
    """Return the samples in some records. Put in the top bytes of 32 bits and shifted down, they keep their sign."""
    words = np.zeros(((past - first) * channel.samples, 4), np.uint8)
    words[:, 4 - file.width :] = _records(file, first, past)[:, channel.part].reshape(-1, file.width)
    return words.view("<i4")[:, 0] >> (32 - 8 * file.width)
