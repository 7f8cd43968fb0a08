"""Chooses each block's step so that a lead keeps its error bound. Where that falls short, the codec mends samples.

One step throughout gives the fewest bits for an error, so the allowance is spent evenly. With errors in shares, a share
being what the bound allows a block, and steps as indices, 8 to the octave:

    usual = index(RMS error allowed) + lift
    left  = credit + 1 - error - the part of the error above 1.5        the credit that this block would leave
    wish  = usual + 26 left / (blocks to come + 2) - 3 (margin - left - overdraft, if that is positive)
    lift += gain * (1 - error + 3/64 (step - usual))                    learns the step that this signal's error takes

A block is surveyed at the last one's step, again if that is far from its wish, and at finer ones until it keeps within
the overdraft. Noise comes in bursts and is very dear to code, so an error above 1.5 is expected to come once more, and
the step falls before the overdraft is reached. The constants were searched for on DS1.
"""

from micropython import const

from holterfw.codecs.budget import Budget
from holterfw.codecs.wavelet.bands import Bands, step_index

_TYPICAL_NV = const(150_000)  # RMS of an ECG: the guess from which a PRD is steered until there are samples to go by
_PRD_HORIZON_BLOCKS = const(48)  # about a minute, which is what a bound by the minute has

# Errors, credits and numbers of blocks are Q8.
_ONE = const(256)
_BURST = const(384)
_UNSURE = const(48)  # credit kept back, since a survey is an estimate, and mending takes 40 times the bits
_MOST_CREDIT = const(1 << 14)  # beyond which more changes nothing, and would make long integers

# Q8 indices. On ECG the error grows about as the 0.9th power of the step, so a factor of e takes 13. It pays to spend
# and to save sooner than that says, as the last blocks of a minute have little to steer with.
_INDICES_PER_SHARE = const(26)
_MOST_FINER = const(-12 << 8)
_MOST_COARSER = const(7 << 8)
_NEAR_OVERDRAFT = const(3)  # indices for each share by which the margin is entered
_FALL = const(1 << 8)  # a change of step costs about six bits, so the wish must lie this far below it ...
_RISE = const(3 << 8)  # ... or above: a step that is too fine saves credit, which is soon of use
_FULL_CUT = const(12)  # indices, times the part of the error that is beyond the overdraft

# The lift: how far the step lies above the RMS error allowed, in Q8 indices. White noise needs sqrt(12) times that
# error, which is 14 indices; 30 is 13 times, which no step passes, even if that leaves allowance unspent. A coarser one
# saves next to nothing, and at 25 uV would erase a P wave of 100 uV.
_LOWEST_LIFT = const(11 << 8)
_FIRST_LIFT = const(22 << 8)
_HIGHEST_LIFT = const(30 << 8)
_FIRST_SPAN = const(3)  # its gain is _LAST_SPAN / (_FIRST_SPAN + blocks seen) indices, until that is 1
_LAST_SPAN = const(28)
_MOST_STRAYED = const(4 << 8)  # a step further from the usual one is a burst's, and teaches no more than this

_BIAS_SHIFT = const(4)  # the survey's bias is its mean miss over 2^4 blocks


class Steer:
    """The step of one lead. `index` is the usual one."""

    exact = False  # no block is ever kept as it is, but by mending

    def __init__(self, settings: dict, lead: int, budget: Budget, block: int) -> None:
        self._budget = budget
        self._block = block
        typical_energy = (_TYPICAL_NV // settings["leads"][lead]["nv"]) ** 2
        per_sample = budget.per_sample + ((budget.per_energy * typical_energy) >> 16)  # Q8; one of the two is 0
        self._share = (block * per_sample) >> 8  # counts^2, as are these:
        self._bias = 0  # true error less the survey's estimate, within share / 4
        self._last_error = self._earlier_error = 0  # the estimates for the last two blocks
        self._blocks = 0  # seen, up to the horizon
        self._lift = _FIRST_LIFT
        self._usual()

    def choose(self, bands: Bands, index: int, whole: bool, ahead: int) -> int:
        """Return the step of the block in hand, after one at `index`. Only a `whole` one, with no gap, teaches.

        It may overdraw the share of `ahead` samples after it.
        """
        share, usual = self._share + 1, self._usual()
        credit, blocks, overdraft = self._plan(share, ahead)
        margin = min(blocks >> 5, _ONE >> 1)
        coarsest = usual - self._lift + _HIGHEST_LIFT >> 8
        moved = False
        while True:
            estimate = bands.survey(index) + self._bias
            error = (estimate << 8) // share
            left = credit + _ONE - error
            beyond = min(-left - overdraft, error - (_ONE >> 2))  # a finer step is no cure for an old debt
            if blocks > 5 * _ONE >> 1:
                left -= max(0, error - _BURST)
            wish = usual + max(_MOST_FINER, min((_INDICES_PER_SHARE * left << 8) // (blocks + 2 * _ONE), _MOST_COARSER))
            gap = max(wish - _NEAR_OVERDRAFT * max(0, margin - left - overdraft), usual + _MOST_FINER) - (index << 8)
            change = 0
            if not moved and not -_FALL <= gap <= _RISE:
                change = 3 * gap + 2 * _ONE >> 10  # 3/4 of the way, since the error and so the wish move too
            if beyond > 0:
                change = min(change, -1 - _FULL_CUT * beyond // error)
            change = max(-index, min(change, coarsest - index))
            if not change:
                break
            index += change
            moved = True
        if whole:
            strayed = max(-_MOST_STRAYED, min((index << 8) - usual, _MOST_STRAYED))
            miss = max(-_BURST, _ONE - error) + (3 * strayed >> 6)
            self._lift += miss * _LAST_SPAN // min(_FIRST_SPAN + self._blocks, _LAST_SPAN)
            self._lift = max(_LOWEST_LIFT, min(_HIGHEST_LIFT, self._lift))
        self._earlier_error, self._last_error = self._last_error, estimate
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

    def _plan(self, share: int, ahead: int) -> tuple:
        """Return the credit before the next block, the blocks over which to spend it, and the overdraft."""
        budget, block = self._budget, self._block
        # The account is half a block behind the coefficients, so half of the last block is booked here.
        credit = min((2 * budget.credit + share - self._last_error << 7) // share, _MOST_CREDIT)
        if not budget.by_minute:  # a PRD lends nothing, and a block's own share is only a guess
            reserve = self._blocks * _ONE >> 3  # an eighth of what the horizon allows
            return credit - reserve, self._blocks * _ONE, reserve - (_ONE >> 2)
        blocks = (budget.room << 8) // block - (_ONE >> 1)  # until the credit lapses
        if blocks < _ONE >> 3:  # this one belongs to the next minute, all but an eighth
            blocks += (budget.minute << 8) // block
            credit = 0
        return credit, blocks, min(max(0, blocks - _ONE >> 1), (ahead << 8) // block) - _UNSURE

    def _usual(self) -> int:
        """Set `index` to the usual step, and return that in Q8."""
        share, block = self._share, self._block
        mean_square = ((share // block) << 10) + ((share % block) << 10) // block  # Q10; in parts, to stay in 30 bits
        # step_index(x) is 8 log2(x / 64), which for Q10 is 32 too many. Halving takes the root.
        usual = (step_index(min(mean_square, (1 << 30) - 1)) - 32 << 7) + self._lift
        self.index = max(0, usual + 128 >> 8)
        return usual
