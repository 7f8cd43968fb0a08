"""The meaning and the cost of each Xtensa instruction that viper writes.

Espressif publishes no table of cycles, so they follow a rule, which is that of a five-stage pipeline with no wait
states. An instruction takes one cycle. A jump, call, return or taken branch takes two more. A load or a multiplication
takes one more if the very next instruction reads its result.

A kernel sees one window of registers: its arguments come in a2 to a5, and those of a helper go in a10 to a12.
"""

from dataclasses import replace

from holtermpy import steps
from holtermpy.errors import TranslationError
from holtermpy.steps import Effect, Step, effect
from holtermpy.xtensa.decoder import Instruction, read

TAKEN_CYCLES = 2
ARGUMENTS = ("a2", "a3", "a4", "a5")  # of a kernel, which leaves its result in the first

_STACK_POINTER = 1

# What each gives its first register, from its other registers and its immediate.
_VALUES = {
    **dict.fromkeys(("movi", "movi.n", "mov.n"), steps.MOVE),
    **dict.fromkeys(("addi", "add.n", "addx2", "addx4"), steps.ADD),
    "sub": steps.SUBTRACT,
    "neg": "-{0}",
    "mull": steps.MULTIPLY,
    "and": steps.AND,
    "or": steps.OR,
    "xor": steps.XOR,
    # A shift moves 64 bits to the right, by the amount in the register SAR, and keeps the low 32.
    "sll": "(uint64_t){0} << 32 >> {1}",
    "srl": "(uint64_t){0} >> {1}",
    "sra": "(int64_t)(int32_t){0} >> {1}",
}
_SCALES = {"addx2": 2, "addx4": 4}
_SHIFTS = ("sll", "srl", "sra")
_SHIFT_AMOUNTS = {"ssr": "{0} & 31", "ssl": "32 - ({0} & 31)"}  # so a shift by 32 is none, unlike Thumb's
_LOADS = {"l8ui": 1, "l16ui": 2, "l32i": 4, "l32i.n": 4}  # bytes
_STORES = {"s8i": 1, "s16i": 2, "s32i": 4, "s32i.n": 4}
_CONDITIONS = {
    "beqz": "{0} == 0",
    "bnez": "{0} != 0",
    "beq": "{0} == {1}",
    "bne": "{0} != {1}",
    "blt": steps.LESS,
    "bge": "(int32_t){0} >= (int32_t){1}",
    "bltu": "{0} < {1}",
    "bgeu": "{0} >= {1}",
}
_SLOW_RESULTS = {*_LOADS, "l32r", "mull"}


def decode(code: bytes, address: int, depth: int) -> Step:
    """Return the instruction at `address`, in a frame of `depth` words, or refuse it by name."""
    instruction = read(code, address)
    step = _interpret(code, instruction, depth, address + instruction.size)
    if step is None:
        raise TranslationError(
            f"`{instruction}` at offset {address:#x} is not an instruction that the translator accepts"
        )
    if instruction.name in _SLOW_RESULTS:
        waits = instruction.registers[0] in sources(read(code, address + instruction.size))
        step = replace(step, cycles=step.cycles + waits)
    return replace(step, text=str(instruction))


def has_result(instruction: Instruction) -> bool:
    """Tell whether an instruction sets its first register."""
    return instruction.name in _VALUES or instruction.name in _SLOW_RESULTS


def sources(instruction: Instruction) -> tuple[int, ...]:
    """Return the registers that an instruction names and reads."""
    return instruction.registers[has_result(instruction) :]


def _interpret(code: bytes, instruction: Instruction, depth: int, follows: int) -> Step | None:
    name, number = instruction.name, instruction.number or 0
    registers = [f"a{register}" for register in instruction.registers]

    if name == "j":
        return Step([], 1 + TAKEN_CYCLES, depth, None, number)
    if name == "entry" and not depth and number and instruction.registers == (_STACK_POINTER,):
        return Step([effect("a1", steps.STACK_ADDRESS, number // 4)], 1, number // 4, follows)
    if not depth or (has_result(instruction) and instruction.registers[0] == _STACK_POINTER):
        return None  # the frame must be there, and stay where it is

    if name in _VALUES:
        return Step(_value(name, registers, instruction.number), 1, depth, follows)
    if name in _SHIFT_AMOUNTS:
        return Step([effect("sar", _SHIFT_AMOUNTS[name], *registers)], 1, depth, follows)
    if name in _CONDITIONS:
        return Step([], 1, depth, follows, number, effect("", _CONDITIONS[name], *registers))
    if name in _LOADS or name in _STORES:
        effects = _access(instruction, depth)
        return Step(effects, 1, depth, follows) if effects else None
    if name == "l32r" and number >= 0:
        literal = int.from_bytes(code[number : number + 4], "little")
        return Step([effect(registers[0], steps.MOVE, literal)], 1, depth, follows)
    if name == "callx8":
        return Step([effect("a10", steps.CALL, registers[0], "a10", "a11", "a12")], 1 + TAKEN_CYCLES, depth, follows)
    if name == "retw.n":
        return Step([], 1 + TAKEN_CYCLES, 0, None)
    return None


def _value(name: str, registers: list[str], number: int | None) -> list[Effect]:
    to, *others = registers
    if name in _SCALES:
        return [effect("t", steps.MULTIPLY, others[0], _SCALES[name]), effect(to, steps.ADD, "t", others[1])]
    if name in _SHIFTS:
        return [effect(to, _VALUES[name], *others, "sar")]
    return [effect(to, _VALUES[name], *others, *([] if number is None else [number & 0xFFFFFFFF]))]


def _access(instruction: Instruction, depth: int) -> list[Effect]:
    (register, base), offset = instruction.registers, instruction.number or 0
    value, loads, width = f"a{register}", instruction.name in _LOADS, (_LOADS | _STORES)[instruction.name]
    if base != _STACK_POINTER:
        access = effect(value, steps.LOAD, width, "t") if loads else effect("", steps.STORE, width, "t", value)
        return [effect("t", steps.ADD, f"a{base}", offset), access]
    word = depth - offset // 4
    if width != 4 or word <= 0:  # part of a variable, or the caller's frame
        return []
    return [effect(value, steps.MOVE, f"s{word}") if loads else effect(f"s{word}", steps.MOVE, value)]
