"""What the board engine adds to rp2040py: the flash cache, write times, clocks, power, faults and the PIO."""

import numpy as np
import pytest

pytest.importorskip("rp2040py")

from holtersim.board.rp2040.flash import miss_cycles
from holtersim.board.rp2040.layout import FLASH_START
from holtersim.board.rp2040.timed import TimedPico
from thumbrig import NOP, RAM, WFI_FOR_EVER, code, program, put, step

SSI, CHIP_SELECT, WATCHDOG, PIO = 0x1800_0000, 0x4001_800C, 0x4005_8000, 0x5020_0000
QUAD = {
    0x14: 2,
    0x00: 0x005F_0300,
    0xF4: 0xA000_2022,
}  # BAUDR, CTRLR0 and SPI_CTRLR0, as the Pico's boot code sets them
MISS, WAY = 40, 8192
SECTOR = 0x10_0000


def started(*halfwords):
    pico = TimedPico(program(*halfwords))
    for offset, value in QUAD.items():
        pico.rp2040.write_bus(SSI + offset, value)
    return pico


def cycles_of(pico, instruction, *registers):
    """Run one instruction from RAM."""
    put(pico, RAM, code(instruction))
    core, before = pico.rp2040.core, pico.busy_cycles
    core.r[0 : len(registers)], core.r[13], core.r[15] = registers, RAM + 0x1000, RAM
    step(pico)
    return pico.busy_cycles - before


def test_a_miss_takes_the_clocks_that_the_flash_interface_is_set_to():
    assert miss_cycles(*QUAD.values()) == 2 * (8 + 4 + 8)
    assert miss_cycles(4, 0x001F_0300, 0x0300_0218) == 4 * (8 + 24 + 32)  # the boot ROM's plain serial read


def test_code_misses_once_for_each_word_and_then_runs_from_the_cache():
    pico = started(0x2005, *[NOP] * 11, 0x3801, 0xD1F2, *WFI_FOR_EVER)  # five turns of a loop, in eight words
    pico.run(1)
    assert (pico.flash_misses, pico.busy_cycles) == (8, 1 + 5 * 12 + 4 * 2 + 1 + 2 + 8 * MISS)
    assert pico.asleep_seconds == pytest.approx(1 - pico.busy_cycles / pico.clock_hz)


def test_data_goes_through_two_ways_until_a_flush():
    pico = started()

    def missed(offset):
        return cycles_of(pico, 0x6801, FLASH_START + offset) == 2 + MISS  # ldr r1, [r0]

    offsets = (0, 0, 4, WAY, 0, 4, 2 * WAY, 0, WAY, 8)
    assert [int(missed(offset)) for offset in offsets] == [1, 0, 1, 1, 0, 0, 1, 0, 1, 1]
    assert [missed(0x0300_0000), missed(0x0100_0000), missed(0)] == [True, False, False]  # uncached; not allocating
    pico.rp2040.write_bus(0x1400_0004, 1)
    assert missed(0)


@pytest.mark.parametrize(
    ("instruction", "address", "cycles"),
    [
        (0x6801, 0xD000_0000, 1),  # ldr from the SIO
        (0x6801, 0x5000_0000, 2),  # ... the DMA
        (0x6801, 0x4005_4028, 4),  # ... the timer
        (0x6001, 0x4005_4038, 5),  # str to it
        (0x6001, 0x4003_E014, 7),  # ... to the SPI's alias that sets bits
        (0xC806, 0x4005_4024, 7),  # ldm of two words from the timer
        (0xB510, 0, 3),  # push {r4, lr}
        (0xBD10, 0, 5),  # pop {r4, pc}
    ],
)
def test_the_bus_has_its_wait_states(instruction, address, cycles):
    assert cycles_of(started(), instruction, address) == cycles


def test_time_follows_the_system_clock():
    pico = started(0xE7FE)
    pll, clocks = 0x4002_8000, 0x4000_8000
    for address, value in ((pll, 1), (pll + 8, 120), (pll + 12, 6 << 16 | 5 << 12), (clocks + 0x3C, 1)):
        pico.rp2040.write_bus(address, value)
    pico.run(0.01)
    assert (pico.clock_hz, pico.busy_cycles) == (48_000_000, pytest.approx(480_000, abs=2))


def write_flash(pico, command, data=b""):
    """Send a command, all at one instant. At a BAUDR of 0 its bytes take no time to shift."""
    pico.rp2040.write_bus(SSI + 0x14, 0)
    pico.rp2040.write_bus(SSI + 8, 1)
    for sent in (b"\x06", bytes([command]) + SECTOR.to_bytes(3, "big") + data):
        pico.rp2040.write_bus(CHIP_SELECT, 3 << 8)
        pico.rp2040.write_bus(CHIP_SELECT, 2 << 8)
        for byte in sent:
            pico.rp2040.write_bus(SSI + 0x60, byte)
        pico.rp2040.write_bus(CHIP_SELECT, 3 << 8)


def ones(pico, size):
    return np.unpackbits(np.frombuffer(bytes(pico.rp2040.flash[SECTOR : SECTOR + size]), np.uint8)).mean()


def test_a_write_holds_the_core_for_its_time():
    pico = started(0xE7FE)
    write_flash(pico, 0x02, bytes(256))
    pico.run(0.0003)
    assert (pico.busy_cycles, ones(pico, 256)) == (0, 1)
    pico.run(0.0003)
    assert (pico.busy_cycles > 0, ones(pico, 256)) == (True, 0)
    write_flash(pico, 0x20)
    pico.run(0.05)
    assert (ones(pico, 4096), pico.writing_seconds) == (1, pytest.approx(0.0454, abs=1e-4))


@pytest.mark.parametrize(
    ("command", "size", "seconds", "left"), [(0x02, 256, 0.00011, 0.75), (0x20, 4096, 0.011, 0.25)]
)
def test_a_power_cut_tears_the_write_and_the_board_starts_again(command, size, seconds, left):
    pico = started(0x3401, *WFI_FOR_EVER)
    pico.rp2040.flash[SECTOR : SECTOR + size] = bytes([0xFF * (command == 0x02)]) * size
    write_flash(pico, command, bytes(256) if command == 0x02 else b"")
    pico.after(seconds, pico.cut_power)
    pico.run(1)
    assert (pico.busy_cycles, ones(pico, size)) == (0, pytest.approx(left, abs=0.04))
    pico.power_up()
    pico.run(1)
    assert (pico.rp2040.core.r[4], pico.resets, ones(pico, size)) == (1, 0, pytest.approx(left, abs=0.04))


@pytest.mark.parametrize(
    ("halfwords", "fault"),
    [((0x2001, 0x6800), "misaligned access to 0x00000001"), ((0xDEDE,), "undefined"), ((0x43C0, 0x4700), "a jump")],
)
def test_a_fault_locks_the_core_until_the_watchdog_fires(halfwords, fault):
    pico = started(*halfwords)
    pico.rp2040.write_bus(WATCHDOG + 4, 2_000_000)
    pico.rp2040.write_bus(WATCHDOG, 1 << 30)
    pico.run(0.9)
    assert (pico.resets, len(pico.hard_faults), fault in pico.hard_faults[0]) == (0, 1, True)
    pico.run(5)
    assert (pico.resets, len(pico.hard_faults), pico.rp2040.read_bus(WATCHDOG + 8)) == (1, 2, 1)


def test_the_pio_feeds_the_dma_at_its_own_pace_while_the_core_sleeps():
    pico, dma = started(*WFI_FOR_EVER), 0x5000_0000
    instructions = (0x2085, 0xA0C9, 0x8020, 0x0044, 0x2005)  # wait 1 gpio 5; mov isr, ~x; push; x--; wait 0 gpio 5
    writes = [(PIO + 0x48 + 4 * at, instruction) for at, instruction in enumerate(instructions)]
    writes += [(0x4001_C018, 1 << 6), (PIO + 0xCC, 4 << 12), (PIO + 0xC8, 650 << 16), (PIO, 1)]  # a step in 100 µs
    writes += [(dma, PIO + 0x20), (dma + 4, RAM), (dma + 8, 100), (dma + 12, 4 << 15 | 1 << 5 | 1)]
    for address, value in writes:
        pico.rp2040.write_bus(address, value)
    for edge in range(40):
        pico.after(0.001 + 0.002 * edge, lambda level=edge % 2 == 0: pico.drive(5, level))
    pico.run(0.0011)
    assert pico.rp2040.read_bus(dma + 8) == 100
    pico.run(0.0004)
    assert pico.rp2040.read_bus(dma + 8) == 99
    pico.run(0.1)
    assert list(pico.rp2040.sram[:21]) == [255, *range(19), 0]


def test_what_an_alarm_raises_leaves_run():
    pico = started(0xE7FE)
    pico.after(0.001, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        pico.run(1)
    assert pico.seconds == pytest.approx(0.001, abs=1e-7)
