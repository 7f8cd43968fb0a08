"""The model of a chip, wired to one of an emulated ESP32's SPI buses."""

from typing import Any

from holtersim.board.esp32.devkit import DevKit
from holtersim.parts.pins import Peripheral


class Bus:
    """`table` names the bus and its pins. On other pins, in another `mode`, or with no chip, MISO gives its pull."""

    def __init__(self, kit: DevKit, table: dict[str, Any], chip: Peripheral | None, mode: int = 0) -> None:
        self.chip = chip
        self._kit, self._table, self._mode = kit, table, mode
        self._number = table["spi"] - 1  # MicroPython's 1 and 2 are SPI2 and SPI3
        self._state = kit.state.spi[self._number]
        self._data = kit.ffi.buffer(self._state.data)
        self._selected = False
        kit.drive(table["cs"], True)  # a module pulls it up, for while the pin is still an input
        kit.watch(table["cs"], lambda level: self._select(not level))
        kit.handlers[kit.lib.SPI2_TRANSFER << self._number] = self._transfer

    def _select(self, selected: bool) -> None:
        if self.chip:
            self.chip.select(selected)
        self._selected = selected

    def _transfer(self) -> None:
        kit, table, count = self._kit, self._table, self._state.count
        wired = kit.lib.spi_is_wired(kit.state, self._number, table["sck"], table["mosi"], table["miso"])
        if self.chip and wired and self._state.mode == self._mode:
            self._data[:count] = self.chip.exchange(self._data[:count], self._selected, self._state.hz)
        else:
            self._data[:count] = bytes([0xFF * kit.level(table["miso"])]) * count
