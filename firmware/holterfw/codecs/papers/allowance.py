"""The error account of the codecs that work in blocks, which may lie across the end of a minute."""

from micropython import const

from holterfw.codecs.budget import Budget
from holterfw.viper import ptr16, ptr32

_Q8 = const(8)
_PRD_HORIZON_SECONDS = const(20)  # `aim` spreads credit over this long, when no minute's end sets the pace
_MOST_EXTRA_SHARES = const(3)  # `aim` is at most 4 shares: credit from a flat line must not wreck what follows


class Allowance(Budget):
    """A budget whose stretch may have a head in one minute and a tail in the next.

    Such a stretch must fit on both sides, and so may fail below `allowed`. After `open`, `aim` is the error to steer
    for: the share and a part of the credit.
    """

    def __init__(self, settings: dict, lead: int) -> None:
        self._horizon = _PRD_HORIZON_SECONDS * settings["fs"]
        self.aim = self._tail = self._tail_share = self._tail_error = 0
        super().__init__(settings, lead)

    def open(self, samples: ptr32, notes: ptr16, count: int, first: int = 0) -> None:
        """Take the next `count` samples (1 to 4096), which begin at `first` in both arrays."""
        head = min(count, self.room)
        self._tail = count - head
        self._tail_share = self._tail_error = 0
        if self._tail:
            super().open(samples, notes, self._tail, first + head)
            self._tail_share = self._open_share
        super().open(samples, notes, head, first)
        self.aim = self.share
        if self.bounded:
            self.share = (self._open_share + self._tail_share) >> _Q8
            self.allowed = (self._credit + self._open_share + self._tail_share) >> _Q8
            if self.by_minute:
                extra = self.credit * head // self.room
            else:
                extra = self.credit * count // max(count, self._horizon)
            self.aim = self.share + min(extra, _MOST_EXTRA_SHARES * self.share)

    def fits(self, decoded: ptr32) -> bool:
        """Measure a trial into `error`, and tell whether it fits."""
        fits = super().fits(decoded)
        if not self._tail:
            return fits
        head_fits = self.error <= (self._credit + self._open_share) >> _Q8
        self._tail_error = self._measure(decoded, -1, self._count, self._count + self._tail)
        self.error += self._tail_error
        if self.by_minute:
            return head_fits and self._tail_error <= self._tail_share >> _Q8
        return self.error <= self.allowed or not self.bounded

    def accept(self, fallback: bool = False) -> None:
        """Book the last trial, each part to its minute."""
        error, share = self.error, self.share
        self.error -= self._tail_error
        super().accept(fallback)
        if self._tail:
            super().open(self._samples, self._notes, self._tail, self._first + self._count)
            self.error = self._tail_error
            super().accept(False)
        self.error, self.share = error, share
