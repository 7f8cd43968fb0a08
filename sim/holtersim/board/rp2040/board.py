"""A whole RP2040 board on the board engine: its front end on a wearer, its card and its button."""

from collections.abc import Iterable
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from holtersim.board.rp2040.spi import Bus
from holtersim.board.rp2040.timed import TimedPico
from holtersim.board.rp2040.wires import Wires
from holtersim.board.timeline import Timeline
from holtersim.errors import SimulationError
from holtersim.fast.models.board import CARD_SECTORS
from holtersim.fast.models.boot import PRESS
from holtersim.fast.models.cpu import POWER_CUT, Cpu
from holtersim.parts import ad8232
from holtersim.parts.ads1292r import Ads1292r
from holtersim.parts.body import LOOKAHEAD_SECONDS, Body, analog_filter
from holtersim.parts.converter import CHUNK, Converter
from holtersim.parts.fat import Fat, format_card
from holtersim.parts.faults import Faults, Injector
from holtersim.parts.files import Volume
from holtersim.parts.flash import BLOCK, Flash, LittleFs
from holtersim.parts.max3000x import Max3000x
from holtersim.parts.sdcard import SdCard, Sectors

OFF_SECONDS = 1.0
"""How long a power cut among the `faults` lasts."""

_FIRST_ADC_GPIO = 26


class EmulatedBoard(TimedPico):
    """`table` is the board's file. `millivolts` are its leads at its rate, with NaN where an electrode is off.

    The times of `faults` are the signal's. `free_bytes` is what the storage has left; by default a card has 4 GB.
    With `card` False its slot is empty. A front end whose driver is "file" needs no signal.
    """

    def __init__(
        self,
        uf2: bytes,
        table: dict[str, Any],
        millivolts: Iterable[NDArray[np.floating]] = (),
        faults: Faults | None = None,
        free_bytes: int | None = None,
        card: bool = True,
        timing: bool = True,
    ) -> None:
        self.faults = faults or Faults()
        super().__init__(uf2, timing, self.faults.seed)
        self.table = table
        self._state.adc_needs_clock = self.faults.adc_needs_clock
        self.injector = Injector(self.faults)
        self.timeline = Timeline(self, lambda: self._plan(self.signal_seconds))
        self.buses: dict[str, Bus] = {}  # by the table that describes each: "frontend", "storage"
        self.wires: Wires | None = None  # of a front end that is on no SPI bus
        self.body = Body((), 1, analog_filter([0, 0], 1, 1, False), ())
        self._cpu = cast(Cpu, self.timeline)
        self._lead_off_pin: int | None = None
        self._stops: list[float] = []
        self.flash.on_write = lambda usual, erasing: self.injector.begin_write(self._cpu, usual, may_stall=erasing)
        self.on_reset.append(self._power_chips)
        if isinstance(table["pins"].get("led"), str):  # one that has a name hangs on the radio
            self.add_radio()

        front_ends = {
            "ads1292r": self._add_ads1292r,
            "rp2_adc": self._add_ad8232,
            "max3000x": self._add_max3000x,
            "file": lambda *_: None,
        }
        if table["frontend"]["driver"] not in front_ends:
            raise SimulationError(f"the board engine has no model of the front end {table['frontend']['driver']}")
        front_ends[table["frontend"]["driver"]](table["frontend"], millivolts)

        self.card = Sectors(CARD_SECTORS) if table["storage"]["driver"] == "sd" else None
        if self.card:
            format_card(self.card, free_bytes)
            self.buses["storage"] = Bus(self, table["storage"], None)
            if card:
                self.insert_card()
        elif free_bytes is not None:
            flash = self._flash_copy()
            LittleFs(flash).fill(free_bytes // BLOCK)
            self.file_space[:] = flash.cells.tobytes()

    @property
    def signal_seconds(self) -> float:
        """The time in the signal, which starts when the front end first samples."""
        return self.timeline.signal_seconds

    @property
    def starts(self) -> list[float]:
        """The signal's time at each start of the front end."""
        return self.timeline.starts

    @property
    def stops(self) -> list[float]:
        """For each of `starts`, the signal's time at the ADC's latest conversion. A chip on SPI has none."""
        latest = self.signal_seconds - self.seconds + self._state.converted_at / 1e9
        return [*self._stops, latest] if self._state.converted_at else []

    @property
    def ended(self) -> bool:
        """Whether the signal is over. The front end then gives no more samples."""
        self.body.reach(self.signal_seconds)
        return self.signal_seconds >= self.body.end

    @property
    def writing_share(self) -> float:
        """The share of the signal so far for which the storage was being written."""
        return self.injector.writing_share(self._cpu)

    def press(self) -> None:
        """Press the button briefly."""
        for delay, level in PRESS:
            self.after(delay, partial(self.drive, self.table["pins"]["button"], None if level is None else bool(level)))

    def insert_card(self) -> None:
        """Put the card into its slot, with what it held."""
        if self.card is None:
            raise SimulationError("this board has no slot for a card")
        self.buses["storage"].chip = SdCard(self._cpu, self.card, self.injector)

    def remove_card(self) -> None:
        """Pull the card out."""
        self.buses["storage"].chip = None

    def volume(self) -> Volume:
        """Return the storage of the recordings, as a host would find it now."""
        return Fat(self.card) if self.card else LittleFs(self._flash_copy())

    def recordings(self) -> list[str]:
        """Return the names of the recordings that hold anything, oldest first."""
        return sorted(name for name, size in self.volume().sizes().items() if size and name.endswith(".hlt"))

    def read(self, name: str) -> bytes:
        """Return a recording."""
        return b"".join(self.volume().chunks(name))

    def _flash_copy(self) -> Flash:
        flash = Flash(len(self.file_space) // BLOCK, "rp2040")
        flash.cells[:] = self.file_space
        return flash

    def _add_max3000x(self, frontend: dict[str, Any], millivolts: Iterable[NDArray[np.floating]]) -> None:
        sos = analog_filter(frontend["band_hz"], frontend["fs"], 1, low_pass=False)
        self.body = Body(millivolts, frontend["fs"], sos, self.faults.lead_off)
        chip = Max3000x(self._cpu, self.body, frontend["part"], self.faults.clock_ppm, self.faults.seed)
        self.buses["frontend"] = Bus(self, frontend, chip)

    def _add_ads1292r(self, frontend: dict[str, Any], millivolts: Iterable[NDArray[np.floating]]) -> None:
        sos = analog_filter(frontend["band_hz"], frontend["fs"], 1, low_pass=False)
        self.body = Body(millivolts, frontend["fs"], sos, self.faults.lead_off)
        chip = Ads1292r(
            self._cpu, self.body, frontend["channels"], self.faults.clock_ppm, self.faults.seed, pulses=True
        )
        self.wires = Wires(self, frontend, chip)

    def _add_ad8232(self, frontend: dict[str, Any], millivolts: Iterable[NDArray[np.floating]]) -> None:
        sos = analog_filter(frontend["band_hz"], frontend["fs"], ad8232.POLES, low_pass=True)
        self.body = Body(millivolts, frontend["fs"], sos, self.faults.lead_off)
        self._lead_off_pin = frontend.get("lo_plus", frontend.get("lo_minus"))
        self.rp2040.codes = partial(self._convert, frontend, Converter(self.faults.seed))

    def _convert(self, frontend: dict[str, Any], converter: Converter, period: float) -> NDArray[np.uint16]:
        """Return the ADC's next codes. It has been started if the last conversion was not one period ago."""
        if self._state.adc.cs >> 12 & 7 != frontend["output"] - _FIRST_ADC_GPIO:
            return np.zeros(1, np.uint16)
        if period and not 0 < self._state.converted_at > self.clock.nanos - 1e9 * period:
            self._stops = self.stops
            self.timeline.start_sampling()
        now = self.signal_seconds
        if self.faults.is_silent(now + period / 2):
            return np.zeros(0, np.uint16)
        end = min([self.body.end, *(first for first, _ in self.faults.silences if first > now)])
        output = ad8232.output_mv(self.body, frontend, now, period, CHUNK if period else 1)
        left = round(min((end - now) / period, CHUNK)) if period else 1
        return converter.codes(output, frontend["supply_mv"])[: max(left, 0)]

    def _plan(self, first: float) -> None:
        """Set the lead-off pin, and plan all that happens to the board in the next stretch of the signal."""
        past, at = first + LOOKAHEAD_SECONDS / 2, self.timeline.at
        self.body.reach(first)
        if self._lead_off_pin is not None:
            for edge in [first, *self.body.edges(first, past)]:
                at(edge, partial(self.drive, self._lead_off_pin, self.body.is_off(edge)))
        for times, action in ((self.faults.presses, self.press), (self.faults.power_cuts, self._lose_power)):
            for time in times:
                if first <= time < min(past, self.body.end):
                    at(time, action)
        if past < self.body.end:
            at(past, partial(self._plan, past))

    def _lose_power(self) -> None:
        self.cut_power()
        self.after(OFF_SECONDS, self.power_up)

    def _power_chips(self, cause: str) -> None:
        """The chips on the buses lose their state with the power, and keep it when only the RP2040 is reset."""
        if cause == POWER_CUT and self.wires:
            self.wires.chip.power_up()
        for bus in self.buses.values():
            if cause == POWER_CUT and bus.chip:
                cast(SdCard | Max3000x, bus.chip).power_up()
