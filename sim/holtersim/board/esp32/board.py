"""A whole ESP32 or ESP32-S3 board on the board engine: its front end on a wearer, its card and its button."""

import math
from collections.abc import Callable

import numpy as np

from holtersim.board.esp32.devkit import Alarm, DevKit
from holtersim.board.esp32.meter import Esp32Meter
from holtersim.board.esp32.native import NEVER, TICKS_A_SECOND, ticks
from holtersim.board.esp32.spi import Bus
from holtersim.board.worn import Signal, Table, Worn
from holtersim.parts import ad8232
from holtersim.parts.converter import CHUNK, GRID_SECONDS, Esp32Converter, rc_slowing
from holtersim.parts.faults import Faults
from holtersim.parts.pins import Peripheral
from holtersim.profile import Profile


class Esp32Board(DevKit, Worn):
    """It has no parts until `wire` is called, which may be while it runs."""

    def __init__(self, family: str, image: bytes = b"", faults: Faults | None = None, rom: bytes | None = None) -> None:
        faults = faults or Faults()
        super().__init__(family, image, faults.seed, rom)
        self._surround(family, faults)
        self.flash.on_write = self._time_write
        self._next_feed: Alarm | None = None
        self._stops: list[float] = []

    @property
    def stops(self) -> list[float]:
        latest = self.state.analog.converted_at / TICKS_A_SECOND
        return [*self._stops, self.signal_seconds - self.seconds + latest] if latest else []

    def meter(self, profile: Profile | None, recorder_alone: bool) -> Esp32Meter:
        return Esp32Meter(self, profile, recorder_alone)

    def _new_bus(self, table: Table, chip: Peripheral | None) -> Bus:
        return Bus(self, table, chip)

    def _front_ends(self) -> dict[str, Callable[[Table, Signal], None]]:
        return dict.fromkeys(("esp32_ulp", "esp32_adc"), self._add_ad8232)

    def _add_ad8232(self, frontend: Table, millivolts: Signal) -> None:
        """The signal starts with the ULP, or under the driver that has none with the processor's first conversion."""
        self._wear_ad8232(frontend, millivolts)
        self._converter, analog = Esp32Converter(self._family, self.faults.seed), self.state.analog
        analog.noise = self.ffi.from_buffer("double[]", self._converter.noise)
        analog.noise_count, analog.step = len(self._converter.noise), ticks(GRID_SECONDS)
        analog.channel = self._converter.channels.index(frontend["output"])
        self.handlers[self.lib.ULP_STARTED] = self.handlers[self.lib.CONVERTED] = self._start_sampling
        self.on_boot.append(self._feed)
        self._feed()

    def _start_sampling(self) -> None:
        self._stops = self.stops
        self.timeline.start_sampling()
        self._feed()

    def _feed(self) -> None:
        """Give the ADC its input for the next few seconds, or until it falls silent or is heard again."""
        analog, ulp, frontend, now = self.state.analog, self.state.ulp, self.table["frontend"], self.signal_seconds
        moving = self.timeline.sampling
        count = CHUNK if moving else 1
        self._codes = self._converter.codes(ad8232.output_mv(self.body, frontend, now, GRID_SECONDS, count))
        analog.codes, analog.code_count = self.ffi.from_buffer("double[]", self._codes), count
        analog.first = self.state.now
        analog.watched = not moving and frontend["driver"] == "esp32_adc"
        ulp.slowing = rc_slowing(now)
        if ulp.next and analog.end < self.state.now:  # it has stood still
            ulp.next = self.state.now

        left = 0.0 if self.faults.is_silent(now + GRID_SECONDS) else self.body.end - now
        analog.end = self.state.now + ticks(max(left, 0)) if moving and math.isfinite(left) else NEVER
        edges = np.ravel(self.faults.silences) - now
        if self._next_feed:
            self._next_feed.cancel()
        if moving:
            self._next_feed = self.after(min([(CHUNK - 1) * GRID_SECONDS, *edges[edges > GRID_SECONDS]]), self._feed)
