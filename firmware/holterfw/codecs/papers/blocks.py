"""The skeleton of the papers' codecs: gather samples, cut them into blocks, and code each lead of each block.

A method subclasses `BlockCodec`, or `SteeredCodec` in steering.py, which holds any approximation to the bound.
"""

import micropython
from micropython import const

from holterfw.codecs.papers.allowance import Allowance
from holterfw.codecs.papers.remainder import ORDERS, STRETCH, correct
from holterfw.coder import Coder, Model
from holterfw.history import zeros
from holterfw.viper import ptr16, ptr32

_SIGNED = const(0x100)  # tokens' forms
_RAW = const(0x200)
_MANTISSAS = b"\x10\x13\x17\x1b"  # 16 * 2^(k/4)
_TOP_LEVEL = const(63)

# The skeleton's contexts. 2 is steering's, 3 to 7 are the remainder's, and a method's begin at 8.
_LEVEL = const(0)
_ORDER = const(1)


def step_of(level: int) -> int:
    """A level's quantiser step in Q4 counts: half a count at 0, doubling every four levels, to 27,648 at 63."""
    return _MANTISSAS[level & 3] << (level >> 2) >> 1


@micropython.viper
def fill(out: ptr32, first: int, past: int, value: int):
    """Set a span of an array to one value."""
    for index in range(first, past):
        out[index] = value


@micropython.viper
def _move(source: ptr32, first: int, count: int, out: ptr32, at: int):
    for index in range(count):
        out[at + index] = source[first + index]


@micropython.viper
def _move_notes(source: ptr16, first: int, count: int, out: ptr16, at: int):
    for index in range(count):
        out[at + index] = source[first + index]


class BlockCodec:
    """A codec whose blocks have at most `longest` samples, and which sees `reach` samples from a block's start.

    A method supplies

        begin(lead)        forget a lead's past, since a group's first block comes
        cut()              return the length of the next block
        code(lead, count)  code a lead of it, settle its budget, and leave in `decoded` what the host will have

    and is given

        buffers[lead]      counts from the block's start. `held` of them are real; then the last one repeats
        notes              of the same samples
        position           of the block in its group
        last[lead]         the decoded sample before the block; at first, the group's first sample
        spare, tokens      scratch, of at least `longest` values
    """

    GROUP_SECONDS = 250

    def __init__(self, settings: dict, coder: Coder, longest: int, reach: int, contexts: int) -> None:
        leads = range(len(settings["leads"]))
        # At worst a sample takes 19 bits of remainder and 9 of its method's; 18 at low rates, where pushes are short.
        self.worst = (4 * (reach + 256) + 64) * len(leads)
        self.buffers = [zeros("i", reach) for _ in leads]
        self.notes = zeros("H", reach)
        self.budgets = [Allowance(settings, lead) for lead in leads]
        self.decoded = zeros("i", longest)
        self.spare = zeros("i", longest)
        self.tokens = zeros("i", longest + longest // STRETCH + 2)
        self.last = [0 for _ in leads]
        self.levels = [0 for _ in leads]
        self.position = self.held = self.parts = 0
        self._coder = coder
        self._reach = reach
        self._model = Model(contexts)

    def start(self) -> None:
        """Begin a group."""
        self.position = self.held = self.parts = 0
        self._model.reset()
        for budget in self.budgets:
            budget.start(self._coder.time)

    def push(self, blocks: list, notes: ptr16, count: int) -> None:
        """Take `count` samples of each lead, and code every block whose surroundings are then known."""
        first = 0
        while first < count:
            size = min(count - first, self._reach - self.held)
            for lead, buffer in enumerate(self.buffers):
                _move(blocks[lead], first, size, buffer, self.held)
            _move_notes(notes, first, size, self.notes, self.held)
            first += size
            self.held += size
            if self.held == self._reach:
                self._code_block()

    def finish(self) -> None:
        """Code all that is held."""
        while self.held:
            for buffer in self.buffers:
                fill(buffer, self.held, self._reach, buffer[self.held - 1])
            self._code_block()

    def summary(self) -> list:
        """Each lead's error account, then `parts`: the group's control points, maps or cycles, in all leads."""
        return [value for budget in self.budgets for value in budget.summary()] + [self.parts]

    def write(self, count: int) -> None:
        """Code the first `count` of `tokens`."""
        self._coder.encode(self._model, self.tokens, count)

    def write_value(self, value: int, context: int) -> None:
        """Code one value. The context includes its form."""
        self.tokens[0] = value << 10 | context
        self.write(1)

    def level_for(self, lead: int, square: int, bias: int) -> int:
        """The level whose step is the root of `square` (Q8 counts^2), raised by `bias` sixteenths of a level."""
        square = max(square, 64)
        while square >= 128:
            square >>= 1
            bias += 32
        fine = bias + (square - 64 >> 1)  # the logarithm is taken as linear between powers of two
        last = self.levels[lead]
        return last if abs(fine - 16 * last) <= 12 else min(fine + 8 >> 4, _TOP_LEVEL)  # a change costs bits

    def write_level(self, lead: int, level: int) -> None:
        """Code a lead's level."""
        self.write_value(level - self.levels[lead], _SIGNED | _LEVEL)
        self.levels[lead] = level

    def best_order(self, lead: int, count: int, step: int) -> int:
        """The order of prediction that suits the remainder of `decoded`, at a step in counts."""
        best, least = 0, -1
        for order in range(ORDERS):
            cost = self.tokens[correct(self.buffers[lead], self.decoded, count, step, order, self.spare, self.tokens)]
            if least < 0 or cost < least:
                best, least = order, cost
        return best

    def write_remainder(self, lead: int, count: int, step: int, order: int) -> None:
        """Code the remainder, and correct `decoded` by it."""
        self.write_value(order, _ORDER)
        self.write(correct(self.buffers[lead], self.decoded, count, step, order, self.decoded, self.tokens))

    def _code_block(self) -> None:
        if not self.position:
            for lead, buffer in enumerate(self.buffers):
                self.write_value(buffer[0] + 32768, _RAW | 16)
                self.last[lead] = buffer[0]
                self.levels[lead] = 0
                self.begin(lead)  # type: ignore[attr-defined]
        count = min(self.cut(), self.held)  # type: ignore[attr-defined]
        self.held -= count
        for lead, buffer in enumerate(self.buffers):
            self.budgets[lead].open(buffer, self.notes, count)
            self.code(lead, count)  # type: ignore[attr-defined]
            self.last[lead] = self.decoded[count - 1]
            _move(buffer, count, self.held, buffer, 0)
        _move_notes(self.notes, count, self.held, self.notes, 0)
        self.position += count
