"""The meaning, and the cost in Cortex-M0+ cycles, of each Thumb instruction that a kernel may hold.

Cycles are those of the instruction summary in Arm's Cortex-M0+ Technical Reference Manual (DDI 0484), for memory with
no wait states and the one-cycle multiplier, as on the RP2040.

Three variables stand for the four flags: `result`, whose sign is N and which is zero for Z; `carry`; and `less`, which
is N != V, the only use that viper's conditions make of V.
"""

import re
from dataclasses import replace

import capstone

from holtermpy import steps
from holtermpy.errors import TranslationError
from holtermpy.steps import Effect, Operand, Step, effect

TAKEN_CYCLES = 1  # that a conditional branch takes more if it is taken
ARGUMENTS = ("r0", "r1", "r2", "r3")  # of a kernel, which leaves its result in the first

_DISASSEMBLER = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
_REGISTER = re.compile(r"\br[0-7]\b")
_IMMEDIATE = re.compile(r"#(0x[0-9a-f]+|\d+)")

_KEEP_FLAGS = {"mov": steps.MOVE, "sxth": "(uint32_t)(int16_t){0}", "uxtb": "{0} & 0xFF", "uxth": "{0} & 0xFFFF"}
_LOGIC = {
    "movs": steps.MOVE,
    "mvns": "~{0}",
    "muls": steps.MULTIPLY,
    "ands": steps.AND,
    "orrs": steps.OR,
    "eors": steps.XOR,
}
# Each with its carry: the last bit shifted out, or for a count of 0 the carry as it was.
_SHIFTS = {
    "lsls": (steps.SHIFT_LEFT, "{1} ? {1} <= 32 && {0} >> ((32 - {1}) & 31) & 1 : {2}"),
    "lsrs": (steps.SHIFT_RIGHT, "{1} ? {1} <= 32 && {0} >> (({1} - 1) & 31) & 1 : {2}"),
    "asrs": (steps.SHIFT_SIGNED, "{1} ? {0} >> ({1} < 32 ? ({1} - 1) & 31 : 31) & 1 : {2}"),
}
# Each with its `carry` and its `less`.
_SUMS = {
    "adds": (steps.ADD, "{0} + {1} < {0}", "(int64_t)(int32_t){0} + (int32_t){1} < 0"),
    **dict.fromkeys(("subs", "rsbs", "cmp"), (steps.SUBTRACT, "{0} >= {1}", steps.LESS)),
}
_WIDTHS = {"": 4, "h": 2, "b": 1}  # by what follows `ldr` or `str`
_CONDITIONS = {
    "beq": effect("", "{0} == 0", "result"),
    "bne": effect("", "{0} != 0", "result"),
    "bhs": effect("", "{0}", "carry"),
    "blo": effect("", "!{0}", "carry"),
    "bhi": effect("", "{0} && {1}", "carry", "result"),
    "bls": effect("", "!{0} || !{1}", "carry", "result"),
    "bge": effect("", "!{0}", "less"),
    "blt": effect("", "{0}", "less"),
    "bgt": effect("", "!{0} && {1}", "less", "result"),
    "ble": effect("", "{0} || !{1}", "less", "result"),
}


def decode(code: bytes, address: int, depth: int) -> Step:
    """Return the instruction at `address`, reached with `depth` words on the stack, or refuse it by name."""
    decoded = next(_DISASSEMBLER.disasm_lite(code[address : address + 4], address, 1), None)
    if decoded is None:
        raise TranslationError(f"no instruction at offset {address:#x}")
    _, size, mnemonic, operand_text = decoded
    text = f"{mnemonic} {operand_text}".strip()
    step = _interpret(code, address, depth, text) if size == 2 else None
    if step is None:
        raise TranslationError(f"`{text}` at offset {address:#x} is not an instruction that the translator accepts")
    return replace(step, text=text)


def _interpret(code: bytes, address: int, depth: int, text: str) -> Step | None:
    form = _IMMEDIATE.sub("I", _REGISTER.sub("R", text))  # R stands for a low register, and I for an immediate
    mnemonic, follows = text.split()[0], address + 2
    registers = _REGISTER.findall(text)
    number = int(found[1], 0) if (found := _IMMEDIATE.search(text)) else 0
    operands: list[Operand] = [*registers[1:], *([number] if found else [])]  # but for the first register

    if form == "nop":
        return Step([], 1, depth, follows)
    if re.fullmatch(r"\w+ R(, [RI])+", form) and (effects := _arithmetic(mnemonic, registers[0], operands)):
        return Step(effects, 1, depth, follows)
    if access := re.fullmatch(r"(ldr|str)([hb]?) R, \[R(, [RI])?\]", form):
        place, width = effect("t", steps.ADD, *[*operands, 0][:2]), _WIDTHS[access[2]]
        load, store = effect(registers[0], steps.LOAD, width, "t"), effect("", steps.STORE, width, "t", registers[0])
        return Step([place, load if access[1] == "ldr" else store], 2, depth, follows)
    if form == "b I":
        return Step([], 2, depth, None, number)
    if mnemonic in _CONDITIONS:
        return Step([], 1, depth, follows, number, _CONDITIONS[mnemonic])
    if form == "blx R":
        return Step([effect("r0", steps.CALL, registers[0], "r0", "r1", "r2")], 2, depth, follows)
    if form == "ldr R, [pc, I]":
        return _load_literal(code, address, depth, registers[0], number)
    if mnemonic in ("push", "pop"):
        return _move_registers(mnemonic, re.findall(r"\w+", text)[1:], depth, follows)
    if form == "sub sp, I":
        return Step([], 1, depth + number // 4, follows)

    word = depth - number // 4
    if form == "add sp, I" and word >= 0:
        return Step([], 1, word, follows)
    if word <= 0:  # the caller's stack
        return None
    if form in ("ldr R, [sp]", "ldr R, [sp, I]"):
        return Step([effect(registers[0], steps.MOVE, f"s{word}")], 2, depth, follows)
    if form in ("str R, [sp]", "str R, [sp, I]"):
        return Step([effect(f"s{word}", steps.MOVE, registers[0])], 2, depth, follows)
    if form == "add R, sp, I":
        return Step([effect(registers[0], steps.STACK_ADDRESS, word)], 1, depth, follows)
    return None


def _arithmetic(mnemonic: str, to: str, operands: list[Operand]) -> list[Effect]:
    """Return what an instruction on registers does; nothing if it is not accepted."""
    if mnemonic in _KEEP_FLAGS:
        return [effect(to, _KEEP_FLAGS[mnemonic], *operands)]
    if mnemonic not in ("movs", "mvns"):
        operands = operands[::-1] if mnemonic == "rsbs" else [to, *operands][-2:]
    if mnemonic in _SUMS:
        sums = [
            effect(name, form, *operands)
            for name, form in zip(("result", "carry", "less"), _SUMS[mnemonic], strict=True)
        ]
        return sums if mnemonic == "cmp" else [*sums, effect(to, steps.MOVE, "result")]
    if mnemonic in _SHIFTS:
        (value, count), (form, carry) = operands, _SHIFTS[mnemonic]
        effects = [effect("t", steps.AND, count, 0xFF), effect("carry", carry, value, "t", "carry")]
        effects.append(effect(to, form, value, "t"))
    elif mnemonic in _LOGIC:
        effects = [effect(to, _LOGIC[mnemonic], *operands)]
    else:
        return []
    same_overflow = effect("less", "{0} ^ ({1} ^ {2}) >> 31", "less", "result", to)
    return [*effects, same_overflow, effect("result", steps.MOVE, to)]


def _load_literal(code: bytes, address: int, depth: int, register: str, offset: int) -> Step | None:
    """Load a word from the pool beside the code; followed by `add pc`, that is viper's long branch."""
    pool = ((address + 4) & ~3) + offset
    if pool + 4 > len(code):
        return None
    value = int.from_bytes(code[pool : pool + 4], "little")
    load = [effect(register, steps.MOVE, value)]
    add_pc = 0x4487 | int(register[1]) << 3
    if code[address + 2 : address + 4] == add_pc.to_bytes(2, "little"):
        return Step(load, 2 + 2, depth, None, (address + 2 + 4 + value) & 0xFFFFFFFE)
    return Step(load, 2, depth, address + 2)


def _move_registers(mnemonic: str, registers: list[str], depth: int, follows: int) -> Step | None:
    count = len(registers)
    low = [(index, name) for index, name in enumerate(registers) if name not in ("lr", "pc")]
    if mnemonic == "push":
        stores = [effect(f"s{depth + count - index}", steps.MOVE, name) for index, name in low]
        return Step(stores, 1 + count, depth + count, follows)
    loads = [effect(name, steps.MOVE, f"s{depth - index}") for index, name in low]
    if "pc" in registers:
        return Step(loads, 3 + count, 0, None) if depth == count else None
    return Step(loads, 1 + count, depth - count, follows) if depth >= count else None
