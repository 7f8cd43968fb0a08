"""Panels over one axis of time."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from holter.analysis.events.intervals import covered
from holter.base import spans
from holter.base.spans import runs
from holter.dump import Recording
from holter.report.drawing import ACCENT, INK, MUTED, WIDTH, Drawing
from holter.report.wording import DAY, HOUR, Clock

COLUMNS = 680  # across a panel: a quarter of a millimetre each
LEFT, RIGHT = 11.0, WIDTH - 4  # mm
NIGHT = "#dfe5f2"

_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, *(hours * HOUR for hours in (1, 2, 3, 6, 12, 24, 48)))
_HEADING, _GAP = 5.0, 1.5  # mm above a panel, with a name and without


def step(length: float, most: int) -> float:
    """A round number of seconds that cuts a length into at most `most` parts."""
    return next((step for step in _STEPS if length / step <= most), DAY * math.ceil(length / most / DAY))


class Chart:
    """Seconds `start` to `stop` of a recording. Each `panel` is begun below the last, and is then the one drawn in."""

    def __init__(self, recording: Recording, start: float, stop: float, description: str) -> None:
        self.recording, self.start, self.stop, self.length = recording, start, stop, stop - start
        self.clock, self.drawing = Clock.of(recording), Drawing(WIDTH, 0, description)
        self.top, self.height, self.range = 0.0, 0.0, (0.0, 1.0)
        self._tick = step(self.length, 12)
        self._ticks = np.arange(start + -(self.clock.offset + start) % self._tick, stop + 1e-6, self._tick)

    def x(self, seconds: ArrayLike) -> np.ndarray:
        return np.interp(seconds, (self.start, self.stop), (LEFT, RIGHT))  # type: ignore[arg-type]

    def y(self, values: ArrayLike) -> np.ndarray:
        return np.interp(values, self.range, (self.top + self.height, self.top))  # type: ignore[arg-type]

    def panel(self, height: float, name: str = "", note: str = "") -> None:
        self.top, self.height = self.drawing.height + (_HEADING if name else _GAP), height
        self.drawing.height = self.top + height
        if name:
            self.drawing.text(LEFT, self.top - 1.2, name, 7.5, INK, bold=True)
        if note:
            self.drawing.text(RIGHT, self.top - 1.2, note, anchor="end")
        self.fill(np.reshape(self.clock.nights(), (-1, 2)), NIGHT, 0.6)
        self.drawing.rules(self.x(self._ticks), self.top, down=height)
        self.drawing.line([LEFT, LEFT, RIGHT], [self.top, *[self.top + height] * 2], MUTED, 0.15)

    def scale(self, low: float, high: float) -> None:
        """Give the panel its range, and rule it at round values that are at least 3 mm apart."""
        self.range, least = (low, high), max(1, 3 * (high - low) / self.height)
        unit = 10 ** math.floor(math.log10(least))
        pitch = next(unit * each for each in (1, 2, 5, 10) if unit * each >= least)
        values = np.arange(math.ceil(low / pitch) * pitch, high + 1e-9, pitch)
        self.drawing.rules(LEFT, self.y(values), across=RIGHT - LEFT)
        for value, y in zip(values, self.y(values), strict=True):
            self.drawing.text(LEFT - 1, y + 0.8, f"{value:,.0f}".replace("-", "−"), anchor="end")

    def limits(self, *values: float) -> None:
        for value in values:
            if self.range[0] <= value <= self.range[1]:
                self.drawing.line([LEFT, RIGHT], self.y(value), MUTED, 0.15, dashed=True)

    def nothing(self, text: str) -> None:
        self.drawing.text((LEFT + RIGHT) / 2, self.top + self.height / 2 + 0.8, text, anchor="middle")

    def fill(self, seconds: np.ndarray, colour: str, opacity: float) -> None:
        """Shade the panel from the first to the second time of each row."""
        lefts, rights = self.x(seconds[(seconds[:, 1] > self.start) & (seconds[:, 0] < self.stop)]).T
        self.drawing.boxes(lefts, self.top, rights - lefts, self.height, colour, opacity)

    def columns(self, stretch: Sequence[spans.Span], least: float = 0) -> np.ndarray:
        """Rows of the first and last second of the columns of which the spans cover more than the share `least`."""
        edges, width = np.linspace(self.start, self.stop, COLUMNS + 1, retstep=True)
        samples = edges * self.recording.fs
        filled = covered(spans.merge(stretch), samples[:-1], samples[1:]) > least * width * self.recording.fs
        return edges[runs(filled)]

    def curve(self, times: np.ndarray, values: np.ndarray, each: float, hole: float, colour: str = ACCENT) -> None:
        """The mean of the values in `each` seconds, over their range; broken where none comes for `hole` seconds."""
        kept = np.isfinite(values) & (times >= self.start) & (times < self.stop)
        times, values = times[kept], values[kept]
        if not len(times):
            return
        starts = np.flatnonzero(np.diff(times // each, prepend=-1))
        counts = np.diff(starts, append=len(times))
        means = [np.add.reduceat(series, starts) / counts for series in (times, values)]
        columns = np.array([*means, np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)])
        breaks = 1 + np.flatnonzero(times[starts[1:]] - times[starts[1:] - 1] > max(hole, each))
        at, mean, low, high = np.insert(columns, breaks, np.nan, axis=1)
        self.drawing.band(self.x(at), self.y(low), self.y(high), colour, 0.2)
        self.drawing.line(self.x(at), self.y(mean), colour, 0.28)

    def finished(self, days: bool = True) -> Drawing:
        """Write the times under the last panel, and under them each new day."""
        clock, foot, before = self.clock, self.drawing.height, ""
        self.drawing.rules(self.x(self._ticks), foot, down=0.7, colour=MUTED)
        for tick, x in zip(self._ticks + 1e-6, self.x(self._ticks), strict=True):
            to_minutes = self._tick >= 60 and (clock.known or self._tick >= 1800)
            self.drawing.text(x, foot + 3.2, clock.time(tick)[: -3 if to_minutes else None], anchor="middle")
            if days and (day := clock.day(tick)) != before:
                self.drawing.text(x, foot + 6, before := day, anchor="middle")
        self.drawing.height += 7 if before else 4
        return self.drawing
