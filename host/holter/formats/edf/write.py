"""Writes EDF+ a block at a time, which `edfio` cannot, with every beat, event and gap as an annotation."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import time
from pathlib import Path

import numpy as np

from holter.analysis import st
from holter.dump import INVALID, Lead
from holter.formats.edf.header import SIGNAL_FIELDS
from holter.formats.excerpt import Excerpt
from holter.formats.spelling import distinct, in_ascii

ENDINGS = (".edf",)

GAP, PADDING = "Gap", "Padding"
"""Annotations over samples that are not signal. `Gap: NAME` is a gap in that lead alone."""

NAME = "Name of signal"
"""`Name of signal 2: TEXT` is an annotation that keeps a name which the label, 16 characters of ASCII, cannot."""

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def write(excerpt: Excerpt, path: Path) -> None:
    leads = excerpt.leads
    excerpt.notices.extend(
        f"an EDF label is 16 characters of ASCII: '{lead.name}' is labelled '{label}', and named in an annotation"
        for lead, label in zip(leads, _labels(excerpt), strict=True)
        if label != lead.name
    )
    each, duration = _record_size(excerpt.recording.fs)
    records = max(1, -(-excerpt.samples // each))
    fraction = (excerpt.time_of_day or time()).microsecond / 1e6  # the header has whole seconds; the rest goes here

    notes: dict[int, bytearray] = defaultdict(bytearray)
    for first, length, text in _annotations(excerpt, records * each):
        onset, lasts = _seconds(fraction + first * duration / each), _seconds(length * duration / each)
        notes[first // each] += f"+{onset}{chr(21) + lasts if length else ''}\x14{text}\x14\0".encode()
    note_bytes = 2 * (12 + max(map(len, notes.values()), default=0) // 2)  # with 22 or more for the record's own time

    ranges = [_digital_range(lead, *extremes) for lead, extremes in zip(leads, excerpt.extremes(), strict=True)]
    resting = [min(max(lead.zero, low), high) for lead, (low, high) in zip(leads, ranges, strict=True)]
    with path.open("wb") as file:
        file.write(_header(excerpt, ranges, records, each, duration, note_bytes))
        for index, samples in enumerate(_records(excerpt, each, records, resting)):
            keeping = f"+{_seconds(fraction + index * duration)}\x14\x14\0".encode()
            file.write(samples + (keeping + notes.pop(index, b"")).ljust(note_bytes, b"\0"))


def _record_size(fs: float) -> tuple[int, float]:
    """Return the samples in a data record and its seconds, which in 8 characters must give the rate."""
    each = min(range(round(fs), round(4 * fs)), key=lambda count: round(abs(count / round(count / fs, 6) - fs), 9))
    return each, round(each / fs, 6)


def _seconds(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _annotations(excerpt: Excerpt, padded: int) -> Iterator[tuple[int, int, str]]:
    """Yield the first sample, the length and the text of each."""
    recording, reading, beats, labels = excerpt.recording, excerpt.reading, excerpt.beats, _labels(excerpt)
    for number, (lead, label) in enumerate(zip(excerpt.leads, labels, strict=True), 1):
        if label != lead.name:
            yield 0, 0, f"{NAME} {number}: {lead.name}"
    yield from ((sample, 0, label) for sample, label in zip(beats.samples.tolist(), beats.labels, strict=True))

    missing = [set(excerpt.within(spans)) for spans in recording.missing]
    everywhere = set.intersection(*missing)
    yield from ((first, past - first, GAP) for first, past in sorted(everywhere))
    for label, spans in zip(labels, missing, strict=True):
        yield from ((first, past - first, f"{GAP}: {label}") for first, past in sorted(spans - everywhere))
    if padded > excerpt.samples:
        yield excerpt.samples, padded - excerpt.samples, PADDING

    events = [(*span, "Lead off") for span in recording.lead_off]
    events += [(first, past, f"Signal {kind}") for first, past, kind in reading.quality]
    events += [(sample, sample, "Button") for sample in recording.buttons]
    for event in reading.events():
        if not event.kind.endswith(" single"):  # the beat's own label says that
            events.append((event.first, event.last, event.kind[:1].upper() + event.kind[1:]))
    for episode in st.episodes(reading):
        text = f"ST {episode.peak_uv:+.0f} uV: {labels[episode.lead]}"
        events.append((round(episode.start * recording.fs), round(episode.stop * recording.fs), text))
    for shift in reading.st.shifts:
        sample = round(shift.time * recording.fs)
        events.append((sample, sample, f"ST shift {shift.step_uv:+.0f} uV: {labels[shift.lead]}"))
    for first, past, text in events:
        if first < excerpt.past and max(past, first + 1) > excerpt.first:
            onset = max(first, excerpt.first)
            yield onset - excerpt.first, min(past, excerpt.past) - onset, text


def _records(excerpt: Excerpt, each: int, count: int, resting: list[int]) -> Iterator[bytes]:
    """Yield the samples of each data record, with gaps and the padding at the end at each lead's zero."""
    held = np.zeros((0, len(resting)), "<i2")
    for block in excerpt.blocks():
        held = np.concatenate([held, np.where(block == INVALID, resting, block).astype("<i2")])
        whole = len(held) // each
        yield from (held[index * each : (index + 1) * each].T.tobytes() for index in range(whole))
        held, count = held[whole * each :], count - whole
    if count:
        yield np.concatenate([held, np.tile(resting, (each - len(held), 1))]).astype("<i2").T.tobytes()


def _physical(lead: Lead, count: int) -> float:
    return (count - lead.zero) / (lead.gain if lead.calibrated else 1)


def _number(value: float) -> str:
    """Return a number in at most 8 characters."""
    texts = (np.format_float_positional(value, decimals, trim="-") for decimals in range(7, -1, -1))
    return next((text for text in texts if len(text) <= 8), f"{value:.1e}")


def _digital_range(lead: Lead, lowest: int, highest: int) -> tuple[int, int]:
    """Return limits at or just outside the converter's, for which the physical ones lose least in 8 characters."""

    def loss(count: int) -> float:
        return round(abs(float(_number(_physical(lead, count))) - _physical(lead, count)) * abs(lead.gain), 6)

    low, high = max(min(lead.rails[0], lowest), -32768), min(max(lead.rails[1], highest), 32767)
    lows, highs = range(low, max(low - 1000, -32769), -1), range(high, min(high + 1000, 32768))
    # At the ends of 16 bits there is no room outwards, but there may be inwards, as far as the signal.
    inner_lows, inner_highs = range(low, min(low + 1000, lowest)), range(high, max(high - 1000, highest), -1)
    return min([*lows, *inner_lows], key=loss), min([*highs, *inner_highs], key=loss)


def _labels(excerpt: Excerpt) -> list[str]:
    names = [in_ascii(lead.name) for lead in excerpt.leads]
    return distinct(["ECG" if name.startswith("EDF Annotations") else name for name in names], SIGNAL_FIELDS["label"])


def _header(
    excerpt: Excerpt, ranges: list[tuple[int, int]], records: int, each: int, duration: float, note_bytes: int
) -> bytes:
    description, start = excerpt.recording.description, excerpt.start
    if start and not 1985 <= start.year <= 2084:
        excerpt.notices.append(f"EDF has no year {start.year}: the date is written as not known")
        start = None
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if start else "X"
    name = in_ascii(description.name).replace(" ", "_")[:30] or "X"
    band = f"HP:{description.band[0]:g}Hz LP:{description.band[1]:g}Hz" if description.band else ""

    signals: list[tuple[object, ...]] = []
    for lead, label, limits in zip(description.leads, _labels(excerpt), ranges, strict=True):
        physical = [_number(_physical(lead, limit)) for limit in limits]
        kind, unit = ("ECG electrode", "mV") if lead.calibrated else ("ECG electrode, uncalibrated", "counts")
        signals.append((label, kind, unit, *physical, *limits, band, each, ""))
    signals.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", note_bytes // 2, ""))

    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate {date} {name} X microholter", 80),
        (f"{start:%d.%m.%y}" if start else "01.01.85", 8),
        (f"{excerpt.time_of_day or time():%H.%M.%S}", 8),
        (256 * (1 + len(signals)), 8),
        ("EDF+C", 44),
        (records, 8),
        (_seconds(duration), 8),
        (len(signals), 4),
    ]
    fields += [(signal[index], width) for index, width in enumerate(SIGNAL_FIELDS.values()) for signal in signals]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")
