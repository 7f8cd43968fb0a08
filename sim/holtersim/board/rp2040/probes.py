"""Measure `holtersim.fast.costs` on the board engine: one statement for each price, run between two marks.

The first mark empties the flash cache, so what is in it at the second is what the statement needs. The fast engine says
how often each statement incurs each price, which gives as many equations as there are prices.
"""

import itertools
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from holtermpy import mpy
from holtersim.board.rp2040 import heap, meter
from holtersim.board.rp2040.layout import FLASH_START
from holtersim.board.rp2040.spi import Bus
from holtersim.board.rp2040.timed import TimedPico
from holtersim.fast.costs import FORGET, Kind, Price, Prices
from holtersim.fast.machine import Machine
from holtersim.fast.writing import Appending

# A write to the flash empties its cache, as reading files does, so these are priced with their misses,
# and have no words of their own.
_WRITES = (Kind.FILE_BLOCK, Kind.FILE_FLUSH, Kind.FILE_COPY_BLOCK, Kind.FILE_SCAN)

_SPI0 = {"spi": 0, "sck": 18, "mosi": 19, "miso": 16, "cs": 17}  # its usual pins
_SMALL_FILE = 400  # bytes, as main.py and the settings: littlefs keeps such a file in its folder's log
_MODULES = [f"/holterfw/package{number // 5}/module{number}.mpy" for number in range(40)]  # as many as a firmware has
_MODULE_BYTES = 2000
_CROWD = 97  # attributes, which fill their table
_NAMES = 800  # about as many as the firmware has: the more there are, the longer it takes to find one's hash
_USED_BYTES = 160_000  # of the heap, by a recorder; a tenth of that is small objects

_MAIN = f"""
import gc, hardware, micropython, other, time
from array import array

@micropython.viper
def bare():
    pass
@micropython.viper
def returns() -> int:
    return 1
@micropython.viper
def takes_ints(a: int, b: int, c: int, d: int):
    pass
@micropython.viper
def takes_buffers(a: ptr32, b: ptr32, c: ptr32, d: ptr32):
    pass
@micropython.viper
def could_call():
    never = 0
    if never:
        bare()
@micropython.viper
def calls():
    {"bare(); " * 16}
@micropython.viper
def divides(a: int, b: int):
    x = a // b; x = a // b; x = a // b; x = a % b
def echo(a):
    return a
def plain(a, b, c):
    if not a:
        a(a, a, a, a, a, a)
    return a
def roomy(a, b, c):
    if not a:
        a(a, a, a, a, a, a, a, a, a, a, a, a)
    return a

class Single:
    def __init__(self):
        self.one = 1
    def method(self):
        return self
    @property
    def value(self):
        return self
class Crowd:
    def __init__(self):
        {"; ".join(f"self.field{number} = 1" for number in range(_CROWD))}
    def method(self):
        return self
def forget(crowd):
    {"; ".join(f"crowd.field{number}" for number in range(2, _CROWD))}

crowd = Crowd()
words, piece = array("i", range(16)), bytearray(1024)
"""

# The board's side of the methods that do much, at the sizes that the drivers use. A probe takes one form of its
# operation, and `variety` takes others, with MicroPython's small functions. They cost about the same, but have code
# of their own, which crowds the flash cache.
_HARDWARE = f"""
import gc, machine, micropython, os, rp2, select, sys, time
from array import array

@micropython.viper
def mark():
    page = {meter.TBMAN >> 12}
    ptr32(page << 12)[0] = 0

poller = select.poll()
poller.register(sys.stdin, select.POLLIN)
pin, spi = machine.Pin(20, machine.Pin.IN), machine.SPI(0, 24_000_000)
piece, led = bytearray(1024), machine.Pin("LED", machine.Pin.OUT)

def synced(pieces):
    file = open("probe", "wb")
    for _ in range(pieces):
        file.write(piece)
    file.flush()
    return file
timer = machine.Timer()
def ticking(callback):
    timer.init(period=10, callback=callback)
    return time
def reading():
    synced(2).close()
    return open("probe", "rb")
@micropython.viper
def kernel(a: ptr8, b: ptr16, c: uint, d: int) -> bool:
    return d // 7 > d % 7
def optional(a, b=1, c=2, d=3, e=4):
    try:
        return a
    finally:
        pass
class Derived(dict):
    shared = 1
channel, halves, derived, output = rp2.DMA(), array("H", (0, 0)), Derived(), machine.Pin(21, machine.Pin.OUT)
def variety(a=1000, text="text" + str(1), yes=True):
    global latest
    latest = a | 1, a ^ yes, ~a, -a // 7, -a % 7, a * a >> 3, a << 20, a > yes, a != yes, text == "text", a in (1, 2)
    x = bool(pin), bool(a), int(yes), not piece, not text, id(object()), abs(-a), divmod(a, 7), sum(latest)
    x = isinstance(a, int), min(latest), max(a, 1, 2), derived.shared, derived.get(text), optional(a), optional(a, c=a)
    halves[0] += 1; piece[-1] = piece[0]; x = memoryview(piece)[1:][:-1], bytes(halves), kernel(piece, halves, a, -a)
    x = time.ticks_us(), time.ticks_ms(), time.ticks_add(a, a), machine.freq(), channel.count, machine.mem32[0x4005800C]
    output.value(yes); output.value(0)
    for x, y in zip(latest, halves):
        if not x:
            continue
    while 0 < a < 2000:
        a += 1000
def settle():
    gc.collect()
    for _ in range(800):  # fills the small holes of the heap, as the firmware does before it records
        object()
def fill():
    small = [[bytearray(32) for _ in range(25)] for _ in range({_USED_BYTES // 10 // 48 // 25})]
    gc.collect()
    large = [bytearray(2048) for _ in range(({_USED_BYTES} - gc.mem_alloc()) // 2064)]
    while gc.mem_free() > 8192:
        for _ in range(100):
            bytearray(16)
    gc.collect()
"""


@dataclass(frozen=True)
class _Reading:
    cycles: int  # without those of the misses
    miss_cycles: int
    used_bytes: int
    words: set[int]


class _Marks:
    """Stands at TBMAN, and reads the board between each two marks."""

    def __init__(self, pico: TimedPico) -> None:
        self.readings: list[_Reading] = []
        self._pico = pico
        self._before: tuple[int, int, int] | None = None

    def write_uint32_atomic(self, _offset: int, _value: int, _alias: int) -> None:
        pico, cache = self._pico, self._pico.rp2040.state.cache
        missed = cache.miss_cycles * cache.misses
        now = pico.busy_cycles - missed, missed, -int(heap.free_stretches(pico).sum())
        before, self._before = self._before, None if self._before else now
        if before:
            words = {(address - FLASH_START) // 4 for address in [*cache.recent, *cache.older] if address}
            self.readings.append(_Reading(now[0] - before[0], now[1] - before[1], now[2] - before[2], words))
        pico.rp2040.flush_cache()


def _program() -> dict[str, str]:
    """Return the modules. `probes.main()` times nothing, and then each statement."""
    functions, calls = [], []
    for number, (statement, subject) in enumerate([("pass", "0"), *((kind.statement, kind.subject) for kind in Kind)]):
        timed = statement.removeprefix(FORGET)
        before = FORGET if timed != statement else timed
        functions.append(f"def probe{number}(mark, it, a, b):\n {before}\n mark()\n {timed}\n mark()\n")
        calls.append(f" it = {subject}; hardware.settle(); probe{number}(hardware.mark, it, 1000, 7)\n")
    names = "; ".join(f"thing.name{number}" for number in range(_NAMES))
    return {
        "probes": "".join([_MAIN, *functions, "def main():\n", *calls]),
        "other": f"VALUE = 1\ndef f(thing): {names}",
    }


def _on_fast_engine(root: Path, prices: Prices) -> np.ndarray:
    """Return the cycles of each statement."""
    machine, marks = Machine(root=root, prices=prices), []

    def stand_in(**kinds: Kind) -> Any:
        return SimpleNamespace(priced_as=kinds, **dict.fromkeys(kinds, lambda *_: ()))

    def synced(pieces: int) -> Any:
        file, work = stand_in(write=Kind.FILE_WRITE, flush=Kind.FILE_FLUSH), Appending(machine.clock.ledger)
        file.write, file.flush = lambda data: work.write(len(data)), work.flush
        file.write(bytes(1024 * pieces))
        file.flush()
        return file

    def ticking(callback: Callable[[int], object]) -> Any:
        def sleep_ms(milliseconds: int) -> None:
            for _ in range(milliseconds // 10):
                machine.clock.ledger.charge(Kind.CALLBACK, 1)
                callback(0)

        return SimpleNamespace(priced_as={"sleep_ms": Kind.SLEEP}, sleep_ms=sleep_ms)

    machine.modules["hardware"] = SimpleNamespace(
        mark=lambda: marks.append(machine.clock.busy),
        settle=lambda: None,
        pin=stand_in(value=Kind.PIN),
        led=SimpleNamespace(priced_as={"value": Kind.PIN}, value=lambda _: machine.clock.ledger.charge(Kind.LED, 1)),
        spi=stand_in(write=Kind.SPI),
        poller=stand_in(ipoll=Kind.POLL),
        reading=lambda: stand_in(readinto=Kind.FILE_READ),
        synced=synced,
        os=stand_in(statvfs=Kind.FILE_SCAN),
        ticking=ticking,
    )
    machine.load("probes").main()
    nothing, *cycles = np.diff(marks)[::2]
    return np.array(cycles) - nothing


def _runs(words: set[int]) -> list[list[int]]:
    groups = itertools.groupby(enumerate(sorted(words)), lambda each: each[1] - each[0])
    return [[(run := list(group))[0][1], len(run)] for _, group in groups]


def measure(micropython: bytes, radio: bool = False) -> Prices:
    """Return the prices of the MicroPython in a UF2, on a board that may have a Pico W's `radio`."""
    free = Prices(0, 0, 1, {kind.name.lower(): Price(0, 0, []) for kind in Kind})
    pico = TimedPico(micropython)
    if radio:
        pico.add_radio()
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        for name, source in {**_program(), "hardware": _HARDWARE}.items():
            (root / f"{name}.py").write_text(source, encoding="utf-8")
        pico.add_files({f"/{path.stem}.mpy": mpy.compile_module(path) for path in root.glob("*.py")})
        pico.add_files(dict.fromkeys(("/one", "/two", "/three"), bytes(_SMALL_FILE)))
        pico.add_files(dict.fromkeys(_MODULES, bytes(_MODULE_BYTES)))
        counted = _on_fast_engine(root, free)
        priced = (replace(free, kinds=free.kinds | {kind.name.lower(): Price(1, 0, [])}) for kind in Kind)
        incurred = np.array([_on_fast_engine(root, prices) - counted for prices in priced]).T  # by statement, by price

    marks, watch = _Marks(pico), heap.HeapWatch(pico)
    pico.attach(meter.TBMAN, marks)
    Bus(pico, _SPI0, None)
    pico.call("import hardware, probes; probes.main()")
    pico.call("hardware.timer.deinit(); hardware.mark(); hardware.variety(); hardware.mark(); hardware.fill()")
    nothing, *readings, variety = marks.readings
    spent = [each.cycles + each.miss_cycles * (kind in _WRITES) for kind, each in zip(Kind, readings, strict=True)]
    cycles = np.linalg.solve(incurred, np.array(spent) - nothing.cycles - counted)
    garbage = np.linalg.solve(incurred, [reading.used_bytes for reading in readings])

    words: dict[Kind, set[int]] = {}
    for kind, reading, row in zip(Kind, readings, incurred, strict=True):
        known = (words[other] for other, times in zip(words, row, strict=False) if times)
        words[kind] = set() if kind in _WRITES else (reading.words - nothing.words).difference(*known)
        words[kind] |= nothing.words if kind is Kind.CALL else set()  # the marks are calls too
    others = _runs(variety.words.difference(*words.values()))
    kinds = {
        kind.name.lower(): Price(max(round(each), 0), max(round(size), 0), _runs(words[kind]))
        for kind, each, size in zip(Kind, cycles.tolist(), garbage.tolist(), strict=True)
    }
    collection = watch.collections[-1]
    return Prices(pico.rp2040.state.cache.miss_cycles, collection.cycles, collection.free_bytes, kinds, others)
