"""What the host knows of a microcontroller."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

SITE = "https://micropython.org/resources/firmware/"


@dataclass(frozen=True)
class BootRom:
    """What takes a UF2 file when BOOTSEL is held. It knows its silicon, and nothing of the module around that."""

    silicon: str
    drive: str  # the label of its drive, which is also the Board-ID in INFO_UF2.TXT
    uf2_family: int


@dataclass(frozen=True)
class Image:
    """A stock build of MicroPython."""

    name: str  # of its file at SITE
    sha256: str | None  # only where two unrelated copies agree; without it, the user must give the file
    machine: str  # what it calls itself in `sys.implementation._machine`
    address: int  # where it goes in the flash
    flash_kb: int
    files_kb: int  # the size of its file system, which ends where the flash does
    variable: str | None = None  # of the environment, that may name a local copy
    boot_rom: BootRom | None = None  # for a UF2

    @property
    def url(self) -> str:
        return SITE + self.name

    @property
    def module(self) -> str:
        """What it was built for, such as "Raspberry Pi Pico"."""
        return self.machine.partition(" with ")[0]

    @property
    def files_offset(self) -> int:
        """Where the file system begins, from the start of the flash."""
        return 1024 * (self.flash_kb - self.files_kb)

    @property
    def is_uf2(self) -> bool:
        """Whether it is installed by copying it to a drive, so that our files can go with it."""
        return self.boot_rom is not None


@dataclass(frozen=True)
class Power:
    """How a chip's current follows its clock. By default it has one clock, and one current."""

    clocks_hz: Sequence[int] = ()  # to which it may slow down on battery
    usb_hz: int = 0  # the least at which its USB port works
    ma_a_mhz: float = 0.0  # with the processor asleep
    awake_ma_a_mhz: float = 0.0  # more, while it runs
    sleeps: bool = True  # or its stock MicroPython spins in `time.sleep`
    cycles_ratio: float = 1.0  # its cycles for the same work, over an RP2040's
    radio_hz: int = 0  # the least at which a named LED works, since that hangs on the radio
    radio_ma: float = 0.0  # which is then powered
    switching_volts: float | None = None  # at which the currents were measured, if its regulator is a switching one


@dataclass(frozen=True)
class Chip:
    """A microcontroller with one stock build of MicroPython.

    A module that needs a build of its own is a record of its own, made from its chip's with `dataclasses.replace`.
    """

    name: str
    family: str  # the silicon: what the firmware and the simulator's models are told
    architecture: str  # as mpy-cross names it
    ram_bytes: int  # the size of MicroPython's heap
    image: Image
    usb_vendors: tuple[int, ...]  # of the serial port of a board that has this chip
    current_ma: float  # while it records, apart from what `power` adds

    pin_prefix: str  # of a GPIO's name, as boards print it
    inputs: Sequence[int]
    outputs: Sequence[int]  # which also have pull-ups
    analog: Sequence[int]  # the inputs of the converter
    buses: Sequence[int]  # SPI
    spi_role: Callable[[int], tuple[int, str]] | None = None  # the one bus and role of a GPIO, if pins are not free
    named_leds: Sequence[str] = ()  # that hang on no GPIO, as `machine.Pin` names them
    code_in_heap: bool = True  # or kernels have memory of their own, which `ram_bytes` leaves out
    power: Power = Power()

    def spi_pins(self, bus: int | None, role: str) -> list[int]:
        """Return the pins that can be "sck", "mosi", "miso" or "cs" of a bus. The drivers work `cs` by hand."""
        pins = self.inputs if role == "miso" else self.outputs
        return [gpio for gpio in pins if role == "cs" or not self.spi_role or self.spi_role(gpio) == (bus, role)]
