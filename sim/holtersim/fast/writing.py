"""What littlefs's own code costs while a file is appended to. The time of the flash itself is its model's."""

from holtersim.fast.costs import HEAP_BLOCK, Kind
from holtersim.fast.pricing import Ledger

_FLASH_BLOCK = 4096
_INLINE_BYTES = 512  # a shorter file lies in its folder's log, and takes no block
_LOOKAHEAD_BLOCKS = 256  # that one scan of the file system tells of, as MicroPython mounts it


class Appending:
    """Prices the writes to a file. littlefs never adds to a block that it has synced, but first copies it."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._size = self._blocks_known = 0
        self._synced = False

    def write(self, count: int) -> None:
        """Append this many bytes."""
        if self._size + count > _INLINE_BYTES:
            is_new = self._synced or self._size <= _INLINE_BYTES
            self._blocks_known -= is_new + (self._size % _FLASH_BLOCK + count) // _FLASH_BLOCK
        if self._blocks_known < 0:
            self._blocks_known += _LOOKAHEAD_BLOCKS
            self._ledger.charge(Kind.FILE_SCAN, 1)
        if self._synced:
            self._ledger.charge(Kind.FILE_COPY_BLOCK, self._size % _FLASH_BLOCK // HEAP_BLOCK)
        self._ledger.charge(Kind.FILE_BLOCK, count // HEAP_BLOCK)
        self._size, self._synced = self._size + count, False

    def flush(self) -> None:
        """Sync the file."""
        self._synced = True
