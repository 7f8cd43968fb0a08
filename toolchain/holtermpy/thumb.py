"""The meaning, in C, and the cost, in Cortex-M0+ cycles, of each Thumb instruction that a kernel may hold.

Cycles are those of the instruction summary in Arm's Cortex-M0+ Technical Reference Manual (DDI 0484), for memory with
no wait states and the one-cycle multiplier, as on the RP2040. Registers and flags are C variables (`r0`, `n`), and so
is each word of the stack (`s1` is the first below the caller's), which lets the C compiler drop what is never read.
"""

import re
from dataclasses import replace

import capstone

from holtermpy.errors import TranslationError
from holtermpy.steps import Step

TAKEN_CYCLES = 1  # that a conditional branch takes more if it is taken
PROLOGUE = ""  # runtime.h declares its registers and flags

_DISASSEMBLER = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
_REGISTER = re.compile(r"\br[0-7]\b")
_IMMEDIATE = re.compile(r"#(0x[0-9a-f]+|\d+)")

# Forms are written with R for a low register and I for an immediate; {0}, {1} and {2} are the operands in order.
# The macros are in runtime.h.
_ARITHMETIC = {
    "nop": "",
    "mov R, R": "{0} = {1};",
    "movs R, I": "SET({0}, {1});",
    "movs R, R": "SET({0}, {1});",
    "adds R, I": "ADD({0}, {0}, {1});",
    "adds R, R, I": "ADD({0}, {1}, {2});",
    "adds R, R, R": "ADD({0}, {1}, {2});",
    "subs R, I": "SUB({0}, {0}, {1});",
    "subs R, R, I": "SUB({0}, {1}, {2});",
    "subs R, R, R": "SUB({0}, {1}, {2});",
    "rsbs R, R, I": "SUB({0}, 0u, {1});",
    "cmp R, I": "SUB(t, {0}, {1});",
    "cmp R, R": "SUB(t, {0}, {1});",
    "muls R, R, R": "SET({0}, {1} * {2});",
    "ands R, R": "SET({0}, {0} & {1});",
    "orrs R, R": "SET({0}, {0} | {1});",
    "eors R, R": "SET({0}, {0} ^ {1});",
    "mvns R, R": "SET({0}, ~{1});",
    "lsls R, R, I": "LSL({0}, {1}, {2});",
    "lsls R, R": "LSL({0}, {0}, {1});",
    "lsrs R, R, I": "LSR({0}, {1}, {2});",
    "lsrs R, R": "LSR({0}, {0}, {1});",
    "asrs R, R, I": "ASR({0}, {1}, {2});",
    "asrs R, R": "ASR({0}, {0}, {1});",
    "sxth R, R": "{0} = (uint32_t)(int16_t){1};",
    "uxtb R, R": "{0} = (uint8_t){1};",
    "uxth R, R": "{0} = (uint16_t){1};",
}
_ACCESSES = {
    f"{verb}{size} R, [{base}]": f"{macro}({{0}}, uint{bits}_t, {address});"
    for verb, macro in (("ldr", "LOAD"), ("str", "STORE"))
    for size, bits in (("", 32), ("h", 16), ("b", 8))
    for base, address in (("R", "{1}"), ("R, I", "{1} + {2}"), ("R, R", "{1} + {2}"))
}
_CONDITIONS = {
    "beq": "z",
    "bne": "!z",
    "bhs": "c",
    "blo": "!c",
    "bhi": "c && !z",
    "bls": "!c || z",
    "bge": "!less",
    "blt": "less",
    "bgt": "!z && !less",
    "ble": "z || less",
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
    form = _IMMEDIATE.sub("I", _REGISTER.sub("R", text))
    mnemonic, follows = text.split()[0], address + 2
    operands = [word.lstrip("#") for word in re.findall(r"\br[0-7]\b|#\w+", text)]
    number = int(operands[-1], 0) if "I" in form else 0

    if form in _ARITHMETIC:
        return Step(_ARITHMETIC[form].format(*operands), 1, depth, follows)
    if form in _ACCESSES:
        return Step(_ACCESSES[form].format(*operands), 2, depth, follows)
    if form == "b I":
        return Step("", 2, depth, None, number)
    if mnemonic in _CONDITIONS:
        return Step("", 1, depth, follows, number, _CONDITIONS[mnemonic])
    if form == "blx R":
        return Step(f"CALL({operands[0]});", 2, depth, follows, calls=True)
    if form == "ldr R, [pc, I]":
        return _load_literal(code, address, depth, operands[0], number)
    if mnemonic in ("push", "pop"):
        return _move_registers(mnemonic, re.findall(r"\w+", text)[1:], depth, follows)
    if form == "sub sp, I":
        return Step("", 1, depth + number // 4, follows)

    word = depth - number // 4
    if form == "add sp, I" and word >= 0:
        return Step("", 1, word, follows)
    if word <= 0:  # the caller's stack
        return None
    if form in ("ldr R, [sp]", "ldr R, [sp, I]"):
        return Step(f"{operands[0]} = s{word};", 2, depth, follows)
    if form in ("str R, [sp]", "str R, [sp, I]"):
        return Step(f"s{word} = {operands[0]};", 2, depth, follows)
    if form == "add R, sp, I":
        return Step(f"{operands[0]} = STACK_ADDRESS({word});", 1, depth, follows, exposes_stack=True)
    return None


def _load_literal(code: bytes, address: int, depth: int, register: str, offset: int) -> Step | None:
    """Load a word from the pool beside the code; followed by `add pc`, that is viper's long branch."""
    pool = ((address + 4) & ~3) + offset
    if pool + 4 > len(code):
        return None
    value = int.from_bytes(code[pool : pool + 4], "little")
    load = f"{register} = {value:#x}u;"
    add_pc = 0x4487 | int(register[1]) << 3
    if code[address + 2 : address + 4] == add_pc.to_bytes(2, "little"):
        return Step(load, 2 + 2, depth, None, (address + 2 + 4 + value) & 0xFFFFFFFE)
    return Step(load, 2, depth, address + 2)


def _move_registers(mnemonic: str, registers: list[str], depth: int, follows: int) -> Step | None:
    count = len(registers)
    low = [(index, name) for index, name in enumerate(registers) if name not in ("lr", "pc")]
    if mnemonic == "push":
        stores = " ".join(f"s{depth + count - index} = {name};" for index, name in low)
        return Step(stores, 1 + count, depth + count, follows)
    loads = " ".join(f"{name} = s{depth - index};" for index, name in low)
    if "pc" in registers:
        return Step(loads, 3 + count, 0, None) if depth == count else None
    return Step(loads, 1 + count, depth - count, follows) if depth >= count else None
