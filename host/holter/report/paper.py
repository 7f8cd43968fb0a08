"""Strips on ECG paper: 25 mm/s and 10 mm/mV, with a calibration pulse and each beat's label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from holter.analysis import names
from holter.analysis.events.intervals import touches
from holter.analysis.reading import Reading
from holter.base import spans
from holter.dump import Recording
from holter.report.drawing import ACCENT, GAP, INK, LABEL_COLOURS, MUTED, NOISE, WIDTH, Drawing
from holter.report.wording import Clock, caliper, lead_name

SPEED = 25.0  # mm/s
GAIN = 10.0  # mm/mV
SQUARE = 5.0  # mm between the heavy lines
PULSE_WIDTH = 10.0  # mm at the left, for the calibration pulse
ROW_SECONDS = (WIDTH - PULSE_WIDTH) / SPEED
TALLEST_LANE = 60.0  # mm; a lead that needs more is drawn at half the gain, as on a chart recorder
TALLEST_ROW = 110.0  # mm, in a report: with its caption, less than half a page
ORIGINAL, CALIPER = "#1f8fe0", "#0b6b3a"

_LABEL_BAND, _TIME_BAND, _TITLE_BAND = 4.0, 4.0, 7.0  # mm above the paper, below it, and at the top
_LOWEST_LANE = 20.0  # mm, for its name and its pulse
_CELLS, _APART = 100, 3.0  # across a row: two traces keep so many mm apart in each, and in its neighbours
_FINE, _HEAVY = "#f9e1e1", "#eeb4b4"


@dataclass(frozen=True)
class Lane:
    """One trace of a row, centred in a whole number of large squares."""

    name: str
    millivolts: np.ndarray
    calibrated: bool = True
    under: np.ndarray | None = None  # another trace to draw beneath it
    gain: float = GAIN
    lead: int | None = None
    overlap: float = 0  # mm of its foot that it shares with the lane below

    @property
    def height(self) -> float:
        return self.fitted()[1] - self.overlap

    def ys(self, millivolts: np.ndarray) -> np.ndarray:
        """Millimetres down from the top of the lane."""
        gain, height, middle = self.fitted()
        return height / 2 - (millivolts - middle) * gain

    def fitted(self) -> tuple[float, float, float]:
        """The gain in mm/mV, the height in mm, and the millivolts at half that height."""
        both = self.millivolts if self.under is None else np.concatenate([self.millivolts, self.under])
        known = both[np.isfinite(both)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
        gain = self.gain if self.calibrated or high == low else 4 * SQUARE / (high - low)
        while (high - low) * gain + 2 > TALLEST_LANE:
            gain /= 2
        return gain, max(_LOWEST_LANE, SQUARE * math.ceil(((high - low) * gain + 2) / SQUARE)), (low + high) / 2


@dataclass(frozen=True)
class Row:
    """Samples first..past of every lead, side by side in time."""

    first: int
    past: int
    lanes: list[Lane]

    @classmethod
    def of(cls, recording: Recording, first: int, past: int) -> "Row":
        traces = recording.millivolts(first, past).T
        leads = enumerate(recording.leads)
        lanes = [Lane(lead_name(recording, at), traces[at], lead.calibrated, lead=at) for at, lead in leads]
        return cls(first, first + traces.shape[1], lanes)

    def nested(self) -> "Row":
        """The row with each lead as close to the next as their traces allow. Leads often wander together."""
        lanes, cells = list(self.lanes), np.unique(np.linspace(0, self.past - self.first, _CELLS, False).astype(int))
        for place, (upper, lower) in enumerate(pairwise(self.lanes)):
            lowest = np.maximum.reduceat(upper.ys(upper.millivolts), cells) - upper.fitted()[1]
            highest = np.pad(np.minimum.reduceat(lower.ys(lower.millivolts), cells), 1, "edge")
            apart = min((highest[at : at + len(cells)] - lowest).min() for at in range(3))  # NaN with a gap
            if apart > _APART:
                overlap = min((apart - _APART) // SQUARE * SQUARE, upper.fitted()[1] - _LOWEST_LANE)
                lanes[place] = replace(upper, overlap=overlap)
        return replace(self, lanes=lanes)

    def no_taller(self, most: float = TALLEST_ROW) -> "Row":
        """The row within so many mm, with the gain of its tallest lanes halved."""
        if self.paper_height <= most:
            return self
        tallest = max(self.lanes, key=lambda lane: lane.fitted()[1])
        halved = replace(tallest, gain=tallest.fitted()[0] / 2)
        return replace(self, lanes=[halved if lane is tallest else lane for lane in self.lanes]).no_taller(most)

    @property
    def paper_height(self) -> float:
        return sum(lane.height for lane in self.lanes)


def around(recording: Recording, centre: float, seconds: float) -> spans.Span:
    """The samples of a strip centred on a sample, moved if need be to lie within the recording."""
    length = min(max(1, round(seconds * recording.fs)), recording.samples)
    first = min(max(round(centre - length / 2), 0), recording.samples - length)
    return first, first + length


def in_rows(recording: Recording, first: int, past: int) -> list[spans.Span]:
    """Cut an excerpt into rows that fill the paper's width."""
    count = max(1, math.ceil((past - first - 1) / (ROW_SECONDS * recording.fs)))
    edges = [first + round(row * ROW_SECONDS * recording.fs) for row in range(count)]
    return list(zip(edges, [*edges[1:], past], strict=True))


def rule(drawing: Drawing, top: float, height: float) -> None:
    """Draw the paper, across the whole drawing: a line every millimetre, and a heavy one every fifth."""
    for step, colour, weight in ((1, _FINE, 0.09), (SQUARE, _HEAVY, 0.16)):
        drawing.rules(np.arange(0, drawing.width + 0.01, step), top, down=height, colour=colour, weight=weight)
        drawing.rules(0, top + np.arange(0, height + 0.01, step), across=drawing.width, colour=colour, weight=weight)


def calibrate(drawing: Drawing, lane: Lane, top: float) -> None:
    """Name a lane and draw its pulse: 200 ms of 1 mV, or of what fills 10 mm if the gain is above GAIN."""
    gain, height = lane.fitted()[0], lane.height
    scale = "" if gain == GAIN else f", {gain:g} mm/mV" + (f", pulse {1000 * GAIN / gain:g} µV" if gain > GAIN else "")
    drawing.text(0.8, top + 2.8, lane.name + (scale if lane.calibrated else " uncalibrated"), colour=INK, bold=True)
    if lane.calibrated:
        base = top + SQUARE * math.ceil((height + GAIN) / 2 / SQUARE)
        drawing.line([1, 2.5, 2.5, 7.5, 7.5, 9], base - min(gain, GAIN) * np.array([0, 0, 1, 1, 0, 0]), weight=0.23)


def strip(
    recording: Recording,
    reading: Reading,
    rows: Sequence[Row],
    marked: tuple[int, int] | None = None,
    title: str = "",
) -> Drawing:
    """Draw rows one under another. `marked` is the first and last sample of an event, which gets a bar."""
    drawing = Drawing(WIDTH, _TITLE_BAND if title else 0, "A strip of ECG")
    if title:
        drawing.text(0, 3, title, 9, INK)
    for row in rows:
        pen = _Pen(drawing, recording, reading, row, drawing.height + _LABEL_BAND)
        rule(drawing, pen.top, row.paper_height)
        pen.faults()
        pen.rhythms()
        pen.traces()
        pen.beats()
        pen.calipers()
        pen.times()
        if marked:
            pen.mark(*marked)
        drawing.height = pen.bottom + _TIME_BAND
    return drawing


class _Pen:
    """Draws one row, whose paper begins `top` millimetres down."""

    def __init__(self, drawing: Drawing, recording: Recording, reading: Reading, row: Row, top: float) -> None:
        self.drawing, self.recording, self.reading, self.row = drawing, recording, reading, row
        *self.tops, self.bottom = top + np.cumsum([0, *(lane.height for lane in row.lanes)])
        self.top = top

    def x(self, samples: np.ndarray | float) -> np.ndarray:
        return PULSE_WIDTH + (np.asarray(samples) - self.row.first) / self.recording.fs * SPEED

    def across(self, stretch: Sequence[spans.Span]) -> list[np.ndarray]:
        """The left and right edge of each span that can be seen."""
        return [self.x(np.add(span, self.row.first)) for span in spans.within(stretch, self.row.first, self.row.past)]

    def traces(self) -> None:
        xs = self.x(np.arange(self.row.first, self.row.past))
        for lane, top in zip(self.row.lanes, self.tops, strict=True):
            if lane.under is not None:
                self.drawing.line(xs, top + lane.ys(lane.under), ORIGINAL, 0.4)
            self.drawing.line(xs, top + lane.ys(lane.millivolts), weight=0.23)
            calibrate(self.drawing, lane, top)

    def beats(self) -> None:
        """Each beat's label, and between two labels their distance in milliseconds; and P over a wave with no beat."""
        beats, blocked = self.reading.beats, self.reading.not_conducted
        shown = slice(*np.searchsorted(beats.samples, [self.row.first, self.row.past]))
        samples, y = beats.samples[shown], self.top - 1.2
        xs = self.x(samples)
        for x, label in zip(np.minimum(xs, WIDTH - 1), beats.labels[shown], strict=True):
            self.drawing.text(x, y, label, 7.5, LABEL_COLOURS[label], "middle", bold=bool(label != "N"))
        seen = ~touches(samples[:-1], samples[1:], [*self.reading.unreadable, *self.reading.spans("VF")])
        for index in np.flatnonzero(seen & (np.diff(xs) >= 7)):  # mm that three digits need between two letters
            interval = f"{(samples[index + 1] - samples[index]) / self.recording.fs * 1000:.0f}"
            self.drawing.text(xs[index : index + 2].mean(), y, interval, 5.5, anchor="middle")
        for x in self.x(blocked[(blocked >= self.row.first) & (blocked < self.row.past)]):
            self.drawing.text(x, self.top + 2.8, "P", 7, names.RHYTHMS[names.THIRD_DEGREE].colour, "middle", bold=True)

    def faults(self) -> None:
        """Shade and name gaps and unreadable signal, so that neither passes for a pause."""
        off = self.across(self.recording.lead_off)
        for lane, top in zip(self.row.lanes, self.tops, strict=True):
            for left, right in self.across([] if lane.lead is None else self.recording.missing[lane.lead]):
                name = "lead off" if any(a < right and b > left for a, b in off) else "gap"
                self._shade(left, right, top, lane.height, GAP, name)
        for start, stop, kind in self.reading.quality:
            if start < self.row.past and stop > self.row.first:
                left, right = self.across([(start, stop)])[0]
                self._shade(left, right, self.top, self.row.paper_height, NOISE, kind)

    def _shade(self, left: float, right: float, top: float, height: float, colour: str, name: str) -> None:
        self.drawing.boxes(left, top, right - left, height, colour, 0.3)
        if right - left > 10:
            self.drawing.text(left + 1, top + height - 1.2, name)

    def rhythms(self) -> None:
        """Draw a named bar along the foot of the paper, wherever the rhythm is one that the reading marks."""
        for kind in (each for each in names.RHYTHMS.values() if each.name not in (names.SINUS, names.NOISE)):
            for left, right in self.across(self.reading.spans(kind.name)):
                self.drawing.boxes(left, self.bottom - 0.8, right - left, 0.8, kind.colour)
                if right - left > 10:
                    self.drawing.text(left + 1, self.bottom - 1.6, kind.name, colour=kind.colour, bold=True)

    def calipers(self) -> None:
        """Draw each as two legs down its lane, joined by a bar with what it measures. Neighbours take turns below."""
        row = self.row
        seen = [e for e in self.reading.remarks if e.kind == "caliper" and e.first < row.past and e.last >= row.first]
        for lane, top in zip(row.lanes, self.tops, strict=True):
            height = lane.height
            for place, each in enumerate(each for each in seen if (each.lead or 0) == lane.lead):
                ends, y = self.x(np.array([each.first, each.last])), top + height - 1.5 - 3 * (place % 4)
                legs = ends[(ends >= PULSE_WIDTH) & (ends <= WIDTH)]
                self.drawing.rules(legs, top + 1, down=height - 2, colour=CALIPER, weight=0.2)
                left, right = ends.clip(PULSE_WIDTH, WIDTH)
                self.drawing.line([left, right], y, CALIPER, 0.3)
                words = caliper(each, self.recording)
                if right < WIDTH - 45:
                    self.drawing.text(right + 1, y + 0.8, words, colour=CALIPER, bold=True)
                else:
                    self.drawing.text(max(left, 55) - 1, y - 0.5, words, colour=CALIPER, anchor="end", bold=True)

    def times(self) -> None:
        clock, fs, y = Clock.of(self.recording), self.recording.fs, self.bottom + 3
        seconds = np.arange(*(math.ceil(clock.offset + sample / fs) for sample in (self.row.first, self.row.past)))
        xs = self.x((seconds - clock.offset) * fs)
        self.drawing.rules(xs, self.bottom, down=0.7, colour=MUTED)
        for second, x in zip(seconds, xs, strict=True):
            if second % 2 == 0 and x < WIDTH - 32:  # clear of the scale
                self.drawing.text(x, y, clock.time(second - clock.offset + 1e-6), 6, anchor="middle")
        usual = all(lane.calibrated and lane.fitted()[0] == GAIN for lane in self.row.lanes if lane.lead is not None)
        self.drawing.text(WIDTH, y, f"{SPEED:g} mm/s" + f", {GAIN:g} mm/mV" * usual, 6, anchor="end")

    def mark(self, first: int, last: int) -> None:
        if last < self.row.first or first >= self.row.past:
            return
        left, right = self.x(np.clip([first, last], self.row.first, self.row.past))
        if first == last:
            self.drawing.arrow(left, self.top + 1.7)
        else:
            self.drawing.boxes(left, self.top - 0.3, right - left, 0.6, ACCENT)
