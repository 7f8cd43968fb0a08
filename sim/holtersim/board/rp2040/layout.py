"""Where stock MicroPython keeps things in a Pico's 2 MB of flash. This module needs no emulator."""

import posixpath
import struct

from littlefs import LittleFS, LittleFSError, UserContext

CLOCK_HZ = 125_000_000
FLASH_START = 0x1000_0000
SECTOR = 4096
FILES_SIZE = 1408 * 1024  # MICROPY_HW_FLASH_STORAGE_BYTES of the board RPI_PICO
FILES_START = 2 * 1024 * 1024 - FILES_SIZE  # the file system ends where the flash does
UF2_BLOCK = 512

_DISK_VERSION = 0x0002_0000  # littlefs 2.0, which every MicroPython mounts

# The SDK's "binary information", which picotool shows: a header near the start, and a table of pointers to entries.
_INFO_MARKER = struct.pack("<I", 0x7188EBF2)
_INFO_WITHIN = 512
_BLOCK_DEVICE = struct.Struct("<H2s4xII")  # kind, maker, a name, address and size
_MICROPYTHONS_DEVICE = (7, b"MP")


def files_in(flash: bytes | memoryview) -> slice:
    """Return where the MicroPython in a flash says that it keeps its files; the Pico's place if it does not say."""
    header = bytes(flash[:_INFO_WITHIN]).find(_INFO_MARKER)
    first, past = struct.unpack_from("<2I", flash, header + 4) if header >= 0 else (FLASH_START, FLASH_START)
    for (pointer,) in struct.iter_unpack("<I", flash[first - FLASH_START : past - FLASH_START]):
        if 0 <= pointer - FLASH_START <= len(flash) - _BLOCK_DEVICE.size:
            kind, maker, address, size = _BLOCK_DEVICE.unpack_from(flash, pointer - FLASH_START)
            if (kind, maker) == _MICROPYTHONS_DEVICE:
                return slice(address - FLASH_START, address - FLASH_START + size)
    return slice(FILES_START, FILES_START + FILES_SIZE)


def file_system(image: bytes | None = None, size: int = FILES_SIZE) -> LittleFS:
    """Mount a copy of the file system's part of the flash, or format a new one. `context.buffer` has its bytes."""
    context = UserContext(buffer=bytearray(image or b"\xff" * size))
    files = LittleFS(
        context=context,
        mount=False,
        block_size=SECTOR,
        block_count=len(context.buffer) // SECTOR,
        # Commits of a whole block leave each directory compacted, and not as a log that the board would have to
        # check from end to end at every import.
        prog_size=SECTOR,
        cache_size=SECTOR,
        disk_version=0 if image else _DISK_VERSION,
    )
    if image is None:
        files.format()
    files.mount()
    return files


def filled(files: LittleFS, contents: dict[str, bytes]) -> bytes:
    """Write files, by absolute path, into a file system and return its image. Raises OSError if they do not fit."""
    try:
        for path, data in contents.items():
            files.makedirs(posixpath.dirname(path), exist_ok=True)
            with files.open(path, "wb") as file:
                file.write(data)
    except LittleFSError as error:
        raise OSError(-error.code, error.name) from None
    return bytes(files.context.buffer)
