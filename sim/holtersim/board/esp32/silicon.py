"""What tells an ESP32 from an S3, outside the C: its ROM, its eFuses, and where things lie in its module's flash."""

import itertools
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from holtersim.board import images
from holtersim.errors import SimulationError

# The ROMs are Espressif's. These copies of them lie at a fixed commit of the emulator labwired.
ROM_SITE = "https://raw.githubusercontent.com/w1ne/labwired-core/fed8ea1bf8cf4ebef3b64706557d9463c7ac3d4b/crates/core/"
ROM_FILES = {
    "esp32": {"tests/fixtures/esp32_brom.elf": "920b70635440517866aab2230964a570d2cf2b676658d93c52fbac108c1cca31"},
    "esp32s3": {
        "roms/esp32s3/esp32s3_rom.bin": "9f2ba6ac2b66ced6e3b31a333d7a299aca1fa4b88bbe56f71d4856bd16e8bc51",
        "roms/esp32s3/esp32s3_drom.bin": "cc7abaafec6589b801d9f5df098197f264dda9d979e5885900015e332eae616d",
    },
}

PARTITION_TABLE = 0x8000
_PARTITION = struct.Struct("<2s2xII16s4x")  # its mark, place, size and name
_PARTITION_MARK = b"\xaa\x50"
_IMAGE_MAGIC = b"\xe9"
_CHIP_ID = slice(12, 14)  # in an image's header

_ROM_ADDRESS, _ESP32_ROM_BYTES = 0x4000_0000, 0x70000
_ELF_TABLES = struct.Struct("<28xII8xH2xH")  # where its segments and sections are listed, and how many of each
_SEGMENT, _SECTION = struct.Struct("<4xI4xII12x"), struct.Struct("<4xI4xIII16x")
_PROGBITS = 1
_DATA_TABLE = slice(0xD4F8, 0xD5C8)  # `_data_start` to `_data_end`, by which the ROM gives its variables their values


@dataclass(frozen=True)
class Silicon:
    """`efuses` gives those of a chip with some MAC address, as words by their offset among the registers."""

    family: str
    chip_id: int
    image_address: int
    flash_bytes: int
    boot_strap: int  # GPIO_STRAP as a board's resistors leave it, and ...
    loader_strap: int  # ... with GPIO0 held low
    unused_page: int  # NO_PERIPHERAL of bus.h
    efuses: Callable[[bytes], dict[int, int]]


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C * (crc & 1)
    return crc


def _esp32_efuses(mac: bytes) -> dict[int, int]:
    """Revision 3, with the reference that `holtersim.parts.converter` has: six steps of 7 mV below 1100."""
    address = {0x04: int.from_bytes(mac[2:]), 0x08: _crc8(mac) << 16 | int.from_bytes(mac[:2])}
    return address | {0x0C: 1 << 15, 0x14: 1 << 20, 0x10: (16 | 6) << 8}  # CHIP_VER_REV1 and 2; ADC_VREF


def _esp32s3_efuses(mac: bytes) -> dict[int, int]:
    """Revision 0.2, whose ADC was calibrated: at its widest range 850 mV gave 100 codes more than 900."""
    address = {0x44: int.from_bytes(mac[2:]), 0x48: int.from_bytes(mac[:2])}
    return address | {0x50: 2 << 18, 0x6C: 1, 0x78: 100 << 1}  # WAFER_VERSION_MINOR; BLK_VERSION_MAJOR; ADC1_CAL_VOL


SILICON = {
    "esp32": Silicon("esp32", 0, 0x1000, 4 << 20, 0x13, 0x03, 0x3FF7_F000, _esp32_efuses),
    "esp32s3": Silicon("esp32s3", 9, 0, 8 << 20, 0x08, 0x00, 0x600D_F000, _esp32s3_efuses),
}


def built_for(image: bytes) -> Silicon | None:
    """Return the silicon that an image of ESP-IDF's names in its header, if it is one of these."""
    chip_id = int.from_bytes(image[_CHIP_ID], "little") if image.startswith(_IMAGE_MAGIC) else None
    return next((each for each in SILICON.values() if each.chip_id == chip_id), None)


def files_offset(table: bytes) -> int | None:
    """Return where MicroPython's files begin: in the partition "vfs", or, since 1.26, after the last one.

    Return None if these bytes are no table of partitions.
    """
    starts = range(0, len(table) - _PARTITION.size + 1, _PARTITION.size)
    entries = (_PARTITION.unpack_from(table, start) for start in starts)
    end = None
    for _, offset, size, name in itertools.takewhile(lambda entry: entry[0] == _PARTITION_MARK, entries):
        if name.rstrip(b"\0") == b"vfs":
            return int(offset)
        end = max(end or 0, offset + size)
    return end


@cache
def rom(family: str) -> bytes:
    """Return a chip's mask ROM, as `memory.h` maps it."""
    try:
        files = [images.find(ROM_SITE + path, sha256).read_bytes() for path, sha256 in ROM_FILES[family].items()]
    except OSError as error:
        raise SimulationError(f"cannot read the ROM {error.filename}: {error.strerror}") from None
    return _from_elf(files[0]) if family == "esp32" else b"".join(files)


def _from_elf(elf: bytes) -> bytes:
    """The ELF file has the variables' first values where they end up, in RAM, and not where the ROM keeps them."""
    segments_at, sections_at, segments, sections = _ELF_TABLES.unpack_from(elf)
    image = bytearray(_ESP32_ROM_BYTES)

    def put(address: int, offset: int, size: int) -> None:
        if 0 <= address - _ROM_ADDRESS < len(image):
            image[address - _ROM_ADDRESS : address - _ROM_ADDRESS + size] = elf[offset : offset + size]

    for offset, address, size in _SEGMENT.iter_unpack(elf[segments_at:][: segments * _SEGMENT.size]):
        put(address, offset, size)
    variables = list(struct.iter_unpack("<3I4x", bytes(image[_DATA_TABLE])))
    for kind, address, offset, size in _SECTION.iter_unpack(elf[sections_at:][: sections * _SECTION.size]):
        for first, past, kept_at in variables:
            if kind == _PROGBITS and first <= address < past:
                put(kept_at + address - first, offset, size)
    return bytes(image)
