"""The emulated ESP32s with no image: the cores' cycles and exceptions, and each peripheral by its registers."""

import hashlib
import http.server
import json
import struct
import threading
from functools import partial

import numpy as np
import pytest

from boardrig import make
from esp32rig import (
    CCOMPARE0,
    CCOUNT,
    EPC1,
    EXCCAUSE,
    EXCVADDR,
    FAMILIES,
    INTENABLE,
    PS,
    ROM,
    SLEEP,
    bare,
    constant,
    jump,
    rom_of,
    rsr,
    wsr,
)
from holter import boards
from holtersim.board.esp32 import silicon
from holtersim.emulator.__main__ import _esp32
from holtersim.errors import SimulationError
from holtersim.parts.faults import Faults
from xtensarig import ENTRY, RESET_OFFSET, RETW, addi, l32i, mov, movi, op24, rri8, rrr, s32i

both = pytest.mark.parametrize("family", FAMILIES)
RAM = {"esp32": 0x3FFB_0000, "esp32s3": 0x3FCB_0000}
CODE_RAM = {"esp32": 0x4009_0000, "esp32s3": 0x4039_0000}
BASES = {  # of the manuals' "System and Memory"
    "esp32": {"uart": 0x3FF40000, "spi1": 0x3FF42000, "gpio": 0x3FF44000, "rtc": 0x3FF48000, "timg": 0x3FF5F000},
    "esp32s3": {"uart": 0x60000000, "spi1": 0x60002000, "gpio": 0x60004000, "rtc": 0x60008000, "timg": 0x6001F000},
}
KERNEL_VECTOR, RFE = 0x300, op24(0x003000)
NOTE_AND_SLEEP = rsr(3, EXCCAUSE) + rsr(4, EXCVADDR) + SLEEP
HANDLERS_ON = movi(2, 0) + wsr(2, PS)


def by_chip(family, esp32, s3):
    return esp32 if family == "esp32" else s3


def registers_after(family, code, vectors=None, seconds=1e-3):
    board = bare(family, code + SLEEP, vectors)
    board.run(seconds)
    return board.ffi.unpack(board.state.cores[0].a, 16)


def count_down(register, body):
    """Repeat `body` as many times as a register says."""
    body += addi(register, register, -1)
    return body + op24((-len(body) - 4 & 0xFFF) << 12 | register << 8 | 0x56)


@pytest.mark.parametrize(
    ("code", "cycles"),
    [
        (addi(5, 5, 1) * 20, 20),
        (jump(3), 3),
        (l32i(5, 2, 0) + addi(6, 6, 1), 2),
        (l32i(5, 2, 0) + addi(6, 5, 1), 3),
        (rrr(8, 2, 5, 2, 2) + addi(6, 5, 1), 3),  # mull
        (movi(5, 10) + count_down(5, b""), 1 + 10 * 2 + 9 * 2),
        (movi(5, 10) + rri8(6, 8, 5, 7, 2) + addi(6, 6, 1), 2 + 10),  # a loop costs nothing at its end
        (movi(5, 255) + movi(6, 1) + rrr(12, 2, 5, 5, 6), 3 + 4),  # quou, for eight bits
    ],
)
def test_cycles_follow_the_pipelines_rule(code, cycles):
    registers = registers_after(
        "esp32", constant(2, RAM["esp32"], 0) + wsr(0, PS) + rsr(3, CCOUNT) + code + rsr(4, CCOUNT)
    )
    assert registers[4] - registers[3] == cycles + 1


def test_a_recursion_deeper_than_the_registers_is_spilled_and_restored():
    """The function adds up its argument and all below it. The handlers are for frames of four registers."""
    spill = b"".join(rrr(4, 9, 12 + number, 5, number) for number in range(4)) + op24(0x003400)
    restore = b"".join(rrr(0, 9, 12 + number, 5, number) for number in range(4)) + op24(0x003500)
    recurse = addi(6, 2, -1) + op24((-3 & 0x3FFFF) << 6 | 0x15) + rrr(8, 0, 2, 2, 6)  # call4, to its own start
    function = ENTRY + op24(len(recurse) - 1 << 12 | 2 << 8 | 0x16) + recurse + RETW
    start = constant(1, RAM["esp32"] + 0x4000, 0)
    start += constant(2, 1 << 18, len(start)) + wsr(2, PS) + movi(6, 100)
    start += constant(3, ROM + 0x200, len(start)) + op24(0x0003D0)  # callx4 a3
    assert registers_after("esp32", start, {0: spill, 0x40: restore, 0x200: function})[6] == 5050


@both
def test_the_cores_timer_wakes_it_and_time_asleep_costs_no_cycles(family):
    start = constant(2, 400_000, 0) + wsr(2, CCOMPARE0) + movi(2, 1 << 6) + wsr(2, INTENABLE) + HANDLERS_ON
    handler = rsr(5, CCOUNT) + rsr(3, EXCCAUSE) + wsr(5, CCOMPARE0) + RFE
    board = bare(family, start + SLEEP, {KERNEL_VECTOR: handler})
    board.run(10)
    core = board.state.cores[0]
    assert (core.a[3], core.a[5], core.busy) == (4, pytest.approx(400_000, abs=8), pytest.approx(25, abs=10))


@pytest.mark.parametrize(
    ("family", "address", "access", "cause"),
    [
        ("esp32", 0, l32i(5, 2, 0), 28),
        ("esp32s3", 16, s32i(5, 2, 0), 29),
        ("esp32", CODE_RAM["esp32"], rri8(2, 0, 2, 5, 0), 3),  # a byte, on the bus that takes words alone
        ("esp32s3", ROM, s32i(5, 2, 0), 3),
        ("esp32s3", 0, rrr(0, 0, 0, 2, 10), 20),  # jx
    ],
)
def test_a_wrong_access_is_an_exception(family, address, access, cause):
    code = HANDLERS_ON + constant(2, address, len(HANDLERS_ON)) + access
    assert registers_after(family, code, {KERNEL_VECTOR: NOTE_AND_SLEEP})[3:5] == [cause, address]


@both
def test_a_word_is_read_and_written_at_any_address(family):
    code = constant(2, RAM[family] + 4095, 0)
    code += constant(3, 0x12345678, len(code)) + s32i(3, 2, 0) + l32i(4, 2, 0) + rri8(2, 0, 2, 5, 1)
    assert registers_after(family, code)[4:6] == [0x12345678, 0x56]


@pytest.mark.parametrize(
    ("family", "run_at", "written_at"), [("esp32", 0x400A0000, 0x3FFFFFFC), ("esp32s3", 0x40378000, 0x3FC88000)]
)
def test_code_that_is_rewritten_through_its_other_address_runs_anew(family, run_at, written_at):
    code = constant(2, written_at, 0)
    code += constant(3, run_at, len(code))
    for value, kept in ((1, 6), (2, 7)):
        code += constant(4, 0xF00D << 16 | value << 12 | 0x50C, len(code))  # movi.n a5, value; ret.n
        code += s32i(4, 2, 0) + op24(0x0003C0) + mov(kept, 5)  # callx0 a3
    assert registers_after(family, code)[6:8] == [1, 2]


@both
def test_the_cache_misses_once_a_line_and_waits_for_the_flashs_clock(family):
    mmu, control, mapped = by_chip(family, (0x3FF10000, 0x3FF00040, 0x3F400000), (0x600C5000, 0x600C4000, 0x3C000000))
    reads = movi(5, 64) + count_down(5, l32i(6, 2, 0) + addi(2, 2, 4))
    board = bare(family, constant(2, mapped, 0) + reads + addi(2, 2, -128) * 2 + reads + SLEEP)
    board.flash.cells[0x30000 + 252 :][:4] = 1, 2, 3, 4
    board.write(mmu, 3)
    board.write(control, by_chip(family, 8, 1))
    board.run(1e-3)
    core, line_clocks = board.state.cores[0], 8 + 24 + 8 * 32  # as it wakes: one lane, and in an ESP32 no divider
    waits = 8 * line_clocks * by_chip(family, 1, 4)
    assert (core.a[6], core.misses, core.busy) == (0x04030201, 8, pytest.approx(2 * 64 * 6 + waits, abs=16))
    assert not board.hard_faults


def test_reading_the_flash_with_the_cache_off_is_reported():
    board = bare("esp32", constant(2, 0x3F400000, 0) + l32i(6, 2, 0) + SLEEP)
    board.write(0x3FF10000, 0)
    board.run(1e-3)
    assert "with the cache off, at 0x3f400000" in board.hard_faults[0]


@both
def test_the_uart_takes_each_byte_in_its_time_and_its_fifo_overflows(family):
    board, uart = bare(family), BASES[family]["uart"]
    board.write(uart + 0x14, 400)  # 100,000 baud from the crystal
    board.write(uart + 0x78, by_chip(family, 0, 3 << 20))
    board.send(bytes(range(200)))
    board.run(50.5e-4)
    assert board.read_bus(uart + 0x1C) & 255 == 50
    board.run(1)
    assert ([board.read_bus(uart) for _ in range(128)], board.state.uart.overruns) == (list(range(128)), 72)
    for byte in b"sent":
        board.write(uart, byte)
    assert (board.read_bus(uart + 0x1C) >> 16 & 255, board.receive()) == (3, b"sent")


def flash_command(board, family, bit, address=0):
    board.write(BASES[family]["spi1"] + 4, address)
    board.write(BASES[family]["spi1"], 1 << bit)


WRITE_ENABLE, READ_STATUS, PROGRAM, ERASE = 30, 27, 25, 24


@both
def test_the_flash_is_written_only_when_enabled_and_is_busy_meanwhile(family):
    board, spi1 = bare(family), BASES[family]["spi1"]

    def is_busy():
        flash_command(board, family, READ_STATUS)
        return board.read_bus(spi1 + by_chip(family, 0x10, 0x2C)) & 1

    board.flash.cells[0x1000:0x3000] = 0x3C
    flash_command(board, family, ERASE, 0x1004)
    assert board.flash.erases == 0
    flash_command(board, family, WRITE_ENABLE)
    flash_command(board, family, ERASE, 0x1004)
    board.run(0.059)
    assert is_busy()
    board.run(0.002)
    assert not is_busy()
    board.write(spi1 + by_chip(family, 0x80, 0x58), 0x0F0F0F0F)
    flash_command(board, family, WRITE_ENABLE)
    flash_command(board, family, PROGRAM, 4 << 24 | 0x20FE)  # past its page's end, so it wraps
    assert board.flash.cells[[0x1FFF, 0x2000, 0x2002, 0x20FF, 0x2100]].tolist() == [0xFF, 0x0C, 0x3C, 0x0C, 0x3C]


def test_a_power_cut_leaves_an_erase_half_done():
    board = bare("esp32")
    board.flash.cells[:4096] = 0
    flash_command(board, "esp32", WRITE_ENABLE)
    flash_command(board, "esp32", ERASE)
    board.run(0.015)
    board.cut_power()
    assert np.unpackbits(board.flash.cells[:4096]).mean() == pytest.approx(0.25, abs=0.02)


@both
def test_a_timer_counts_and_its_alarm_interrupts(family):
    start = movi(2, 1 << 9) + wsr(2, INTENABLE) + HANDLERS_ON
    board, timg = bare(family, start + SLEEP, {KERNEL_VECTOR: rsr(5, EPC1) + jump(0)}), BASES[family]["timg"]
    board.write(by_chip(family, 0x3FF00104 + 4 * 14, 0x600C2000 + 4 * 50), 9)
    board.write(timg + by_chip(family, 0x98, 0x70), 1)
    board.write(timg + 0x10, 5000)
    board.write(timg, 3 << 30 | 40 << 13 | by_chip(family, 3 << 10, 3 << 9))  # microseconds, by the crystal
    board.run(4.99e-3)
    board.write(timg + 0x0C, 1)
    assert (board.read_bus(timg + 4), board.state.cores[0].awake) == (pytest.approx(4990, abs=1), False)
    board.run(2e-5)
    assert board.state.cores[0].a[5] == ROM + RESET_OFFSET + len(start) + 3


def test_the_s3s_system_timer_comes_round_each_period():
    board, base = bare("esp32s3"), 0x60023000
    for offset, value in ((0x34, 1 << 30 | 160_000), (0x50, 1), (0x00, 1 << 30 | 1 << 24)):
        board.write(base + offset, value)
    raised = []
    for _ in range(6):
        board.run(0.00501)
        raised.append(board.read_bus(base + 0x68))
        board.write(base + 0x6C, 1)
    assert raised == [0, 1] * 3


@both
@pytest.mark.parametrize(("fed", "key", "resets"), [(True, 0x50D83AA1, 0), (True, 0, 1), (False, 0x50D83AA1, 1)])
def test_the_watchdog_resets_the_chip_unless_it_is_unlocked_and_fed(family, fed, key, resets):
    board, timg, causes = bare(family), BASES[family]["timg"], []
    board.on_reset.append(causes.append)
    for offset, value in ((0x4C, by_chip(family, 40_000, 20_000) << 16), (0x50, 100), (0x48, 7 << 29), (0x64, key)):
        board.write(timg + offset, value)
    board.run(0.09)
    board.write(timg + 0x60 if fed else RAM[family], 1)
    board.run(0.09)
    assert causes == ["watchdog"] * resets
    assert board.read_bus(BASES[family]["rtc"] + by_chip(family, 0x34, 0x38)) & 63 == (7 if resets else 1)


@both
def test_a_pin_follows_its_driver_or_its_pull_and_latches_an_edge(family):
    board, gpio, seen = bare(family), BASES[family]["gpio"], []
    board.watch(21, seen.append)
    board.write(by_chip(family, 0x3FF4907C, 0x60009004 + 4 * 21), 1 << 8)  # pulled up
    board.write(gpio + by_chip(family, 0x88, 0x74) + 4 * 21, 2 << 7)  # at a fall
    assert (board.read_bus(gpio + 0x3C), board.read_bus(gpio + 0x44)) == (1 << 21, 0)
    board.drive(21, False)
    board.run(0)
    assert (board.read_bus(gpio + 0x3C), board.read_bus(gpio + 0x44)) == (0, 1 << 21)
    board.write(gpio + 0x08, 1 << 21)
    board.write(gpio + 0x24, 1 << 21)
    assert seen == [True, False, True]


@both
@pytest.mark.parametrize("wired", [True, False])
def test_spi_reaches_a_front_end_through_the_matrix_on_its_own_pins_alone(family, wired):
    table = boards.load("esp32-max30003").table
    frontend = table["frontend"] | {"spi": 1, "sck": 4, "mosi": 16, "miso": 17, "band_hz": [0, 100]}
    board, gpio = bare(family), BASES[family]["gpio"]
    board.wire(table | {"frontend": frontend, "storage": {"driver": "flash"}}, [np.zeros(256)])
    signal, inputs, outputs = by_chip(family, (8, 0x130, 0x530), (101, 0x154, 0x554))
    board.write(gpio + outputs + 4 * (4 if wired else 2), signal)
    board.write(gpio + inputs + 4 * (signal + 1), 17)
    board.write(gpio + outputs + 4 * 16, signal + 2)
    board.write(gpio + 0x24, 1 << frontend["cs"])
    spi, (clock, user, length, buffer, usr) = by_chip(
        family, (0x3FF64000, (0x18, 0x1C, 0x28, 0x80, 18)), (0x60024000, (0x0C, 0x10, 0x1C, 0x98, 24))
    )
    for offset, value in ((clock, 39 << 12), (user, 3 << 27), (length, 31)):
        board.write(spi + offset, value)
    for _ in range(2):  # its first answer is not valid
        board.write(gpio + 0x0C, 1 << frontend["cs"])
        board.write(spi + buffer, 0x0F << 1 | 1)  # read INFO
        board.write(spi, 1 << usr)
        assert board.read_bus(spi)
        board.run(1e-4)
        board.write(gpio + 0x08, 1 << frontend["cs"])
    assert (board.read_bus(spi), board.read_bus(spi + buffer) >> 12 & 15) == (0, 5 if wired else 0)


@pytest.mark.parametrize(("name", "channel", "code"), [("esp32", 6, 1946), ("esp32-s3", 3, 1974)])  # of 1650 mV
def test_the_ulp_runs_the_firmwares_program_and_stands_still_in_a_silence(name, channel, code):
    wanted = boards.load(name)
    family, rtc = wanted.mcu.family, BASES[wanted.mcu.family]["rtc"]
    board = bare(family, faults=Faults(silences=[(0.5, 0.75)]))
    board.wire(wanted.table | {"frontend": wanted.frontend}, [np.zeros(1000)])
    program = next(make(name, 1).boots()).cpu.load("holterfw.frontends.esp32_ulp")._program(channel, family != "esp32")
    for number, (word,) in enumerate(struct.iter_unpack("<I", program[12:] + bytes(4))):
        board.write(0x5000_0000 + 4 * number, word)
    settings = by_chip(family, {0x818: 1480, 0x18: 1 << 24}, {0x904: 1 << 30, 0x134: 1360 << 8, 0xFC: 1 << 31})
    for offset, value in settings.items():  # 10 ms of sleep
        board.write(rtc + offset, value)
    board.run(1)
    newest, reading = (board.read_bus(0x5000_0000 + 4 * word, 2) for word in (14, 15 + 7))
    assert (newest, reading / 16) == (pytest.approx(74, abs=1), pytest.approx(code, abs=10))


@both
def test_sha_256(family):
    board, message = bare(family), b"abc\x80".ljust(63, b"\0") + bytes([24])
    sha, text, order = by_chip(family, (0x3FF03000, 0, ">"), (0x6003B000, 0x80, "<"))
    for number, word in enumerate(struct.unpack(f"{order}16I", message)):
        board.write(sha + text + 4 * number, word)
    for offset, value in by_chip(family, [(0x90, 1), (0x98, 1)], [(0, 2), (0x10, 1)]):
        board.write(sha + offset, value)
    words = [board.read_bus(sha + by_chip(family, 0, 0x40) + 4 * number) for number in range(8)]
    assert struct.pack(f"{order}8I", *words) == hashlib.sha256(b"abc").digest()


@both
def test_esptools_greeting_straps_the_chip_for_its_loader_until_the_port_closes(family):
    board, strap = bare(family), BASES[family]["gpio"] + 0x38
    straps = [board.read_bus(strap)]
    for action in (partial(board.send, b"\xc0\x00\x08\x24\x00"), board.hang_up, board.hang_up):
        action()
        straps.append(board.read_bus(strap))
    assert (straps, board.resets) == (by_chip(family, [0x13, 3, 0x13, 0x13], [8, 0, 8, 8]), 2)


def test_a_rom_is_fetched_once_and_only_with_its_pinned_hash(tmp_path, monkeypatch):
    (tmp_path / "rom.bin").write_bytes(b"a ROM")
    handler = type("Handler", (http.server.SimpleHTTPRequestHandler,), {"log_message": lambda *_: None})
    with http.server.HTTPServer(("127.0.0.1", 0), partial(handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setattr(silicon, "ROM_SITE", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("HOLTER_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("HOLTER_IMAGES", raising=False)
        fetch = partial(silicon.rom.__wrapped__, "esp32s3")
        monkeypatch.setitem(silicon.ROM_FILES, "esp32s3", {"rom.bin": "0" * 64})
        with pytest.raises(SimulationError, match=r"wrong SHA-256.*HOLTER_IMAGES"):
            fetch()
        monkeypatch.setitem(silicon.ROM_FILES, "esp32s3", {"rom.bin": hashlib.sha256(b"a ROM").hexdigest()})
        assert fetch() == b"a ROM"
        server.shutdown()
    (tmp_path / "rom.bin").write_bytes(b"another")
    assert fetch() == b"a ROM"
    monkeypatch.setenv("HOLTER_IMAGES", str(tmp_path))
    with pytest.raises(SimulationError, match="is damaged"):
        fetch()


def test_a_served_board_is_wired_once_its_settings_are_whole(monkeypatch):
    monkeypatch.setattr(silicon, "rom", lambda family: rom_of(SLEEP))
    table = struct.pack("<2s2xII16s4x", b"\xaa\x50", 0x3F0000, 0x10000, b"vfs")
    board = _esp32("esp32", bytes(0x7000) + table)
    settings = json.dumps({"fs": 250, "board": boards.load("esp32").table, "padding": " " * 600}).encode()
    for written in (b"", settings):
        assert board.table == {}
        board.add_files({"/settings.json": written})
        board.flash.programs += 1
        board.run(1)
    assert board.table["frontend"]["driver"] == "esp32_ulp"
