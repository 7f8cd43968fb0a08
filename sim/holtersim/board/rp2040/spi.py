"""The model of a chip, wired to one of an emulated Pico's SPI buses."""

from typing import Any

from holtersim.board.rp2040.timed import TimedPico
from holtersim.parts.pins import Peripheral

_SPI_FUNCTION = 1


class Bus:
    """`table` names the bus and its pins. On other pins, in another `mode`, or with no chip, MISO gives its pull."""

    def __init__(self, pico: TimedPico, table: dict[str, Any], chip: Peripheral | None, mode: int = 0) -> None:
        self.chip = chip
        self._mode = mode
        self._spi = pico.rp2040.spi[table["spi"]]
        self._pins = {role: pico.rp2040.gpio[table[role]] for role in ("sck", "mosi", "miso")}
        self._selected = False
        self._answer = 0
        self._shifted = pico.clock.create_alarm(lambda: self._spi.complete_transmit(self._answer))
        self._spi.on_transmit = self._shift
        pico.rp2040.gpio[table["cs"]].add_listener(lambda state, _before: self._select(state.name == "LOW"))
        pico.on_reset.append(self._let_go)

    def _select(self, selected: bool) -> None:
        if selected != self._selected and self.chip:
            self.chip.select(selected)
        self._selected = selected

    def _let_go(self, _cause: str) -> None:
        self._shifted.cancel()
        self._select(False)

    def _shift(self, sent: int) -> None:
        baud = self._spi.clock_frequency
        wired = self._spi.spi_mode == self._mode and all(
            pin.function_select == _SPI_FUNCTION for pin in self._pins.values()
        )
        if self.chip and wired:
            (self._answer,) = self.chip.exchange(bytes([sent & 0xFF]), self._selected, baud)
        else:
            self._answer = 0xFF * self._pins["miso"].pullup_enabled
        if baud:
            self._shifted.schedule(8e9 / baud)
