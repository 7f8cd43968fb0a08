"""RR intervals, and which of them can be believed. Interval i lies between beats i and i + 1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from holter.analysis import names
from holter.base import spans

Spans = Sequence[tuple[int, int]]

EVENT = np.dtype([("first", "i8"), ("last", "i8"), ("seconds", "f8"), ("beats", "i8"), ("bpm", "f8")])
"""An event: the samples of its first and last beats, the time between them, its beats, and its rate (NaN for one)."""

_FRINGE_SECONDS = 4  # of another rhythm beside an interruption, which is too little to show that an episode has ended
_LOST_IN_VT_SECONDS = 1.2  # two cycles at 100 a minute: so long an interval in marked VT has lost a beat


def touches(firsts: np.ndarray, lasts: np.ndarray, spans: Spans | np.ndarray) -> np.ndarray:
    """Whether each stretch first..last (inclusive) shares a sample with any span (first, past-last)."""
    edges = np.asarray(spans, np.int64).reshape(-1, 2)
    begun = np.searchsorted(np.sort(edges[:, 0]), lasts, side="right")
    ended = np.searchsorted(np.sort(edges[:, 1]), firsts, side="right")
    return begun > ended


def touches_rising(firsts: np.ndarray, lasts: np.ndarray, spans: Spans | np.ndarray) -> np.ndarray:
    """The same where `firsts` and `lasts` both rise. It searches once a span, not once for each of a million beats."""
    edges = np.asarray(spans, np.int64).reshape(-1, 2)
    if not len(edges):
        return np.zeros(len(firsts), bool)
    lows = np.searchsorted(lasts, np.sort(edges[:, 0]))
    highs = np.maximum(np.searchsorted(firsts, np.sort(edges[:, 1])), lows)
    lows[1:] = np.maximum(lows[1:], highs[:-1])
    lengths = np.diff(np.column_stack([lows, highs]).ravel(), prepend=0, append=len(firsts))
    return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)


def covered(stretch: Spans, firsts: np.ndarray, pasts: np.ndarray) -> np.ndarray:
    """How many samples of each first..past lie in the spans, which are in order and apart."""
    edges = np.asarray(stretch, np.int64).reshape(-1, 2)
    if not len(edges):
        return np.zeros(len(firsts))
    so_far = np.repeat(np.concatenate([[0], np.cumsum(np.diff(edges))]), 2)[1:-1]
    return np.interp(pasts, edges.ravel(), so_far) - np.interp(firsts, edges.ravel(), so_far)


def as_spans(firsts: np.ndarray, pasts: np.ndarray) -> list[spans.Span]:
    """As `spans.merge` would give them, but quickly for thousands."""
    firsts, pasts = np.sort(firsts[pasts > firsts]), np.sort(pasts[pasts > firsts])
    apart = np.flatnonzero(firsts[1:] > pasts[:-1])
    firsts, pasts = np.append(firsts[:1], firsts[apart + 1]), np.append(pasts[apart], pasts[-1:])
    return list(zip(firsts.tolist(), pasts.tolist(), strict=True))


@dataclass(frozen=True)
class Rhythm:
    """A recording's beats and the intervals between them."""

    fs: float
    samples: np.ndarray
    labels: np.ndarray
    seconds: np.ndarray  # the length of each interval
    seen: np.ndarray  # whether the signal was readable throughout it, so that no beat can have been lost
    unreadable: Spans = ()
    marked: Mapping[str, Spans] = field(default_factory=dict)  # the spans of the rhythms that were looked for
    length: int = 0  # of the recording, in samples

    @classmethod
    def of(
        cls,
        samples: np.ndarray,
        labels: np.ndarray,
        fs: float,
        unreadable: Spans,
        marked: Mapping[str, Spans] | None = None,
        length: int | None = None,
    ) -> "Rhythm":
        """Without a `length`, the recording ends at its last beat."""
        samples, marked = np.asarray(samples, np.int64), marked or {}
        seconds = np.diff(samples) / fs
        seen = ~touches_rising(samples[:-1], samples[1:], [*unreadable, *marked.get(names.VF, ())]) & (seconds > 0)
        if running := marked.get(names.VT):
            long = np.flatnonzero(seconds > _LOST_IN_VT_SECONDS)
            seen[long] &= covered(running, samples[long], samples[long + 1]) < _LOST_IN_VT_SECONDS * fs
        length = int(samples.max(initial=-1)) + 1 if length is None else length
        return cls(fs, samples, np.asarray(labels, "U1"), seconds, seen, spans.merge(unreadable), marked, length)

    @property
    def blind(self) -> list[spans.Span]:
        """Where there are no beats to find: the signal is unreadable, or the ventricles fibrillate."""
        return spans.merge([*self.unreadable, *self.marked.get(names.VF, ())])

    def outside(self, *rhythms: str) -> list[spans.Span]:
        """Where the rhythm is none of these."""
        return spans.invert((span for name in rhythms for span in self.marked.get(name, ())), self.length)

    def elsewhere(self, name: str) -> np.ndarray:
        """Which intervals do not lie wholly in a rhythm."""
        edges = np.array(self.marked.get(name, ()), np.int64).ravel()
        others = np.concatenate([[0], edges, [self.length]]).reshape(-1, 2)
        return touches_rising(self.samples[:-1], self.samples[1:], others[others[:, 1] > others[:, 0]])

    def labelled(self, label: str) -> np.ndarray:
        """Which beats have a label. Numbers are compared many times as fast as strings."""
        return np.ascontiguousarray(self.labels).view(np.uint32) == ord(label)

    def beats_in(self, firsts: np.ndarray, pasts: np.ndarray) -> np.ndarray:
        """How many beats each span holds."""
        return np.searchsorted(self.samples, pasts) - np.searchsorted(self.samples, firsts)

    def extents(self, firsts: np.ndarray, lasts: np.ndarray, reach: float) -> list[spans.Span]:
        """The spans of runs of beats: from half way to the beat before to half way to the next, or `reach` seconds."""
        most, samples = round(reach * self.fs), self.samples

        def half(intervals: np.ndarray, rounded_up: int) -> np.ndarray:
            known = np.flatnonzero((intervals >= 0) & (intervals < len(self.seen)))
            known = known[self.seen[intervals[known]]]
            halves = np.full(len(intervals), most)
            halves[known] = (samples[intervals[known] + 1] - samples[intervals[known]] + rounded_up) // 2
            return np.minimum(halves, most)

        found = as_spans(samples[firsts] - half(firsts - 1, 0), samples[lasts] + half(lasts, 1))
        return spans.within(found, 0, self.length)

    @property
    def readable_seconds(self) -> float:
        return (self.length - spans.total(self.unreadable)) / self.fs

    @property
    def doubtful(self) -> np.ndarray:
        """Which beats may be noise: those labelled Q, unless most are, as in annotations of a paced rhythm."""
        unclassified = self.labelled("Q")
        return unclassified & (2 * unclassified.sum() <= len(unclassified))

    def events(self, firsts: np.ndarray, lasts: np.ndarray) -> np.recarray:
        """One EVENT for each pair of beat numbers."""
        first, last = self.samples[firsts], self.samples[lasts]
        seconds = (last - first) / self.fs
        bpm = np.divide(60.0 * (lasts - firsts), seconds, out=np.full(len(first), np.nan), where=seconds > 0)
        return np.rec.fromarrays([first, last, seconds, lasts - firsts + 1, bpm], dtype=EVENT)

    def spells(self, stretch: Spans) -> np.recarray:
        """One EVENT for each span. Its time and its rate leave out whatever is unreadable within it."""
        first, past = np.asarray(stretch, np.int64).reshape(-1, 2).T
        seconds = (past - first - covered(self.unreadable, first, past)) / self.fs
        low, high = np.searchsorted(self.samples, first), np.searchsorted(self.samples, past)
        if not len(first):
            return np.recarray(0, EVENT)
        bounds = np.column_stack([low, np.maximum(high - 1, low)])  # each span's intervals, up to its last beat
        # Few intervals are unseen, so it is quicker to take those from the whole than to add up the rest.
        unseen = np.flatnonzero(~self.seen)
        lost = np.concatenate([[0], np.cumsum(self.samples[unseen + 1] - self.samples[unseen])])
        ends, before = (
            self.samples.take(bounds, mode="clip") if len(self.samples) else 0 * bounds,
            np.searchsorted(unseen, bounds),
        )
        intervals, taken = np.diff(bounds - before)[:, 0], np.diff(ends - lost[before])[:, 0]
        bpm = np.divide(60 * intervals, taken / self.fs, out=np.full(len(first), np.nan), where=intervals > 0)
        return np.rec.fromarrays([first, past, seconds, high - low, bpm], dtype=EVENT)

    def episodes(self, *rhythms: str) -> np.recarray:
        """One EVENT for each episode of these rhythms. Its time is that of its pieces.

        Noise does not end an episode. Nor does VT or a standstill end a rhythm that goes on beneath them.
        """
        marked = spans.merge(span for name in rhythms for span in self.marked.get(name, ()))
        if not marked:
            return self.spells(marked)
        above = (names.NOISE, names.VT, names.ASYSTOLE) if rhythms[0] in names.UNDERLYING else ()
        breaks = spans.merge([*self.unreadable, *(span for name in above for span in self.marked.get(name, ()))])
        firsts, pasts = np.transpose(marked)
        hidden = covered(breaks, pasts[:-1], firsts[1:])
        ended = (hidden == 0) | (firsts[1:] - pasts[:-1] - hidden > _FRINGE_SECONDS * self.fs)
        found = self.spells(list(zip(firsts[np.r_[True, ended]], pasts[np.r_[ended, True]], strict=True)))
        found.seconds = covered(marked, found.first, found.last) / self.fs
        return found
