"""Writes ISHNE."""

import math
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from holter.dump import INVALID, Lead
from holter.dump.recording import Counts
from holter.formats.excerpt import Excerpt
from holter.formats.inputs import Signal, Source, resampled
from holter.formats.ishne import header as ishne
from holter.formats.spelling import in_ascii

ENDINGS = (".ecg",)

_CODES = {name.upper(): code for code, name in enumerate(ishne.LEAD_NAMES)}


def write(excerpt: Excerpt, path: Path) -> None:
    leads = excerpt.leads
    resolutions = [_resolution(lead, *extremes) for lead, extremes in zip(leads, excerpt.extremes(), strict=True)]
    scales = np.array([1e6 / lead.gain / nanovolts for lead, nanovolts in zip(leads, resolutions, strict=True)])
    for lead, nanovolts, scale in zip(leads, resolutions, scales, strict=True):
        if lead.calibrated and abs(scale - round(scale)) > 1e-9:
            excerpt.notices.append(f"ISHNE takes whole nanovolts: {lead.name} is rounded to steps of {nanovolts} nV")
    scales = np.where(
        [lead.calibrated or abs(scale) < 0.99 for lead, scale in zip(leads, scales, strict=True)], scales, 1
    )
    zeros = np.array([lead.zero for lead in leads], np.float64)

    samples, blocks = _at_whole_rate(excerpt)
    with path.open("wb") as file:
        file.write(_header(excerpt, samples, resolutions))
        for block in blocks:
            values = np.rint((block - zeros) * scales).clip(-32767, 32767)
            file.write(np.where(block == INVALID, ishne.LEAD_FAULT, values).astype("<i2").tobytes())


def _resolution(lead: Lead, lowest: int, highest: int) -> int:
    """Return the nanovolts of a step: the lead's own if ISHNE can say that and its counts about zero fit 16 bits."""
    nanovolts, reach = 1e6 / abs(lead.gain), max(abs(lowest - lead.zero), abs(highest - lead.zero))
    fitting = math.ceil(reach * nanovolts / 32767)
    if abs(nanovolts - round(nanovolts)) > 1e-6 and lead.calibrated:
        nanovolts = min(nanovolts, 100)  # counts are rescaled, so finely that it does not show
    return min(max(round(nanovolts / math.ceil(nanovolts / 32767)), fitting, 1), 32767)


def _at_whole_rate(excerpt: Excerpt) -> tuple[int, Iterator[Counts]]:
    recording = excerpt.recording
    if recording.fs == round(recording.fs):
        return excerpt.samples, excerpt.blocks()
    excerpt.notices.append(f"ISHNE takes a whole rate: resampled from {recording.fs:g} to {round(recording.fs)} Hz")

    def signal(column: int) -> Signal:
        def read(first: int, past: int) -> Counts:
            return np.concatenate(list(excerpt.signal(recording, excerpt.first + first, excerpt.first + past)))[
                :, column
            ]

        return resampled(Signal(recording.leads[column], recording.fs, excerpt.samples, read), round(recording.fs))

    source = Source("", tuple(map(signal, range(len(recording.leads)))))
    return source.samples, source.blocks()


def _header(excerpt: Excerpt, samples: int, resolutions: list[int]) -> bytes:
    description, leads = excerpt.recording.description, excerpt.leads
    lines = [[ishne.NAMES_LINE, *(lead.name for lead in leads)]]
    if uncalibrated := [lead.name for lead in leads if not lead.calibrated]:
        lines.append([ishne.UNCALIBRATED_LINE, *uncalibrated])
    comment = "".join("\t".join(line) + "\n" for line in lines).encode()
    comment += b"\0" * (2 - len(comment) % 2)

    def per_lead(values: list[int]) -> list[int]:
        return values + [ishne.UNKNOWN] * (12 - len(values))

    start, clock, today = excerpt.start, excerpt.time_of_day, date.today()
    fields = {
        "magic": ishne.MAGIC,
        "comment_size": len(comment),
        "samples": samples,  # of each lead
        "comment_offset": ishne.HEADER.itemsize,
        "signal_offset": ishne.HEADER.itemsize + len(comment),
        "version": 1,
        "subject": in_ascii(description.name).encode()[:19],
        "birth_date": ishne.UNKNOWN,
        "date": (start.day, start.month, start.year) if start else ishne.UNKNOWN,
        "file_date": (today.day, today.month, today.year),
        "time": (clock.hour, clock.minute, clock.second) if clock else ishne.UNKNOWN,
        "leads": len(leads),
        "lead_codes": per_lead(
            [_CODES.get(lead.name.upper().removeprefix("ECG ").removeprefix("ML"), 0) for lead in leads]
        ),
        "lead_quality": per_lead([0] * len(leads)),
        "nanovolts": per_lead(resolutions),
        "pacemaker": ishne.UNKNOWN,
        "recorder": b"digital (microholter)",
        "fs": round(description.fs),
    }
    header = np.zeros((), ishne.HEADER)
    for name, value in fields.items():
        header[name] = value
    header["crc"] = ishne.crc(header.tobytes() + comment)
    return header.tobytes() + comment
