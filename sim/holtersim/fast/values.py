"""What is known of a kernel's variables before it runs: constants, and which buffer each pointer points into.

With that the translator calls MicroPython's helpers by name, and checks an access against one buffer's size.
"""

import operator
import struct
from collections.abc import Callable, Sequence
from math import gcd
from typing import NamedTuple

from holtermpy import mpy, steps
from holtermpy.steps import Effect, Operand, Step

# The addresses that a kernel is given beside those of its buffers, which begin at 8 << 24. None has memory behind it.
FUNCTION, ARGUMENTS, STACK_TOP = 2 << 24, 4 << 24, (6 << 24) + 1024

TO_NATIVE = 3  # the helper that converts an argument, as numbered in MicroPython's py/nativeglue.h
_HELPERS = 64
_POINTER_WIDTHS = {4: 1, 5: 1, 6: 2, 7: 4}  # by MP_NATIVE_TYPE: ptr, ptr8, ptr16, ptr32
_WORD = 0xFFFFFFFF
_FOLDED: dict[str, Callable[..., int]] = {
    steps.ADD: operator.add,
    steps.SUBTRACT: operator.sub,
    steps.MULTIPLY: operator.mul,
    steps.AND: operator.and_,
    steps.OR: operator.or_,
    steps.XOR: operator.xor,
    steps.SHIFT_LEFT: lambda value, count: value << min(count, 32),
    steps.SHIFT_RIGHT: operator.rshift,
    "~{0}": operator.invert,
    "-{0}": operator.neg,
}


class Value(NamedTuple):
    """A word: `number` bytes past the start of `buffer`, or with no buffer that number. None stands for not known."""

    buffer: int | None = None  # named by the offset of the instruction that converts it from an argument
    number: int | None = None
    alignment: int = 1  # 1, 2 or 4, of which the word is a multiple

    @property
    def constant(self) -> int | None:
        return self.number if self.buffer is None else None

    def either(self, other: "Value") -> "Value":
        """Return what is known of a word that is this or the other."""
        buffer = self.buffer if self.buffer == other.buffer else None
        return self if self == other else Value(buffer, None, min(self.alignment, other.alignment))


_UNKNOWN = Value()


def _constant(number: int) -> Value:
    return Value(None, number & _WORD, gcd(number, 4))


def function_image(module: mpy.Mpy) -> bytes:
    """Lay out what a kernel follows from its function object, as py/bc.h has it. A helper or a name is its number."""
    context, helper_table = FUNCTION + 8, FUNCTION + 24
    constants = helper_table + 4 * _HELPERS
    names = constants + 4 * len(module.constants)
    words = [0, context, 0, 0, names, constants, *range(_HELPERS)]
    for constant in module.constants:
        words.append(constant & _WORD if isinstance(constant, int) else helper_table * (constant is mpy.FUN_TABLE))
    return struct.pack(f"<{len(words)}I{len(module.names)}H", *words, *range(len(module.names)))


def blocks(code: dict[int, Step]) -> dict[int, list[int]]:
    """Return the offsets of the instructions that always run together, by the first."""
    starts = {0, *(each for step in code.values() if step.target is not None for each in (step.target, step.follows))}
    found: dict[int, list[int]] = {}
    for start in sorted(each for each in starts if each is not None):
        block = found[start] = [start]
        while (follows := code[block[-1]].follows) is not None and follows not in starts:
            block.append(follows)
    return found


def exits(step: Step) -> list[int]:
    """Return the instructions that may come after one."""
    return [each for each in (step.follows, step.target) if each is not None]


class Known:
    """The values of the variables at one point of a kernel."""

    def __init__(self, image: bytes, loops: Sequence[range], values: dict[str, Value]) -> None:
        self._image = image
        self._loops = loops
        self._values = values

    def __getitem__(self, operand: Operand) -> Value:
        return _constant(operand) if isinstance(operand, int) else self._values.get(operand, _UNKNOWN)

    def __setitem__(self, name: str, value: Value) -> None:
        self._values[name] = value

    def copy(self) -> "Known":
        return Known(self._image, self._loops, dict(self._values))

    def join(self, other: "Known") -> bool:
        """Keep only what holds on another way to this point too. Return whether that is less."""
        joined = {name: value.either(other[name]) for name, value in self._values.items()}
        changed, self._values = joined != self._values, joined
        return changed

    def value(self, effect: Effect, offset: int) -> Value:
        """Return the value that an effect of the instruction at `offset` gives."""
        form, operands = effect.form, [self[each] for each in effect.operands]
        if form == steps.MOVE:
            return operands[0]
        constants = [each.constant for each in operands]
        if form in _FOLDED and None not in constants:
            return _constant(_FOLDED[form](*constants))
        match form, constants:
            case steps.STACK_ADDRESS, [int(word)]:
                return _constant(STACK_TOP - 4 * word)
            case steps.LOAD, [int(width), int(address)] if 0 <= address - FUNCTION <= len(self._image) - width:
                return _constant(int.from_bytes(self._image[address - FUNCTION :][:width], "little"))
            case steps.CALL, [helper, _, int(kind), _] if helper == TO_NATIVE and kind in _POINTER_WIDTHS:
                is_once = not any(offset in loop for loop in self._loops)  # else it could stand for two buffers
                return Value(offset, 0, _POINTER_WIDTHS[kind]) if is_once else _UNKNOWN
            case steps.SHIFT_LEFT, [_, int(count)]:
                return Value(alignment=min(4, operands[0].alignment << min(count, 2)))
            case steps.MULTIPLY, _:
                return Value(alignment=min(4, operands[0].alignment * operands[1].alignment))
            case steps.ADD | steps.SUBTRACT, _:
                return _sum(form, *operands)
        return _UNKNOWN


def _sum(form: str, left: Value, right: Value) -> Value:
    if form == steps.ADD and left.buffer is None:
        left, right = right, left
    alignment = min(left.alignment, right.alignment)
    if right.buffer is not None:
        return Value(alignment=alignment)
    is_known = left.number is not None and right.number is not None
    return Value(left.buffer, _FOLDED[form](left.number, right.number) & _WORD if is_known else None, alignment)


def at_each_block(code: dict[int, Step], arguments: Sequence[str], image: bytes) -> dict[int, Known]:
    """Return what is known where each of `blocks` begins. `arguments` are the registers of a kernel's own four."""
    function, _count, keywords, objects = arguments
    given = {function: _constant(FUNCTION), keywords: _constant(0), objects: _constant(ARGUMENTS)}
    loops = [range(step.target, offset + 1) for offset, step in code.items() if step.target is not None]
    found, waiting, runs = {0: Known(image, [loop for loop in loops if loop], given)}, {0}, blocks(code)
    while waiting:
        waiting.remove(start := min(waiting))
        known = found[start].copy()
        for offset in runs[start]:
            for effect in code[offset].effects:
                known[effect.to] = known.value(effect, offset)
        for following in exits(code[runs[start][-1]]):
            if following not in found:
                found[following] = known.copy()
            elif not found[following].join(known):
                continue
            waiting.add(following)
    return found
