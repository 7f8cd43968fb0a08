"""Our card driver against the card model, and both against MicroPython's real FAT on the unix port."""

import binascii
import itertools
import json
import random
import subprocess
from contextlib import suppress
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from holtermpy.mpy import firmware_root
from holtersim import unix
from holtersim.fast.models.cpu import Cpu, Reset
from holtersim.parts.fat import Fat, format_card
from holtersim.parts.faults import Faults, Injector, Stall
from holtersim.parts.pins import Bus, Pins
from holtersim.parts.sdcard import SdCard, Sectors

WIRES = {"spi": 1, "sck": 10, "mosi": 11, "miso": 12, "cs": 13}
SECTORS_A_MB = 2048


def bench(megabytes=4096, version=2, stalls=()):
    cpu = Cpu("rp2040", 125_000_000, "thumb", False, 0.0)
    pins, sectors = Pins(cpu), Sectors(megabytes * SECTORS_A_MB)
    injector = Injector(Faults(stalls=stalls))
    card = SdCard(cpu, sectors, injector, version)
    bus = Bus(cpu, pins, WIRES, card)
    cpu.modules.update(machine=SimpleNamespace(Pin=pins, SPI=lambda _, **wires: bus.open(**wires)), vfs=None, os=None)
    driver = cpu.load("holterfw.storage.sdcard")
    return SimpleNamespace(cpu=cpu, pins=pins, sectors=sectors, card=card, bus=bus, injector=injector, driver=driver)


@pytest.fixture(scope="module")
def driver():
    return bench().driver


def test_command_checksums_are_the_specifications_examples(driver):
    assert driver._crc7(bytes.fromhex("4000000000"), 5) == 0x95
    assert driver._crc7(bytes.fromhex("48000001aa"), 5) == 0x87
    assert driver._crc16(b"\xff" * 512, 512) == 0x7FA1


@given(data=st.binary(min_size=1, max_size=512))
def test_block_checksum_is_ccitt(driver, data):
    assert driver._crc16(data, len(data)) == binascii.crc_hqx(data, 0)


@pytest.mark.parametrize(("megabytes", "version"), [(32768, 2), (2048, 2), (128, 1)])
def test_each_kind_of_card_is_sized_and_addressed_to_its_end(megabytes, version):
    rig = bench(megabytes, version)
    card = rig.driver.Card(WIRES)
    assert card.ioctl(4, 0) == rig.sectors.count
    data, last = random.Random(0).randbytes(1024), rig.sectors.count - 2
    assert card.writeblocks(last, data) == 0
    stored, read = bytearray(1024), bytearray(1024)
    rig.sectors.readblocks(last, stored)
    assert card.readblocks(last, read) == 0
    assert stored == read == data
    assert card.writeblocks(last + 1, data) < 0


def test_a_garbled_block_is_sent_again_and_never_believed():
    rig = bench()
    card = rig.driver.Card(WIRES)
    data, read = random.Random(1).randbytes(4096), bytearray(4096)
    rig.card.garble_every = 2
    assert (card.writeblocks(7, data), card.readblocks(7, read)) == (0, 0)
    assert read == data
    rig.card.garble_every = 1
    assert card.writeblocks(7, data) < 0
    assert card.readblocks(7, read) < 0


def test_the_recorder_is_kept_alive_while_the_card_is_busy():
    rig, calls = bench(stalls=[Stall(0.5)]), []
    card = rig.driver.Card(WIRES)
    card.idle = lambda: calls.append(rig.cpu.clock.seconds)
    assert card.writeblocks(0, bytes(512)) == 0
    assert calls[-1] - calls[0] > 0.49
    assert max(later - earlier for earlier, later in itertools.pairwise(calls)) < 0.01


def test_the_slowest_answers_of_the_specification_are_waited_for():
    rig, read = bench(), bytearray(512)
    rig.card.pause_bytes = 8
    card = rig.driver.Card(WIRES)
    assert (card.writeblocks(3, b"x" * 512), card.readblocks(3, read), read) == (0, 0, b"x" * 512)


def test_a_card_that_stays_busy_is_sent_nothing():
    rig, sent = bench(stalls=[Stall(60)]), []
    card, exchange = rig.driver.Card(WIRES), rig.card.exchange
    assert card.writeblocks(0, bytes(512)) < 0
    rig.card.exchange = lambda data, *more: sent.extend(data) or exchange(data, *more)
    assert card.writeblocks(1, bytes(512)) < 0
    assert set(sent) == {0xFF}


@pytest.mark.parametrize("stall", [0.0, 1.5])
@pytest.mark.parametrize("transfer", ["writeblocks", "readblocks"])
def test_a_card_starts_again_and_keeps_its_data_whichever_byte_a_reset_falls_on(transfer, stall):
    rig, old, new = bench(stalls=[Stall(stall)]), b"\x01" * 512, bytearray(b"\xfe\x40" * 256)  # like answers and tokens
    card, exchange = rig.driver.Card(WIRES), rig.card.exchange

    def until_the_reset(sent, *more):
        nonlocal left
        answer, left = exchange(sent[:left], *more), left - len(sent)
        if left <= 0:
            raise Reset
        return answer

    for cut in [*range(1, 16), 200, *range(520, 531)]:
        rig.sectors.writeblocks(5, old)
        rig.card.exchange, left, rig.injector.writes = until_the_reset, cut, 0
        with suppress(Reset):
            getattr(card, transfer)(5, bytearray(new))
        rig.card.exchange, read = exchange, bytearray(512)
        card = rig.driver.Card(WIRES)
        assert card.readblocks(5, read) == 0
        assert read in (old, new), cut


def test_no_card_and_a_card_pulled_out_are_told():
    rig = bench()
    card = rig.driver.Card(WIRES)
    rig.bus.chip = None
    assert card.writeblocks(0, bytes(512)) < 0
    with pytest.raises(rig.driver.Fault, match="no card answers"):
        rig.driver.Card(WIRES)


# The firmware on a real interpreter, with an SPI bus that leads through a pipe to the model.
ON_MICROPYTHON = """
import binascii, json, sys

def ask(*words):
    print(json.dumps(words))
    return binascii.unhexlify(sys.stdin.readline().strip())

class Pin:
    IN, OUT, PULL_UP = 0, 1, 1
    def __init__(self, number, mode=None, pull=None, value=None): pass
    def value(self, level): ask("select", level)

class SPI:
    def __init__(self, number, baudrate, **_): self.init(baudrate)
    def init(self, baudrate): self.baud = baudrate
    def write(self, data): return ask("exchange", binascii.hexlify(data).decode(), self.baud)
    def readinto(self, buffer, fill): buffer[:] = self.write(bytes([fill]) * len(buffer))

sys.modules["machine"] = __import__("__main__")
from holterfw import storage
from holterfw.storage.sink import Sink

folder = storage.mount({"storage": dict(driver="sd", spi=1, sck=10, mosi=11, miso=12, cs=13), "pins": {}})
free = storage.free(folder)
earlier = open(folder + "/ecg00007.hlt", "rb").read()
sink = Sink(storage.next_path(folder), free, lambda: None)
for at in range(0, len(earlier), 1500):
    sink.write(earlier[at : at + 1500])
    sink.flush()
ask("done", free, sorted(name for name in __import__("os").listdir(folder) if name.endswith(".hlt")))
"""


@pytest.mark.skipif(unix.find() is None, reason="MicroPython's unix port is not installed")
def test_the_real_fat_reads_what_the_model_wrote_and_the_reverse():
    rig, data = bench(64), random.Random(2).randbytes(5000)
    format_card(rig.sectors, free_bytes=1 << 20)
    file = Fat(rig.sectors).create("ecg00007.hlt")
    file.write(data)
    file.close()
    cluster_bytes, _, free_clusters = Fat(rig.sectors).space()

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([unix.find(), "-c", ON_MICROPYTHON], cwd=firmware_root(), **pipes) as board:
        selected = False
        for line in board.stdout:
            verb, *words = json.loads(line)
            answer = b""
            if verb == "select":
                selected = not words[0]
                rig.card.select(selected)
            elif verb == "exchange":
                rig.cpu.clock.sleep(0.001)
                answer = rig.card.exchange(bytes.fromhex(words[0]), selected, words[1])
            print(answer.hex(), file=board.stdin, flush=True)

    assert verb == "done"
    assert words == [(free_clusters - 3) * (cluster_bytes - 8), ["ecg00007.hlt", "ecg00008.hlt"]]
    assert b"".join(Fat(rig.sectors).chunks("ecg00008.hlt")) == data  # synced, though never closed
