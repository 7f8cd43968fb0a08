"""What the fast engine cannot count and has to estimate: MicroPython's own work, in RP2040 cycles and bytes.

The prices are in costs.json. They are those of stock MicroPython 1.25 on the board engine, where `holter bench costs`
measures each again with the probe for it in `holtersim.board.rp2040.probes`. None is taken from the firmware.
"""

import json
from dataclasses import asdict, dataclass, field
from enum import IntEnum, auto
from functools import cache
from pathlib import Path

PATH = Path(__file__).with_suffix(".json")


class Kind(IntEnum):
    """The operations that have a price, without their operands. `bytecode` says which a statement takes."""

    # The runtime's helpers, as a kernel calls them. machine.h knows them by these numbers.
    INT_ARGUMENT = 0
    BUFFER_ARGUMENT = auto()
    TO_OBJECT = auto()
    SWAP_GLOBALS = auto()
    CALL_KERNEL = auto()  # with finding it by name
    FLOOR_DIVIDE = auto()
    MODULO = auto()

    # Finding a name that MicroPython does not remember the place of. ledger.h knows these by their numbers.
    SEARCH = auto()
    SLOT_PASSED = auto()
    BUILTIN_SEARCH = auto()

    LOCAL = auto()
    CONSTANT = auto()
    BRANCH = auto()  # that is taken if a value is false
    BRANCH_IF_TRUE = auto()
    TRUTH = auto()  # what either costs more if the value is an instance
    JUMP = auto()
    ADD = auto()
    LEFT_SHIFT = auto()
    RIGHT_SHIFT = auto()
    BITWISE = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    COMPARE = auto()
    EQUALITY = auto()
    IDENTITY = auto()
    UNARY = auto()
    GLOBAL = auto()
    BUILTIN = auto()
    ATTRIBUTE = auto()
    SET_ATTRIBUTE = auto()
    SET_GUARDED = auto()  # an attribute of an object whose class has a property
    MODULE_ATTRIBUTE = auto()
    ITEM = auto()
    SET_ITEM = auto()
    LIST_ITEM = auto()
    SET_LIST_ITEM = auto()
    TUPLE_ITEM = auto()
    DICT_ITEM = auto()
    SLICE = auto()
    SET_SLICE = auto()
    COPY_BLOCK = auto()  # for each HEAP_BLOCK of bytes that is stored in a slice
    SEQUENCE = auto()
    NEW_LIST = auto()
    UNPACK = auto()
    RANGE_TURN = auto()
    ITERATOR = auto()
    ITERATOR_TURN = auto()
    ENUMERATE = auto()  # or zip
    ENUMERATE_TURN = auto()
    CALL = auto()
    FUNCTION = auto()  # entering and leaving one that is bytecode
    FRAME_WORD = auto()
    LARGE_FRAME = auto()  # one that is taken from the heap
    METHOD = auto()
    PROPERTY = auto()
    NATIVE_METHOD = auto()  # one of MicroPython's own, found and run
    LIST_METHOD = auto()
    CRC_BLOCK = auto()  # for each HEAP_BLOCK of bytes that is given to crc32
    LEN = auto()  # or any other built-in function but the next two
    ABS = auto()
    MIN_OR_MAX = auto()

    # Methods that do much. A model names those that it stands in for in a dict, `priced_as`.
    SLEEP = auto()
    PIN = auto()
    SPI = auto()  # without the time on the wire
    POLL = auto()
    FILE_READ = auto()
    FILE_WRITE = auto()
    FILE_FLUSH = auto()
    FILE_BLOCK = auto()  # for each HEAP_BLOCK of bytes that is written ...
    FILE_COPY_BLOCK = auto()  # ... and that littlefs copies first: see `writing`
    FILE_SCAN = auto()  # reading through every file, to find the free blocks
    CALLBACK = auto()  # the interrupt, the scheduler and the broken sleep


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
        """Return what costs.json holds, with a line for each operation."""
        fields = asdict(self)
        kinds = ",\n".join(f'  "{name}": {json.dumps(price)}' for name, price in fields.pop("kinds").items())
        return f'{json.dumps(fields)[:-1]}, "kinds": {{\n{kinds}\n}}}}\n'


@cache
def measured() -> Prices:
    """Return the prices in costs.json."""
    fields = json.loads(PATH.read_text(encoding="utf-8"))
    return Prices(**{**fields, "kinds": {name: Price(**price) for name, price in fields["kinds"].items()}})


HEAP_BLOCK = 16
"""The heap hands out whole blocks of this many bytes. One holds the header of an array, a dict or a function."""

TABLE_SIZES = (0, 2, 4, 6, 8, 10, 12, 17, 23, 29, 37, 47, 59, 73, 97, 127, 167, 223)
"""The numbers of slots that the table of a dict, a module or an instance can have."""

CLASS_BYTES = 64
"""A type object, without its table."""

NAME_BYTES = 10
"""A name, beside its letters: a closing zero, and 6 bytes in pools that double, and so are 70 % full on average."""
