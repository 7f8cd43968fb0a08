"""The cells of a module's flash: what a write does to them, how long it takes, and what a power cut leaves of it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from holtersim.board.esp32.native import ticks
from holtersim.parts.flash import BLOCK, ESP32_ERASE_SECONDS, ESP32_PAGE_SECONDS

_PAGE = 256
_FIRST_BYTE_SECONDS = 30e-6  # of a program; the rest of a page's time is spread over its bytes
_LARGE_BLOCK, _LARGE_BLOCK_SECONDS = 64 * 1024, 0.150  # the whole chip takes as long as its blocks


class _Write(NamedTuple):
    places: slice | NDArray[np.int64]
    before: NDArray[np.uint8]
    began: int


class Flash:
    """`on_write(usual_seconds, erasing)` gives the time of each write."""

    def __init__(self, ffi: Any, state: Any, size: int) -> None:
        self.cells = np.full(size, 0xFF, np.uint8)
        self.on_write: Callable[[float, bool], float] = lambda usual, _erasing: usual
        self.erases = self.programs = 0
        self._chip, self._state = state, state.flash
        self._state.cells, self._state.size = ffi.cast("uint8_t *", self.cells.ctypes.data), size
        self._page = np.frombuffer(ffi.buffer(self._state.page), np.uint8)
        self._latest: _Write | None = None

    def write(self) -> None:
        """Do the write that has been asked for. Nothing can read the cells until it is over."""
        state, places = self._state, slice(self._state.address, self._state.address + self._state.count)
        if state.erasing:
            self.erases += 1
            usual = ESP32_ERASE_SECONDS if state.count == BLOCK else _LARGE_BLOCK_SECONDS * state.count / _LARGE_BLOCK
            self._latest = _Write(places, self.cells[places].copy(), self._chip.now)
            self.cells[places] = 0xFF
        else:
            self.programs += 1
            usual = _FIRST_BYTE_SECONDS + (ESP32_PAGE_SECONDS - _FIRST_BYTE_SECONDS) * state.count / _PAGE
            wrapped = state.address & -_PAGE | np.arange(places.start, places.stop) % _PAGE
            self._latest = _Write(wrapped, self.cells[wrapped], self._chip.now)
            self.cells[wrapped] &= self._page[: state.count]
        seconds = self.on_write(usual, state.erasing)
        state.busy_until = self._chip.now + ticks(seconds)
        state.may_skip = seconds <= usual  # ESP-IDF counts its polls towards a time-out, which a stall must meet

    def cut_power(self, random: np.random.Generator) -> None:
        """End a write that is under way: each of its bits has changed with the chance of the time gone by."""
        state, now = self._state, self._chip.now
        if self._latest and now < state.busy_until:
            places, before, began = self._latest
            reached = np.packbits(random.random(8 * len(before)) < (now - began) / (state.busy_until - began))
            self.cells[places] = before ^ (before ^ self.cells[places]) & reached
        state.busy_until = state.status = 0
