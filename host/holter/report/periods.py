"""The same figures for each hour, each day, and day against night."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from holter.analysis import names
from holter.analysis.events import Events
from holter.analysis.events.intervals import covered
from holter.base import spans
from holter.dump import Recording
from holter.report.document import Table
from holter.report.wording import HOUR, NOTHING, Clock, capital, duration, number, percent

_TIMED = {"AF": (names.AF,), "Flutter": (names.FLUTTER,), "Block": names.BLOCKS, "Paced": (names.PACED,)}


@dataclass(frozen=True)
class Period:
    """One line of a table. An event belongs to the period in which it begins."""

    name: str
    readable_seconds: float
    beats: int
    lowest: float | None
    mean: float | None
    highest: float | None
    counts: list[int]  # V beats, couplets and runs; the same for S; pauses
    seconds: dict[str, float]  # in each of the lasting rhythms that the recording has


def day_and_night(recording: Recording) -> dict[str, list[spans.Span]]:
    """The spans of each, if the recording has both."""
    nights = [(round(start * recording.fs), round(stop * recording.fs)) for start, stop in Clock.of(recording).nights()]
    return {"day": spans.invert(nights, recording.samples), "night": nights} if nights else {}


def mean_bpm(events: Events, stretch: Sequence[spans.Span]) -> float | None:
    rhythm = events.rhythm
    parts = [slice(*np.searchsorted(rhythm.samples, span)) for span in stretch]
    seen = sum(np.count_nonzero(rhythm.seen[part]) for part in parts)
    return 60 * seen / sum(rhythm.seconds[part].sum(where=rhythm.seen[part]) for part in parts) if seen else None


def periods(events: Events, stretches: Sequence[tuple[str, Sequence[spans.Span]]]) -> list[Period]:
    rhythm, starts = events.rhythm, events.rhythm.samples[events.windows.firsts]
    counted = []
    for label in "VS":
        counted += [rhythm.samples[rhythm.labelled(label)], *(events[f"{label} {k}"].first for k in ("couplet", "run"))]
    counted = [np.ascontiguousarray(samples) for samples in (*counted, events["pause"].first)]
    timed = {
        title: spans.merge(s for name in own for s in rhythm.marked.get(name, ())) for title, own in _TIMED.items()
    }

    def period(name: str, stretch: Sequence[spans.Span]) -> Period:
        edges = np.reshape(stretch, (-1, 2))
        rates = np.concatenate([events.windows.bpm[first:past] for first, past in np.searchsorted(starts, edges)])
        return Period(
            name,
            (spans.total(stretch) - covered(rhythm.unreadable, *edges.T).sum()) / rhythm.fs,
            int(rhythm.beats_in(*edges.T).sum()),
            rates.min() if len(rates) else None,
            mean_bpm(events, stretch),
            rates.max() if len(rates) else None,
            [int(np.diff(np.searchsorted(samples, edges)).sum()) for samples in counted],
            {title: covered(own, *edges.T).sum() / rhythm.fs for title, own in timed.items() if own},
        )

    return [period(*each) for each in stretches]


def hours(recording: Recording, events: Events) -> list[Period]:
    """Each hour, of the clock if that is known, and last the whole. Empty hours in a row share a line."""
    clock = Clock.of(recording)
    starts = [0.0, *np.arange(HOUR - clock.offset % HOUR, recording.seconds, HOUR)]
    found = _parts(recording, events, [(clock.at(start + 1e-6)[:-3], start) for start in starts])
    used = [each.readable_seconds > 0 or each.beats > 0 for each in found]
    return [each for index, each in enumerate(found) if index == 0 or used[index] or used[index - 1]]


def days(recording: Recording, events: Events) -> list[Period]:
    """Each day, from midnight if the time is known, and last the whole."""
    return _parts(recording, events, Clock.of(recording).days())


def _parts(recording: Recording, events: Events, starts: Sequence[tuple[str, float]]) -> list[Period]:
    edges = [*(round(max(start, 0) * recording.fs) for _, start in starts), recording.samples]
    named = [(name, [span]) for (name, _), span in zip(starts, pairwise(edges), strict=True)]
    return periods(events, [*named, ("All", [(0, recording.samples)])])


def table(found: Sequence[Period], shares: bool = False) -> Table:
    """With `shares`, ectopy and rhythms are also percentages, since the periods differ in length."""

    def row(each: Period) -> list[str]:
        cells = [capital(each.name), duration(each.readable_seconds) if shares else number(each.readable_seconds / 60)]
        cells += map(number, (each.beats, each.lowest, each.mean, each.highest))
        for beats, couplets, runs in (each.counts[:3], each.counts[3:6]):
            cells += [number(beats), share(beats, each.beats) if shares else number(couplets), number(runs)]
        cells.append(number(each.counts[6]))
        for seconds in each.seconds.values():
            cells.append(
                share(seconds, each.readable_seconds) if shares else number(seconds / 60, "", int(seconds > 0))
            )
        return cells if each.readable_seconds or each.beats else [*cells[:2], *[NOTHING] * (len(cells) - 2)]

    def share(part: float, whole: float) -> str:
        return percent(min(100, 100 * part / whole)).removesuffix(" %") if whole else NOTHING

    timed = [f"{name} {'%' if shares else 'min'}" for name in found[0].seconds]
    head = ["" if shares else "From", "Readable" if shares else "Read, min", "Beats", "Low", "Mean", "High"]
    head += [*["Beats", "%" if shares else "Pairs", "Runs"] * 2, "Pauses", *timed]
    groups = [("", 3), ("Heart rate, bpm", 3), ("Ventricular", 3), ("Supraventricular", 3), ("", 1 + len(timed))]
    return Table(head, list(map(row, found)), "l" + "r" * (len(head) - 1), groups, int(found[-1].name == "All"))
