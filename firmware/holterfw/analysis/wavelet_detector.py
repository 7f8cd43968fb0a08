"""The wavelet QRS detector of Lee and Park (1998), on the first lead. Equation numbers are the paper's.

It looks for peaks in D3 + D4, the Haar bands from 11 to 45 Hz, with a threshold that follows the beats, a search back
at a lower one when a beat is overdue, and a start point after each beat that follows the heart rate.
docs/methods/detection.md lists the departures from the paper.
"""

from array import array

import micropython
from micropython import const

from holterfw.analysis.peaks import LONG_AGO, PeakDetector, clear
from holterfw.filters.threshold import new_threshold, zero_small
from holterfw.history import History, zeros
from holterfw.viper import ptr16, ptr32

_HISTORY_MASK = const(4095)
_SIGNAL_MASK = const(511)
_MUSCLE_MULTIPLE = const(4)  # of D3's median size: 2.7 standard deviations of Gaussian noise
_MUSCLE_MOST_UV = const(750)
_STAGE_SECONDS = const(180)  # the paper renews the least RR interval at each stage of an exercise test

# The state of one Haar approximation.
_WIDTH = const(0)  # 2**level at 360 Hz
_RECIPROCAL = const(1)  # 1 / width**2, Q14
_SLOPE = const(2)
_TOTAL = const(3)  # the samples weighted by a triangle; the weights add up to width**2


@micropython.viper
def approximate(state: ptr32, ring: ptr16, out: ptr32, first: int, past: int, delay: int):
    """Put one Haar approximation, less the signal, in the ring `out` as Q4 counts, `delay` samples late.

    Averaged over every alignment of its blocks, an approximation is the signal smoothed by a triangle, and the
    triangle's second difference has only three terms.
    """
    width = state[_WIDTH]
    for at in range(first - delay, past - delay):
        middle = ring[at & _HISTORY_MASK]
        smoothed = state[_TOTAL] - middle * width * width
        out[(at + delay) & _SIGNAL_MASK] = (smoothed * state[_RECIPROCAL] + 512) >> 10
        state[_SLOPE] += ring[(at + width) & _HISTORY_MASK] - 2 * middle + ring[(at - width) & _HISTORY_MASK]
        state[_TOTAL] += state[_SLOPE]


@micropython.viper
def combine(out: ptr32, left: ptr32, right: ptr32, sign: int, first: int, past: int):
    """out = left + sign * right, over rings."""
    for position in range(first, past):
        at = position & _SIGNAL_MASK
        out[at] = left[at] + sign * right[at]


@micropython.viper
def largest(detail: ptr32, last: int, count: int) -> int:
    """The largest size among the `count` values of a ring that end at `last`."""
    most = 0
    for at in range(last + 1 - count, last + 1):
        size = detail[at & _SIGNAL_MASK]
        if size < 0:
            size = 0 - size
        if size > most:
            most = size
    return most


class Peak:
    """A peak of the envelope, with the largest sizes of D3 and D4 under it. A height of 0 means none."""

    def __init__(self) -> None:
        self.set(0, 0, 0, 0)

    def set(self, position: int, height: int, d3: int, d4: int) -> None:
        self.position = position
        self.height = height
        self.d3 = d3
        self.d4 = d4


class Detector(PeakDetector):
    """The `wavelet` detector."""

    def __init__(self, settings: dict, history: History) -> None:
        widths = [(settings["fs"] * width + 180) // 360 for width in (4, 8, 16)]
        super().__init__(settings, history, widths[2])
        self._a2, self._a3, self._a4 = [array("i", [width, (1 << 14) // width**2, 0, 0]) for width in widths]
        self._d3 = zeros("i", _SIGNAL_MASK + 1)
        self._d4 = zeros("i", _SIGNAL_MASK + 1)
        self._muscle = new_threshold(settings["leads"][0]["nv"], _MUSCLE_MULTIPLE, _MUSCLE_MOST_UV)
        self._usual = Peak()  # the beats' running mean
        self._passed_over = Peak()  # the best for a search back
        self.begin(0)

    def filter(self, first: int, past: int) -> None:
        d3, d4, signal = self._d3, self._d4, self.signal
        if not first:
            clear(d3)
            clear(d4)
            for state in (self._a2, self._a3, self._a4):
                state[_SLOPE] = 0
                state[_TOTAL] = self.ring[0] * state[_WIDTH] ** 2
        delay = self._a4[_WIDTH]
        approximate(self._a2, self.ring, d3, first, past, delay)
        approximate(self._a3, self.ring, d4, first, past, delay)
        approximate(self._a4, self.ring, signal, first, past, delay)
        combine(d3, d3, d4, -1, first, past)  # A2 - A3
        combine(d4, d4, signal, -1, first, past)  # A3 - A4
        zero_small(self._muscle, d3, first, past - first, _SIGNAL_MASK)
        combine(signal, d3, d4, 1, first, past)  # equation 9

    def begin(self, height: int) -> None:
        self._usual.set(0, height, 0, 0)  # equation 10
        self._passed_over.height = 0
        self._noise = 0  # the mean height of peaks that were not beats
        self._last = self._before_last = LONG_AGO
        self._last_height = 0
        self._held = False  # the last beat is not reported yet
        self._rr = self._rr_mean = self._rr_least = self.fs
        self._stage = 0
        self._lower_at = 2 * self.fs

    def judge(self, position: int, height: int) -> None:
        since = position - self._last
        d3 = largest(self._d3, position, self.width)
        d4 = largest(self._d4, position, self.width)
        usual = self._usual
        threshold = usual.height * 3 // 10
        early = since < self._start_point()
        if since < self.fs * 22 // 100:  # refractory
            return
        is_false = 10 * d3 < usual.d3 and 10 * d4 < usual.d4  # equation 14
        if height > self.least and not is_false:
            if height > threshold + self._noise and (not early or 10 * height > 9 * self._last_height):
                self._accept(position, height, d3, d4)
                return
            may_be_t_wave = early or 2 * since < min(self._rr_mean, self.fs)
            if 5 * height > threshold and height > self._passed_over.height and not may_be_t_wave:  # equation 13
                self._passed_over.set(position, height, d3, d4)
        self._noise += (height - self._noise) >> 3

    def wait(self, now: int) -> int:
        peak = self._passed_over
        if peak.height and now - self._last > min(self._rr_mean * 3 // 2, 2 * self.fs):  # equation 12
            if peak.height > 2 * self._noise:
                self._accept(peak.position, peak.height, peak.d3, peak.d4)
            peak.height = 0
        if not self._may_be_extra(now):
            self.flush()
        if now > self._lower_at:  # the beats may have shrunk below even the search back
            self._lower_at = now + self.fs
            usual = self._usual
            if usual.height > 8 * self._noise:
                usual.set(0, usual.height * 3 >> 2, usual.d3 * 3 >> 2, usual.d4 * 3 >> 2)
        if self._held:
            return self._last
        return peak.position if peak.height else now

    def flush(self) -> None:
        if self._held:
            self._held = False
            self.report(self._last)

    def _start_point(self) -> int:
        """Equation 15, in samples after the last beat, and at most 360 ms."""
        return min((3 * self._rr_mean + 2 * self._rr_least + 5 * self._rr) // 20, self.fs * 36 // 100)

    def _may_be_extra(self, following: int) -> bool:
        """Whether the last beat would split one ordinary RR interval, were the next at `following`."""
        return 5 * (following - self._before_last) < 6 * self._rr_mean

    def _accept(self, position: int, height: int, d3: int, d4: int) -> None:
        usual = self._usual
        if self._held and self._may_be_extra(position) and 5 * self._last_height < 4 * min(height, usual.height):
            self._last = self._before_last  # smaller than its neighbours and out of rhythm: it was noise
        else:
            self.flush()
        if self._last != LONG_AGO:
            self._follow_rhythm(position)
        # Equation 11. One artefact must not hide the next beats, so only a second tall peak counts in full.
        ceiling = max(usual.height * 3 >> 1, self._last_height)
        usual.height += (min(height, ceiling) - usual.height) // 5
        usual.d3 += (min(d3, 2 * usual.d3 or d3) - usual.d3) // 5
        usual.d4 += (min(d4, 2 * usual.d4 or d4) - usual.d4) // 5
        self._before_last = self._last
        self._last = position
        self._last_height = height
        self._held = True
        self._passed_over.height = 0
        self._lower_at = position + 2 * self.fs

    def _follow_rhythm(self, position: int) -> None:
        self._rr = min(position - self._last, 2 * self.fs)
        self._rr_mean += (self._rr - self._rr_mean + 4) >> 3
        stage = position // (_STAGE_SECONDS * self.fs)
        self._rr_least = min(self._rr, self._rr_least if stage == self._stage else self._rr_mean)
        self._stage = stage
