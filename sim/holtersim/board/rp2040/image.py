"""Find a function's instructions in a stock image, which has no symbols."""

import numpy as np

from holtersim.board.rp2040.layout import FLASH_START

_POP_PC = 0xBD
_LONGEST_FUNCTION = 128  # halfwords


def _instructions(flash: memoryview, address: int) -> list[tuple[int, int, int | None]]:
    """Return the address and the one or two halfwords of each instruction from an address on."""
    address &= ~1
    halves = enumerate(np.frombuffer(flash, "<u2", _LONGEST_FUNCTION, address - FLASH_START).tolist())
    return [(address + 2 * at, half, next(halves, (0, 0))[1] if half >> 12 == 0xF else None) for at, half in halves]


def ends_of_function(flash: memoryview, address: int) -> tuple[int, int]:
    """Return the addresses of its first instruction and of its one return."""
    return address & ~1, next(at for at, half, _ in _instructions(flash, address) if half >> 8 == _POP_PC)


def first_callee(flash: memoryview, address: int) -> int:
    """Return where the first BL of a function goes, which is within 4 MB of it."""
    at, high, low = next((at, high, low) for at, high, low in _instructions(flash, address) if low is not None)
    offset = (high & 0x7FF) << 12 | (low & 0x7FF) << 1
    return at + 4 + offset - (offset >> 22 << 23)
