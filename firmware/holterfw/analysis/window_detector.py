"""The adaptive threshold and window detector that Lee, Shin and Shin describe, on the first lead.

The signal is filtered to 5-20 Hz, differentiated over five points and averaged over 80 ms. A peak above 30 % of the
mean of the last six beats opens a window of half the mean of the last five RR intervals, and the highest peak in that
window is the beat. docs/methods/detection.md lists the departures from the paper.
"""

import micropython
from micropython import const

from holterfw.analysis.peaks import LONG_AGO, PeakDetector, clear
from holterfw.filters.butterworth import Butterworth
from holterfw.history import History, zeros
from holterfw.viper import ptr32

_SIGNAL_MASK = const(511)
_HEIGHTS = const(6)
_INTERVALS = const(5)


@micropython.viper
def differentiate(band: ptr32, past_band: ptr32, signal: ptr32, first: int, count: int, gap: int):
    """The five-point derivative, with points `gap` samples apart, of `band` (Q8) into the ring `signal` (Q4).

    `past_band` is a ring for the earlier values. The result is halved, which leaves 10 Hz at about its own size.
    """
    for i in range(count):
        at = first + i
        past_band[at & _SIGNAL_MASK] = band[i]
        outer = band[i] - past_band[(at - 4 * gap) & _SIGNAL_MASK]
        inner = past_band[(at - gap) & _SIGNAL_MASK] - past_band[(at - 3 * gap) & _SIGNAL_MASK]
        signal[at & _SIGNAL_MASK] = (2 * outer + inner + 32) >> 6


class Detector(PeakDetector):
    """The `window` detector."""

    def __init__(self, settings: dict, history: History) -> None:
        fs = settings["fs"]
        self._band_pass = Butterworth(fs, 5_000, 20_000, 2)
        self._gap = (fs + 100) // 200  # the paper works at 200 Hz
        super().__init__(settings, history, self._band_pass.delay(fs) + 2 * self._gap)
        self._band = zeros("i", history.step)
        self._past_band = zeros("i", _SIGNAL_MASK + 1)
        self._heights = zeros("i", _HEIGHTS)
        self._intervals = zeros("i", _INTERVALS)
        self.begin(0)

    def filter(self, first: int, past: int) -> None:
        if not first:
            self._band_pass.start(self.ring[0])
            clear(self._past_band)
        self._band_pass.run(self.ring, self._band, first, past - first, past)
        differentiate(self._band, self._past_band, self.signal, first, past - first, self._gap)

    def begin(self, height: int) -> None:
        for i in range(_HEIGHTS):
            self._heights[i] = height
        for i in range(_INTERVALS):
            self._intervals[i] = self.fs
        self._mean_height = height
        self._mean_interval = self.fs
        self._noise = 0  # the mean height of peaks that were not beats
        self._beats = 0
        self._last = LONG_AGO
        self._last_height = 0
        self._lower_at = 2 * self.fs
        self._best = 0  # the highest peak in the open window
        self._best_height = 0  # 0 while no window is open
        self._window_end = 0

    def judge(self, position: int, height: int) -> None:
        if not self._best_height:
            if height <= self._threshold(position - self._last):
                self._noise += (height - self._noise) >> 3
                return
            # Uncapped, one missed beat widens the window until it holds two, and then every second one is lost.
            self._window_end = position + min(self._mean_interval // 2, self.fs * 3 // 10)
        if height > self._best_height:
            self._best = position
            self._best_height = height

    def wait(self, now: int) -> int:
        if self._best_height:
            if now <= self._window_end:
                return self._best
            self.flush()
        if now > self._lower_at:  # the beats may have shrunk below the threshold
            self._lower_at = now + self.fs
            if self._mean_height > 8 * self._noise:
                for i in range(_HEIGHTS):
                    self._heights[i] = self._heights[i] * 3 >> 2
                self._mean_height = sum(self._heights) // _HEIGHTS
        return now

    def flush(self) -> None:
        if not self._best_height:
            return
        self.report(self._best)
        if self._beats:
            self._intervals[self._beats % _INTERVALS] = min(self._best - self._last, 2 * self.fs)
            self._mean_interval = sum(self._intervals) // _INTERVALS
        ceiling = max(2 * self._mean_height, self._last_height)  # one artefact must not hide the next six beats
        self._heights[self._beats % _HEIGHTS] = min(self._best_height, ceiling)
        self._mean_height = sum(self._heights) // _HEIGHTS
        self._beats += 1
        self._last = self._best
        self._last_height = self._best_height
        self._lower_at = self._best + 2 * self.fs
        self._best_height = 0

    def _threshold(self, since: int) -> int:
        """The height that opens a window, `since` samples after the last beat."""
        threshold = self._mean_height * 3 // 10
        if since > self._mean_interval:  # a beat is overdue
            threshold >>= 1
        threshold = max(threshold + (self._noise >> 1), self.least)
        if since < self.fs * 36 // 100:  # this may be the T wave
            return max(threshold, self._last_height >> 1)
        return threshold
