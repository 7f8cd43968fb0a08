"""A board's NOR flash, and the real littlefs on it, configured as MicroPython configures it."""

import errno
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from littlefs import LittleFSError, lfs

from holtersim.fast.costs import Kind
from holtersim.fast.models.cpu import ESP32S, RP2S, Cpu, Reset
from holtersim.parts.faults import Injector

BLOCK = 4096
_PAGE = 256
_PAGE_SECONDS = 0.0004  # typical of the Pico's W25Q16JV, as is the erase; an erase may take 0.4 s
_ERASE_SECONDS = 0.045
_PROG_SIZE = dict.fromkeys(RP2S, 256) | dict.fromkeys(ESP32S, 32)  # what each port's start-up gives to VfsLfs2

# An ESP32 turns its cache off for every call to the flash, even a read, and parks its other core. Only interrupts whose
# handlers are in RAM run meanwhile, and MicroPython's timers have none. The flash is slower than a Pico's on many
# modules, and littlefs reads every other block of every file whenever it looks for free ones.
_ESP32_PAGE_SECONDS = 0.0007
_ESP32_ERASE_SECONDS = 0.060
_ESP32_READ_SECONDS = 0.0002


def unique_id(seed: int) -> bytes:
    """Return the eight bytes that a flash is given at the factory, by which MicroPython tells boards apart."""
    return np.random.default_rng(seed).bytes(8)


class Flash:
    """The cells, which outlast a reset. A program can only clear bits, and one cut short leaves some of them."""

    def __init__(self, blocks: int, chip: str) -> None:
        self.cells = np.full(blocks * BLOCK, 0xFF, np.uint8)
        self.erases = np.zeros(blocks, np.int64)
        self.chip = chip


class _Device:
    """littlefs's block device until the next reset. With no `cpu` it is the host's, and takes no time."""

    def __init__(self, flash: Flash, cpu: Cpu | None, injector: Injector | None) -> None:
        self._flash = flash
        self._cpu = cpu
        self._injector = injector

    def read(self, _config: Any, block: int, offset: int, size: int) -> bytes:
        if self._cpu and self._flash.chip in ESP32S:
            with suppress(Reset):  # the next write, or the end of the call, sees to it
                self._cpu.stall(_ESP32_READ_SECONDS)
        return self._flash.cells[block * BLOCK + offset :][:size].tobytes()

    def prog(self, _config: Any, block: int, offset: int, data: bytes) -> int:
        for at in range(0, len(data), _PAGE):
            page = np.frombuffer(data[at : at + _PAGE], np.uint8)
            cells = self._flash.cells[block * BLOCK + offset + at :][: len(page)]
            if not self._change(cells, cells & page, erasing=False):
                return -errno.EIO
        return 0

    def erase(self, _config: Any, block: int) -> int:
        self._flash.erases[block] += self._cpu is not None
        cells = self._flash.cells[block * BLOCK :][:BLOCK]
        return 0 if self._change(cells, np.full(BLOCK, 0xFF, np.uint8), erasing=True) else -errno.EIO

    def sync(self, _config: Any) -> int:
        return 0

    def _change(self, cells: np.ndarray, target: np.ndarray, erasing: bool) -> bool:
        """Take the time of a write. No exception can pass through littlefs, so a reset becomes an error."""
        if self._cpu and self._injector:
            if self._cpu.reset_cause:
                return False
            usual = _ERASE_SECONDS if erasing else _PAGE_SECONDS
            if self._flash.chip in ESP32S:
                usual = _ESP32_ERASE_SECONDS if erasing else _ESP32_PAGE_SECONDS
            try:
                self._cpu.stall(self._injector.begin_write(self._cpu, usual, may_stall=erasing))
            except Reset:
                random = self._injector.random
                reached = np.packbits(random.random(8 * len(cells)) < random.random())
                cells ^= (cells ^ target) & reached
                return False
        cells[:] = target
        return True


class LittleFs:
    """The flash, mounted. Names are those of its root folder."""

    def __init__(
        self, flash: Flash, cpu: Cpu | None = None, injector: Injector | None = None, format_first: bool = False
    ) -> None:
        self._cpu = cpu
        self._blocks = len(flash.erases)
        self._fs = lfs.LFSFilesystem()
        prog_size = _PROG_SIZE[flash.chip]
        self._config = lfs.LFSConfig(
            context=_Device(flash, cpu, injector),
            block_size=BLOCK,
            block_count=self._blocks,
            read_size=32,
            prog_size=prog_size,
            block_cycles=100,
            cache_size=4 * prog_size,
            lookahead_size=32,
        )
        if format_first:
            lfs.format(self._fs, self._config)
        lfs.mount(self._fs, self._config)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call littlefs, with its errors as MicroPython raises them, and then the callbacks that had to wait."""
        if self._cpu:
            self._cpu.check_power()
        try:
            return function(self._fs, *arguments)
        except LittleFSError as error:
            raise OSError(-error.code, errno.errorcode.get(-error.code, str(-error.code))) from None
        finally:
            if self._cpu:
                self._cpu.check_power()
                self._cpu.run_callbacks()

    def sizes(self) -> dict[str, int]:
        """Return the size of each file."""
        folder = self.call(lfs.dir_open, "/")
        entries = list(iter(lambda: self.call(lfs.dir_read, folder), None))
        self.call(lfs.dir_close, folder)
        return {entry.name: entry.size for entry in entries if entry.type == entry.TYPE_REG}

    def space(self) -> tuple[int, int, int]:
        """Return the bytes of a block, the blocks, and the free blocks."""
        return BLOCK, self._blocks, self._blocks - self.call(lfs.fs_size)

    def fill(self, free_blocks: int) -> None:
        """Take all but `free_blocks`, or the two that littlefs needs to append, with one file in place of many."""
        file = self.create("firmware")
        while (excess := self.space()[2] - max(free_blocks, 2)) > 0:
            file.write(bytes(max(1, excess - 1) * BLOCK * 7 // 8))
            file.flush()
        file.close()

    def remove(self, name: str) -> None:
        """Delete a file."""
        self.call(lfs.remove, name)

    def create(self, name: str) -> "_File":
        """Make a file that does not exist."""
        return _File(self, self.call(lfs.file_open, name, "x"))

    def chunks(self, name: str) -> Iterator[bytes]:
        """Read a file."""
        handle = self.call(lfs.file_open, name, "r")
        try:
            yield from iter(lambda: self.call(lfs.file_read, handle, 1 << 16), b"")
        finally:
            self.call(lfs.file_close, handle)


class _File:
    priced_as: ClassVar = {"write": Kind.FILE_WRITE, "flush": Kind.FILE_FLUSH}

    def __init__(self, fs: LittleFs, handle: Any) -> None:
        self._fs = fs
        self._handle = handle

    def write(self, data: Any) -> None:
        self._fs.call(lfs.file_write, self._handle, bytes(data))

    def flush(self) -> None:
        self._fs.call(lfs.file_sync, self._handle)

    def close(self) -> None:
        self._fs.call(lfs.file_close, self._handle)
