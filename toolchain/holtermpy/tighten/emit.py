"""Write operations on registers as Thumb code. The encodings are those of the ARMv6-M Architecture Reference Manual."""

import struct

from holtermpy.errors import TranslationError
from holtermpy.tighten.flow import COMPARISONS, SHIFTS, Block, Op, in_frame

_IN_PLACE = {"and": 0x4000, "xor": 0x4040, "lsl": 0x4080, "lsr": 0x40C0, "asr": 0x4100, "or": 0x4300, "mul": 0x4340}
_UNARY = {"not": 0x43C0, "sxth": 0xB200}
_SHIFT_BY_CONSTANT = {"lsl": 0x0000, "lsr": 0x0800, "asr": 0x1000}
_ACCESSES = {  # with a register for the offset, with a constant, and the bytes in which the constant counts
    "str": (0x5000, 0x6000, 4),
    "strh": (0x5200, 0x8000, 2),
    "strb": (0x5400, 0x7000, 1),
    "ldr": (0x5800, 0x6800, 4),
    "ldrh": (0x5A00, 0x8800, 2),
    "ldrb": (0x5C00, 0x7800, 1),
}
_CONDITIONS = {"eq": 0, "ne": 1, "hs": 2, "lo": 3, "hi": 8, "ls": 9, "ge": 10, "lt": 11, "gt": 12, "le": 13}
_ALWAYS = 14
_MOVS, _CMP, _ADDS, _SUBS = 0x2000, 0x2800, 0x3000, 0x3800  # | register << 8 | byte
_LARGEST_FRAME = 127  # words that `sub sp` can take

Branch = tuple[int, Block]
"""A condition, whose lowest bit turns it into its opposite, and where it leads."""


def takes_constant(name: str, index: int, value: int) -> bool:
    """Tell whether an operation can have a constant for its argument number `index`, without a register for it."""
    if index == 0:
        return name in ("move", "address") or (name == "sub" and value == 0)
    if name in _ACCESSES:
        size = _ACCESSES[name][2]
        return index == 1 and value in range(0, 32 * size, size)
    if name in ("add", "sub"):
        return abs(value) < 256
    if name == "and":  # a mask of low bits
        return value > 0 and value & (value + 1) == 0
    return 0 < value < 32 if name in SHIFTS else name in COMPARISONS and 0 <= value < 256


def works_in_place(op: Op) -> bool:
    """Tell whether an operation takes a move more unless its result has the register of an argument."""
    if op.name in ("add", "sub"):
        return isinstance(op.args[1], int) and abs(op.args[1]) >= 8
    return op.name == "move" or (op.name in _IN_PLACE and isinstance(op.args[1], str))


def emit(blocks: list[Block], frame_words: int) -> bytes:
    """Return the code of a function that saves the registers it must, and keeps the stack aligned to 8 bytes."""
    written = {op.out for block in blocks for op in block.ops}
    saved = sum(1 << number for number in range(4, 8) if f"r{number}" in written)
    frame_words += (frame_words + saved.bit_count() + 1) % 2
    if frame_words > _LARGEST_FRAME:
        raise TranslationError("the frame is too large")
    enter = [0xB500 | saved] + [0xB080 | frame_words] * (frame_words > 0)  # push {..., lr}; sub sp
    leave = [0xB000 | frame_words] * (frame_words > 0) + [0xBD00 | saved]  # add sp; pop {..., pc}

    items: list[int | Branch | Block] = [*enter]
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        *ops, last = block.ops
        items += [block, *(halfword for op in ops for halfword in _instructions(op))]
        if last.name == "return":
            items += leave
            continue
        otherwise = block.exits[-1]
        if last.name != "jump":
            first, second = _number(last.args[0]), _number(last.args[1])
            items.append(_CMP | first << 8 | second if isinstance(last.args[1], int) else 0x4280 | second << 3 | first)
            condition, target = _CONDITIONS[last.name], block.exits[0]
            if target is following:
                condition, target, otherwise = condition ^ 1, otherwise, target
            items.append((condition, target))
        if otherwise is not following:
            items.append((_ALWAYS, otherwise))
    code = _link(items)
    return struct.pack(f"<{len(code)}H", *code)


def _link(items: list[int | Branch | Block]) -> list[int]:
    """Give each branch its distance. A conditional one that cannot reach skips a plain one instead."""
    far: set[int] = set()
    while True:
        code: list[int] = []
        places, branches = {}, []
        for index, item in enumerate(items):
            if isinstance(item, Block):
                places[item] = len(code)
            elif isinstance(item, int):
                code.append(item)
            else:
                if index in far:
                    code.append(0xD000 | (item[0] ^ 1) << 8)
                branches.append((index, len(code), _ALWAYS if index in far else item[0], item[1]))
                code.append(0)
        known = len(far)
        for index, place, condition, target in branches:
            distance = places[target] - place - 2
            if condition == _ALWAYS:
                if not -1024 <= distance < 1024:
                    raise TranslationError("a branch is too long")
                code[place] = 0xE000 | distance & 0x7FF
            elif -128 <= distance < 128:
                code[place] = 0xD000 | condition << 8 | distance & 0xFF
            else:
                far.add(index)
        if len(far) == known:
            return code


def _number(value: int | str | None) -> int:
    """Return a constant, or the number of a register or of a word of the frame."""
    return int(value[1:]) if isinstance(value, str) else value or 0


def _move(out: int, source: int) -> list[int]:
    return [0x4600 | source << 3 | out] * (out != source)


def _constant(out: int, value: int) -> list[int]:
    if value < 0:
        return [*_constant(out, ~value), _UNARY["not"] | out << 3 | out]
    if value < 256:
        return [_MOVS | out << 8 | value]
    zeros = (value & -value).bit_length() - 1
    if value >> zeros < 256 or zeros >= 8:
        return [*_constant(out, value >> zeros), zeros << 6 | out << 3 | out]
    low = 255 if value <= 510 else value & 255
    return [*_constant(out, value - low), _ADDS | out << 8 | low]


def _instructions(op: Op) -> list[int]:
    name, out = op.name, _number(op.out)
    first, second, third = (*map(_number, op.args), 0, 0)[:3]
    constant = len(op.args) > 1 and isinstance(op.args[1], int)
    if name == "move":
        if in_frame(op.out):
            return [0x9000 | first << 8 | out]  # str, [sp]
        if in_frame(op.args[0]):
            return [0x9800 | out << 8 | first]  # ldr, [sp]
        return _move(out, first) if op.reads else _constant(out, first)
    if name == "address":
        return [0xA800 | out << 8 | first]
    if name == "blx":
        return [0x4780 | first << 3]
    if name in _UNARY:
        return [_UNARY[name] | first << 3 | out]
    if name in _ACCESSES:
        by_register, by_constant, size = _ACCESSES[name]
        opcode = by_constant | second // size << 6 if constant else by_register | second << 6
        return [opcode | first << 3 | (out if op.out else third)]
    if constant:
        return _with_constant(name, out, first, second)
    if name == "sub" and op.args[0] == 0:
        return [0x4240 | second << 3 | out]  # rsbs
    if name in ("add", "sub"):
        return [(0x1800 if name == "add" else 0x1A00) | second << 6 | first << 3 | out]
    if out == second and name not in SHIFTS:
        first, second = second, first
    if out == second != first:
        raise TranslationError("a shift's result would take the place of its count")
    return [*_move(out, first), _IN_PLACE[name] | second << 3 | out]


def _with_constant(name: str, out: int, source: int, value: int) -> list[int]:
    if name in SHIFTS:
        return [_SHIFT_BY_CONSTANT[name] | value << 6 | source << 3 | out]
    if name == "and":
        if value in (0xFF, 0xFFFF):
            return [(0xB2C0 if value == 0xFF else 0xB280) | source << 3 | out]  # uxtb, uxth
        unwanted = 32 - value.bit_length()
        return _with_constant("lsl", out, source, unwanted) + _with_constant("lsr", out, out, unwanted)
    adds, size = (name == "add") == (value >= 0), abs(value)
    if size < 8:
        return [(0x1C00 if adds else 0x1E00) | size << 6 | source << 3 | out]
    return [*_move(out, source), (_ADDS if adds else _SUBS) | out << 8 | size]
