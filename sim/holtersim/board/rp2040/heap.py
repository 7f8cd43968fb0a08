"""Watch MicroPython's garbage collector from outside, with no change to the board's files and no cycle added."""

from dataclasses import dataclass

import numpy as np

from holtersim.board.rp2040 import image
from holtersim.board.rp2040.timed import TimedPico
from holtersim.errors import SimulationError

_RAM_START = 0x2000_0000
_BLOCK_BYTES = 16
_BLOCKS_A_BYTE = 4  # of the allocation table, where two zero bits mean a free block


@dataclass(frozen=True)
class Collection:
    """One collection: when it began, what it took, and the heap that it left."""

    at_seconds: float
    seconds: float
    cycles: int
    free_bytes: int
    largest_free_bytes: int


class HeapWatch:
    """Sets breakpoints at both ends of `gc_collect`, and lists each run of it in `collections`."""

    def __init__(self, pico: TimedPico) -> None:
        self.collections: list[Collection] = []
        self._pico = pico
        self._began = (0.0, 0)
        entry, leaving = image.ends_of_function(pico.rp2040.flash, _gc_collect(pico))
        pico.rp2040.break_at(entry, self._begin)
        pico.rp2040.break_at(leaving, self._end)

    def _begin(self) -> None:
        self._began = (self._pico.seconds, self._pico.busy_cycles)

    def _end(self) -> None:
        pico = self._pico
        holes = free_stretches(pico)
        seconds, cycles = pico.seconds - self._began[0], pico.busy_cycles - self._began[1]
        self.collections.append(
            Collection(self._began[0], seconds, cycles, int(holes.sum()), int(holes.max(initial=0)))
        )


def free_stretches(pico: TimedPico) -> np.ndarray:
    """Return the bytes of each free stretch of the heap."""
    free = (_allocation_table(pico.rp2040.sram)[:, None] >> np.arange(0, 8, 2, dtype=np.uint8) & 3).ravel() == 0
    edges = np.flatnonzero(np.diff(free, prepend=False, append=False))
    return _BLOCK_BYTES * (edges[1::2] - edges[::2])


def _allocation_table(ram: memoryview) -> np.ndarray:
    """Find the heap's record in RAM: its table, the table's length, another table, and both ends of the blocks."""
    words = np.frombuffer(ram, "<u4").astype(np.int64)
    table, length, after, first, past = np.lib.stride_tricks.sliding_window_view(words, 5).T
    fits = (length > 0) & (past - first == length * _BLOCKS_A_BYTE * _BLOCK_BYTES) & (abs(after - table - length) <= 1)
    found = np.flatnonzero(fits & (table >= _RAM_START) & (past <= _RAM_START + len(ram)))
    if not len(found):
        raise SimulationError("this MicroPython keeps its heap in a way that the board engine cannot read")
    return np.frombuffer(ram, np.uint8, length[found[0]], table[found[0]] - _RAM_START)


def _gc_collect(pico: TimedPico) -> int:
    """Return its address. `gc.collect` begins by calling it, and a second Pico with no files says where that is."""
    bare = TimedPico(b"")
    bare.rp2040.flash[:] = pico.rp2040.flash
    bare.file_space[:] = b"\xff" * len(bare.file_space)
    bare.run(1.0)
    return image.first_callee(
        bare.rp2040.flash, int(bare.call("import gc, machine; machine.mem32[id(gc.collect) + 4]"))
    )
