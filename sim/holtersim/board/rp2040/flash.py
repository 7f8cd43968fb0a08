"""The time that the flash takes, to be read and to be written, and what a power cut leaves of a write."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from rp2040py.peripherals import ssi, xip_ctrl

# The Pico's W25Q16JV, typical: tSE, tBE2 and tPP of its data sheet, and the bytes that each command changes.
_WRITES = {
    ssi.CMD_SECTOR_ERASE: (0.045, ssi.FLASH_SECTOR_SIZE),
    ssi.CMD_BLOCK_ERASE: (0.150, ssi.FLASH_BLOCK_SIZE),
    ssi.CMD_PAGE_PROGRAM: (0.0004, ssi.FLASH_PAGE_SIZE),
}
_ADDRESSED = 4  # bytes of a command with its address
_FLUSH_CYCLES = 1024  # RP2040 data sheet, 2.6.3.2: one for each set
_READ_UNIQUE_ID, _BEFORE_UNIQUE_ID = 0x4B, 5  # the command, and its bytes with four dummies


class _Write(NamedTuple):
    place: slice
    target: np.ndarray
    began: float
    nanos: float


def miss_cycles(baud: int, control: int, spi_control: int) -> int:
    """Return the cycles for which the flash's clock runs to read one word, from BAUDR, CTRLR0 and SPI_CTRLR0.

    Stock MicroPython sends no command, 32 bits of address and mode, waits 4 clocks and reads 32 bits, all four bits
    at a time and at half the system clock: (8 + 4 + 8) * 2 = 40. The data sheet gives no time for the interface itself.
    """
    lanes = 1 << (control >> 21 & 3)
    wide_from = spi_control & 3  # 0: data alone use all lanes; 1: the address too; 2: the command too
    command = (0, 4, 8, 16)[spi_control >> 8 & 3] // (lanes if wide_from == 2 else 1)
    address = 4 * (spi_control >> 2 & 15) // (lanes if wide_from else 1)
    wait = spi_control >> 11 & 31 if lanes > 1 else 0
    return (command + address + wait + 32 // lanes) * (baud & 0xFFFE)


class Flash(ssi.RPSSI):
    """rp2040py's SSI and flash chip, with a write that takes time.

    The boot ROM polls the chip until a write is over, with interrupts masked; the core is held for that long instead.
    `on_write(usual_seconds, erasing)` gives the time of each.
    """

    def __init__(self, rp2040: Any, name: str) -> None:
        super().__init__(rp2040, name)
        self.on_write: Callable[[float, bool], float] = lambda usual, _erasing: usual
        self.unique_id = bytes(8)
        self.erases = self.programs = 0
        self.writing_nanos = 0.0
        self._cells = np.frombuffer(rp2040.flash, np.uint8)
        self._writing: _Write | None = None
        self._selected_at = 0.0
        self._done = rp2040.clock.create_alarm(self.end_write)

    @property
    def busy_nanos(self) -> float:
        """The time until the present write is over, or 0."""
        return self._writing.began + self._writing.nanos - self.rp2040.clock.nanos if self._writing else 0.0

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if offset != ssi.SSI_DR0 and self.rp2040.timing:
            self.rp2040.state.cache.miss_cycles = miss_cycles(self._baudr, self._crtlr0, self._spictlr0)

    def end_write(self, random: np.random.Generator | None = None) -> None:
        """Finish a write. With `random` it is cut off: each bit has changed with the chance of the time gone by."""
        if self._writing is None:
            return
        (place, target, began, nanos), self._writing = self._writing, None
        self._done.cancel()
        gone = self.rp2040.clock.nanos - began
        changes = self._cells[place] ^ target
        if random:
            changes &= np.packbits(random.random(8 * len(target)) < gone / nanos)
        self._cells[place] ^= changes
        self.writing_nanos += gone
        self.rp2040.hold("flash", False)

    def _on_cs_pin_changed(self, value: Any, last: Any) -> None:
        super()._on_cs_pin_changed(value, last)
        self._selected_at = self.rp2040.clock.nanos

    def _shift_byte(self, byte_out: int) -> int:
        answer, at = super()._shift_byte(byte_out), len(self._tx_buffer) - 1 - _BEFORE_UNIQUE_ID
        reading_id = self._tx_buffer[0] == _READ_UNIQUE_ID and 0 <= at < len(self.unique_id)
        return self.unique_id[at] if reading_id else answer

    def _apply_command(self) -> None:
        sent = self._tx_buffer
        if len(sent) < _ADDRESSED or sent[0] not in _WRITES or not self._write_enabled:
            super()._apply_command()
            return
        (usual, size), erasing = _WRITES[sent[0]], sent[0] != ssi.CMD_PAGE_PROGRAM
        first = self._address_from_buffer() & -size
        place = slice(first, first + size)
        before = self._cells[place].copy()
        super()._apply_command()
        self.erases += erasing
        self.programs += not erasing
        if self.rp2040.timing:
            now = self.rp2040.clock.nanos
            shifted_at = self._selected_at + 8 * len(sent) * self._baudr * self.rp2040.state.cycle_nanos
            nanos = max(shifted_at - now, 0) + 1e9 * self.on_write(usual, erasing)
            self._writing = _Write(place, self._cells[place].copy(), now, nanos)
            self._cells[place] = before
            self.rp2040.hold("flash", True)
            self._done.schedule(nanos)


class CacheControl(xip_ctrl.RPXIPCtrl):
    """rp2040py's registers of the cache, with a flush that empties it."""

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if offset == xip_ctrl.FLUSH and value & 1:
            self.rp2040.flush_cache()
            self.rp2040.state.cycles += _FLUSH_CYCLES if self.rp2040.timing else 0
            self.rp2040.state.until = self.rp2040.state.cycles
