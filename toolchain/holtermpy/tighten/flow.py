"""A kernel as blocks of operations on variables, and which variables are live where.

A value is a signed constant or a variable's name. "r0" to "r7" are the registers themselves. A name that begins with
"@" is a word of the stack frame: "@3" is the fourth from the stack pointer.

    out = move a                    out = add | sub | mul | and | or | xor | lsl | lsr | asr  a, b
    out = argument n                out = not | sxth  a
    out = address word              out = ldr | ldrh | ldrb  base, offset
    out = call helper, ...          str | strh | strb  base, offset, value

A block ends in `jump`, in `return a`, or in a comparison such as `lt a, b`, which leads to the first of its `exits` if
it holds and else to the second. No flag outlives its comparison.
"""

import operator
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

Value = int | str

COMMUTING = ("add", "mul", "and", "or", "xor")
SHIFTS = ("lsl", "lsr", "asr")
LOADS = ("ldr", "ldrh", "ldrb")
STORES = ("str", "strh", "strb")
_WORD = 0xFFFFFFFF

ARITHMETIC: dict[str, Callable[..., int]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "lsl": lambda a, b: a << (b & 255),  # a shift takes the low byte of its count
    "lsr": lambda a, b: (a & _WORD) >> (b & 255),
    "asr": lambda a, b: a >> (b & 255),
    "not": operator.invert,
    "sxth": lambda a: (a + 0x8000 & 0xFFFF) - 0x8000,
}
COMPARISONS: dict[str, Callable[[int, int], bool]] = {
    "eq": operator.eq,
    "ne": operator.ne,
    "lt": operator.lt,
    "ge": operator.ge,
    "gt": operator.gt,
    "le": operator.le,
    "lo": lambda a, b: a & _WORD < b & _WORD,
    "hs": lambda a, b: a & _WORD >= b & _WORD,
    "hi": lambda a, b: a & _WORD > b & _WORD,
    "ls": lambda a, b: a & _WORD <= b & _WORD,
}
_WITHOUT_EFFECT = {*ARITHMETIC, "move", "argument", "address"}


def signed(value: int) -> int:
    """Return the low 32 bits of a number, as a signed one."""
    return (value + (1 << 31) & _WORD) - (1 << 31)


def in_frame(value: Value | None) -> bool:
    """Tell whether a value is a word of the stack frame."""
    return isinstance(value, str) and value[0] == "@"


@dataclass(slots=True)
class Op:
    """One operation. `shown` are the words of the frame that a call reads through an address."""

    name: str
    out: str | None = None
    args: tuple[Value, ...] = ()
    shown: tuple[str, ...] = ()

    @property
    def reads(self) -> list[str]:
        return [value for value in self.args + self.shown if isinstance(value, str)]


@dataclass(eq=False)
class Block:
    """Operations that run one after another. The last chooses among `exits`."""

    ops: list[Op] = field(default_factory=list)
    exits: list["Block"] = field(default_factory=list)


def sole_entries(blocks: list[Block]) -> dict[Block, Block]:
    """Return, for each block that only one way leads to, the block that it comes from."""
    ways = Counter(following for block in blocks for following in block.exits)
    return {following: block for block in blocks for following in block.exits if ways[following] == 1}


def live_into(blocks: list[Block]) -> dict[Block, set[str]]:
    """Return the variables whose values may yet be read as each block begins."""
    live: dict[Block, set[str]] = {block: set() for block in blocks}
    written = {block: {op.out for op in block.ops} for block in blocks}
    for block in blocks:
        for op in reversed(block.ops):
            live[block].discard(op.out or "")
            live[block].update(op.reads)
    growing = True
    while growing:
        growing = False
        for block in reversed(blocks):
            before = len(live[block])
            for following in block.exits:
                live[block] |= live[following] - written[block]
            growing |= len(live[block]) > before
    return live


def backwards(blocks: list[Block]) -> Iterator[tuple[Block, Op, set[str]]]:
    """Yield each operation, from the last of each block to its first, with what is live after it."""
    into = live_into(blocks)
    for block in blocks:
        live = set().union(*(into[following] for following in block.exits))
        for op in reversed(block.ops):
            yield block, op, live
            live.discard(op.out or "")
            live.update(op.reads)


def drop_dead(blocks: list[Block]) -> None:
    """Remove the operations that have no effect, and whose result nothing reads."""
    into = live_into(blocks)
    for block in blocks:
        live = set().union(*(into[following] for following in block.exits))
        kept = []
        for op in reversed(block.ops):
            idle = op.out not in live or (op.name == "move" and op.args == (op.out,))
            if not (idle and op.name in _WITHOUT_EFFECT):
                live.discard(op.out or "")
                live.update(op.reads)
                kept.append(op)
        block.ops = kept[::-1]
