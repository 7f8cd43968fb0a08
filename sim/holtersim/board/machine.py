"""What can be done to an emulated board that runs MicroPython, whichever chip it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from littlefs import LittleFS

from holtersim.board import littlefs_image
from holtersim.errors import SimulationError

PROMPT = b">>> "
_CALL_SECONDS = 60


class Alarm(Protocol):
    """An action that is yet to be taken."""

    def cancel(self) -> None: ...


class MicroPythonBoard(ABC):
    """A board on a computer's serial port, with files in its flash. It runs only inside `run`."""

    @property
    @abstractmethod
    def seconds(self) -> float:
        """Virtual time since the first power-up."""

    @property
    @abstractmethod
    def file_space(self) -> memoryview:
        """The part of the flash that holds the file system."""

    @abstractmethod
    def run(self, seconds: float) -> None:
        """Let virtual time pass, or less of it if something calls `stop`. Time asleep costs nothing."""

    @abstractmethod
    def stop(self) -> None:
        """Make `run` return after the present instruction."""

    @abstractmethod
    def send(self, data: bytes) -> None:
        """Type at the serial port."""

    @abstractmethod
    def receive(self) -> bytes:
        """What the board has printed since the last call."""

    @abstractmethod
    def drive(self, pin: int, level: bool | None) -> None:
        """Hold a GPIO pin high or low from outside, or with None leave it to its pull resistor."""

    @property
    def formatted(self) -> bool:
        """Whether there is a file system yet."""
        return b"littlefs" in bytes(self.file_space[: 2 * littlefs_image.SECTOR])

    def files(self) -> LittleFS:
        """A copy of the file system as it now stands in the flash."""
        return littlefs_image.mounted(bytes(self.file_space))

    def add_files(self, contents: dict[str, bytes]) -> None:
        """Put files, by path, into the file system of a board that has not begun to boot."""
        space = self.file_space
        files = self.files() if self.formatted else littlefs_image.formatted(len(space))
        space[:] = littlefs_image.filled(files, contents)

    def call(self, line: str) -> str:
        """Type one line at the prompt of a board that runs no program, and return what it prints."""
        self.send(line.encode() + b"\r")
        printed, give_up = b"", self.seconds + _CALL_SECONDS
        while not (printed.partition(line.encode() + b"\r\n")[2].endswith(PROMPT)):
            if self.seconds > give_up:
                raise SimulationError("MicroPython did not come back to its prompt on the board engine")
            self.run(0.05)
            printed += self.receive()
        return printed.partition(line.encode())[2].removesuffix(PROMPT).decode().strip()


class Timed(MicroPythonBoard):
    """One on the board engine: every cycle is counted, and it has a power switch and a cable.

    The counts and times are totals since the first power-up.
    """

    def __init__(self) -> None:
        self.powered = True
        self.resets = 0  # other than by the power
        self.hard_faults: list[str] = []  # what a chip would have crashed on
        self.on_reset: list[Callable[[str], object]] = []  # told the cause, as the chip stops
        self.on_boot: list[Callable[[], object]] = []  # called as it is about to start again

    @property
    @abstractmethod
    def busy_cycles(self) -> int:
        """Cycles in which the core ran, or waited for memory."""

    @property
    @abstractmethod
    def flash_misses(self) -> int:
        """Times that the cache did not have some code or data."""

    @property
    @abstractmethod
    def clock_hz(self) -> int:
        """The processor's clock, as the firmware has set it."""

    @property
    @abstractmethod
    def plugged(self) -> bool:
        """Whether the USB cable is in."""

    @abstractmethod
    def plug(self, plugged: bool) -> None:
        """Put the USB cable in, or pull it from a board that has a battery."""

    @abstractmethod
    def after(self, seconds: float, action: Callable[[], object]) -> Alarm:
        """Call `action` later, from inside `run`, whatever happens to the chip until then."""

    @abstractmethod
    def reset(self) -> None:
        """Restart, with the power on."""

    @abstractmethod
    def cut_power(self) -> None:
        """Stop at once. A sector or page that is being written is left with only some of its bits changed."""

    @abstractmethod
    def power_up(self) -> None:
        """Start again, on the flash as it was left."""
