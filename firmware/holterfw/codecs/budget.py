"""Error control, shared by every lossy codec.

Each sample adds to its lead's allowance of squared error, and each stretch that is coded takes its true error
out again. What is left is credit for later stretches. Nothing is borrowed from samples that may never come, so
the bound holds wherever the recording ends.

    settings["error_nv"]   a sample adds (error / size of a count)^2; credit lapses when a minute ends
    settings["prd_ppm"]    a sample adds (PRD * (sample - zero))^2; credit is kept
    neither                no bound; the error is only measured

Minutes are counted from the first sample of the recording. Missing samples add nothing and cost nothing.
Errors are sums of squares in counts^2. They are Python integers, since 16-bit extremes exceed 32 bits.
"""

from array import array

import micropython
from micropython import const

from holterfw.viper import ptr16, ptr32

UNBOUNDED = const(0x3FFFFFFF)  # `allowed` when there is no bound

_FRACTION = const(8)  # allowances, and the RMS values of the summary, are Q8

# Fields of the array through which _sum_squares is asked and answers.
_MISSING = const(0)  # the lead's bit in a note
_HIGH = const(1)  # the sum is _HIGH * 2^15 + _LOW
_LOW = const(2)


@micropython.viper
def _sum_squares(i: int, spread: int, samples: ptr32, other: ptr32, notes: ptr16, job: ptr32, past: int) -> int:
    """Sum (sample - other)^2 exactly over at most 4096 samples; return how many were valid.

    Differences are below 2^16. `spread` is -1, or 0 to compare every sample with other[0].
    """
    high = 0
    low = 0
    valid = past - i
    missing = job[_MISSING]
    while i < past:
        difference = samples[i] - other[i & spread]
        if notes[i] & missing:
            valid -= 1
        elif (difference + 256) >> 9:
            # Split d = 2^8 * top + rest, so that d^2 = 2^8 * top * (d + rest) + rest^2.
            rest = difference & 255
            cross = (difference >> 8) * (difference + rest)
            high += cross >> 7
            low += ((cross & 127) << 8) + rest * rest
        else:
            low += difference * difference
        i += 1
    job[_HIGH] = high
    job[_LOW] = low
    return valid


@micropython.viper
def square_root(value: int) -> int:
    """The root of a value below 2^30, rounded down."""
    root = 0
    bit = 1 << 14
    while bit:
        if (root + bit) * (root + bit) <= value:
            root += bit
        bit >>= 1
    return root


def _rms(squares: int, count: int) -> int:
    """The root of squares / count in Q8, rounded down (Newton's method)."""
    if not count:
        return 0
    mean = (squares << 2 * _FRACTION) // count
    root = 1 << (16 + _FRACTION)
    while root and root > mean // root:  # root * root would be a long integer, which takes heap
        root = (root + mean // root) >> 1
    return root


class Budget:
    """The error account of one lead.

    For each stretch, in order of time: `open`, then `fits` on as many trials as needed, then `accept`, which books
    the last trial. An exact trial always fits. After `open`, in counts^2:

        share     what the stretch itself adds to the allowance
        allowed   the most error that can fit: the share and all credit

    A stretch must not cross the end of a minute. `room` is the number of samples before that.
    """

    def __init__(self, settings: dict, lead: int) -> None:
        scale = settings["leads"][lead]
        self.minute = settings.get("minute", 60 * settings["fs"])  # given where the true rate is not whole
        self._zero = array("i", [min(max(scale["zero"], -32768), 32767)])
        self._job = array("i", [1 << lead, 0, 0])
        self.by_minute = "error_nv" in settings
        self.bounded = self.by_minute or "prd_ppm" in settings
        # Q8 counts^2 for each valid sample, or Q24 for each count^2 of signal.
        self.per_sample = (settings.get("error_nv", 0) ** 2 << _FRACTION) // scale["nv"] ** 2
        self.per_energy = (settings.get("prd_ppm", 0) ** 2 << 24) // 10**12
        self._credit = 0  # Q8
        self.credit = 0  # allowance not spent, in counts^2. As a property it would slow every store to this class
        self.room = self.minute
        self._minute_number = self._minute_error = self._minute_valid = 0
        self.share = self.allowed = self.error = 0
        # Of the open stretch.
        self._samples: ptr32 = self._zero
        self._notes: ptr16 = array("H")
        self._first = self._count = self._counted = 0
        self._open_energy = self._open_valid = self._open_share = 0
        self.start(0)

    def start(self, time: int) -> None:
        """Begin a group whose first sample is number `time` of the recording, lost samples counted."""
        self._error = self._energy = self._valid = self._worst = self._fallbacks = 0
        if time // self.minute != self._minute_number:
            self._close_minute()
        self._minute_number = time // self.minute
        self.room = self.minute - time % self.minute

    def open(self, samples: ptr32, notes: ptr16, count: int, first: int = 0) -> None:
        """Take the next `count` samples (1 to 4096), which begin at `first` in both arrays."""
        self._samples = samples
        self._notes = notes
        self._first = first
        self._count = count
        self._open_energy = self._measure(self._zero, 0, 0, count)
        self._open_valid = self._counted
        if self.by_minute:
            self._open_share = self._open_valid * self.per_sample
        else:
            self._open_share = self._open_energy * self.per_energy >> (24 - _FRACTION)
        self.share = self._open_share >> _FRACTION if self.bounded else UNBOUNDED
        self.allowed = (self._credit + self._open_share) >> _FRACTION if self.bounded else UNBOUNDED

    def fits(self, decoded: ptr32) -> bool:
        """Measure a trial into `error`. It holds the host's 16-bit counts, indexed as the samples are."""
        self.error = self._measure(decoded, -1, 0, self._count)
        return self.error <= self.allowed or not self.bounded

    def borrow(self, count: int) -> None:
        """Add to `allowed` the share of the `count` samples after this stretch, as far as its minute goes.

        They must be in the arrays already. The next stretch repays, or borrows at least as far. Only a bound by the
        minute lends.
        """
        if self.by_minute and self.room > self._count:
            self._measure(self._samples, -1, self._count, min(self._count + count, self.room))
            self.allowed += self._counted * self.per_sample >> _FRACTION

    def accept(self, fallback: bool = False) -> None:
        """Book the last trial. `fallback` says that the codec's own method did not reach the bound."""
        self._error += self.error
        self._energy += self._open_energy
        self._valid += self._open_valid
        self._fallbacks += fallback
        if self.bounded:
            self._credit += self._open_share - (self.error << _FRACTION)
        self._minute_error += self.error
        self._minute_valid += self._open_valid
        self.room -= self._count
        if not self.room:
            self._close_minute()
            self._minute_number += 1
            self.room = self.minute
        self.credit = self._credit >> _FRACTION

    def summary(self) -> list:
        """For the group: RMS error, that of the worst minute to end in it, RMS signal (Q8 counts), fallbacks."""
        return [_rms(self._error, self._valid), self._worst, _rms(self._energy, self._valid), self._fallbacks]

    def _measure(self, other: ptr32, spread: int, first: int, past: int) -> int:
        job, at = self._job, self._first
        self._counted = _sum_squares(at + first, spread, self._samples, other, self._notes, job, at + past)
        return (job[_HIGH] << 15) + job[_LOW]

    def _close_minute(self) -> None:
        self._worst = max(self._worst, _rms(self._minute_error, self._minute_valid))
        self._minute_error = self._minute_valid = 0
        if self.by_minute:
            self._credit = self.credit = 0
