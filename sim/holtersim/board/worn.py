"""What surrounds the microcontroller on any emulated board: a front end on a wearer, a card and a button."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from holtersim.board.machine import Timed
from holtersim.board.meter import Meter
from holtersim.board.timeline import Timeline
from holtersim.errors import SimulationError
from holtersim.fast.models.board import CARD_SECTORS
from holtersim.fast.models.boot import PRESS
from holtersim.fast.models.cpu import POWER_CUT, Cpu
from holtersim.parts import ad8232
from holtersim.parts.body import LOOKAHEAD_SECONDS, Body, analog_filter
from holtersim.parts.fat import Fat, format_card
from holtersim.parts.faults import Faults, Injector
from holtersim.parts.files import Volume
from holtersim.parts.flash import BLOCK, Flash, LittleFs
from holtersim.parts.max3000x import Max3000x
from holtersim.parts.pins import Peripheral
from holtersim.parts.sdcard import SdCard, Sectors
from holtersim.profile import Profile

OFF_SECONDS = 1.0
"""How long a power cut among the `faults` lasts."""

Signal = Iterable[NDArray[np.floating]]
Table = dict[str, Any]


class Bus(Protocol):
    """One of the microcontroller's SPI buses, with the model of a chip on it or none."""

    chip: Peripheral | None


class Worn(Timed):
    """The part of a board's class that is the same for every chip. The times of `faults` are the signal's."""

    def _surround(self, family: str, faults: Faults) -> None:
        """Begin with nothing wired. The chip must have been made."""
        self.faults = faults
        self.table: Table = {}
        self.injector = Injector(faults)
        self.timeline = Timeline(self, lambda: self._plan(self.signal_seconds))
        self.buses: dict[str, Bus] = {}  # by the table that describes each: "frontend", "storage"
        self.body = Body((), 1, analog_filter([0, 0], 1, 1, False), ())
        self.card: Sectors | None = None
        self._family = family
        self._cpu = cast(Cpu, self.timeline)
        self._lead_off_pin: int | None = None
        self.on_reset.append(self._power_chips)

    @abstractmethod
    def meter(self, profile: Profile | None, recorder_alone: bool) -> Meter:
        """Begin to watch where the cycles and the heap go. The board must not have run yet."""

    @abstractmethod
    def _new_bus(self, table: Table, chip: Peripheral | None) -> Bus:
        """Wire a chip to the bus and the pins that a table names."""

    @abstractmethod
    def _front_ends(self) -> dict[str, Callable[[Table, Signal], None]]:
        """Return, by their drivers, how to wire those front ends that only this family has."""

    def wire(self, table: Table, millivolts: Signal = (), free_bytes: int | None = None, card: bool = True) -> None:
        """Add the parts that a board's file names. `millivolts` are its leads at its rate, NaN while one is off.

        `free_bytes` is what the storage has left; by default a card has 4 GB. With `card` False its slot is empty.
        A front end whose driver is "file" needs no signal.
        """
        self.table = table
        front_ends = {"max3000x": self._add_max3000x, "file": lambda *_: None, **self._front_ends()}
        if table["frontend"]["driver"] not in front_ends:
            raise SimulationError(f"the board engine has no model of the front end {table['frontend']['driver']}")
        front_ends[table["frontend"]["driver"]](table["frontend"], millivolts)

        if table["storage"]["driver"] == "sd":
            self.card = Sectors(CARD_SECTORS)
            format_card(self.card, free_bytes)
            self.buses["storage"] = self._new_bus(table["storage"], None)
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
    @abstractmethod
    def stops(self) -> list[float]:
        """For each of `starts`, the signal's time at the ADC's latest conversion. A chip on SPI has none."""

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
        return Fat(self.card) if self.card else LittleFs.pulled(self._flash_copy())

    def recordings(self) -> list[str]:
        """Return the names of the recordings that hold anything, oldest first."""
        return sorted(name for name, size in self.volume().sizes().items() if size and name.endswith(".hlt"))

    def read(self, name: str) -> bytes:
        """Return a recording."""
        return b"".join(self.volume().chunks(name))

    def _flash_copy(self) -> Flash:
        flash = Flash(len(self.file_space) // BLOCK, self._family)
        flash.cells[:] = self.file_space
        return flash

    def _time_write(self, usual: float, erasing: bool) -> float:
        return self.injector.begin_write(self._cpu, usual, may_stall=erasing)

    def _wear_converter(self, frontend: Table, millivolts: Signal) -> None:
        """Put the electrodes of a chip with a converter of its own on. It has at most a capacitor before that."""
        sos = analog_filter(frontend["band_hz"], frontend["fs"], 1, low_pass=False)
        self.body = Body(millivolts, frontend["fs"], sos, self.faults.lead_off)

    def _wear_ad8232(self, frontend: Table, millivolts: Signal) -> None:
        sos = analog_filter(frontend["band_hz"], frontend["fs"], ad8232.POLES, low_pass=True)
        self.body = Body(millivolts, frontend["fs"], sos, self.faults.lead_off)
        self._lead_off_pin = frontend.get("lo_plus", frontend.get("lo_minus"))

    def _add_max3000x(self, frontend: Table, millivolts: Signal) -> None:
        self._wear_converter(frontend, millivolts)
        chip = Max3000x(self._cpu, self.body, frontend["part"], self.faults.clock_ppm, self.faults.seed)
        self.buses["frontend"] = self._new_bus(frontend, chip)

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
        """The chips on the buses lose their state with the power, and keep it when only the processor is reset."""
        for bus in self.buses.values():
            if cause == POWER_CUT and bus.chip:
                cast(SdCard | Max3000x, bus.chip).power_up()
