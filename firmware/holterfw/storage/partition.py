"""An ESP32's own flash, as a block device that lets sampling go on while littlefs works.

Each read of that flash takes a fifth of a millisecond, and one call to littlefs may make thousands: to compact a
folder, to list it, or to find a free block. Their number grows with the files, so no buffer is sure to outlast it.
Between any two of them, though, Python can run. MicroPython's own mount reads the same files, but for a rare one of
under 512 bytes: that lies in its folder's log, and littlefs reads past the block's end if its cache is smaller.
"""

import vfs
from flashbdev import bdev  # type: ignore[import-not-found]
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_READS_BETWEEN_IDLES = const(128)  # about 60 ms, which with the slowest erase is less than the ULP's ring holds
_READ_BYTES = const(128)  # four times MicroPython's, for a quarter of the reads. Three caches take four times this each
_IOCTL_BLOCK_COUNT = const(4)
_IOCTL_BLOCK_ERASE = const(6)
_FAILED = const(-5)  # EIO, as littlefs takes it


class Partition:
    """Calls `idle()` before each erase, and after every so many reads.

    A failure of the flash is returned, and never raised. An exception would jump out of littlefs, which then keeps a
    file that it could not close on its list, and crashes on that once it has been collected.
    """

    def __init__(self) -> None:
        self.idle: Callable[[], None] | None = None
        self._reads = 0

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> int:
        """Fill `buffer` from the flash."""
        self._reads += 1
        if self._reads == _READS_BETWEEN_IDLES:
            self._pause()
        try:
            return bdev.readblocks(block, buffer, offset)
        except OSError:
            return _FAILED

    def writeblocks(self, block: int, buffer: bytearray, offset: int) -> int:
        """Write into a block that has been erased."""
        try:
            return bdev.writeblocks(block, buffer, offset)
        except OSError:
            return _FAILED

    def ioctl(self, operation: int, argument: int) -> int:
        """Erase a block, or tell the geometry."""
        if operation == _IOCTL_BLOCK_ERASE:
            self._pause()
        try:
            return bdev.ioctl(operation, argument)
        except OSError:
            return _FAILED

    def _pause(self) -> None:
        self._reads = 0
        if self.idle:
            self.idle()


_mounted: list[Partition] = []


def mount(idle: "Callable[[], None] | None") -> None:
    """Take the place of MicroPython's mount, unless that is done. No file may be open."""
    if not _mounted:
        partition = Partition()
        # With a bit for every block, one search of the files finds all that are free.
        lookahead = (bdev.ioctl(_IOCTL_BLOCK_COUNT, 0) + 63) // 64 * 8
        try:
            volume = vfs.VfsLfs2(partition, readsize=_READ_BYTES, lookahead=lookahead, mtime=False)  # type: ignore[arg-type]
        except OSError:  # someone has formatted it as FAT
            return
        vfs.umount("/")
        vfs.mount(volume, "/")
        _mounted.append(partition)
    _mounted[0].idle = idle
