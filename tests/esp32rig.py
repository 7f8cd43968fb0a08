"""Emulated ESP32s for the tests: bare ones that run a few instructions as their ROM, and ones with MicroPython."""

import os
import struct
from pathlib import Path

import pytest

from holtersim.board.esp32 import silicon
from holtersim.board.esp32.board import Esp32Board
from xtensarig import RESET_OFFSET, op24

FAMILIES = ["esp32", "esp32s3"]
BUILDS = {"esp32": "ESP32_GENERIC", "esp32s3": "ESP32_GENERIC_S3"}
ROM = 0x4000_0000
PS, INTENABLE, EXCCAUSE, EPC1, CCOUNT, CCOMPARE0, EXCVADDR = 230, 228, 232, 177, 234, 240, 238


def wsr(t, number):
    return op24(0x130000 | number << 8 | t << 4)


def rsr(t, number):
    return op24(0x030000 | number << 8 | t << 4)


def jump(distance):
    """By so many bytes from its own start."""
    return op24((distance - 4 & 0x3FFFF) << 6 | 6)


def constant(t, value, at):
    """Load a word that lies among the instructions, which begin at the address `at`."""
    padding = -(at + 3) % 4
    return (
        jump(3 + padding + 4) + bytes(padding) + struct.pack("<I", value & 0xFFFFFFFF) + op24(0xFFFF << 8 | t << 4 | 1)
    )


WAITI = op24(0x007000)
SLEEP = WAITI + jump(-3)


def rom_of(code, vectors=None):
    """Return a ROM with `code` where the cores start, and more by its offset among the vectors."""
    rom = bytearray(RESET_OFFSET) + code
    for offset, handler in (vectors or {}).items():
        rom[offset : offset + len(handler)] = handler
    return bytes(rom)


def bare(family, code=SLEEP, vectors=None, **more):
    """Return a board whose ROM is `code`. Its method `write(address, value)` stores as the processor would."""
    board = Esp32Board(family, rom=rom_of(code, vectors), **more)
    board.write = lambda address, value: (board.lib.poke(board.state, address, value), board.run(0))
    return board


def rom_files(family):
    """Return the paths of a chip's ROM in the folder HOLTER_IMAGES; or skip."""
    paths = [Path(os.environ.get("HOLTER_IMAGES", ""), Path(path).name) for path in silicon.ROM_FILES[family]]
    if not all(map(Path.is_file, paths)):
        pytest.skip(f"needs {' and '.join(path.name for path in paths)} in the folder HOLTER_IMAGES")
    return paths


def micropython(stock_image, family):
    """Return the path of a chip's stock image, if that and its ROM are at hand; or skip."""
    rom_files(family)
    return stock_image(BUILDS[family])
