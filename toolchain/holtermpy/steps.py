"""A kernel's machine code as steps, whichever core it is for."""

from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

from holtermpy.errors import TranslationError

Operand = str | int
"""A constant, or a variable: a register, a flag, or a word of the stack, where `s1` is just below the caller's."""

# The forms that both cores have. Each is an expression of C on unsigned words, as any other form is.
MOVE, ADD, SUBTRACT, MULTIPLY = "{0}", "{0} + {1}", "{0} - {1}", "{0} * {1}"
AND, OR, XOR = "{0} & {1}", "{0} | {1}", "{0} ^ {1}"
SHIFT_LEFT = "{1} < 32 ? {0} << ({1} & 31) : 0"
SHIFT_RIGHT = "{1} < 32 ? {0} >> ({1} & 31) : 0"
SHIFT_SIGNED = "(int32_t){0} >> ({1} < 32 ? {1} : 31)"
LESS = "(int32_t){0} < (int32_t){1}"

# These are not expressions.
LOAD = "load"  # of bytes, at an address
STORE = "store"  # of bytes, at an address, of a value
CALL = "call"  # of one of MicroPython's helpers, with three arguments
STACK_ADDRESS = "stack address"  # of a word, by its number


class Effect(NamedTuple):
    """One thing that an instruction does: it gives a variable, or none, the value of a form on operands."""

    to: str
    form: str
    operands: tuple[Operand, ...]


def effect(to: str, form: str, *operands: Operand) -> Effect:
    return Effect(to, form, operands)


@dataclass(frozen=True)
class Step:
    """One instruction. Addresses are offsets into the kernel; depths are words of stack in use."""

    effects: list[Effect]
    cycles: int  # for a conditional branch, when it is not taken
    depth: int  # afterwards
    follows: int | None  # the next instruction, unless it always branches or returns
    target: int | None = None  # where it may branch to
    condition: Effect | None = None
    text: str = ""  # as an assembler would have it


def follow(code: bytes, core: ModuleType) -> dict[int, Step]:
    """Decode what can be reached from the entry, and nothing else: literal pools lie between the instructions."""
    steps: dict[int, Step] = {}
    depths = {0: 0}
    waiting = [0]
    while waiting:
        address = waiting.pop()
        step = steps[address] = core.decode(code, address, depths[address])
        for successor in (step.follows, step.target):
            if successor is None:
                continue
            if successor not in depths:
                depths[successor] = step.depth
                waiting.append(successor)
            elif depths[successor] != step.depth:
                raise TranslationError(f"offset {successor:#x} is reached with two different depths of stack")
    return steps
