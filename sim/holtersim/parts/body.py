"""The wearer: the voltage of each lead, whose electrodes may come off, and the analog filters that it passes."""

import bisect
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.float64]
LeadOff = tuple[float, float] | tuple[float, float, int]
"""When an electrode comes off and is put back, in seconds; and its lead, from 0, unless it serves them all."""

LOOKAHEAD_SECONDS = 30.0
"""The end of the signal, and electrodes that come off, are known this long before they are reached."""

_MOST_LEADS = 3
_KEPT_SECONDS = 120.0  # behind the latest time asked for: models work a chunk ahead, and a reset goes back into it


def analog_filter(band_hz: Sequence[float], fs: float, poles: int, low_pass: bool) -> Floats:
    """Return, as second-order sections, a Butterworth high-pass at the band's low edge and a low-pass if asked."""
    sections = [np.array([[1.0, 0, 0, 1, 0, 0]])]
    if 0 < band_hz[0] < fs / 2:
        sections.append(signal.butter(poles, band_hz[0], "highpass", fs=fs, output="sos"))
    if low_pass and band_hz[1] < fs / 2:
        sections.append(signal.butter(poles, band_hz[1], "lowpass", fs=fs, output="sos"))
    return np.concatenate(sections)


class Body:
    """Streams blocks of millivolts, `fs` a second, through a filter. Where a sample is NaN an electrode is off.

    A block is one lead, or has a column for each. The last of them also stands for any further lead.
    """

    def __init__(
        self, blocks: Iterable[NDArray[np.floating]], fs: float, sos: Floats, lead_off: Sequence[LeadOff]
    ) -> None:
        self.end = math.inf  # seconds
        self._blocks = iter(blocks)
        self._fs = fs
        self._sos = sos
        self._state: Floats | None = None
        self._first = 0  # the number of the first sample held
        self._held: Floats = np.zeros((0, _MOST_LEADS))
        self._edges: list[list[float]] = [[] for _ in range(_MOST_LEADS)]  # for each lead: off, on, off, ... in order
        for first, past, *chosen in lead_off:
            for lead in chosen or range(_MOST_LEADS):
                self._add_span(first, past, int(lead))
        self.reach(0.0)

    def reach(self, seconds: float) -> None:
        """Read on until the look-ahead past `seconds` is held, and forget what is long past."""
        while self.end == math.inf and self._first + len(self._held) < (seconds + LOOKAHEAD_SECONDS) * self._fs:
            past = self._first + len(self._held)
            block = next(self._blocks, None)
            if block is None:
                self.end = past / self._fs
            elif len(block):
                old = min(len(self._held), max(0, int((seconds - _KEPT_SECONDS) * self._fs) - self._first))
                fresh = self._filtered(block.reshape(len(block), -1), past)
                self._held = np.concatenate([self._held[old:, : fresh.shape[1]], fresh])
                self._first += old

    def _filtered(self, block: NDArray[np.floating], position: int) -> Floats:
        absent = np.isnan(block)
        if absent.any():
            for lead in range(_MOST_LEADS):
                changes = np.diff(_column(absent, lead), prepend=False, append=False)
                for first, past in (np.flatnonzero(changes) + position).reshape(-1, 2) / self._fs:
                    self._add_span(float(first), float(past), lead)
            block = np.where(absent, 0.0, block)
        if self._state is None:  # settled, as if the electrodes had long been on
            self._state = signal.sosfilt_zi(self._sos)[:, :, None] * block[0]
        filtered, self._state = signal.sosfilt(self._sos, block, axis=0, zi=self._state)
        return np.asarray(filtered, dtype=np.float64)

    def _add_span(self, first: float, past: float, lead: int) -> None:
        """Merge a span into the edges: those inside it go, and each of its own stays unless it lies in another span."""
        edges = self._edges[lead]
        low, high = bisect.bisect_left(edges, first), bisect.bisect_right(edges, past)
        edges[low:high] = [first] * (low % 2 == 0) + [past] * (high % 2 == 0)

    def is_off(self, seconds: float, lead: int = 0) -> bool:
        """Tell whether an electrode is off."""
        return bisect.bisect_right(self._edges[lead], seconds) % 2 == 1

    def edges(self, first: float, past: float, lead: int = 0) -> list[float]:
        """Return the times in a span at which an electrode comes off or is put back."""
        edges = self._edges[lead]
        return edges[bisect.bisect_left(edges, first) : bisect.bisect_left(edges, past)]

    def millivolts(self, first: float, period: float, count: int, when_off: float, lead: int = 0) -> Floats:
        """Return the filtered voltage at `count` evenly spaced times, interpolated; the last sample is held."""
        times = first + period * np.arange(count)
        self.reach(times[-1])
        if not len(self._held):
            return np.zeros(count)
        places = times * self._fs - self._first
        low = min(max(int(places[0]), 0), len(self._held) - 1)
        near = _column(self._held, lead)[low : int(places[-1]) + 2]
        values = np.interp(places, np.arange(low, low + len(near)), near)
        if self.is_off(first, lead) or self.edges(first, times[-1] + period, lead):
            values[np.searchsorted(self._edges[lead], times, side="right") % 2 == 1] = when_off
        return values


def _column(block: NDArray[Any], lead: int) -> NDArray[Any]:
    return block[:, min(lead, block.shape[1] - 1)]
