"""Run the firmware's Xtensa kernels on labwired's ESP32-S3, a core that someone else modelled.

MicroPython's helpers are a few instructions each here. An odd object is a small int, and any other the address of one.
"""

import os
import struct
from unittest import mock

from holtermpy import mpy

CODE, DATA = 0x4038_0000, 0x3FCB_0000
TABLE, CALL, BOXES, FUNCTIONS, MODULES, STACK, BUFFERS = (
    DATA + offset for offset in (0, 0x200, 0x400, 0x1000, 0x3000, 0xF000, 0x10000)
)
ROM_VARIABLES = ("LABWIRED_ESP32S3_ROM", "LABWIRED_ESP32S3_DROM")  # the core starts in a ROM, which only jumps to CODE
RESET_OFFSET = 0x400
GUARD = b"\xa5" * 16


def op24(word):
    return word.to_bytes(3, "little")


def rrr(op2, op1, r, s, t):
    return op24(op2 << 20 | op1 << 16 | r << 12 | s << 8 | t << 4)


def rri8(op0, r, s, t, byte):
    return op24((byte & 255) << 16 | r << 12 | s << 8 | t << 4 | op0)


def l32i(t, s, offset):
    return rri8(2, 2, s, t, offset // 4)


def s32i(t, s, offset):
    return rri8(2, 6, s, t, offset // 4)


def movi(t, value):
    return rri8(2, 10, value >> 8 & 15, t, value)


def addi(t, s, value):
    return rri8(2, 12, s, t, value)


def mov(r, s):
    return rrr(2, 0, r, s, s)


def slli(r, s, bits):
    return rrr((32 - bits) >> 4, 1, r, s, (32 - bits) & 15)


def address(t, value):
    """Load an address, a byte at a time."""
    code = movi(t, value >> 24)
    for shift in (16, 8, 0):
        code += slli(t, t, 8) + movi(15, value >> shift & 255) + rrr(2, 0, t, t, 15)
    return code


def unless(branch, s, t, code):
    """Skip `code` on a condition of the group RRI8: 1 is beq, 10 is bge, 6 is bbci and 14 is bbsi."""
    return rri8(7, branch, s, t, len(code) - 1) + code


ENTRY, RETW = op24(0x004136), op24(0x000090)
# The remainder goes to a4 and the quotient to a5; where the remainder's sign is not the divisor's, they are mended.
DIVIDE = (
    rrr(15, 2, 4, 2, 3)
    + rrr(13, 2, 5, 2, 3)
    + rrr(3, 0, 6, 4, 3)
    + movi(7, 0)
    + unless(1, 4, 7, unless(10, 6, 7, rrr(8, 0, 4, 4, 3) + addi(5, 5, -1)))
)
NEXT_BOX = l32i(5, 4, 0) + addi(5, 5, 4) + movi(6, 0x3FC) + rrr(1, 0, 5, 5, 6) + s32i(5, 4, 0) + rrr(8, 0, 5, 5, 4)
HELPERS = {  # by their numbers in py/nativeglue.h
    3: ENTRY + unless(14, 2, 0, l32i(2, 2, 0) + RETW) + rrr(2, 1, 2, 1, 2) + RETW,  # from an object
    4: ENTRY + address(4, BOXES) + NEXT_BOX + s32i(2, 5, 4) + addi(2, 5, 4) + RETW,  # to an object
    5: ENTRY + movi(2, 1) + RETW,  # the globals were another module's, so the kernel sets up for exceptions
    # A name is a kernel's number. Its function is marked as having been looked up.
    7: ENTRY + address(4, FUNCTIONS) + slli(2, 2, 4) + rrr(8, 0, 2, 2, 4) + s32i(2, 2, 12) + RETW,
    27: mov(13, 12) + movi(12, 0) + l32i(9, 10, 8) + rrr(0, 0, 0, 9, 10),  # jump to it, in the same window
    **dict.fromkeys((32, 33, 49), ENTRY + movi(2, 0) + RETW),  # nlr_push, nlr_pop, setjmp
    46: ENTRY + DIVIDE + mov(2, 5) + RETW,
    47: ENTRY + DIVIDE + mov(2, 4) + RETW,
}
# For ever: wait for a function's address at CALL, call it with the count of arguments, store the result, and clear it.
ONE_CALL = address(1, STACK) + address(2, CALL) + movi(12, 0) + l32i(10, 2, 0) + rri8(7, 1, 10, 12, -7)
ONE_CALL += l32i(11, 2, 4) + addi(13, 2, 16) + l32i(8, 10, 8) + rrr(0, 0, 0, 8, 14)
ONE_CALL += s32i(10, 2, 8) + movi(12, 0) + s32i(12, 2, 0)
ONE_CALL += op24((-len(ONE_CALL) - 4 & 0x3FFFF) << 6 | 6)


def words(*values):
    return struct.pack(f"<{len(values)}I", *(value & 0xFFFFFFFF for value in values))


def elf(code):
    header = struct.pack("<4s3B9xHHIIIIIHHHHHH", b"\x7fELF", 1, 1, 1, 2, 94, 1, CODE, 52, 0, 0, 52, 32, 1, 40, 0, 0)
    return header + words(1, 84, CODE, CODE, len(code), len(code), 5, 4) + code


class Labwired:
    """Holds `modules`: by its name, each one's `Mpy`, its kernels' names, and the kernel that each global names."""

    def __init__(self, labwired, folder, modules):
        code, data = bytearray(ONE_CALL), {}

        def place(instructions):
            code.extend(bytes(-len(code) % 4) + instructions)
            return CODE + len(code) - len(instructions)

        data[TABLE] = words(*(place(HELPERS[number]) if number in HELPERS else 0 for number in range(64)))
        names = [name for _, kernels, _ in modules.values() for name in kernels]
        self._numbers = {name: number for number, name in enumerate(names)}
        context = MODULES
        for module, kernels, globals_ in modules.values():
            constants = [TABLE if each is mpy.FUN_TABLE else 0 for each in module.constants]
            numbers = [self._numbers.get(globals_.get(module.spelt(at)), 0) for at in range(len(module.names))]
            head = words(0, 0, context + 16 + 4 * len(constants), context + 16, *constants)
            data[context] = head + struct.pack(f"<{len(numbers)}H", *numbers)
            for name, kernel in zip(kernels, module.kernels, strict=True):
                data[FUNCTIONS + 16 * self._numbers[name]] = words(0, context, place(kernel), 0)
            context += -(-len(data[context]) // 4) * 4
        (folder / "kernels.elf").write_bytes(elf(bytes(code)))
        (folder / "rom.bin").write_bytes(bytes(RESET_OFFSET) + address(2, CODE) + rrr(0, 0, 0, 2, 10) + bytes(16))
        with mock.patch.dict(os.environ, dict.fromkeys(ROM_VARIABLES, str(folder / "rom.bin"))):
            self._machine = labwired.Machine(str(folder / "kernels.elf"))
        for start, contents in data.items():
            self._machine.write_memory(start, contents)

    def call(self, name, arguments):
        """Return a kernel's result, and its buffers afterwards. Arguments are ints or bytes."""
        machine, values, free = self._machine, [], BUFFERS
        for argument in arguments:
            values.append(argument if isinstance(argument, int) else free)
            if not isinstance(argument, int):
                machine.write_memory(free, argument + GUARD)
                free += (len(argument) + len(GUARD) + 3) & ~3
        boxes = [CALL + 0x100 + 4 * number for number in range(len(values))]
        machine.write_memory(CALL, words(FUNCTIONS + 16 * self._numbers[name], len(values), 0, 0, *boxes))
        machine.write_memory(CALL + 0x100, words(*values))
        self._run()
        buffers = []
        for argument, start in zip(arguments, values, strict=True):
            if not isinstance(argument, int):
                after = bytes(machine.read_memory(start, len(argument) + len(GUARD)))
                assert after.endswith(GUARD)
                buffers.append(after[: len(argument)])
        result = self._word(CALL + 8)
        return result >> 1 if result & 1 else self._word(result) if result else None, buffers

    def called_by_kernels(self):
        return {name for name, number in self._numbers.items() if self._word(FUNCTIONS + 16 * number + 12)}

    def _word(self, start):
        return int.from_bytes(bytes(self._machine.read_memory(start, 4)), "little", signed=True)

    def _run(self):
        for _ in range(10_000):
            self._machine.step(500)
            if not self._word(CALL):
                return
        raise AssertionError(f"no return, at {self._machine.get_pc():#x}")
