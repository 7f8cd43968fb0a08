"""Full disclosure: every beat of a long stretch, a minute to a row."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from holter.analysis import names, second
from holter.analysis.reading import HOST, NOTES, Reading
from holter.base import files, spans
from holter.base.files import PathLike
from holter.base.progress import Progress, shared
from holter.base.times import Time, sample_range
from holter.dump import Recording
from holter.errors import HolterError
from holter.opening import open_recording
from holter.report import forms, remarks
from holter.report.document import Block, Document, Figure, Heading
from holter.report.drawing import ACCENT, LABEL_COLOURS, NOISE, WIDTH, Drawing
from holter.report.wording import DAY, Clock, duration, lead_name, shortened
from holter.settings import check_choice

LONGEST_SECONDS = DAY  # a lead takes 15 MB for this
ROW_SECONDS, LANES = 60, 30  # on a page

_LANE, _LEFT, _KEY = 7.9, 11.0, 5.0  # mm; with its heading and key, a page's lanes fit on US Letter too
_SPEED = (WIDTH - _LEFT) / ROW_SECONDS  # mm/s
_POINTS_A_SECOND = 40
_GAINS = (5, 2.5, 1.25, 0.625)  # mm/mV: a page takes the highest at which its usual beats fit their lanes


def write_disclosure(
    dump: PathLike | Recording,
    output: PathLike,
    *,
    start: Time | None = None,
    stop: Time | None = None,
    shown: Sequence[int] | None = None,
    paper: str = "a4",
    force: bool = False,
    reading: second.Choice = HOST,
    progress: Progress | None = None,
    ignore_edits: bool = False,
    **flags: Any,
) -> list[str]:
    """Write every beat from `start` to `stop`, a day at most, as a .pdf or .html file. Return any warnings.

    `shown` are the numbers of the leads to draw; all by default. The other keywords are those of `write_report`.
    """
    forms.ending(path := Path(output), forms.DOCUMENTS)
    check_choice("--paper", paper, forms.PAPERS)
    recording = open_recording(dump, **flags)
    recording.refuse_to_overwrite(path)
    every = range(len(recording.leads))
    leads = every if shown is None else list(dict.fromkeys(shown))
    if not leads or not all(lead in every for lead in leads):
        raise HolterError(f"`shown` must be among {list(every)}, not {leads}")
    first, past = sample_range(start, stop, recording.fs, recording.samples)
    if past == first:
        raise HolterError(f"{recording.path.name} holds no samples")
    if past - first > round(LONGEST_SECONDS * recording.fs):
        length = duration((past - first) / recording.fs)
        raise HolterError(f"full disclosure holds 24 h at most, not {length}: choose a part, such as 0-24h")
    analysing, drawing = shared(progress, 3 * recording.samples * (reading == HOST), past - first)
    with files.created(path, force) as draft:
        reading = second.choose(recording, reading, analysing, ignore_edits)
        return forms.write(describe(recording, reading, first, past, leads, drawing), draft, paper)


def pages(recording: Recording, reading: Reading, first: int, past: int, leads: Sequence[int]) -> Iterator[str]:
    """Yield the HTML for samples `first` to `past`, piece by piece, so that a day is never whole in memory."""
    return forms.html(describe(recording, reading, first, past, leads))


def describe(
    recording: Recording,
    reading: Reading,
    first: int,
    past: int,
    leads: Sequence[int],
    progress: Progress | None = None,
) -> Document:
    count, each = math.ceil((past - first) / (ROW_SECONDS * recording.fs)), LANES // len(leads)
    edges = [min(first + round(row * ROW_SECONDS * recording.fs), past) for row in range(count + 1)]
    minutes = [span for span in pairwise(edges) if span[1] > span[0]]
    rhythms = {name: reading.spans(name) for name in NOTES}

    def blocks() -> Iterator[Block]:
        for at in range(0, len(minutes), each):
            yield from _page(recording, reading, rhythms, minutes[at : at + each], leads)
            if progress:
                progress(at / len(minutes))

    notice = f"The {reading.by}'s reading{', corrected' if reading.changes else ''}. {remarks.NOTICE}"
    return Document("Full disclosure", remarks.name(recording, reading), notice, blocks())


def _page(
    recording: Recording,
    reading: Reading,
    rhythms: dict[str, list[spans.Span]],
    minutes: list[spans.Span],
    leads: Sequence[int],
) -> Iterator[Block]:
    fs, clock, high = recording.fs, Clock.of(recording), _LANE * len(leads)
    rows = [[_outline(lead, fs) for lead in recording.millivolts(*span).T[list(leads)]] for span in minutes]
    gains = [_gain(np.concatenate(outlines)) for outlines in zip(*rows, strict=True)]
    scales = [
        f"{lead_name(recording, lead)} " + (f"{gain:g} mm/mV" if recording.leads[lead].calibrated else "uncalibrated")
        for lead, gain in zip(leads, gains, strict=True)
    ]
    colours = {name: each.colour for name, each in names.RHYTHMS.items()} | {names.NOISE: NOISE}
    drawing = Drawing(WIDTH, high * len(rows) + _KEY, "Every beat, a minute to a row", _POINTS_A_SECOND / _SPEED)
    drawing.rules(_LEFT + _SPEED * np.arange(0, ROW_SECONDS + 1, 10), 0, down=high * len(rows))

    def x(samples: Any) -> Any:
        return _LEFT + np.asarray(samples) / fs * _SPEED

    for place, ((first, past), outlines) in enumerate(zip(minutes, rows, strict=True)):
        top = place * high
        for name, stretch in rhythms.items():
            lefts, rights = x(np.reshape(spans.within(stretch, first, past), (-1, 2))).T
            tall, opacity = (high, 0.3) if name == names.NOISE else (0.5, 0.7)
            drawing.boxes(lefts, top + high - tall, np.maximum(rights - lefts, 0.1), tall, colours[name], opacity)
        drawing.text(0, top + _LANE * 2 / 3, clock.time(first / fs + 1e-3))
        for lane, (outline, gain) in enumerate(zip(outlines, gains, strict=True)):
            xs = _LEFT + np.arange(len(outline)) * _SPEED / _POINTS_A_SECOND
            drawing.line(xs, top + (lane + 2 / 3) * _LANE - (outline * gain).clip(-_LANE, _LANE), weight=0.11)
        beats = reading.beats.within(first, past)
        for sample, label in zip(beats.samples[beats.labels != "N"], beats.labels[beats.labels != "N"], strict=True):
            drawing.text(x(sample), top + 1.7, label, 5.5, LABEL_COLOURS[label], "middle", bold=True)
        for sample, words in remarks.marks(recording, reading, first, past):
            at, words = x(sample - first), shortened(words, 70)
            if at > WIDTH / 2:
                drawing.text(at + 0.9, top + high - 0.3, f"{words} ▲", 5.5, ACCENT, "end")
            else:
                drawing.text(at - 0.9, top + high - 0.3, f"▲ {words}", 5.5, ACCENT)

    foot, seen = drawing.height - 1, [name for name in NOTES if spans.within(rhythms[name], minutes[0][0], past)]
    drawing.text(WIDTH, foot, "A minute to a row, 10 s between lines. Baseline wander is removed.", anchor="end")
    for name, left in zip(seen, accumulate((5 + 1.1 * len(name) for name in seen), initial=0), strict=False):
        drawing.text(left, foot, f"■ {name}", colour=colours[name])
    yield Heading("Full disclosure", f"From {clock.at(minutes[0][0] / fs + 1e-3)}. {', '.join(scales)}.")
    yield Figure(drawing)


def _outline(millivolts: np.ndarray, fs: float) -> np.ndarray:
    """_POINTS_A_SECOND values, less the baseline. Each pair is the extremes of its time, so no peak is lost."""
    pairs = math.ceil(len(millivolts) / fs * _POINTS_A_SECOND / 2)
    places = np.arange(pairs)[:, None] * 2 * fs / _POINTS_A_SECOND + np.arange(math.ceil(2 * fs / _POINTS_A_SECOND))
    cells = millivolts.take(places.astype(int), mode="clip")
    extremes = np.sort(np.column_stack([cells.argmin(axis=1), cells.argmax(axis=1)]), axis=1)
    outline = np.take_along_axis(cells, extremes, axis=1).ravel()

    centres = np.arange(0, len(outline) + _POINTS_A_SECOND, _POINTS_A_SECOND)
    width = min(2 * _POINTS_A_SECOND, len(outline))
    around = np.sort(outline[(centres - width // 2).clip(0, len(outline) - width)[:, None] + np.arange(width)], axis=1)
    medians = around[np.arange(len(centres)), np.isfinite(around).sum(axis=1) // 2]
    return outline - np.interp(np.arange(len(outline)), centres, medians)


def _gain(outline: np.ndarray) -> float:
    known = outline[np.isfinite(outline)]
    height = np.ptp(np.percentile(known, [1, 99])) if len(known) else 0
    return next((gain for gain in _GAINS if height * gain <= _LANE), _GAINS[-1])
