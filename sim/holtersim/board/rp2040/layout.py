"""Where stock MicroPython keeps things in a Pico's 2 MB of flash. This module needs no emulator."""

import struct

CLOCK_HZ = 125_000_000
FLASH_START = 0x1000_0000
SECTOR = 4096
FILES_SIZE = 1408 * 1024  # MICROPY_HW_FLASH_STORAGE_BYTES of the board RPI_PICO
FILES_START = 2 * 1024 * 1024 - FILES_SIZE  # the file system ends where the flash does
UF2_BLOCK = 512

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
