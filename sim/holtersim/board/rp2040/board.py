"""A whole RP2040 board on the board engine: its front end on a wearer, its card and its button."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from holtersim.board.rp2040.meter import PicoMeter
from holtersim.board.rp2040.spi import Bus
from holtersim.board.rp2040.timed import TimedPico
from holtersim.board.rp2040.wires import Wires
from holtersim.board.worn import Signal, Table, Worn
from holtersim.fast.models.cpu import POWER_CUT
from holtersim.parts import ad8232
from holtersim.parts.ads1292r import Ads1292r
from holtersim.parts.converter import CHUNK, Converter, reads_sensor
from holtersim.parts.faults import Faults
from holtersim.parts.pins import Peripheral
from holtersim.profile import Profile

_FIRST_ADC_GPIO = 26


class EmulatedBoard(TimedPico, Worn):
    """`table` is the board's file. It and the arguments that are not `TimedPico`'s are those of `Worn.wire`."""

    def __init__(
        self,
        uf2: bytes,
        table: Table,
        millivolts: Signal = (),
        faults: Faults | None = None,
        free_bytes: int | None = None,
        card: bool = True,
        timing: bool = True,
    ) -> None:
        faults = faults or Faults()
        TimedPico.__init__(self, uf2, timing, faults.seed)
        self._surround("rp2040", faults)
        self._state.adc_needs_clock = faults.adc_needs_clock
        self.wires: Wires | None = None  # of a front end that is on no SPI bus
        self._stops: list[float] = []
        self._on_sensor = False  # whether the ADC's latest run was of the temperature, and so none of `starts`
        self.flash.on_write = self._time_write
        if isinstance(table["pins"].get("led"), str):  # one that has a name hangs on the radio
            self.add_radio()
        self.wire(table, millivolts, free_bytes, card)

    @property
    def stops(self) -> list[float]:
        """For each of `starts`, the signal's time at the ADC's latest conversion. A chip on SPI has none."""
        latest = self.signal_seconds - self.seconds + self._state.converted_at / 1e9
        return [*self._stops, latest] if self._state.converted_at and not self._on_sensor else self._stops

    def meter(self, profile: Profile | None, recorder_alone: bool) -> PicoMeter:
        return PicoMeter(self, profile, recorder_alone)

    def _new_bus(self, table: Table, chip: Peripheral | None) -> Bus:
        return Bus(self, table, chip)

    def _front_ends(self) -> dict[str, Callable[[Table, Signal], None]]:
        return {"ads1292r": self._add_ads1292r, "rp2_adc": self._add_ad8232}

    def _add_ads1292r(self, frontend: Table, millivolts: Signal) -> None:
        self._wear_converter(frontend, millivolts)
        chip = Ads1292r(
            self._cpu, self.body, frontend["channels"], self.faults.clock_ppm, self.faults.seed, pulses=True
        )
        self.wires = Wires(self, frontend, chip)

    def _add_ad8232(self, frontend: Table, millivolts: Signal) -> None:
        self._wear_ad8232(frontend, millivolts)
        self.rp2040.codes = partial(self._convert, frontend, Converter(self.faults.seed))

    def _convert(self, frontend: Table, converter: Converter, period: float) -> NDArray[np.uint16]:
        """Return the ADC's next codes. It has been started if the last conversion was not one period ago."""
        if reads_sensor(self._state.adc.cs):
            self._stops, self._on_sensor = self.stops, True
            return converter.temperature(CHUNK, frontend["supply_mv"])
        if self._state.adc.cs >> 12 & 7 != frontend["output"] - _FIRST_ADC_GPIO:
            return np.zeros(1, np.uint16)
        if period and not 0 < self._state.converted_at > self.clock.nanos - 1e9 * period:
            self._stops, self._on_sensor = self.stops, False
            self.timeline.start_sampling()
        now = self.signal_seconds
        if self.faults.is_silent(now + period / 2):
            return np.zeros(0, np.uint16)
        end = min([self.body.end, *(first for first, _ in self.faults.silences if first > now)])
        output = ad8232.output_mv(self.body, frontend, now, period, CHUNK if period else 1)
        left = round(min((end - now) / period, CHUNK)) if period else 1
        return converter.codes(output, frontend["supply_mv"])[: max(left, 0)]

    def _power_chips(self, cause: str) -> None:
        if cause == POWER_CUT and self.wires:
            self.wires.chip.power_up()
        super()._power_chips(cause)
