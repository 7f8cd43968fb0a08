"""What the fast engine cannot count and has to estimate: MicroPython's own work, in RP2040 cycles and bytes.

The prices are those of a stock image on the board engine, where `holter bench costs` measures them again with
`holtersim.board.rp2040.probes`. None is taken from the firmware. Each image has a file of its own: the same
interpreter, linked in another order, can miss the flash cache twice as often.
"""

import json
from dataclasses import asdict, dataclass, field
from enum import IntEnum
from functools import cache
from pathlib import Path

PATHS = {chip: Path(__file__).with_name("prices") / f"{chip}.json" for chip in ("rp2040", "rp2040-w")}

FORGET = "forget(crowd); "
"""Each statement is run once before it is timed, so that MicroPython remembers its names. After this it does not."""

_FLUSHES = "for x in range(16): it.write(b'1234'); it.flush()"  # enough for littlefs to compact the folder's log


class Kind(IntEnum):
    """The operations that have a price, without their operands. `bytecode` says which of them a statement takes.

    Each is given by the statement that measures it, and what `it` is there. A statement may also take other kinds.
    """

    statement: str
    subject: str

    def __new__(cls, statement: str, subject: str = "0") -> "Kind":
        kind = int.__new__(cls, len(cls.__members__))
        kind._value_, kind.statement, kind.subject = int(kind), statement, subject
        return kind

    LOCAL = "x = a"
    CONSTANT = "x = 1000; x = None; x = 0"
    BRANCH = "if a: pass\n if it: pass\n if not a: pass\n if not it: pass", "False"
    JUMP = "if a: pass\n else: x = a"
    ADD = "x = a + b; x = a - b; x += b; x -= b"
    BITWISE = "x = a & b; x = a >> b; x = a << b"
    MULTIPLY = "x = a * b; x = a // b; x = a % b"
    COMPARE = "x = a < b; x = a >= b; x = a > b; x = a <= b; x = a == b; x = a != a"
    UNARY = "x = -a; x = not a; x = a is b"
    GLOBAL = "x = words"
    ATTRIBUTE = "x = it.field0", "crowd"
    SET_ATTRIBUTE = "it.field0 = a", "crowd"
    MODULE_ATTRIBUTE = "x = it.VALUE", "other"
    SEARCH = FORGET + "x = it.field1", "Crowd()"  # for a name whose place MicroPython does not remember
    ITEM = "x = it[b]", "words"
    SET_ITEM = "it[b] = a", "words"
    SLICE = "x = it[b:a]", "memoryview(words)"
    SET_SLICE = "it[:] = it", "memoryview(words)"
    SEQUENCE = "x = (a, b)"
    UNPACK = "x, y = it", "(1, 2)"
    RANGE_TURN = "for x in range(b): pass"
    ITERATOR = "for x in it: pass", "[]"
    ITERATOR_TURN = "for x in it: pass", "[0] * 7"
    CALL = "it()", "bare"
    FUNCTION = "it(a, a, a)", "plain"  # entering and leaving one that is bytecode
    LARGE_FRAME = "it(a, a, a)", "roomy"  # one that is taken from the heap
    METHOD = "it.method()", "Single()"
    SLOT_PASSED = "it.method()", "crowd"  # in a search
    PROPERTY = "x = it.value", "Single()"
    BUILTIN = "x = len"
    BUILTIN_SEARCH = FORGET + "x = max"
    LEN = "x = len(it); x = abs(a)", "words"  # or any other built-in function but the next
    MIN_OR_MAX = "x = min(a, b); x = max(a, b)"
    ENUMERATE = "for x in enumerate(it): pass", "[]"  # or zip
    ENUMERATE_TURN = "for x in enumerate(it): pass", "[0] * 7"
    LIST_METHOD = "it.append(a); it.pop(0)", "[0, 0]"
    NATIVE_METHOD = "it.ticks_diff(a, b)", "time"  # one of MicroPython's own, found and run

    # The runtime's helpers, as a kernel calls them, in the order of machine.h.
    INT_ARGUMENT = "it(a, a, a, a)", "takes_ints"
    BUFFER_ARGUMENT = "x = words; it(x, x, x, x)", "takes_buffers"
    TO_OBJECT = "it()", "returns"
    SWAP_GLOBALS = "it()", "could_call"
    CALL_KERNEL = "it()", "calls"  # with finding it by name
    DIVIDE = "it(a, b)", "divides"

    # Methods that do much. A model names those that it stands in for in a dict, `priced_as`.
    SLEEP = "it.sleep_ms(b)", "time"
    PIN = "it.value()", "hardware.pin"
    LED = "it.value(1); it.value(0)", "hardware.led"  # what a change takes more, on a Pico W's radio
    SPI = "it.write(b'1234')", "hardware.spi"  # without the time on the wire
    POLL = "for x in it.ipoll(0): pass", "hardware.poller"
    FILE_READ = "it.readinto(piece)", "hardware.reading()"
    FILE_WRITE = "it.write(b'1234')", "hardware.synced(1)"
    FILE_BLOCK = "it.write(piece)", "hardware.synced(1)"  # for each HEAP_BLOCK of bytes
    FILE_FLUSH = _FLUSHES, "hardware.synced(1)"
    FILE_COPY_BLOCK = _FLUSHES, "hardware.synced(3)"  # for each that littlefs copies first: see `writing`
    FILE_SCAN = "it.statvfs('/')", "hardware.os"  # reading through every file, to find the free blocks
    # The interrupt, the scheduler and the broken sleep. It is measured last, since its timer goes on.
    CALLBACK = "it.sleep_ms(70)", "hardware.ticking(echo)"


@dataclass(frozen=True)
class Price:
    """One operation: its cycles if the cache has all that it needs, the heap that it leaves as garbage, and the words
    of flash that it runs or reads, as runs of a first word's number and a count.
    """

    cycles: int
    garbage_bytes: int
    flash: list[list[int]]


@dataclass(frozen=True)
class Prices:
    """`collection_cycles` are those of collecting a heap as full as a recorder's, which leaves `free_bytes`."""

    miss_cycles: int
    collection_cycles: int
    free_bytes: int
    kinds: dict[str, Price]  # by the name of each Kind, in lower case
    other_flash: list[list[int]] = field(default_factory=list)  # as in a Price: code that no probe runs

    def cycles(self, kind: Kind) -> int:
        """Return the cycles of an operation, with its share of the collection that its garbage brings nearer."""
        price = self.kinds[kind.name.lower()]
        return price.cycles + price.garbage_bytes * self.collection_cycles // self.free_bytes

    def text(self) -> str:
        """Return what a file of prices holds, with a line for each operation."""
        fields = asdict(self)
        kinds = ",\n".join(f'  "{name}": {json.dumps(price)}' for name, price in fields.pop("kinds").items())
        return f'{json.dumps(fields)[:-1]}, "kinds": {{\n{kinds}\n}}}}\n'


@cache
def measured(chip: str = "rp2040") -> Prices:
    """Return the prices of a chip's stock image. One that has none of its own is given the Pico's."""
    fields = json.loads(PATHS.get(chip, PATHS["rp2040"]).read_text(encoding="utf-8"))
    return Prices(**{**fields, "kinds": {name: Price(**price) for name, price in fields["kinds"].items()}})


HEAP_BLOCK = 16
"""The heap hands out whole blocks of this many bytes. One holds the header of an array, a dict or a function."""
