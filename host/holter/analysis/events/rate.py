"""Heart rate: its running value, slow and fast episodes, and pauses."""

from dataclasses import dataclass

import numpy as np

from holter.analysis import names
from holter.analysis.events.intervals import EVENT, Rhythm, Spans, touches, touches_rising
from holter.base import spans

# The device is least sure just before and after a disturbance, so a long interval this near to one is not a pause.
GUARD_SECONDS = 2.0


@dataclass(frozen=True)
class Windows:
    """From each beat, the fewest whole intervals that fill the rate window, wherever all of them were seen."""

    firsts: np.ndarray  # beat numbers
    lasts: np.ndarray
    bpm: np.ndarray

    def without(self, intervals: np.ndarray) -> np.ndarray:
        """The places of those that hold none of the intervals that are set."""
        so_far = np.zeros(len(intervals) + 1, np.int32)
        np.cumsum(intervals, out=so_far[1:])
        return np.flatnonzero(so_far.take(self.firsts) == so_far.take(self.lasts))


def windows(rhythm: Rhythm, seconds: float) -> Windows:
    samples = rhythm.samples
    lasts = np.searchsorted(samples, samples + max(1, round(seconds * rhythm.fs)))
    lasts = lasts[: np.searchsorted(lasts, len(samples))]
    firsts, unseen = np.arange(len(lasts)), np.flatnonzero(~rhythm.seen)
    clear = ~touches_rising(firsts, lasts - 1, np.column_stack([unseen, unseen + 1]))
    firsts, lasts = firsts[clear], lasts[clear]
    return Windows(firsts, lasts, 60.0 * (lasts - firsts) / ((samples[lasts] - samples[firsts]) / rhythm.fs))


def trusted(rhythm: Rhythm, rates: Windows, rejected: Spans = ()) -> Windows:
    """The windows without a doubtful beat, since one false beat would set the highest rate. All, if each has one.

    None shares an interval with a `rejected` span.
    """
    doubts = np.flatnonzero(rhythm.doubtful)
    kept = ~touches_rising(rates.firsts, rates.lasts, np.column_stack([doubts, doubts + 1]))
    if not kept.any():
        kept = ~kept
    if rejected:
        kept &= ~touches_rising(rhythm.samples[rates.firsts], rhythm.samples[rates.lasts] - 1, rejected)
    return Windows(rates.firsts[kept], rates.lasts[kept], rates.bpm[kept])


def mean_bpm(rhythm: Rhythm) -> float | None:
    """Intervals seen, over the time that they took."""
    return 60 / float(rhythm.seconds[rhythm.seen].mean()) if rhythm.seen.any() else None


def episodes(rhythm: Rhythm, rates: Windows, limit: float, sustain: float, slow: bool) -> np.recarray:
    """Stretches of at least `sustain` seconds, covered by windows that are slower (or faster) than `limit`.

    Each is trimmed to begin and end with an interval that is itself beyond the limit.
    """

    def beyond(bpm: np.ndarray) -> np.ndarray:
        return bpm < limit if slow else bpm > limit

    chosen = beyond(rates.bpm)
    begins, ends = rates.firsts[chosen], rates.lasts[chosen]
    if not len(begins):
        return np.recarray(0, EVENT)
    apart = begins[1:] > ends[:-1]
    firsts, pasts = begins[np.r_[True, apart]], ends[np.r_[apart, True]]

    # A window beyond the limit holds such an interval, unless rounding alone put it there.
    anchors = np.flatnonzero(beyond(60 / np.maximum(rhythm.seconds, 1e-9)))
    low, high = np.searchsorted(anchors, firsts), np.searchsorted(anchors, pasts)
    found = rhythm.events(anchors[low[low < high]], anchors[high[low < high] - 1] + 1)
    return found[(found.seconds >= sustain) & beyond(found.bpm)].view(np.recarray)


def pauses(rhythm: Rhythm, shortest: float, unreadable: Spans, gaps: Spans) -> np.recarray:
    """Intervals of `shortest` seconds or more between sure beats, clear of unreadable signal and a lead's changes."""
    sure = ~rhythm.doubtful
    long = np.flatnonzero(rhythm.seen & sure[:-1] & sure[1:] & (rhythm.seconds >= shortest))
    guard = round(GUARD_SECONDS * rhythm.fs)
    firsts, lasts = rhythm.samples[long] - guard, rhythm.samples[long + 1] + guard
    changes = np.asarray(gaps, np.int64).reshape(-1, 1) + np.array([0, 1])
    long = long[~touches(firsts, lasts, unreadable) & ~touches(firsts, lasts, changes)]
    return rhythm.events(long, long + 1)


def silences(rhythm: Rhythm, shortest: float) -> np.recarray:
    """The pauses of a second reading: readable stretches of `shortest` seconds or more without a beat.

    Noise, VF or the end of the recording may bound one; `beats` says how many of its two ends are beats. What comes
    before the heart is first seen is no pause, as the electrodes may not be on yet.
    """
    blind, samples = rhythm.blind, rhythm.samples
    if running := rhythm.marked.get(names.VT):  # its beats may run together, and then none is counted
        lost = np.flatnonzero(~np.r_[False, rhythm.seen, False])
        bounds = np.concatenate([[-1], samples, [rhythm.length]])
        unseen = zip((bounds[lost] + 1).tolist(), bounds[lost + 1].tolist(), strict=True)
        blind = spans.merge([*blind, *spans.without(running, spans.invert(unseen, rhythm.length))])
    # Only the first and last beats, and those about a long interval, can bound one.
    long = np.flatnonzero(rhythm.seconds >= shortest)
    bounding = np.concatenate([samples[:1], samples[long], samples[long + 1], samples[-1:]])
    edges = np.sort(np.concatenate([bounding, np.ravel(blind), [rhythm.length]]).astype(np.int64), kind="stable")
    signs_of_life = [*samples[:1], *(first for first, _ in rhythm.marked.get(names.VF, ())[:1])]
    edges = edges[edges >= min(signs_of_life, default=rhythm.length)]
    long = np.flatnonzero(np.diff(edges) / rhythm.fs >= shortest)
    long = long[~touches(edges[long], edges[long], blind) & (rhythm.beats_in(edges[long] + 1, edges[long + 1]) == 0)]
    first, last = edges[long], edges[long + 1]
    seconds = (last - first) / rhythm.fs
    beats = np.searchsorted(rhythm.samples, last, side="right") - np.searchsorted(rhythm.samples, first)
    return np.rec.fromarrays([first, last, seconds, beats, np.where(beats == 2, 60 / seconds, np.nan)], dtype=EVENT)
