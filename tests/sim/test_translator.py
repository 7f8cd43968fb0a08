"""The translator against unicorn, on every form of instruction that it accepts, and against Arm's table of cycles."""

import random
import re
import struct
from array import array
from collections import defaultdict
from types import ModuleType

import capstone
import pytest
import unicorn
from unicorn import arm_const as arm

from holtermpy import thumb
from holtermpy.mpy import Mpy
from holtersim import Machine, TranslationError
from holtersim.fast.bytecode import Operations
from holtersim.fast.runtime import Signature
from holtersim.fast.translate import translate

ARGUMENTS, STACK_TOP, BUFFER, CODE = 4 << 24, (6 << 24) + 1024, 8 << 24, 0x1000  # as in values.py and machine.h
MODULO = 47  # a runtime helper; odd, so that it is a Thumb address too
DEPTH = 5 + 8  # words of stack when the instruction under test is reached
NOP = 0xBF00
EDGES = [0, 1, 2, 31, 32, 33, 255, 256, 0x7FFF, 0x8000, 0x7FFFFFFF, 0x80000000, 0x80000001, 0xFFFFFFFE, 0xFFFFFFFF]
DISASSEMBLER = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)


def words(*halfwords):
    return struct.pack(f"<{len(halfwords)}H", *halfwords)


def text_of(opcode):
    return " ".join(next(DISASSEMBLER.disasm_lite(words(opcode, NOP), 0, 1), (0, 0, "", ""))[2:]).strip()


def form_of(opcode):
    text = re.sub(r"#\w+", "I", re.sub(r"\br[0-7]\b", "R", text_of(opcode)))
    return re.sub(r"\{(R, )*R", "{R", text)


def step_of(opcode):
    """Decode an opcode at each depth of stack at which it could be legal."""
    for depth in (DEPTH, bin(opcode & 0x1FF).count("1")):
        try:
            return thumb.decode(words(opcode, NOP, NOP, NOP), 0, depth)
        except TranslationError:
            continue
    return None


@pytest.fixture(scope="module")
def accepted():
    forms = defaultdict(list)
    for opcode in range(0xE800):  # the rest begin 32-bit instructions
        if step_of(opcode):
            forms[form_of(opcode)].append(opcode)
    return forms


def program(instruction):
    """Load registers, stack and flags from the buffer, run `instruction`, and store them all again."""
    code = [0xB5F0, 0x681F, 0xB088]  # push {r4-r7, lr}; ldr r7, [r3]; sub sp, #32
    for word in range(8):
        code += [0x6838 | (8 + word) << 6, 0x9000 | word]  # ldr r0, [r7, #...]; str r0, [sp, #...]
    code += [0x6A38, 0x6A79, 0x4288]  # ldr r0, [r7, #32]; ldr r1, [r7, #36]; cmp r0, r1
    code += [0x6838 | register << 6 | register for register in range(8)]
    assert len(code) % 2 == 0
    code += instruction
    depth = thumb.decode(words(*instruction, NOP, NOP, NOP), 0, DEPTH).depth
    code += [NOP] * (len(code) % 2 == 0)
    code += [0xB480, 0x4F00, 0xE001, BUFFER & 0xFFFF, BUFFER >> 16]  # push {r7}; ldr r7, =BUFFER
    code += [0x6038 | register << 6 | register for register in range(7)] + [0xBC01, 0x61F8]
    for word, condition in enumerate((0, 1, 2, 3, 8, 9, 10, 11, 12, 13)):
        code += [0xD000 | condition << 8, 0x603F | (8 + word) << 6]  # b<condition> over: str r7, [r7, #...]
    fresh = depth - DEPTH if instruction[0] >> 7 == 0x161 else 0  # what sub sp leaves is not defined
    fresh += instruction[0] >> 8 == 0xB5 and depth - DEPTH  # nor is lr's value, which only a return uses
    for word in range(fresh, min(depth - 5, fresh + 8)):
        code += [0x9800 | word, 0x6038 | (18 + word - fresh) << 6]
    return words(*code, 0xB000 | depth - 5, 0xBDF0)


def cases(accepted):
    """A few programs for each form, with branches aimed over one instruction that would leave a mark."""
    chance, marker = random.Random(1), 0x4601  # mov r1, r0
    for form, opcodes in accepted.items():
        if "pc}" in form:  # every program ends in one
            continue
        if re.fullmatch(r"b(..)? I", form):
            yield form, [opcodes[0] & 0xFF00, marker]
        elif form == "ldr R, [pc, I]":
            yield form, [0x4A00, 0xE001, 0x5678, 0x9234]
            yield "add pc, R", [0x4A00, 0x4497, 4, 0, marker]
        elif form == "blx R":
            yield form, [0x2300 | MODULO, 0x4798]  # after: movs r3, #MODULO
        else:
            usable = [opcode for opcode in opcodes if fits_the_frame(opcode)]
            yield from ((form, [opcode]) for opcode in chance.sample(usable, min(3, len(usable))))


def fits_the_frame(opcode):
    text = text_of(opcode)
    if "sp" in text and (offset := re.search(r"#(\w+)", text)) and int(offset[1], 0) > 28:
        return False
    return not re.search(r"\[(r\d), \1\]", text)


def initial(instruction, chance):
    values = [chance.choice([chance.choice(EDGES), chance.getrandbits(32)]) for _ in range(128)]
    text = text_of(instruction[0])
    if address := re.search(r"\[r(\d)(?:, r(\d))?", text):
        values[int(address[1])] = BUFFER + 192
        if address[2]:
            values[int(address[2])] = chance.randrange(-8, 8) * 4 & 0xFFFFFFFF
    if instruction[-1] == 0x4798:
        values[1] = values[1] or 1
    return array("I", values)


def on_unicorn(code, memory):
    cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
    for base in (0, ARGUMENTS, STACK_TOP - 1024, BUFFER):
        cpu.mem_map(base, 0x2000)
    cpu.mem_write(CODE, code)
    cpu.mem_write(MODULO - 1, words(0x4770))  # bx lr
    cpu.mem_write(ARGUMENTS, struct.pack("<I", BUFFER))

    def modulo(*_):
        a, b = struct.unpack(
            "<2i", struct.pack("<2I", cpu.reg_read(arm.UC_ARM_REG_R0), cpu.reg_read(arm.UC_ARM_REG_R1))
        )
        cpu.reg_write(arm.UC_ARM_REG_R0, a % b & 0xFFFFFFFF)

    cpu.hook_add(unicorn.UC_HOOK_CODE, modulo, begin=MODULO - 1, end=MODULO)
    results = []
    for values in memory:
        cpu.mem_write(BUFFER, values.tobytes())
        for register, value in (
            (arm.UC_ARM_REG_R3, ARGUMENTS),
            (arm.UC_ARM_REG_SP, STACK_TOP),
            (arm.UC_ARM_REG_LR, 0x801),
        ):
            cpu.reg_write(register, value)
        cpu.emu_start(CODE | 1, 0x800, count=1000)
        results.append(array("I", bytes(cpu.mem_read(BUFFER, 512))))
    return results


def translated(programs):
    """Return each program as a function, and the state in which a call leaves its counted cycles."""
    machine, module = Machine(), Mpy(kernels=programs)
    account = machine.clock.ledger.add(ModuleType("cases"), Operations(), module)
    signatures = [Signature(f"case{index}", ("buffer",), False) for index in range(len(programs))]
    numbers = machine.runtime.add("cases", module, signatures)
    return [machine.runtime.function(number, account) for number in numbers], machine.runtime.state


def test_every_accepted_form_does_what_unicorn_does(accepted):
    chance, chosen = random.Random(2), list(cases(accepted))
    assert {form for form, _ in chosen} >= {form for form in accepted if "pc}" not in form}
    programs = [program(instruction) for _, instruction in chosen]
    for (_, instruction), code, function in zip(chosen, programs, translated(programs)[0], strict=True):
        memory = [initial(instruction, chance) for _ in range(60)]
        expected = on_unicorn(code, memory)
        for values in memory:
            function(values)
        assert memory == expected, text_of(instruction[0])


def arm_cycles(text):
    """The Cortex-M0+ Technical Reference Manual's instruction summary; a conditional branch here is not taken."""
    mnemonic, listed = text.split()[0], text.count(",") + 1
    if mnemonic in ("push", "pop"):
        return listed + (3 if "pc" in text else 1)
    return 2 if mnemonic in ("b", "blx") or mnemonic[:3] in ("ldr", "str") else 1


def test_every_accepted_instruction_takes_the_cycles_in_arms_table(accepted):
    assert len(accepted) > 50
    for opcodes in accepted.values():
        for opcode in opcodes[:: len(opcodes) // 50 + 1]:
            assert step_of(opcode).cycles == arm_cycles(text_of(opcode)), text_of(opcode)


def test_a_run_counts_taken_branches_and_long_jumps():
    loop = words(0xB500, 0x2005, 0x3801, 0xD1FD, 0xBD00)  # push {lr}; movs r0, #5; 1: subs r0, #1; bne 1b; pop {pc}
    jump = words(0xB500, NOP, 0x4900, 0x448F, 2, 0, 0xBD00)  # push {lr}; nop; ldr r1, =2; add pc, r1; pop {pc}
    functions, state = translated([loop, jump])
    assert [function() or state.counted for function in functions] == [2 + 1 + 5 * 1 + 4 * 2 + 1 + 4, 2 + 1 + 2 + 2 + 4]


@pytest.mark.parametrize(
    ("halfwords", "name"),
    [
        ([0x4148], "adcs r0, r1"),
        ([0xDF00], "svc"),
        ([0x4640], "mov r0, r8"),
        ([0xD400], "bmi"),
        ([0xF000, 0xF800], "bl "),
        ([0x4487], "add pc, r0"),
        ([0x9810], "ldr r0, [sp, #0x40]"),
        ([0xBD01], "pop {r0, pc}"),
    ],
)
def test_the_rest_is_refused_by_name(halfwords, name):
    with pytest.raises(TranslationError, match=re.escape(name)):
        translate("kernel", words(0xB500, *halfwords, NOP, 0xBD00))
