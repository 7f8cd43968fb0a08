"""The ESP32s' core against labwired's, which we did not write: the pc and all registers after each instruction."""

import contextlib
import os
import random
from unittest import mock

import pytest

from esp32rig import CCOUNT, EPC1, PS, ROM, SLEEP, constant, micropython, rom_files, rom_of, rsr, wsr
from holtersim.board.esp32.devkit import DevKit
from xtensarig import RESET_OFFSET, ROM_VARIABLES, elf, movi, op24, rri8, rrr

labwired = pytest.importorskip("labwired")

DATA, DATA_BYTES, POINTER = 0x3FCB_0000, 2048, 15
CALLINC = 3 << 16  # of PS, which labwired clears at ENTRY. The ISA leaves it
WINDOW_VECTORS_END, WINDOWBASE = ROM + 0x180, 72
ENTRY, RETW, RETW_N, RSIL = 0x36, 0x90, 0xF01D, 0x6000
EDGES = [0, 1, -1, 2**31, 2**31 - 1, 0x8000, 0xFFFF, 31, 32, 127, -128]

# By op2 and op1, those that take three registers, or a constant in place of one.
LOGIC_AND_SUMS = [(op2, 0) for op2 in (1, 2, 3, *range(8, 16))]
SHIFTS = [(op2, 1) for op2 in (1, 2, 3, 4, 8)] + [(op2, op1) for op2 in (0, 7, 15) for op1 in (4,)]
PRODUCTS = [(12, 1), (13, 1), (8, 2), (10, 2), (11, 2), (6, 2), (7, 2)]  # with SALTU and SALT
CHOICES = [(op2, 3) for op2 in range(2, 12)]  # labwired lacks MOVF and MOVT


class Pair:
    def __init__(self, folder, roms, image=b"", rom=None):
        (folder / "none.elf").write_bytes(elf(SLEEP))
        with mock.patch.dict(os.environ, dict(zip(ROM_VARIABLES, map(str, roms), strict=True))):
            self.theirs = labwired.Machine(str(folder / "none.elf"))
        self.kit = DevKit("esp32s3", image, rom=rom)
        self.core = self.kit.state.cores[0]
        self.trail, self.spills = [], 0

    def step(self, given=(), bits=-1):
        """These `bits` of some registers are given to labwired, and not compared."""
        self.trail, before = [*self.trail[-4:], self.core.pc], self.registers()
        word, base = self.word(self.core.pc), self.core.sr[WINDOWBASE]
        self.kit.lib.step(self.kit.state)
        while ROM <= self.core.pc < WINDOW_VECTORS_END:  # labwired keeps spilled windows itself, and runs no handler
            self.spills += 1
            while self.core.pc != self.trail[-1]:
                self.kit.lib.step(self.kit.state)
            self.give(number for number, value in enumerate(self.registers()) if value != before[number])
            self.kit.lib.step(self.kit.state)
        with contextlib.suppress(RuntimeError):  # by which labwired tells of an exception that it has taken
            self.theirs.step(1)
        if word & 0xFF == ENTRY:  # the registers that come into the window hold what a handler may have left there
            self.give(range(16 - 4 * ((self.core.sr[WINDOWBASE] - base) % 16), 16))
        if word & 0xFFFF == RETW_N or word == RETW:  # the callee's, just compared, some of which labwired sets back
            self.give(range(4 * (before[0] >> 30), 16))
        self.give(given, bits)
        theirs = self.theirs.get_pc(), list(map(self.theirs.read_register, range(16)))
        assert (self.core.pc, self.registers()) == theirs, self.describe()

    def registers(self):
        return self.kit.ffi.unpack(self.core.a, 16)

    def give(self, numbers, bits=-1):
        for number in numbers:
            self.theirs.write_register(number, self.theirs.read_register(number) & ~bits | self.core.a[number] & bits)

    def word(self, pc):
        return sum(self.kit.read_bus(pc + at, 1) << 8 * at for at in range(3))

    def describe(self):
        return ", ".join(f"{self.word(pc):06x} at {pc:#x}" for pc in self.trail)


def any_instruction(rng):
    """Return one or a few, which leave POINTER alone. A branch skips a move."""
    r, s, t, byte = rng.randrange(POINTER), rng.randrange(16), rng.randrange(16), rng.randrange(256)
    skipped, small = movi(r, byte), rng.randrange(16)
    narrow = lambda *nibbles: bytes([nibbles[2] << 4 | nibbles[3], nibbles[0] << 4 | nibbles[1]])  # noqa: E731
    fs, ft, fr = rng.sample(range(16), 3)
    floats = rrr(12, 10, fs, s, rng.randrange(16)) + rrr(13, 10, ft, t, 4) + rrr(12, 10, fr, r, 0)
    return rng.choice(
        [
            *(rrr(*rng.choice(group), r, s, t) for group in (LOGIC_AND_SUMS, SHIFTS, PRODUCTS, CHOICES) * 3),
            rrr(6, 0, r, byte & 1, t),  # neg, abs
            rrr(4, 0, 14 + (byte & 1), s, r),  # nsa, nsau
            rrr(4, 0, byte & 3, s, 0) + rng.choice([rrr(9, 1, r, 0, t), rrr(10, 1, r, t, 0), rrr(11, 1, r, 0, t)]),
            rrr(4, 0, 4, s, byte & 1) + rsr(r, 3),  # ssai
            movi(r, byte - 300 | 1) + rrr(12 + (byte & 3), 2, rng.randrange(POINTER), s, r),  # divisions
            rri8(2, rng.choice([10, 12, 13]), s, r, byte),  # movi, addi, addmi
            rri8(2, rng.choice([0, 1, 2, 9, 11]), POINTER, r, byte),  # loads
            rri8(2, rng.choice([4, 5, 6, 15]), POINTER, t, byte),  # stores
            rri8(2, 2, POINTER, r, 1) + wsr(rng.choice([r, t]), 12) + rri8(2, 14, POINTER, rng.randrange(POINTER), 1),
            rng.choice([narrow(small, POINTER, r, 8), narrow(small, POINTER, t, 9), narrow(0, s, r, 13)]),
            rng.choice([narrow(r, s, t, 10), narrow(r, s, small, 11), narrow(small, r, byte & 7, 12)]),
            narrow(1, s, rng.choice([8, 12]), 12) + skipped,  # beqz.n, bnez.n
            *(rri8(7, rng.randrange(16), s, t, 2) + skipped for _ in range(2)),
            op24(2 << 12 | s << 8 | rng.choice([1, 5, 9, 13]) << 4 | 6) + skipped,
            rri8(6, small, s, rng.choice([2, 6, 10, 11, 14, 15]), 2) + skipped,
            movi(r, byte % 4 - 1) + rri8(6, 10, r, 7, 5) + rri8(2, 12, r, r, 5) * 2,  # loopgtz
            movi(r, byte % 3) + rri8(6, 8 + (byte % 3 == 0), r, 7, 2) + rri8(2, 12, r, r, 5),  # loop, loopnez
            floats + rrr(byte % 3, 10, fr, fs, ft) + rrr(15, 10, r, fr, 4),
            floats + rrr(15, 10, fr, fs, rng.choice([0, 1, 6])) + rrr(15, 10, r, fr, 4),
            floats + rrr(rng.randrange(9, 12), 10, r, fs, 0),
            floats + rrr(rng.randrange(1, 8), 11, small, fs, ft) + rri8(6, byte & 1, small, 7, 2) + skipped,
            floats + rrr(rng.randrange(8, 14), 11, fr, fs, t) + rrr(15, 10, r, fr, 4),
        ]
    )


def run_on_both(folder, code, vectors=None):
    rom = rom_of(code + SLEEP, vectors)
    (folder / "rom.bin").write_bytes(rom)
    pair, steps = Pair(folder, [folder / "rom.bin"] * 2, rom=rom), 0
    data = random.Random(0).randbytes(DATA_BYTES)
    pair.theirs.write_memory(DATA, data)
    for at in range(0, DATA_BYTES, 4):
        pair.kit.lib.poke(pair.kit.state, DATA + at, int.from_bytes(data[at : at + 4], "little"))
    while pair.core.pc != ROM + RESET_OFFSET + len(code):
        pair.step()
        steps += 1
    assert bytes(pair.theirs.read_memory(DATA, DATA_BYTES)) == bytes(
        pair.kit.read_bus(DATA + at, 1) for at in range(DATA_BYTES)
    )
    return steps


@pytest.mark.parametrize("seed", range(2))
def test_random_instructions(tmp_path, seed):
    rng = random.Random(seed)
    code = constant(POINTER, DATA, 0) + movi(2, 1) + wsr(2, 224) + movi(2, 15) + wsr(2, PS)  # the FPU is on
    for _ in range(2000):
        if rng.random() < 0.3:
            code += constant(rng.randrange(POINTER), rng.choice([*EDGES, *[rng.getrandbits(32)] * 8]), len(code))
        code += any_instruction(rng)
    assert run_on_both(tmp_path, code) > 4000


def test_exceptions(tmp_path):
    """The handler notes the cause and the place, and returns past the instruction."""
    handler = rsr(3, 232) + rsr(4, EPC1) + rsr(5, PS) + rri8(2, 12, 4, 4, 3) + wsr(4, EPC1) + op24(0x003000)
    faults = op24(0) + op24(0x005000) + rrr(12, 2, 6, 6, 7)  # ill, syscall, and a division by zero
    assert run_on_both(tmp_path, movi(2, 0) + wsr(2, PS) + faults, {0x300: handler}) == 2 + 3 * 7


def test_the_mask_rom_and_the_boot_loader(tmp_path, stock_image):
    """Compiled code, with the windows spilled and restored by the ROM's own handlers. The peripherals are ours."""
    image = micropython(stock_image, "esp32s3").read_bytes()
    pair = Pair(tmp_path, rom_files("esp32s3"), image)
    ram = range(0x3FC8_8000, 0x3FD0_0000)
    pair.theirs.write_memory(ram.start, pair.kit.ffi.buffer(pair.kit.state.memory)[0x88000:][: len(ram)])
    for _ in range(int(os.environ.get("HOLTER_LOCK_STEPS", 30_000))):
        word = pair.word(pair.core.pc)
        t, s, address = word >> 4 & 15, word >> 8 & 15, pair.core.a[word >> 8 & 15]
        loads = word & 15 == 8 or word & 0xF00F in (0x0002, 0x1002, 0x2002, 0x9002)
        stores = word & 15 == 9 or word & 0xF00F in (0x4002, 0x5002, 0x6002)
        if (loads or stores) and address >> 24 in (0x3C, 0x60):  # the flash or a peripheral: labwired gets spare RAM
            pair.theirs.write_register(s, DATA)
            pair.step({s, t} if loads else {s})
        elif word & 0xFFF00F == RSIL or word == int.from_bytes(rsr(t, PS), "little"):
            pair.step({t}, CALLINC)
        else:
            pair.step({t} if word == int.from_bytes(rsr(t, CCOUNT), "little") else ())
    assert pair.spills
