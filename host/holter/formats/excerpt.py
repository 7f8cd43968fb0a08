"""The part of a recording that is to be written."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from functools import cached_property

import numpy as np

from holter.analysis.reading import Reading
from holter.base import spans
from holter.base.progress import Progress, tracked
from holter.base.spans import Span
from holter.base.times import clock_after
from holter.dump import INVALID, Beats, Lead, Recording
from holter.dump.recording import Counts
from holter.formats.spelling import distinct


@dataclass(frozen=True)
class Excerpt:
    """Samples `first` to `past` of a recording. What it gives is counted from `first`."""

    recording: Recording
    first: int
    past: int
    signal: Callable[[Recording, int, int], Iterator[Counts]] = Recording.blocks
    progress: Progress | None = None
    notices: list[str] = field(default_factory=list)  # a writer says here what its format could not keep
    chosen: Reading | None = None  # a reading to write in place of the device's

    @cached_property
    def reading(self) -> Reading:
        return self.chosen or Reading.of_device(self.recording)

    @property
    def samples(self) -> int:
        return self.past - self.first

    @property
    def leads(self) -> list[Lead]:
        """The recording's, numbered if two have one name."""
        leads = self.recording.leads
        names = distinct([lead.name for lead in leads])
        return [replace(lead, name=name) for lead, name in zip(leads, names, strict=True)]

    @property
    def start(self) -> datetime | None:
        return self.recording.start and self.recording.start + timedelta(seconds=self.first / self.recording.fs)

    @property
    def time_of_day(self) -> time | None:
        return clock_after(self.recording.description.time_of_day, self.first / self.recording.fs)

    @property
    def beats(self) -> Beats:
        return self.reading.beats.within(self.first, self.past)

    def within(self, stretches: list[Span]) -> list[Span]:
        return spans.within(stretches, self.first, self.past)

    def blocks(self) -> Iterator[Counts]:
        return tracked(self.signal(self.recording, self.first, self.past), self.samples, self.progress)

    def extremes(self) -> list[tuple[int, int]]:
        """Return each lead's lowest and highest count, from a pass over the signal; its zero if it has none."""
        leads = self.recording.leads
        lows, highs = np.full(len(leads), -INVALID), np.full(len(leads), INVALID)
        for block in self.signal(self.recording, self.first, self.past):
            lows = np.minimum(lows, [column.min(initial=-INVALID - 1, where=column != INVALID) for column in block.T])
            highs = np.maximum(highs, [column.max() for column in block.T])
        resting = [min(max(lead.zero, -32767), 32767) for lead in leads]
        found = zip(lows.tolist(), highs.tolist(), resting, strict=True)
        return [(low, high) if low <= high else (rest, rest) for low, high, rest in found]
