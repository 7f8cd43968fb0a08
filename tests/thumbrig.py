"""A few Thumb instructions in place of MicroPython, for the tests of the board engine that need no image."""

import struct

from holter.device import uf2
from holtersim.board.rp2040.layout import FLASH_START

RAM = 0x2000_0000
WFI_FOR_EVER = (0xBF30, 0xE7FD)
NOP = 0xBF00


def code(*halfwords):
    return struct.pack(f"<{len(halfwords)}H", *halfwords)


def program(*halfwords):
    """Return a UF2 that runs these from the start of the flash."""
    data = code(*halfwords)
    return uf2.write(uf2.split(FLASH_START, data + bytes(-len(data) % uf2.PAGE)))


def put(pico, address, data):
    pico.rp2040.sram[address - RAM : address - RAM + len(data)] = data


def step(pico):
    """Run one instruction."""
    pico.run(1e-10)
