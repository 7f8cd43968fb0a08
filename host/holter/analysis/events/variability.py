"""Heart-rate variability, from intervals between two normal beats. The measures are the Task Force's of 1996."""

from dataclasses import InitVar, asdict, dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holter.analysis import names
from holter.analysis.events import pacing
from holter.analysis.events.intervals import Rhythm, touches_rising

NN_LIMITS = (0.25, 2.0)  # seconds; outside these an interval is a false beat or a pause, not sinus rhythm

# What other rhythms leave must be a sample of sinus rhythm, and not just their fringe: the five minutes that are the
# usual least for these figures, or a third of a shorter recording, but never under a minute.
USUAL_SECONDS, LEAST_SHARE, LEAST_SECONDS = 300, 1 / 3, 60

LF_HZ, HF_HZ = (0.04, 0.15), (0.15, 0.4)

# An artefact is an interval too far from the median of its five. A missed beat moves one by 100 %, and a false beat by
# 50 % or more, while deep breaths reach 30 %. So the limit is a multiple of the heart's own swing, within these.
_ARTEFACT_LIMITS = (0.25, 0.45)
_SWINGS = 5  # of the mean change from one interval to the next: four standard deviations, if they are independent
_SWING_INTERVALS = 60

_BIN_SECONDS = 1 / 128  # of the triangular index
_LEAST_SEGMENTS = 3  # for SDANN
_LEAST_SPECTRUM_SECONDS = 120  # five of the longest waves of LF
_COVERED = 0.8  # the share of a segment that must be NN intervals for its spectrum; half will do for its mean
_EVEN_HZ = 4


@dataclass(frozen=True)
class Variability:
    """A figure is None when there are too few intervals to give it. Those after `pnn50_percent` are found if asked."""

    intervals: int
    sdnn_ms: float | None
    rmssd_ms: float | None
    pnn50_percent: float | None
    series: InitVar[tuple[np.ndarray, np.ndarray] | None] = None  # when each NN interval ends, and its length, in s

    def __post_init__(self, series: tuple[np.ndarray, np.ndarray] | None) -> None:
        vars(self)["_series"] = series or (np.zeros(0), np.zeros(0))

    @cached_property
    def sdann_ms(self) -> float | None:
        """The standard deviation of the mean interval of each five minutes."""
        means = [seconds.mean() for _, seconds in self._segments if seconds.sum() >= USUAL_SECONDS / 2]
        return float(1000 * np.std(means, ddof=1)) if len(means) >= _LEAST_SEGMENTS else None

    @cached_property
    def triangular_index(self) -> float | None:
        """The number of intervals over the number in the fullest bin."""
        seconds = vars(self)["_series"][1]
        if seconds.sum() < _COVERED * USUAL_SECONDS:
            return None
        return len(seconds) / int(np.bincount((seconds / _BIN_SECONDS + 1e-9).astype(np.int64)).max())

    @property
    def lf_ms2(self) -> float | None:
        """The power in LF_HZ: the mean of each five minutes'."""
        return self._powers[0]

    @property
    def hf_ms2(self) -> float | None:
        return self._powers[1]

    @property
    def lf_hf(self) -> float | None:
        low, high = self._powers
        return low / high if low is not None and high and high > 1e-6 else None

    def as_dict(self) -> dict[str, float | None]:
        more = ("sdann_ms", "triangular_index", "lf_ms2", "hf_ms2", "lf_hf")
        return asdict(self) | {name: getattr(self, name) for name in more}

    @cached_property
    def _segments(self) -> list[tuple[np.ndarray, np.ndarray]]:
        times, seconds = vars(self)["_series"]
        cuts = 1 + np.flatnonzero(np.diff(times // USUAL_SECONDS))
        return list(zip(np.split(times, cuts), np.split(seconds, cuts), strict=True))

    @cached_property
    def _powers(self) -> tuple[float | None, float | None]:
        powers = [
            _band_powers(times, seconds)
            for times, seconds in self._segments
            if seconds.sum() >= _LEAST_SPECTRUM_SECONDS and seconds.sum() >= _COVERED * (times[-1] - times[0])
        ]
        return tuple(np.mean(powers, axis=0).tolist()) if powers else (None, None)


def _band_powers(times: np.ndarray, seconds: np.ndarray) -> list[float]:
    """Return LF and HF in ms². The intervals are joined by a spline, since straight lines would lose a third of HF."""
    from scipy import ndimage

    even = np.arange(times[0], times[-1], 1 / _EVEN_HZ)
    bridged = np.diff(times)[np.searchsorted(times, even, "right").clip(max=len(times) - 1) - 1] > 2 * NN_LIMITS[1]
    spline = ndimage.map_coordinates(seconds, [np.interp(even, times, np.arange(len(times)))], mode="nearest")
    series = 1000 * np.where(bridged, np.interp(even, times, seconds), spline)
    window, hertz = np.hanning(len(even)), np.fft.rfftfreq(len(even), 1 / _EVEN_HZ)
    power = 2 * np.abs(np.fft.rfft((series - series.mean()) * window)) ** 2 / (len(even) * (window @ window))
    return [power[(hertz >= low) & (hertz < high)].sum() for low, high in (LF_HZ, HF_HZ)]


def artefacts(seconds: np.ndarray) -> np.ndarray:
    """Which of some intervals in a row are too far from their neighbours to be the sinus node's."""
    found = np.zeros(len(seconds), bool)
    if len(seconds) < _SWING_INTERVALS // 4:
        return found
    changes = np.abs(np.diff(np.log(seconds), append=np.log(seconds[-1])))
    # Only an interval near a large change can be one, and so the medians of a million are never needed.
    near = np.flatnonzero(changes > _ARTEFACT_LIMITS[0] / 3)
    found[(near[:, None] + [0, 1]).clip(max=len(seconds) - 1)] = True
    doubted = np.flatnonzero(found)
    medians = np.median(sliding_window_view(np.pad(seconds, 2, "reflect"), 5)[doubted], axis=1)
    sums = np.append(0, changes.clip(max=_ARTEFACT_LIMITS[0]).cumsum())
    first, past = (doubted + np.array([[-1], [1]]) * _SWING_INTERVALS // 2).clip(0, len(seconds))
    limits = np.clip(_SWINGS * (sums[past] - sums[first]) / (past - first), *_ARTEFACT_LIMITS)
    found[doubted] = np.abs(seconds[doubted] / medians - 1) > limits
    return found


def normal_intervals(rhythm: Rhythm) -> np.ndarray:
    """Which intervals are NN: between two normal beats, in sinus rhythm, away from pacing, and no artefact."""
    normal = rhythm.labelled("N")
    plausible = (rhythm.seconds >= NN_LIMITS[0]) & (rhythm.seconds < NN_LIMITS[1])
    nn = rhythm.seen & plausible & normal[:-1] & normal[1:]
    others = [span for name in names.UNDERLYING for span in rhythm.marked.get(name, ())]
    if not_sinus := [*others, *pacing.influence(rhythm)]:
        nn &= ~touches_rising(rhythm.samples[:-1], rhythm.samples[1:], not_sinus)
        enough = np.clip(LEAST_SHARE * rhythm.seconds.sum(), LEAST_SECONDS, USUAL_SECONDS)
        nn &= rhythm.seconds[nn].sum() >= enough
    nn[nn] = ~artefacts(rhythm.seconds[nn])
    return nn


def variability(rhythm: Rhythm, first: int = 0, past: int | None = None) -> Variability:
    """Of the whole, or of samples `first` to `past`. A change is taken only between NN intervals that share a beat."""
    nn = normal_intervals(rhythm)
    if first or past is not None:
        nn &= (rhythm.samples[:-1] >= first) & (rhythm.samples[1:] < (rhythm.length if past is None else past))
    series = (rhythm.samples[1:][nn] - first) / rhythm.fs, rhythm.seconds[nn]
    sdnn = float(1000 * series[1].std(ddof=1)) if len(series[1]) > 1 else None
    # From whole samples, so that a change of exactly 50 ms is never counted by a rounding error.
    changes = np.abs(np.diff(rhythm.samples, 2)[nn[:-1] & nn[1:]]) * 1000 / rhythm.fs
    if not len(changes):
        return Variability(len(series[1]), sdnn, None, None, series)
    rmssd, pnn50 = float(np.sqrt(np.mean(changes**2))), float(100 * np.mean(changes > 50))
    return Variability(len(series[1]), sdnn, rmssd, pnn50, series)
