"""Count, by the microcontroller's clock, the samples that should have come."""

import time

from micropython import const

_ONE = const(1_000_000)  # a sample, in microseconds times hertz


class Pace:
    """Keeps the fraction of a sample too, so that no number of gaps adds up to a slip. Starts when it is made.

    It follows a front end whose own rate is out by up to `ppm`.
    """

    def __init__(self, fs: int, ppm: int) -> None:
        self._fs = fs
        self._ppm = ppm
        self._owed = 0  # millionths of a sample
        self._ticks = time.ticks_us()

    def due(self) -> int:
        """Return the whole samples that are not yet settled. Call it within 8 minutes of the last call."""
        ticks = time.ticks_us()
        self._owed += time.ticks_diff(ticks, self._ticks) * self._fs
        self._ticks = ticks
        return self._owed // _ONE

    def settle(self, count: int) -> None:
        """Book `count` samples. Of what is then owed beyond a sample, or overpaid, their share of drift is let go."""
        owed, drift = self._owed - count * _ONE, count * self._ppm
        if owed < 0:
            owed = min(owed + drift, 0)
        elif owed >= _ONE:
            owed = max(owed - drift, _ONE - 1)
        self._owed = owed
