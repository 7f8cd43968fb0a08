"""Measure `holtersim.fast.costs` on the board engine: one statement for each price, run between two marks.

The first mark empties the flash cache, so what is in it at the second is what the statement needs. The fast engine says
how often each statement incurs each price, which gives as many equations as there are prices.
"""

import itertools
import tempfile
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
from holtersim.fast.costs import Kind, Price, Prices
from holtersim.fast.machine import Machine

# For each price, a statement and what `it` is in that. Each statement is run once before it is timed, so that
# MicroPython remembers where its names are; after FORGET it does not. A statement may need the prices above it.
_FORGET = "forget(crowd); "
STATEMENTS = {
    Kind.LOCAL: ("x = a", "0"),
    Kind.CONSTANT: ("x = 1000; x = None; x = 0", "0"),
    Kind.BRANCH: ("if a: pass\n if it: pass", "False"),
    Kind.BRANCH_IF_TRUE: ("if not a: pass\n if not it: pass", "False"),
    Kind.JUMP: ("if a: pass\n else: x = a", "0"),
    Kind.ADD: ("x = a + b; x = a - b; x += b; x -= b", "0"),
    Kind.LEFT_SHIFT: ("x = a << b", "0"),
    Kind.RIGHT_SHIFT: ("x = a >> b", "0"),
    Kind.BITWISE: ("x = a & b", "0"),
    Kind.MULTIPLY: ("x = a * b", "0"),
    Kind.DIVIDE: ("x = a // b; x = a % b", "0"),
    Kind.COMPARE: ("x = a < b; x = a >= b; x = a > b; x = a <= b", "0"),
    Kind.EQUALITY: ("x = a == b; x = a != a", "0"),
    Kind.IDENTITY: ("x = a is b", "0"),
    Kind.UNARY: ("x = -a; x = not a", "0"),
    Kind.GLOBAL: ("x = words", "0"),
    Kind.ATTRIBUTE: ("x = it.field0", "crowd"),
    Kind.SET_ATTRIBUTE: ("it.field0 = a", "crowd"),
    Kind.MODULE_ATTRIBUTE: ("x = it.VALUE", "other"),
    Kind.SEARCH: (_FORGET + "x = it.field1", "Crowd()"),
    Kind.ITEM: ("x = it[b]", "words"),
    Kind.SET_ITEM: ("it[b] = a", "words"),
    Kind.LIST_ITEM: ("x = it[b]", "[0] * 8"),
    Kind.SET_LIST_ITEM: ("it[b] = a", "[0] * 8"),
    Kind.TUPLE_ITEM: ("x = it[b]", "(0,) * 8"),
    Kind.DICT_ITEM: ("x = it['key']", "{'key': 0}"),
    Kind.SLICE: ("x = it[b:a]", "memoryview(words)"),
    Kind.UNPACK: ("x, y = it", "(1, 2)"),
    Kind.SET_SLICE: ("it[:] = it", "memoryview(words)[:1]"),
    Kind.COPY_BLOCK: ("x, y = it; x[:] = y", "(memoryview(piece)[:512], memoryview(piece)[512:])"),
    Kind.SEQUENCE: ("x = (a, b)", "0"),
    Kind.NEW_LIST: ("x = [a, b]", "0"),
    Kind.RANGE_TURN: ("for x in range(b): pass", "0"),
    Kind.ITERATOR: ("for x in it: pass", "[]"),
    Kind.ITERATOR_TURN: ("for x in it: pass", "[0] * 7"),
    Kind.CALL: ("it()", "bare"),
    Kind.FUNCTION: ("it(a)", "plain"),
    Kind.FRAME_WORD: ("it(a, a, a)", "wider"),
    Kind.LARGE_FRAME: ("it(a, a, a)", "roomy"),
    Kind.METHOD: ("it.method()", "Single()"),
    Kind.SLOT_PASSED: ("it.method()", "crowd"),
    Kind.PROPERTY: ("x = it.value", "Guarded()"),
    Kind.SET_GUARDED: ("it.one = a", "Guarded()"),
    Kind.BUILTIN: ("x = len", "0"),
    Kind.BUILTIN_SEARCH: (_FORGET + "x = max", "0"),
    Kind.LEN: ("x = len(it)", "words"),
    Kind.CRC_BLOCK: ("x = crc32(it)", "piece"),
    Kind.ENUMERATE: ("for x in enumerate(it): pass", "[]"),
    Kind.ENUMERATE_TURN: ("for x in enumerate(it): pass", "[0] * 7"),
    Kind.LIST_METHOD: ("it.append(a); it.pop(0)", "[0, 0]"),
    Kind.ABS: ("x = abs(a)", "0"),
    Kind.MIN_OR_MAX: ("x = min(a, b); x = max(a, b)", "0"),
    Kind.INT_ARGUMENT: ("it(a, a, a, a)", "takes_ints"),
    Kind.BUFFER_ARGUMENT: ("x = words; it(x, x, x, x)", "takes_buffers"),
    Kind.TO_OBJECT: ("it()", "returns"),
    Kind.SWAP_GLOBALS: ("it()", "could_call"),
    Kind.CALL_KERNEL: ("it()", "calls"),
    Kind.FLOOR_DIVIDE: ("it(a, b)", "divides"),
    Kind.MODULO: ("it(a, b)", "reduces"),
    Kind.NATIVE_METHOD: ("it.ticks_diff(a, b)", "time"),
    Kind.SLEEP: ("it.sleep_ms(b)", "time"),
    Kind.PIN: ("it.value()", "hardware.pin"),
    Kind.SPI: ("it.write(b'1234')", "hardware.spi"),
    Kind.POLL: ("it.poll()", "hardware.link"),
    Kind.FILE_READ: ("it.readinto(piece)", "hardware.reading()"),
    Kind.FILE_WRITE: ("it.write(b'1234')", "hardware.synced()"),
    Kind.FILE_FLUSH: ("it.write(b'1234'); it.flush()", "hardware.synced()"),
}

_SPI0 = {"spi": 0, "sck": 18, "mosi": 19, "miso": 16, "cs": 17}  # its usual pins
_CROWD = 97  # attributes, which fill their table
_NAMES = 800  # about as many as the firmware has: the more there are, the longer it takes to find one's hash
_USED_BYTES = 160_000  # of the heap, by a recorder; a tenth of that is small objects

_MAIN = f"""
import gc, hardware, micropython, other, time
from array import array
from binascii import crc32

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
    x = a // b; x = a // b; x = a // b; x = a // b
@micropython.viper
def reduces(a: int, b: int):
    x = a % b; x = a % b; x = a % b; x = a % b
def plain(a):
    return a
def wider(a, b, c):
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
class Guarded:
    def __init__(self):
        self.one = 1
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

# The board's side of the methods that do much, at the sizes and speeds that the drivers use.
_HARDWARE = f"""
import gc, machine, micropython, select, sys

@micropython.viper
def mark():
    page = {meter.TBMAN >> 12}
    ptr32(page << 12)[0] = 0

class Link:
    def __init__(self):
        self.poller = select.poll()
        self.poller.register(sys.stdin, select.POLLIN)
    def poll(self):
        for _ in range(1):
            self.read()
    def read(self):
        for _ in self.poller.ipoll(0):
            pass

pin, spi, link = machine.Pin(20, machine.Pin.IN), machine.SPI(0, 2_000_000), Link()
piece = bytearray(1024)

def synced():
    file = open("probe", "wb")
    file.write(piece); file.write(piece); file.flush()  # half a block, which littlefs copies before it appends
    return file
def reading():
    synced().close()
    return open("probe", "rb")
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
    used_bytes: int
    words: set[int]


class _Marks:
    """Stands at TBMAN, and reads the board between each two marks."""

    def __init__(self, pico: TimedPico) -> None:
        self.readings: list[_Reading] = []
        self._pico = pico
        self._before: tuple[int, int] | None = None

    def write_uint32_atomic(self, _offset: int, _value: int, _alias: int) -> None:
        pico, cache = self._pico, self._pico.rp2040.state.cache
        now = pico.busy_cycles - cache.miss_cycles * cache.misses, -int(heap.free_stretches(pico).sum())
        before, self._before = self._before, None if self._before else now
        if before:
            words = {(address - FLASH_START) // 4 for address in [*cache.recent, *cache.older] if address}
            self.readings.append(_Reading(now[0] - before[0], now[1] - before[1], words))
        pico.rp2040.flush_cache()


def _program() -> dict[str, str]:
    """Return the modules. `probes.main()` times nothing, and then each statement."""
    functions, calls = [], []
    for number, (statement, subject) in enumerate([("pass", "0"), *STATEMENTS.values()]):
        timed = statement.removeprefix(_FORGET)
        before = _FORGET if timed != statement else timed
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
        return SimpleNamespace(priced_as=kinds, **dict.fromkeys(kinds, lambda *_: None))

    file = stand_in(readinto=Kind.FILE_READ, write=Kind.FILE_WRITE, flush=Kind.FILE_FLUSH)
    machine.modules["hardware"] = SimpleNamespace(
        mark=lambda: marks.append(machine.clock.busy),
        settle=lambda: None,
        pin=stand_in(value=Kind.PIN),
        spi=stand_in(write=Kind.SPI),
        link=stand_in(poll=Kind.POLL),
        **dict.fromkeys(("reading", "synced"), lambda: file),
    )
    machine.load("probes").main()
    nothing, *cycles = np.diff(marks)[::2]
    return np.array(cycles) - nothing


def _runs(words: set[int]) -> list[list[int]]:
    groups = itertools.groupby(enumerate(sorted(words)), lambda each: each[1] - each[0])
    return [[(run := list(group))[0][1], len(run)] for _, group in groups]


def measure(micropython: bytes) -> Prices:
    """Return the prices of the MicroPython in a UF2."""
    free = Prices(0, 0, 1, {kind.name.lower(): Price(0, 0, []) for kind in Kind})
    pico = TimedPico(micropython)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        for name, source in {**_program(), "hardware": _HARDWARE}.items():
            (root / f"{name}.py").write_text(source, encoding="utf-8")
        pico.add_files({f"/{path.stem}.mpy": mpy.compile_module(path) for path in root.glob("*.py")})
        counted = _on_fast_engine(root, free)
        priced = (replace(free, kinds=free.kinds | {kind.name.lower(): Price(1, 0, [])}) for kind in STATEMENTS)
        incurred = np.array([_on_fast_engine(root, prices) - counted for prices in priced]).T  # by statement, by price

    marks, watch = _Marks(pico), heap.HeapWatch(pico)
    pico.attach(meter.TBMAN, marks)
    Bus(pico, _SPI0, None)
    pico.call("import hardware, probes; probes.main(); hardware.fill()")
    nothing, *readings = marks.readings
    cycles = np.linalg.solve(incurred, [reading.cycles - nothing.cycles for reading in readings] - counted)
    garbage = np.linalg.solve(incurred, [reading.used_bytes for reading in readings])

    words: dict[Kind, set[int]] = {}
    for kind, reading, row in zip(STATEMENTS, readings, incurred, strict=True):
        others = (words[other] for other, times in zip(words, row, strict=False) if times)
        words[kind] = (reading.words - nothing.words).difference(*others)
        words[kind] |= nothing.words if kind is Kind.CALL else set()  # the marks are calls too
    kinds = {
        kind.name.lower(): Price(max(round(each), 0), max(round(size), 0), _runs(words[kind]))
        for kind, each, size in zip(STATEMENTS, cycles.tolist(), garbage.tolist(), strict=True)
    }
    collection = watch.collections[-1]
    return Prices(pico.rp2040.state.cache.miss_cycles, collection.cycles, collection.free_bytes, kinds)
