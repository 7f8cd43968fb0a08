"""What the host knows of a front end: the parts that turn the electrodes' voltage into counts."""

from collections.abc import Callable
from dataclasses import dataclass

from holter.boards.chips import Chip
from holter.boards.keys import Key, Table


@dataclass(frozen=True)
class BoardLead:
    """A front end's scale: `gain` counts a millivolt about `zero`, between the rails `low` and `high`."""

    gain: float
    zero: int
    bits: int
    low: int
    high: int
    name: str = "ECG"


@dataclass(frozen=True)
class FrontEnd:
    """A front end with one driver. Its functions are given the board file's table `frontend`."""

    driver: str  # the name of its module in the firmware, and of its model in the simulator
    part: str  # the chip to buy, unless the table has a `part`
    keys: Callable[[Chip, Table], dict[str, Key]]  # all but `driver` and `band_hz`, which every front end has
    leads: Callable[[Table], list[BoardLead]]  # the scale of each, as the driver delivers it
    wires: dict[str, str]  # the part's name for the pin of each key
    current_ma: float  # from its data sheet
    analog: bool = False  # whether it feeds the microcontroller's own converter
    families: tuple[str, ...] | None = None  # of the chips on which the driver runs; None for all
    ram_bytes: int = 5_500  # of the driver's and the main loop's objects; this is usual with a queue of one lead
    cycles_a_second: int = 1_000_000  # of the driver and the main loop
    least_hz: int = 0  # of the processor, below which the driver may lose samples
    unproved_hz: int = 0  # below which the firmware goes only where `holter selftest` has proved that it can

    @property
    def module(self) -> str:
        """The driver, as the firmware imports it."""
        return f"holterfw.frontends.{self.driver}"

    def runs_on(self, chip: Chip) -> bool:
        return self.families is None or chip.family in self.families
