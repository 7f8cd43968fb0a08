"""The C core and the peripherals in C, with their timing off, against unmodified rp2040py."""

import random
from functools import partial

import pytest

pytest.importorskip("rp2040py")

from holter.device import build
from holtersim.board.rp2040.layout import FLASH_START
from holtersim.board.rp2040.pico import Pico
from holtersim.board.rp2040.timed import TimedPico
from thumbrig import NOP, RAM, WFI_FOR_EVER, code, program, put, step

CODE, DATA, STACK = RAM + 0x1000, RAM + 0x8000, RAM + 0x20000
EDGES = (0, 1, 2, 31, 32, 33, 255, 256, 0x7FFFFFFF, 0x80000000, 0x80000001, 0xFFFFFFFE, 0xFFFFFFFF)
# rp2040py departs from the manual in the carry of a shift by 0 or by more than 32, and in V of adcs and sbcs.
BY_REGISTER = (0x102, 0x103, 0x104, 0x105, 0x106, 0x107)  # the top ten bits of lsls, lsrs, asrs, adcs, sbcs, rors


class Pair:
    def __init__(self, uf2):
        self.theirs, self.ours = self.both = Pico(uf2, tick_batch=1), TimedPico(uf2, timing=False)

    def set(self, registers, flags):
        for number, value in enumerate(registers):
            self.theirs.rp2040.core.registers[number] = self.ours.rp2040.core.r[number] = value
        self.theirs.rp2040.core.apsr = self.ours.rp2040.core.apsr = flags

    def put(self, address, data):
        for pico in self.both:
            put(pico, address, data)

    def write(self, address, value, size=4):
        getattr(self.theirs.rp2040, f"write_uint{8 * size}")(address, value)
        self.ours.rp2040.write_bus(address, value, size)

    def read(self, address):
        value = self.ours.rp2040.read_bus(address)
        assert value == self.theirs.rp2040.read_uint32(address) & 0xFFFFFFFF, hex(address)
        return value

    def run(self, seconds):
        for pico in self.both:
            pico.run(seconds)

    def check(self, why="", flags=0xF000_0000):
        def state(pico, registers):
            core = pico.rp2040.core
            *others, pc = registers
            counts = (pico.busy_cycles, pico.clock.nanos, core.pending_interrupts, core.ipsr)
            return others, pc & ~1, core.apsr & flags, counts

        ours, theirs = self.ours, self.theirs
        assert state(ours, ours.rp2040.core.r) == state(theirs, theirs.rp2040.core.registers), why

    def check_memory(self):
        assert bytes(self.ours.rp2040.sram) == bytes(self.theirs.rp2040.sram)


def word(chance):
    return chance.choice(EDGES) if chance.random() < 0.4 else chance.getrandbits(32)


def is_tried(op):
    """Whether a halfword is an instruction of ARMv6-M with a defined result, that neither sleeps nor traps."""
    if op >> 12 == 0xB:
        moves_registers = op >> 9 in (0x5A, 0x5E) and op & 0x1FF
        plain = op >> 8 in (0xB0, 0xB2) or (op >> 8 == 0xBA and op >> 6 & 3 != 2)
        return bool(moves_registers or plain or op in (0xB662, 0xB672, NOP, 0xBF10, 0xBF40))
    if op >> 8 == 0x45:
        return op & 0x87 != 0x87 and op >> 3 & 15 != 15
    if op >> 8 == 0x47:
        return not op & 7 and op >> 3 & 15 != 15 and op != 0x47F0  # rp2040py's `blx lr` sets LR before it reads it
    if op >> 12 == 0xC:
        return bool(op & 255) and (op >> 11 & 1 or not op >> (op >> 8 & 7) & 1)
    return op < 0xDE00 or op >> 11 == 0x1C


def registers_for(op, chance):
    """Return random registers, but with an aligned address in those that make one."""
    registers = [*(word(chance) for _ in range(13)), STACK + 4 * chance.randrange(64), word(chance), CODE]
    base, index = op >> 3 & 7, op >> 6 & 7
    if op >> 12 == 0x5:
        size = (4, 2, 1, 1, 4, 2, 1, 2)[op >> 9 & 7]
        registers[index] = size * chance.randrange(64)
        registers[base] = DATA // (1 + (base == index)) + size * chance.randrange(64)
    elif op >> 12 in (0x6, 0x7, 0x8):
        registers[base] = DATA + {0x6: 4, 0x7: 1, 0x8: 2}[op >> 12] * chance.randrange(64)
    elif op >> 12 == 0xC:
        registers[op >> 8 & 7] = DATA + 4 * chance.randrange(64)
    return registers


def test_every_instruction_of_16_bits():
    chance, pair = random.Random(0), Pair(program(*WFI_FOR_EVER))
    pair.put(RAM, chance.randbytes(0x21000))
    for op in filter(is_tried, range(1 << 16)):
        if op >> 13 in (0, 1, 3, 4) and op % 3:  # of the forms with thousands of operands, a third will do
            continue
        pair.set(registers_for(op, chance), chance.getrandbits(4) << 28)
        pair.put(CODE, code(op))
        pair.run(1e-10)
        pair.check(hex(op), 0xC000_0000 if op >> 6 in BY_REGISTER else 0xF000_0000)
    pair.check_memory()
    assert not pair.ours.hard_faults


def test_the_flags_in_which_rp2040py_departs_from_the_manual_are_unicorns():
    unicorn = pytest.importorskip("unicorn")
    arm, pico = unicorn.arm_const, TimedPico(program(*WFI_FOR_EVER))
    referee = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
    referee.mem_map(CODE, 0x1000)
    instructions = code(*(top << 6 | 1 << 3 for top in BY_REGISTER))  # r0 and r1
    referee.mem_write(CODE, instructions)
    put(pico, CODE, instructions)
    core = pico.rp2040.core
    for at in range(CODE, CODE + len(instructions), 2):
        for first, second, flags in ((a, b, f << 28) for a in (*EDGES, 0xA5C3_1E69) for b in EDGES for f in (0, 3)):
            core.r[0], core.r[1], core.r[15], core.apsr = first, second, at, flags
            for register, value in ((arm.UC_ARM_REG_R0, first), (arm.UC_ARM_REG_R1, second)):
                referee.reg_write(register, value)
            referee.reg_write(arm.UC_ARM_REG_APSR_NZCV, flags)
            referee.emu_start(at | 1, at + 2)
            step(pico)
            expected = referee.reg_read(arm.UC_ARM_REG_R0), referee.reg_read(arm.UC_ARM_REG_APSR_NZCV) & 0xF000_0000
            assert (core.r[0], core.apsr) == expected, (at - CODE, first, second, flags)


def test_calls_barriers_and_special_registers():
    chance, pair = random.Random(1), Pair(program(*WFI_FOR_EVER))
    for _ in range(2000):
        register, special = chance.randrange(13), chance.choice((0, 8, 9, 16, 20))
        call = (0xF000 | chance.getrandbits(11), 0xD000 | chance.getrandbits(14) & 0x2FFF)
        forms = [call, (0xF3BF, chance.choice((0x8F4F, 0x8F5F, 0x8F6F)))]
        forms += [(0xF380 | register, 0x8800 | special), (0xF3EF, 0x8000 | register << 8 | special)]
        registers = [*(word(chance) & ~1 for _ in range(13)), STACK, 0, CODE]
        registers[register] &= ~3 if special in (8, 9) else ~0
        registers[register] |= special == 16 and chance.getrandbits(1)
        pair.set(registers, chance.getrandbits(4) << 28)
        pair.put(CODE, code(*(form := chance.choice(forms))))
        pair.run(1e-10)
        pair.check(form)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_program_in_the_flash(seed):
    """It is longer than the cache, and has branches, constants and 32-bit instructions across the cache's lines."""
    chance, halfwords = random.Random(seed), []
    while len(halfwords) < 12_000:
        op = chance.choice((chance.randrange(0x4400), 0x4800 | chance.getrandbits(11)))
        branch = (0xD000 | chance.randrange(14) << 8 | 1, NOP, NOP)
        halfwords += chance.choice([(op,) if op >> 6 not in BY_REGISTER else ()] * 4 + [branch, (0xF000, 0xF800)])
    pair = Pair(program(*halfwords, 0x46C7))  # mov pc, r8
    pair.set([*[0] * 8, FLASH_START], 0)
    for _ in range(200):
        pair.run(chance.random() * 5e-6)
        pair.check()
    assert pair.ours.flash_misses > 10_000


def test_exceptions_nest_and_return_on_either_stack():
    chance, pair = random.Random(2), Pair(program(*WFI_FOR_EVER))
    handler, table = CODE + 0x100, RAM + 0x100
    # The thread masks and unmasks, leaves the stack on either alignment, and makes a supervisor call.
    pair.put(CODE, code(0xB672, NOP, 0xB662, 0xB401, NOP, 0x3001, 0xBC02, 0xDF00, NOP, 0xE7F5))
    pair.put(handler, code(0xB510, 0x3401, 0x1900, 0xBD10))  # push {r4, lr}; adds; adds; pop {r4, pc}
    pair.put(table, (handler | 1).to_bytes(4, "little") * 48)
    for address, value in ((0xED08, table), (0xED1C, 1 << 30), (0xED20, 2 << 22 | 3 << 30), (0xE100, 0xFC00_0000)):
        pair.write(0xE000_0000 + address, value)
    pair.write(0xE000_E418, 0x4080_0000)
    pair.write(0xE000_E41C, 0x00C0_4080)
    pair.put(DATA, code(0xF380, 0x8809, 0xF381, 0x8814, 0x4710))  # msr psp, r0; msr control, r1; bx r2
    entered = set()
    for control in (0, 2):
        pair.set([STACK - 0x1000, control, CODE | 1, *[0] * 10, STACK, 0, DATA], 0)
        for number in range(3000):
            if 10 < number < 2800 and chance.random() < 0.1:
                software = (0xE000_E200, 1 << chance.randrange(26, 32))
                pair.write(*chance.choice((software, software, (0xE000_ED04, 1 << 28), (0xE000_ED04, 1 << 26))))
            pair.run(1e-10)
            pair.check(number)
            pair.read(0xE000_ED04)
            entered.add(pair.ours.rp2040.core.ipsr)
        while pair.ours.rp2040.core.ipsr or pair.ours.rp2040.core.pending_svcall:
            pair.run(1e-10)
    pair.check_memory()
    assert entered == {0, 11, 14, 15, *range(42, 48)}


def poke_at_random(seed, writes, reads, pause):
    """Write and read registers of a sleeping chip, at random times, and return the pair."""
    chance, pair = random.Random(seed), Pair(program(*WFI_FOR_EVER))
    pair.put(DATA, chance.randbytes(0x1000))
    for pico in pair.both:
        pico.connect_adc(partial(random.Random(seed).getrandbits, 12))
    for _ in range(2500):
        for address, value in chance.choice(writes)(chance, pair):
            pair.write(address, value)
        if chance.random() < 0.5:
            pair.run(chance.random() * pause)
        for address in chance.sample(reads, 4):
            pair.read(address)
        pair.check()
    pair.check_memory()
    return pair


def any_alias(chance, address):
    return address + 0x1000 * chance.randrange(4)


def test_the_timer():
    base = 0x4005_4000
    writes = [
        lambda c, pair: [(base + 0x10 + 4 * c.randrange(4), pair.read(base + 0x28) + c.randrange(-2, 90) & 0xFFFFFFFF)],
        lambda c, _: [(any_alias(c, base + c.choice((0x20, 0x34, 0x38, 0x3C))), c.getrandbits(5))],
    ]
    reads = [base + offset for offset in (*range(0x08, 0x2C, 4), *range(0x30, 0x44, 4))]
    poke_at_random(3, writes, reads, 5e-5)
    late = Pair(program(*WFI_FOR_EVER))
    late.run(5000)
    assert [late.read(base + offset) for offset in (0x0C, 0x08, 0x24)] == [5_000_000_000 - (1 << 32), 1, 1]


def test_the_divider_and_the_spinlocks():
    base = 0xD000_0000
    writes = [lambda c, _: [(base + c.choice((*range(0x60, 0x78, 4), 0x100, 0x17C)), word(c))]]
    poke_at_random(4, writes, [base + offset for offset in (0, *range(0x5C, 0x7C, 4), 0x100, 0x17C)], 1e-6)


def test_the_adc_and_the_dma():
    adc, dma = 0x4004_C000, 0x5000_0000

    def channel(c, _):
        """Set a channel up through any of its four rows of registers, paced by the ADC or not at all."""
        number, row, paced = c.randrange(3), c.randrange(4), c.random() < 0.6
        chain = c.randrange(number, 3)  # never round in a circle, which would take no time and never end
        control = c.getrandbits(2) << 21 | (36 if paced else 63) << 15 | chain << 11 | c.getrandbits(1) << 10
        control |= c.choice((0, 3, 5)) << 6 | c.getrandbits(1) << 5 | (not paced) << 4 | 1 + number % 2 << 2
        values = {
            "r": adc + 0x0C if paced else DATA + 4 * c.randrange(256),
            "w": DATA + 4 * c.randrange(256),
            "n": c.randrange(1, 12),
            "c": control | (c.random() < 0.9),
        }
        order = ("rwnc", "crwn", "cnrw", "cwnr")[row]
        return [(dma + 0x40 * number + 16 * row + 4 * at, values[name]) for at, name in enumerate(order)]

    writes = [
        channel,
        channel,
        lambda c, _: [(adc, c.choice((1, 5, 9, 9, 9)) | c.randrange(4) << 12)],
        lambda c, _: [(adc + 0x08, c.choice((1, 1, 2)) << 24 | c.choice((9, 9, 9, 11, 1, 0)) | c.getrandbits(2) << 10)],
        lambda c, _: [(adc + 0x10, c.randrange(600 << 8))],
        lambda c, _: [(any_alias(c, adc + c.choice((0x18, 0x1C))), c.getrandbits(1))],
        lambda c, _: [(any_alias(c, dma + c.choice((0x400, 0x404, 0x408, 0x40C, 0x414, 0x418))), c.getrandbits(3))],
        lambda c, _: [(dma + c.choice((0x430, 0x444)), c.getrandbits(3))],
    ]
    reads = [adc + offset for offset in range(0, 0x24, 4)] * 4 + [dma + offset for offset in range(0, 0xC0, 4)]
    reads += [dma + offset for offset in (0x400, 0x404, 0x408, 0x40C, 0x414, 0x418, 0x41C, 0x448)]
    pair = poke_at_random(5, writes, reads, 3e-5)
    assert bytes(pair.ours.rp2040.sram[DATA - RAM :][:0x400]) != random.Random(5).randbytes(0x400)


def test_the_firmware_boots_records_and_stops_alike(pico_image):
    pair = Pair(build.configure(codec="lossless", detector="window")[0].uf2(pico_image))
    conversions = []
    for pico in pair.both:
        pico.connect_adc(
            partial(lambda chance: conversions.append(1) or chance.randrange(1900, 2200), random.Random(0))
        )
    printed = b""
    while b">>> " not in printed:
        assert pair.ours.seconds < 10
        if len(conversions) > 2 * 1440:
            conversions.clear()
            for pico in pair.both:
                pico.send(b"s\x03")
        pair.run(0.02)
        pair.check(flags=0xC000_0000)
        pair.check_memory()
        printed += (latest := pair.ours.receive())
        assert latest == pair.theirs.receive()
    assert b'"state": "recording"' in printed
    assert bytes(pair.ours.file_space) == bytes(pair.theirs.file_space)
    assert pair.ours.files().stat("ecg00001.hlt").size > 300
