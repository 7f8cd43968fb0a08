"""`machine.Pin` and `machine.SPI`, and the wires between them and the other models."""

from collections.abc import Callable
from typing import Any, ClassVar, Protocol

from holtersim.fast.costs import Kind
from holtersim.fast.models.cpu import Cpu

_MOST_GPIOS = 49  # of an ESP32-S3
_DMA_BYTES = 32  # from which on the RP2040's SPI borrows two DMA channels
_TIMED_BYTES = 64  # a shorter transfer is over before anything else can happen


class Wire:
    """One GPIO. An input follows what drives it, else its pull; `watchers` are told when an output changes."""

    priced_as: ClassVar = {"value": Kind.PIN}

    def __init__(self, cpu: Cpu, number: int) -> None:
        self.number = number
        self.watchers: list[Callable[[int], None]] = []
        self._cpu = cpu
        self.output: int | None = None  # the level that the microcontroller drives
        self._outside: int | None = None
        self.pulled = 0  # a pad wakes pulled down, and one with no pull reads low as well
        self.leaky = False  # erratum RP2350-E9: once high it stays so, since what drives it low is weak
        self._stuck_at_high = False
        self._latch = 0  # the level last set, which an input keeps for when it becomes an output
        self._handler: Callable[[Any], None] | None = None
        self._trigger = 0

    def configure(self, mode: int | None, pull: int | None, value: int | None) -> None:
        """Do what the arguments of `machine.Pin` ask."""
        if mode is None:
            return
        self.pulled = int(pull == Pins.PULL_UP)
        if mode == Pins.OUT:
            self._latch = self._latch if value is None else int(bool(value))
            self._put()
        else:
            self.output = None

    def value(self, level: int | None = None) -> int | None:
        """Read the pin, or set it."""
        if level is None:
            return int(self._stuck_at_high) or next(
                level for level in (self.output, self._outside, self.pulled) if level is not None
            )
        self._latch = int(bool(level))
        if self.output is not None:
            self._put()
        return None

    def _put(self) -> None:
        if self.output != self._latch and not self._cpu.reset_cause:
            self.output = self._latch
            for watcher in self.watchers:
                watcher(self._latch)

    def keep(self, before: "Wire") -> None:
        """Stay as set through a soft reset, which takes only the handler away."""
        self.output, self.pulled, self._latch = before.output, before.pulled, before._latch

    def irq(self, handler: Callable[[Any], None] | None, trigger: int = 0) -> None:
        """Call `handler`, softly, at the chosen edges."""
        self._handler, self._trigger = handler, trigger

    def disable_input(self) -> None:
        """Turn the pad's input buffer off for a moment, which ends its leak."""
        self._stuck_at_high = False

    def drive(self, level: int | None) -> None:
        """Drive the pin from outside, or let go of it."""
        before, self._outside = self.value(), level
        self._stuck_at_high = self.leaky and bool(before)
        after = self.value()
        if self._handler and before != after and self._trigger & (Pins.IRQ_RISING if after else Pins.IRQ_FALLING):
            self._cpu.schedule(self._handler, self)


class Pins:
    """`machine.Pin`. Indexing gives a wire without touching it."""

    IN, OUT = 0, 1
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, cpu: Cpu) -> None:
        self._wires = [Wire(cpu, number) for number in range(_MOST_GPIOS + 1)]  # the last is the radio's LED
        self["LED"].watchers.append(lambda _level: cpu.clock.ledger.charge(Kind.LED, 1))

    def __getitem__(self, number: int | str) -> Wire:
        """Return the wire of a GPIO, or of a Pico W's "LED"."""
        return self._wires[-1 if number == "LED" else int(number)]

    def keep(self, before: "Pins") -> None:
        """Stay as set through a soft reset."""
        for wire, old in zip(self._wires, before._wires, strict=True):
            wire.keep(old)

    def __call__(
        self, number: int | str, mode: int | None = None, pull: int | None = None, value: int | None = None
    ) -> Wire:
        """Configure a GPIO and return it."""
        self[number].configure(mode, pull, value)
        return self[number]


class Peripheral(Protocol):
    """A chip on an SPI bus."""

    def follow(self, cpu: Cpu) -> None:
        """Stay as it is, powered, while the microcontroller is reset and becomes `cpu`."""

    def select(self, selected: bool) -> None:
        """Follow the select line."""

    def exchange(self, sent: bytes, selected: bool, baud: int) -> bytes:
        """Return a byte for each that is clocked in."""


class Bus:
    """`machine.SPI` with the chip that `table` wires to it. On other pins, or in another mode, it reads MISO's pull."""

    priced_as: ClassVar = dict.fromkeys(("write", "readinto", "write_readinto"), Kind.SPI)

    def __init__(self, cpu: Cpu, pins: Pins, table: dict[str, Any], chip: Peripheral) -> None:
        self.chip: Peripheral | None = chip  # None once it is unplugged
        self.borrow_dma: Callable[[], None] = lambda: None
        self._cpu = cpu
        self._table = table
        self._miso = pins[table["miso"]]
        self._select = pins[table["cs"]]
        self._select.watchers.append(lambda level: chip.select(not level))
        self._divider = 1.0  # of the peripherals' clock, so that the rate follows a change of that
        self._wired = False

    def open(self, *, baudrate: int, polarity: int, phase: int, sck: Wire, mosi: Wire, miso: Wire) -> "Bus":
        """Take the arguments of `machine.SPI`."""
        expected = [self._table[role] for role in ("sck", "mosi", "miso")]
        self._wired = [sck.number, mosi.number, miso.number] == expected and (polarity, phase) == (0, 0)
        self.init(baudrate=baudrate)
        return self

    def init(self, *, baudrate: int) -> None:
        """Change the speed."""
        self._divider = self._cpu.peripheral_hz / baudrate

    @property
    def _baud(self) -> int:
        return round(self._cpu.peripheral_hz / self._divider)

    def _exchange(self, sent: bytes) -> bytes:
        self._cpu.check_power()
        if len(sent) >= _DMA_BYTES:
            self.borrow_dma()
        if len(sent) >= _TIMED_BYTES:
            with self._cpu.clock.spinning():
                self._cpu.stall(8 * len(sent) / self._baud)
            self._cpu.run_callbacks()
        else:
            self._cpu.clock.ledger.spend(8 * len(sent) * self._cpu.clock.hz // self._baud)
        if self.chip is None or not self._wired:
            return bytes([0xFF * self._miso.pulled]) * len(sent)
        return self.chip.exchange(sent, self._select.output == 0, self._baud)

    def write(self, data: Any) -> None:
        """Send."""
        self._exchange(bytes(data))

    def readinto(self, buffer: Any, fill: int = 0) -> None:
        """Receive, while sending `fill`."""
        buffer[:] = self._exchange(bytes((fill,)) * len(buffer))

    def write_readinto(self, data: Any, buffer: Any) -> None:
        """Send and receive."""
        buffer[:] = self._exchange(bytes(data))
