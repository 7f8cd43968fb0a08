"""Chooses each block's step so that a lead keeps its error bound. Where that falls short, the codec mends samples.

One step throughout gives the fewest bits for an error, so the allowance is spent evenly. With errors as sums of squares
over a block, in counts^2, and steps as indices, 8 to the octave:

    share   what the bound allows a block
    aim   = share + (credit - reserve) * block / horizon            within share / 4 and 1.5 share
    wish  = index(RMS error allowed) + lift + 13 ln(aim / share)
    lift += gain * (aim - error) / aim                              learns the step that this signal's error takes

A block whose error would pass a limit is given a finer step than was wished, for that block alone.
"""

from micropython import const

from holterfw.codecs.budget import Budget
from holterfw.codecs.wavelet.bands import COARSEST, Bands, step_index
from holterfw.viper import ptr32

_TYPICAL_NV = const(150_000)  # RMS of an ECG: the guess from which a PRD is steered until there are samples to go by
_PRD_HORIZON_BLOCKS = const(48)  # about a minute, which is what a bound by the minute has

# On ECG the error grows about as the 0.9th power of the step, so a factor of e takes 8 / (0.9 ln 2) indices.
_INDICES_PER_E = const(13)

# The lift: how far the step lies above the RMS error allowed, in Q8 indices. White noise needs sqrt(12) times that
# error, which is 14 indices; 30 is 13 times, beyond which errors come in bursts that cost more than the step saves.
_LOWEST_LIFT = const(11 << 8)
_FIRST_LIFT = const(20 << 8)
_HIGHEST_LIFT = const(30 << 8)

# The lift's gain is _GAIN / (_FIRST_SPAN + blocks seen), in indices. Of the 13 that would undo a miss at once, that is
# 0.6 at first, and 1/15 once the divisor has reached _LAST_SPAN.
_GAIN = const(24)
_FIRST_SPAN = const(3)
_LAST_SPAN = const(28)
_WORST_MISS = const(-2 << 8)  # Q8: an error of over three times the aim, which is an artefact, counts as three times

_HYSTERESIS = const(400)  # Q8 indices, 1.6: a change of step costs about five bits
_LEAST_CUT = const(2)  # indices by which a step is made finer when its error is over the limit ...
_FULL_CUT = const(10)  # ... and this many more times the part of the error that is over, since ln(1 + x) is about x
_BIAS_SHIFT = const(4)  # the survey's bias is its mean miss over 2^4 blocks


class Steer:
    """The step of one lead. `index` is the one wished, 0 to COARSEST."""

    exact = False  # no block is ever kept as it is, but by mending

    def __init__(self, settings: dict, lead: int, budget: Budget, block: int) -> None:
        self._budget = budget
        self._block = block
        typical_energy = (_TYPICAL_NV // settings["leads"][lead]["nv"]) ** 2
        per_sample = budget.per_sample + ((budget.per_energy * typical_energy) >> 16)  # Q8; one of the two is 0
        self._share = (block * per_sample) >> 8
        self._blocks = 0  # seen, up to the horizon
        self._lift = _FIRST_LIFT
        self._bias = 0  # true error less the survey's estimate, within share / 4
        self._last_error = self._earlier_error = 0  # the estimates for the last two blocks
        self.index = max(0, min(COARSEST, self._allowed_index() + (_FIRST_LIFT >> 8)))

    def choose(self, bands: Bands, wave: ptr32, first: int, levels: int, whole: bool) -> int:
        """Survey the block at `first`, and return its step. Only a `whole` one, with no sample missing, teaches."""
        past = first + self._block
        aim, limit = self._plan()
        index = self._wish(aim)
        error = bands.survey(wave, first, past, levels, index) + self._bias
        if whole:
            miss = max(_WORST_MISS, ((aim - error) << 8) // aim)
            self._lift += miss * _GAIN // min(_FIRST_SPAN + self._blocks, _LAST_SPAN)
            self._lift = max(_LOWEST_LIFT, min(_HIGHEST_LIFT, self._lift))
            while error > limit and index:
                index = max(0, index - _LEAST_CUT - _FULL_CUT * (error - limit) // error)
                error = bands.survey(wave, first, past, levels, index) + self._bias
        self._earlier_error, self._last_error = self._last_error, error
        return index

    def learn(self, error: int, share: int) -> None:
        """Hear the true `error` and `share` of the whole block that straddles the last two."""
        self._blocks = min(self._blocks + 1, _PRD_HORIZON_BLOCKS)
        estimate = (self._earlier_error + self._last_error) >> 1
        self._bias += (error - estimate) >> _BIAS_SHIFT
        self._bias = max((-self._share) >> 2, min(self._share >> 2, self._bias))
        if not self._budget.by_minute:  # a PRD's share follows the signal: as a mean, but fast if that collapses
            collapsed = 4 * share <= self._share
            self._share += (share - self._share) // (2 if collapsed else self._blocks)

    def _plan(self) -> tuple:
        """Return the error to aim for in the next block, which is at least 1, and the most that it may have."""
        budget, block, share = self._budget, self._block, self._share
        # The account is half a block behind the coefficients, so half of the last block is booked here.
        credit = budget.credit + ((share - self._last_error) >> 1)
        if budget.by_minute:
            horizon = budget.room - (block >> 1)  # samples until the credit lapses
            if horizon < (block >> 3):  # this block belongs to the next minute, all but an eighth
                horizon += budget.minute
                credit = 0
            reserve = share >> 3
            limit = credit + share + (share >> 1)  # a block may borrow from the rest of its minute
        else:
            horizon = block * (self._blocks + 2)
            reserve = (share * self._blocks) >> 3  # an eighth of what the horizon allows
            limit = credit + share - (share >> 2)  # a PRD lends nothing, and the block's own share is only a guess
        aim = share + (credit - reserve) * block // max(horizon, block >> 1)
        aim = max(share >> 2, min(aim, share + (share >> 1))) + 1
        if horizon < 2 * block:  # no later block could make up for this one
            limit = aim
        return aim, max(limit, share >> 2)

    def _wish(self, aim: int) -> int:
        """Move `index` to the step that should give an error of `aim`, if that is worth its bits, and return it."""
        share = self._share + 1  # as the aim has one more
        # ln(a / b) is about 2 (a - b) / (a + b). In Q8 indices:
        change = (aim - share) * ((2 * _INDICES_PER_E) << 8) // (aim + share)
        wish = (self._allowed_index() << 8) + self._lift + change
        if abs(wish - (self.index << 8)) > _HYSTERESIS:
            self.index = max(0, min(COARSEST, (wish + 128) >> 8))
        return self.index

    def _allowed_index(self) -> int:
        """Return the index of a step as large as the RMS error allowed: -16 or more, and negative below one count."""
        share, block = self._share, self._block
        mean_square = ((share // block) << 10) + ((share % block) << 10) // block  # Q10; in parts, to stay in 30 bits
        # step_index(x) is 8 log2(x / 64), which for Q10 is 32 too many. Halving takes the root.
        return (step_index(min(mean_square, (1 << 30) - 1)) >> 1) - 16
