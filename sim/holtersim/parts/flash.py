"""A board's NOR flash, and the real littlefs on it, configured as MicroPython configures it."""

import errno
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from littlefs import LittleFSError, lfs

from holtersim.fast.costs import Kind
from holtersim.fast.models.cpu import ESP32S, RP2S, Cpu, Reset
from holtersim.fast.writing import Appending
from holtersim.parts.faults import Injector

BLOCK = 4096
_PAGE = 256
_PAGE_SECONDS = 0.0004  # typical of the Pico's W25Q16JV, as is the erase; an erase may take 0.4 s
_ERASE_SECONDS = 0.045
_PROG_SIZE = dict.fromkeys(RP2S, 256) | dict.fromkeys(ESP32S, 32)  # what each port's start-up gives to VfsLfs2

# An ESP32 turns its cache off for every call to the flash, even a read, and parks its other core. Only interrupts whose
# handlers are in RAM run meanwhile, and MicroPython's timers have none. The flash is slower than a Pico's on many
# modules, and littlefs reads every other block of every file whenever it looks for free ones.
ESP32_PAGE_SECONDS = 0.0007
ESP32_ERASE_SECONDS = 0.060
# ESP-IDF's cycles, on the board engine: for a read and each of its bytes, for a page, and for an erase.
_ESP32_READ_CYCLES, _ESP32_BYTE_CYCLES, _ESP32_PAGE_CYCLES, _ESP32_ERASE_CYCLES = 14_200, 14, 38_000, 63_000

_IOCTL_BLOCK_COUNT, _IOCTL_BLOCK_SIZE, _IOCTL_BLOCK_ERASE = 4, 5, 6
_MTIME = 1  # the attribute in which MicroPython keeps a file's time
_MTIME_BYTES = 8
_SHORTEST_COMMIT = 32  # bytes, which a file's time makes 44

_FIRMWARE_FOLDERS = ("holterfw", *(f"holterfw/package{number}" for number in range(8)))
_MODULES_A_FOLDER = 5
_ENTRY_BYTES = 8  # what a folder holds of a file whose bytes lie elsewhere


def unique_id(seed: int) -> bytes:
    """Return the eight bytes that a flash is given at the factory, by which MicroPython tells boards apart."""
    return np.random.default_rng(seed).bytes(8)


class Flash:
    """The cells, which outlast a reset. A program can only clear bits, and one cut short leaves some of them."""

    def __init__(self, blocks: int, chip: str) -> None:
        self.cells = np.full(blocks * BLOCK, 0xFF, np.uint8)
        self.erases = np.zeros(blocks, np.int64)
        self.chip = chip
        self.folders = 0  # that its file system has below the root


class _Device:
    """littlefs's block device until the next reset. With no `cpu` it is the host's, and takes no time."""

    def __init__(self, flash: Flash, cpu: Cpu | None, injector: Injector | None) -> None:
        self._flash = flash
        self._cpu = cpu
        self._injector = injector

    def read(self, _config: Any, block: int, offset: int, size: int) -> bytes:
        if self._cpu and self._flash.chip in ESP32S:
            with suppress(Reset), self._cpu.clock.spinning():  # the next write, or the end of the call, sees to it
                self._cpu.stall((_ESP32_READ_CYCLES + size * _ESP32_BYTE_CYCLES) / self._cpu.clock.hz)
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
            self._cpu.clock.ledger.empty_cache()
            usual = _ERASE_SECONDS if erasing else _PAGE_SECONDS
            if self._flash.chip in ESP32S:
                usual = ESP32_ERASE_SECONDS if erasing else ESP32_PAGE_SECONDS
                self._cpu.clock.ledger.spend(
                    _ESP32_ERASE_CYCLES if erasing else _ESP32_PAGE_CYCLES * len(cells) // _PAGE
                )
            try:
                self._cpu.stall(self._injector.begin_write(self._cpu, usual, may_stall=erasing))
            except Reset:
                random = self._injector.random
                reached = np.packbits(random.random(8 * len(cells)) < random.random())
                cells ^= (cells ^ target) & reached
                return False
        cells[:] = target
        return True


class Partition:
    """An ESP32's `flashbdev.bdev`: the flash as a block device of MicroPython's."""

    def __init__(self, flash: Flash, cpu: Cpu, injector: Injector) -> None:
        self._device = _Device(flash, cpu, injector)
        self._geometry = {_IOCTL_BLOCK_COUNT: len(flash.erases), _IOCTL_BLOCK_SIZE: BLOCK}

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        buffer[:] = self._device.read(None, block, offset, len(buffer))

    def writeblocks(self, block: int, buffer: bytes, offset: int) -> int:
        return self._device.prog(None, block, offset, buffer)

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == _IOCTL_BLOCK_ERASE:
            return self._device.erase(None, argument)
        return self._geometry.get(operation, 0)


class _Through:
    """littlefs's way to a block device in Python. No exception can pass through littlefs, so the first is kept."""

    def __init__(self, device: Any) -> None:
        self.raised: BaseException | None = None
        self._device = device

    def read(self, _config: Any, block: int, offset: int, size: int) -> bytes:
        buffer = bytearray(size)
        self._call(self._device.readblocks, block, buffer, offset)
        return bytes(buffer)

    def prog(self, _config: Any, block: int, offset: int, data: bytes) -> int:
        return self._call(self._device.writeblocks, block, data, offset)

    def erase(self, _config: Any, block: int) -> int:
        return self._call(self._device.ioctl, _IOCTL_BLOCK_ERASE, block)

    def sync(self, _config: Any) -> int:
        return 0

    def _call(self, method: Callable[..., int | None], *arguments: Any) -> int:
        if not self.raised:
            try:
                return method(*arguments) or 0
            except BaseException as error:
                self.raised = error
        return -errno.EIO


class LittleFs:
    """The flash, mounted. Names are those of its root folder.

    `device` and what follows are the arguments of `vfs.VfsLfs2`; without them it is mounted as MicroPython starts.
    """

    def __init__(
        self,
        flash: Flash,
        cpu: Cpu | None = None,
        injector: Injector | None = None,
        format_first: bool = False,
        device: Any = None,
        readsize: int = 32,
        lookahead: int = 32,
        mtime: bool = True,
    ) -> None:
        self.cpu = cpu
        self._flash = flash
        self._blocks = len(flash.erases)
        self._fs = lfs.LFSFilesystem()
        self._through = device and _Through(device)
        prog_size = _PROG_SIZE[flash.chip]
        self._dated = mtime and prog_size == _SHORTEST_COMMIT  # in a longer unit the time fits beside the rest
        self._config = lfs.LFSConfig(
            context=self._through or _Device(flash, cpu, injector),
            block_size=BLOCK,
            block_count=self._blocks,
            read_size=readsize,
            prog_size=prog_size,
            block_cycles=100,
            cache_size=4 * max(readsize, prog_size),
            lookahead_size=lookahead,
        )
        if format_first:
            lfs.format(self._fs, self._config)
        lfs.mount(self._fs, self._config)

    @classmethod
    def pulled(cls, flash: Flash) -> "LittleFs":
        """Mount a flash to read its recordings. A cache that is smaller than a file in a folder's log can fail."""
        return cls(flash, readsize=_PAGE // 2)

    @property
    def folders(self) -> int:
        """How many there are below the root."""
        return self._flash.folders

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call littlefs, with its errors as MicroPython raises them, and then the callbacks that had to wait."""
        if self.cpu:
            self.cpu.check_power()
        try:
            return function(self._fs, *arguments)
        except LittleFSError as error:
            raise OSError(-error.code, errno.errorcode.get(-error.code, str(-error.code))) from None
        finally:
            if self._through and self._through.raised:
                raised, self._through.raised = self._through.raised, None
                raise raised
            if self.cpu:
                self.cpu.check_power()
                self.cpu.run_callbacks()

    def entries(self, path: str) -> dict[str, int | None]:
        """Return the size of each file in a folder, and None for each folder in it."""
        folder = self.call(lfs.dir_open, path)
        entries = list(iter(lambda: self.call(lfs.dir_read, folder), None))[2:]  # after "." and ".."
        self.call(lfs.dir_close, folder)
        return {entry.name: entry.size if entry.type == entry.TYPE_REG else None for entry in entries}

    def sizes(self) -> dict[str, int]:
        """Return the size of each file."""
        return {name: size for name, size in self.entries("/").items() if size is not None}

    def add_firmware(self) -> None:
        """Make about as many files and folders as `holter flash` does, since littlefs's work grows with them."""
        paths = ["boot.py", "main.py", "settings.json"]
        for folder in _FIRMWARE_FOLDERS:
            self.call(lfs.mkdir, folder)
            self._flash.folders += 1
            paths += [f"{folder}/module{number}.mpy" for number in range(_MODULES_A_FOLDER)]
        for path in paths:
            self.add(path, bytes(_ENTRY_BYTES))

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
        return _File(self, name, self.call(lfs.file_open, name, "x"))

    def add(self, name: str, data: bytes) -> None:
        """Make a whole file."""
        file = self.create(name)
        file.write(data)
        file.close()

    def date(self, name: str) -> None:
        """Store a file's time. MicroPython's one commit with it is as long as these two, and fills a folder as soon."""
        if self._dated:
            self.call(lfs.setattr, name, _MTIME, bytes(_MTIME_BYTES))

    def chunks(self, name: str) -> Iterator[bytes]:
        """Read a file."""
        handle = self.call(lfs.file_open, name, "r")
        try:
            yield from iter(lambda: self.call(lfs.file_read, handle, 1 << 16), b"")
        finally:
            self.call(lfs.file_close, handle)


class _File:
    priced_as: ClassVar = {"write": Kind.FILE_WRITE, "flush": Kind.FILE_FLUSH}

    def __init__(self, fs: LittleFs, name: str, handle: Any) -> None:
        self._fs = fs
        self._name = name
        self._handle = handle
        self._work = Appending(fs.cpu.clock.ledger) if fs.cpu else None

    def write(self, data: Any) -> None:
        if self._work:
            self._work.write(memoryview(data).nbytes)
        self._fs.call(lfs.file_write, self._handle, bytes(data))

    def flush(self) -> None:
        if self._work:
            self._work.flush()
        self._fs.call(lfs.file_sync, self._handle)
        self._fs.date(self._name)

    def close(self) -> None:
        self._fs.call(lfs.file_close, self._handle)
        self._fs.date(self._name)
