"""Steers the step so that a given duration fits a given number of bytes.

Space is earned evenly with time. A block may spend only what has been earned, and a loan against what is still to come
that leaves the notes their room, so the duration fits whatever the signal does. Within that, the least error comes from
one step throughout: the step follows the cost of the signal ever more slowly, and quickens again as the end nears.
"""

from micropython import const

from holterfw.codecs.wavelet.bands import COARSEST, Bands, step_index
from holterfw.coder import Coder

_SPARE_BYTES = const(768)  # for the frame being built, whose notes are not yet counted, and for the ending
# Q8 bytes a second that are never lent, for frames and notes and then for each lead: 7/8 of the least that is accepted.
_KEPT_RATE = const(35 << 5)
_KEPT_LEAD_RATE = const(7 << 5)
_GUESS_SHIFT = const(4)  # the first guess at the step counts for as much as 1/16 of the duration
_USUAL_RATE = const(14 << 8)  # Q8 bytes a second: a day of one lead on a Pico
_USUAL_STEP_NV = const(150_000)  # ... and about the step that it comes to
_EXACT = const(-4 << 16)  # a wish this far below a step of one count is met by keeping every sample as it is
_BRAKE = const(24)  # indices, when all of the loan is drawn: 8 times the step
_HYSTERESIS = const(1 << 16)


class Fit:
    """The account of space, which all leads share. Times are in blocks, and `wish` is a step's index in Q16."""

    def __init__(self, settings: dict, coder: Coder, block: int) -> None:
        self._coder = coder
        self._block = block
        # One part in 100 more than asked for: a recording is rarely stopped on the dot.
        self._duration = settings["fit_seconds"] * settings["fs"] * 101 // (100 * block) + 3
        self._space = max(0, settings["capacity"] - _SPARE_BYTES)
        self._total = 0
        self.share = (self._space << 8) // self._duration + 1  # Q8 bytes a block
        kept = (_KEPT_RATE + _KEPT_LEAD_RATE * len(settings["leads"])) * block // settings["fs"]
        self._lent = max(self.share >> 3, min(self.share - kept, self.share >> 1))  # of each later block's share
        self.credit = 0  # bytes, with the loan
        self.brake = 0  # added to the wish, so that the step grows smoothly before the loan runs out
        self.cut = 0  # indices by which the leads' last blocks were coarser than wished
        # The first guess: a step falls by 10 indices each time its bytes double, and by 8 for each bit a sample.
        lead_share = min(self.share // len(settings["leads"]), 1 << 20)
        doubled = step_index(lead_share * settings["fs"] // block) - step_index(_USUAL_RATE)
        index = step_index((_USUAL_STEP_NV << 6) // settings["leads"][0]["nv"])
        self.wish = max(_EXACT, index - 10 * doubled // 8 - lead_share // (4 * block) << 16)

    def turn(self, position: int) -> None:
        """Take stock before the block at `position` in the group."""
        total = self._coder.total
        spent, self._total = total - self._total, total
        now = (self._coder.time + position) // self._block
        left = self._duration - now
        if left <= 0:  # carry on as before until the storage is full
            self.credit = self._space
            return
        saved = self._space * now // self._duration - total
        loan = self._lent * left >> 8
        self.credit = saved + loan
        drawn = max(0, min(256, (-saved << 8) // (loan + (self.share >> 6) + 1)))  # Q8
        self.brake = _BRAKE * drawn * drawn
        aim = max(self.share + (saved << 8) // (left + 4), self.share >> 1, 1)
        # Bytes go about as the 0.8th power of 1 / step, which is 14 indices for a factor of e.
        excess = min(((spent << 8) - aim << 16) // aim, 4 << 16)
        self.wish += (14 * excess + (self.cut << 16)) // (min(now + (self._duration >> _GUESS_SHIFT), left // 3) + 8)
        self.wish = max(_EXACT, min(COARSEST << 16, self.wish))
        self.cut = 0


class FitSteer:
    """One lead's step. All leads have the same in microvolts."""

    def __init__(self, settings: dict, lead: int, fit: Fit, block: int) -> None:
        leads = settings["leads"]
        self._fit = fit
        self._block = block
        self._leads = len(leads)
        self._offset = step_index(leads[0]["nv"] << 6) - step_index(leads[lead]["nv"] << 6) << 16
        self.index = max(0, min(COARSEST, fit.wish + self._offset >> 16))
        self.exact = False

    def choose(self, bands: Bands, index: int, whole: bool, ahead: int) -> int:
        """Survey the block in hand, and return its step."""
        fit = self._fit
        wish = fit.wish + fit.brake + self._offset
        if abs(wish - (self.index << 16)) > _HYSTERESIS:
            self.index = max(0, min(COARSEST, wish + 0x8000 >> 16))
        # In bits: a block's share and an eighth of the credit, but at most half of the credit. Without credit, nothing.
        limit = max(0, min(4 * fit.credit, (fit.share >> 5) + fit.credit)) // self._leads
        index = self.index if limit else COARSEST
        bands.survey(index)
        while bands.bits > limit and index < COARSEST:
            index = min(COARSEST, index + 1 + 6 * (bands.bits - limit) // bands.bits)
            bands.survey(index)
        fit.cut += min(index - self.index, 16) // self._leads
        self.exact = fit.wish < _EXACT >> 1 and not index and bands.bits + 2 * self._block < limit
        return index

    def learn(self, error: int, share: int) -> None:
        """Errors do not steer here."""
