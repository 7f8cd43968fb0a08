"""The meaning, in C, and the cost of each Xtensa instruction that viper writes.

Espressif publishes no table of cycles, so they follow a rule, which is that of a five-stage pipeline with no wait
states. An instruction takes one cycle. A jump, call, return or taken branch takes two more. A load or a multiplication
takes one more if the very next instruction reads its result.

As for Thumb, each register and each word of the frame is a C variable. A kernel sees one window of registers: its
arguments come in a2 to a5, and those of a helper go in a10 to a12.
"""

from dataclasses import replace

from holtermpy.errors import TranslationError
from holtermpy.steps import Step
from holtermpy.xtensa.decoder import Instruction, read

TAKEN_CYCLES = 2
PROLOGUE = "uint32_t a2 = r0, a3 = r1, a4 = r2, a5 = r3, sar = 0, {};".format(
    ", ".join(f"a{number} = 0" for number in (0, 1, *range(6, 16)))
)

_STACK_POINTER = 1

# {0}, {1} and {2} are the registers in order, and {n} the immediate. These are the values given to {0}.
_VALUES = {
    "movi": "{n}",
    "movi.n": "{n}",
    "mov.n": "{1}",
    "addi": "{1} + {n}",
    "add.n": "{1} + {2}",
    "addx2": "2 * {1} + {2}",
    "addx4": "4 * {1} + {2}",
    "sub": "{1} - {2}",
    "neg": "-{1}",
    "mull": "{1} * {2}",
    "and": "{1} & {2}",
    "or": "{1} | {2}",
    "xor": "{1} ^ {2}",
    # A shift moves 64 bits to the right, by the amount in the register SAR, and keeps the low 32.
    "sll": "(uint64_t){1} << 32 >> sar",
    "srl": "(uint64_t){1} >> sar",
    "sra": "(int64_t)(int32_t){1} >> sar",
}
_SHIFT_AMOUNTS = {"ssr": "{0} & 31", "ssl": "32 - ({0} & 31)"}  # so a shift by 32 is none, unlike Thumb's
_LOADS = {"l8ui": 8, "l16ui": 16, "l32i": 32, "l32i.n": 32}
_STORES = {"s8i": 8, "s16i": 16, "s32i": 32, "s32i.n": 32}
_CONDITIONS = {
    "beqz": "{0} == 0",
    "bnez": "{0} != 0",
    "beq": "{0} == {1}",
    "bne": "{0} != {1}",
    "blt": "(int32_t){0} < (int32_t){1}",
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
        return Step("", 1 + TAKEN_CYCLES, depth, None, number)
    if name == "entry" and not depth and number and instruction.registers == (_STACK_POINTER,):
        return Step(f"a1 = STACK_ADDRESS({number // 4});", 1, number // 4, follows)
    if not depth or (has_result(instruction) and instruction.registers[0] == _STACK_POINTER):
        return None  # the frame must be there, and stay where it is

    if name in _VALUES:
        value = _VALUES[name].format(*registers, n=f"{number & 0xFFFFFFFF:#x}u")
        return Step(
            f"{registers[0]} = {value};", 1, depth, follows, exposes_stack=_STACK_POINTER in sources(instruction)
        )
    if name in _SHIFT_AMOUNTS:
        return Step(f"sar = {_SHIFT_AMOUNTS[name].format(*registers)};", 1, depth, follows)
    if name in _CONDITIONS:
        return Step("", 1, depth, follows, number, _CONDITIONS[name].format(*registers))
    if name in _LOADS or name in _STORES:
        return _access(instruction, depth, follows)
    if name == "l32r" and number >= 0:
        literal = int.from_bytes(code[number : number + 4], "little")
        return Step(f"{registers[0]} = {literal:#x}u;", 1, depth, follows)
    if name == "callx8":
        call = f"r0 = a10; r1 = a11; r2 = a12; CALL({registers[0]}); a10 = r0;"
        return Step(call, 1 + TAKEN_CYCLES, depth, follows, calls=True)
    if name == "retw.n":
        return Step("r0 = a2;", 1 + TAKEN_CYCLES, 0, None)
    return None


def _access(instruction: Instruction, depth: int, follows: int) -> Step | None:
    (value, base), offset = instruction.registers, instruction.number or 0
    loads, bits = instruction.name in _LOADS, (_LOADS | _STORES)[instruction.name]
    if base != _STACK_POINTER:
        return Step(f"{'LOAD' if loads else 'STORE'}(a{value}, uint{bits}_t, a{base} + {offset});", 1, depth, follows)
    word = depth - offset // 4
    if bits != 32 or word <= 0:  # part of a variable, or the caller's frame
        return None
    return Step(f"a{value} = s{word};" if loads else f"s{word} = a{value};", 1, depth, follows)
