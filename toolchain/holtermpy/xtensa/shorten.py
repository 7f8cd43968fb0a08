"""Make a kernel's Xtensa code shorter, since on an ESP32 every byte of it is one less for the heap.

Viper compiles in one pass. It makes a 0 or 1 of a comparison before it tests it, leaves room for the longest form of
each branch, computes into one register what it then moves to another, and never uses the short loads and stores on
its stack. Those four things are undone here. Every load, store and call stays, in its order.
"""

from collections import Counter
from dataclasses import dataclass

from holtermpy.errors import TranslationError
from holtermpy.steps import Step, follow
from holtermpy.xtensa import semantics
from holtermpy.xtensa.decoder import Instruction, read

_JUMP = 6
_NARROW = {"l32i": 8, "s32i": 9}  # their op0, for offsets of up to 15 words
_IMPLIED = {"callx8": range(10, 14), "retw.n": (2,)}  # the registers that they read without naming them

# Where the register of the result lies: in the field t, in s, or else in r.
_RESULT_SHIFTS = {**dict.fromkeys(("l8ui", "l16ui", "l32i", "l32i.n", "l32r", "movi", "addi", "mov.n"), 4), "movi.n": 8}


@dataclass
class _Item:
    """An instruction, by its place in viper's code. `word` has its bits, of which a branch's distance is set last."""

    address: int
    instruction: Instruction
    word: int
    size: int
    target: int | None

    @property
    def is_conditional(self) -> bool:
        return self.target is not None and self.instruction.name != "j"

    @property
    def distance_bits(self) -> int:
        """They are the highest of a branch's 24."""
        return 18 if not self.is_conditional else 12 if self.instruction.name.endswith("z") else 8

    def invert(self) -> None:
        self.word ^= 1 << 6 if self.instruction.name.endswith("z") else 1 << 15


def shorten(code: bytes) -> bytes:
    """Return a kernel's shorter code, or the code as it is if it holds anything that is not known here."""
    try:
        steps = follow(code, semantics)
    except TranslationError:
        return code
    items = []
    for address, step in sorted(steps.items()):
        instruction = read(code, address)
        word = int.from_bytes(code[address : address + instruction.size], "little")
        items.append(_Item(address, instruction, word, instruction.size, step.target))
    items = items[items[0].instruction.name == "j" :]  # over the literals, which stay where they are

    rewriter = _Rewriter(code, steps, items)
    for rule in (rewriter.join_branch, rewriter.join_comparison, rewriter.join_move):
        kept: list[_Item] = []
        for item in items:
            kept.append(item)
            rule(kept)
        items = kept
    for item in items:
        _narrow(item)
    return _emit(code[: items[0].address], items)


class _Rewriter:
    """Each rule looks at the last few of the instructions so far, and may put fewer in their place."""

    def __init__(self, code: bytes, steps: dict[int, Step], items: list[_Item]) -> None:
        self._code, self._steps = code, steps
        self._entries = Counter(item.target for item in items)  # the branches to each place

    def join_branch(self, items: list[_Item]) -> None:
        """A branch over a jump is the opposite branch."""
        if len(items) < 2:
            return
        branch, jump = items[-2:]
        skips = branch.is_conditional and branch.target == jump.address + jump.size
        if skips and jump.instruction.name == "j" and not self._entries[jump.address]:
            self._entries[branch.target] -= 1
            branch.invert()
            branch.target = jump.target
            del items[-1]

    def join_comparison(self, items: list[_Item]) -> None:
        """r = 1, unless a comparison fails: r = 0; then a branch on r. That is a branch on the comparison."""
        if len(items) < 4:
            return
        one, compare, zero, test = items[-4:]
        flag = test.instruction.registers
        if not (
            (one.instruction, zero.instruction) == tuple(Instruction("movi.n", 2, flag, value) for value in (1, 0))
            and (compare.distance_bits, test.distance_bits, compare.target) == (8, 12, test.address)
            and [self._entries[item.address] for item in (compare, zero, test)] == [0, 0, 1]
            and flag[0] not in compare.instruction.registers
            and not self._is_read_after(test.address, flag[0])
        ):
            return
        if not test.word & 1 << 6:  # on zero
            compare.invert()
        compare.address, compare.target = one.address, test.target
        items[-4:] = [compare]

    def join_move(self, items: list[_Item]) -> None:
        """A result that is only moved to another register is made there."""
        if len(items) < 2 or items[-1].instruction.name != "mov.n":
            return
        maker, move = items[-2:]
        to, source = move.instruction.registers
        made = maker.instruction
        if not semantics.has_result(made) or made.registers[0] != source or self._entries[move.address]:
            return
        if not self._is_read_after(move.address, source):
            shift = _RESULT_SHIFTS.get(made.name, 12)
            maker.word = maker.word & ~(15 << shift) | to << shift
            maker.instruction = made._replace(registers=(to, *made.registers[1:]))
            del items[-1]

    def _is_read_after(self, address: int, register: int) -> bool:
        """Tell whether, in viper's own code, some path from an instruction reads a register before it sets it."""
        step = self._steps[address]
        waiting, seen = [step.follows, step.target], set()
        while waiting:
            place = waiting.pop()
            if place is None or place in seen:
                continue
            seen.add(place)
            instruction, step = read(self._code, place), self._steps[place]
            if register in (*semantics.sources(instruction), *_IMPLIED.get(instruction.name, ())):
                return True
            if not semantics.has_result(instruction) or instruction.registers[0] != register:
                waiting += [step.follows, step.target]
        return False


def _narrow(item: _Item) -> None:
    name, _, registers, offset = item.instruction
    if name in _NARROW and offset is not None and offset < 4 * 16:
        item.word, item.size = offset // 4 << 12 | registers[1] << 8 | registers[0] << 4 | _NARROW[name], 2


def _emit(head: bytes, items: list[_Item]) -> bytes:
    """Lay the instructions out. A branch that does not reach becomes the opposite one, over a jump."""
    while True:
        places, end = {}, len(head)
        for item in items:
            places[item.address], end = end, end + item.size
        distances = {item.address: places[item.target] - places[item.address] - 4 for item in items if item.target}
        far = [
            item
            for item in items
            if item.is_conditional
            and item.size == 3
            and distances[item.address] >> item.distance_bits - 1 not in (0, -1)
        ]
        if not far:
            break
        for item in far:
            item.size = 6
            item.invert()

    code = bytearray(head)
    for item in items:
        if item.size == 6:
            code += _branch(item.word, item.distance_bits, 2) + _branch(_JUMP, 18, distances[item.address] - 3)
        elif item.target:
            code += _branch(item.word, item.distance_bits, distances[item.address])
        elif item.instruction.name == "l32r":
            code += _branch(item.word, 16, ((item.instruction.number or 0) - (len(code) + 3 & ~3)) // 4)
        else:
            code += item.word.to_bytes(item.size, "little")
    return bytes(code)


def _branch(word: int, bits: int, distance: int) -> bytes:
    """Return an instruction with `distance` in its highest `bits`."""
    return (word & (1 << 24 - bits) - 1 | (distance & (1 << bits) - 1) << 24 - bits).to_bytes(3, "little")
