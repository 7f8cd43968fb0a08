"""UF2, the file that the boot ROM of an RP2 takes: 512-byte blocks, each with one page of flash and its address."""

import struct

from holter.boards.chips.chip import BootRom
from holter.boards.chips.rp2040 import RP2040_ROM
from holter.errors import HolterError
from holtersim.board.rp2040.layout import SECTOR, UF2_BLOCK

PAGE = 256

# Two magic words, flags, address, payload size, block number, number of blocks, family, payload, a last magic word.
_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
# Files for the RP2350 open with a block of this family, for flashes with a partition table (erratum RP2350-E10). It
# can erase the last sector, which belongs to the file system, so it is never passed on.
_ABSOLUTE = 0xE48BFF57


def read(data: bytes, name: str, boot_rom: BootRom | None = None) -> dict[int, bytes]:
    """Return the pages of a UF2 for a boot ROM, by default the RP2040's, by address. `name` is for messages."""
    boot_rom = boot_rom or RP2040_ROM
    if not data or len(data) % UF2_BLOCK:
        raise HolterError(f"{name} is not a UF2 file, or is cut short")
    pages: dict[int, bytes] = {}
    blocks = len(data) // UF2_BLOCK
    for first, second, flags, address, size, _, count, family, payload, last in _BLOCK.iter_unpack(data):
        if (first, second, last) != _MAGIC:
            raise HolterError(f"{name} is not a UF2 file")
        if family == _ABSOLUTE and not pages and blocks > 1:
            blocks -= 1
            continue
        if not flags & _HAS_FAMILY or family != boot_rom.uf2_family or size != PAGE or address % PAGE:
            raise HolterError(f"{name} is a UF2 file for another chip than the {boot_rom.silicon}")
        if count != blocks:
            raise HolterError(f"{name} is cut short: it has {blocks} of its {count} blocks")
        pages[address] = payload[:PAGE]
    return pages


def split(address: int, data: bytes) -> dict[int, bytes]:
    """Cut a stretch of flash into pages, by address."""
    return {address + at: data[at : at + PAGE] for at in range(0, len(data), PAGE)}


def write(pages: dict[int, bytes], boot_rom: BootRom | None = None) -> bytes:
    """Return the UF2 for these pages and a boot ROM, by default the RP2040's.

    Every sector that is touched is given whole: the boot ROM may write wrongly after a sector that is filled only in
    part (erratum RP2040-E14).
    """
    sectors = sorted({address - address % SECTOR for address in pages})
    addresses = [sector + at for sector in sectors for at in range(0, SECTOR, PAGE)]
    first, second, last = _MAGIC
    family, blocks = (boot_rom or RP2040_ROM).uf2_family, []
    for number, address in enumerate(addresses):
        page = pages.get(address, b"\xff" * PAGE)
        blocks.append(
            _BLOCK.pack(first, second, _HAS_FAMILY, address, PAGE, number, len(addresses), family, page, last)
        )
    return b"".join(blocks)
