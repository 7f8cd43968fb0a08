"""The heap of MicroPython's port for the ESP32s, which grows by taking areas from ESP-IDF's own heaps.

Machine code is kept outside it, in memory that can be executed, and the two compete for most of that. The rules are
those of py/gc.c and ports/esp32/main.c in MicroPython 1.25, and of heap_caps.c and TLSF in ESP-IDF 5.2.2.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from holtersim.fast.costs import HEAP_BLOCK

_MALLOC_BYTES = 4  # TLSF's header
_CODE_BYTES = 8  # main.c links the kernels in a list, and ESP-IDF keeps the address on the data bus before each
_AREA_BYTES = 32  # mp_state_mem_area_t, at the start of each area but the first
_SMALLEST_SPARE = 2048  # that gc_try_add_heap wants beside the object
_LARGE_POOLS = (16 * 1024, 256 * 1024)  # above each of these TLSF tells twice as many sizes apart


@dataclass(frozen=True)
class Pool:
    """One of ESP-IDF's heaps, of `size` bytes, of which `free` are left at MicroPython's prompt, in one piece."""

    size: int
    free: int
    data: bool = True  # whether `malloc` may use it
    code: bool = True  # whether it can be executed


@dataclass(frozen=True)
class Layout:
    """The first area of the heap, and the pools in the order in which ESP-IDF tries them."""

    first_area: int
    pools: tuple[Pool, ...]


# What `esp32.idf_heap_info` gives at the prompt of stock 1.25 on the board engine. The ESP32's last three agree to the
# byte with a board's, in MicroPython's pull request 12952. The S3's 8 KB of RTC memory are not counted on.
LAYOUTS = {
    "esp32": Layout(
        56 * 1024,
        (
            Pool(16_648, 4_236, code=False),
            Pool(85_192, 10_584, code=False),
            Pool(14_916, 14_476, data=False),
            Pool(15_072, 14_656),
            Pool(113_840, 112_968),
        ),
    ),
    "esp32s3": Layout(64 * 1024, (Pool(262_448, 158_840), Pool(22_308, 21_572), Pool(32_768, 32_032, code=False))),
}
"""For a module without SPI RAM, by the family of its chip."""


def _blocks(area_bytes: int) -> int:
    """Return the blocks in an area. Four take a byte of the allocation table, and eight one of the finalisers'."""
    return 4 * ((area_bytes - 1) * 8 // (8 + 4 + 8 * 4 * HEAP_BLOCK))


class SplitHeap:
    """Places what is never freed. Whatever finds no room raises MemoryError, as on a board."""

    def __init__(self, layout: Layout) -> None:
        self._free = {pool: pool.free for pool in layout.pools}
        self._areas = [_blocks(layout.first_area)]
        self._left = list(self._areas)  # blocks of each

    @property
    def size(self) -> int:
        """The bytes that `micropython.mem_info` gives as the total."""
        return HEAP_BLOCK * sum(self._areas)

    @property
    def largest_split(self) -> int:
        """The bytes that it gives as "max new split"."""
        return max(self._largest(pool) for pool in self._free if pool.data)

    def commit(self, code_bytes: int) -> None:
        """Place a kernel."""
        if not self._malloc(-(-code_bytes // 4) * 4 + _CODE_BYTES, code=True):
            raise MemoryError(f"no executable memory for a kernel of {code_bytes} bytes")

    def allocate(self, size: int) -> None:
        """Place one object, in the first area that has room for it."""
        blocks = -(-size // HEAP_BLOCK)
        if max(self._left) < blocks and not self.grow(size):
            raise MemoryError(f"no room for {size} bytes in one piece")
        area = next(number for number, left in enumerate(self._left) if left >= blocks)
        self._left[area] -= blocks

    def scatter(self, size: int) -> None:
        """Place objects of this many bytes in all, each so small that they fill an area to its end."""
        blocks = -(-size // HEAP_BLOCK)
        while sum(self._left) < blocks:
            if not self.grow():
                raise MemoryError(f"no room for {size} bytes")
        for area, left in enumerate(self._left):
            self._left[area], blocks = max(0, left - blocks), max(0, blocks - left)

    def grow(self, wanted: int = HEAP_BLOCK) -> bool:
        """Add an area for an object of `wanted` bytes: one that doubles the heap, or else the largest there is."""
        needed, available = wanted + max(_SMALLEST_SPARE, wanted * 13 // 512), self.largest_split
        if available < needed:
            return False
        blocks = sum(self._areas)
        doubling = -(-(blocks * 3 // 8 + blocks * HEAP_BLOCK + 1 + _AREA_BYTES) // HEAP_BLOCK) * HEAP_BLOCK
        size = min(available, max(doubling, needed))
        self._malloc(size, code=False)
        self._areas.append(_blocks(size - _AREA_BYTES))
        self._left.append(self._areas[-1])
        return True

    def _largest(self, pool: Pool) -> int:
        """TLSF sorts free blocks into classes of size, and offers only the least of a class."""
        free, classes_bits = self._free[pool], 3 + sum(pool.size > size for size in _LARGE_POOLS)
        return free & -(1 << max(0, free.bit_length() - 1 - classes_bits))

    def _malloc(self, size: int, code: bool) -> bool:
        for pool in self._free:
            if (pool.code if code else pool.data) and self._largest(pool) >= size:
                self._free[pool] = max(0, self._free[pool] - size - _MALLOC_BYTES)
                return True
        return False


def load(layout: Layout, small_bytes: int, kernels: Iterable[int], buffers: Iterable[int]) -> tuple[int, bool]:
    """Return the bytes to which the heap can grow around a firmware, and whether everything found a place.

    The order is the least kind of those in which every kernel comes before every buffer: the heap grows for all the
    small objects before the first kernel, and the largest buffers come last.
    """
    heap, placed = SplitHeap(layout), True
    try:
        heap.scatter(small_bytes)
        for size in kernels:
            heap.commit(size)
        for size in sorted(buffers):
            heap.allocate(size)
    except MemoryError:
        placed = False
    while heap.grow():
        pass
    return heap.size, placed
