"""An ESP32 or ESP32-S3 on a development board: every cycle counted, with a power switch and a serial port."""

import heapq
import itertools
from collections.abc import Callable

import numpy as np

from holtersim.board.esp32 import silicon
from holtersim.board.esp32.flash import Flash
from holtersim.board.esp32.native import NEVER, TICKS_A_SECOND, library, ticks
from holtersim.board.machine import Timed
from holtersim.errors import SimulationError
from holtersim.fast.models.cpu import POWER_CUT, RESET_PIN, WATCHDOG
from holtersim.parts.flash import BLOCK, unique_id

_MICROPYTHONS_CORE = 1
_ESPTOOLS_GREETING = b"\xc0\x00\x08\x24\x00"  # how its command SYNC begins


class Alarm:
    """An action that is yet to be taken."""

    def __init__(self, action: Callable[[], object]) -> None:
        self.action: Callable[[], object] | None = action

    def cancel(self) -> None:
        self.action = None


class DevKit(Timed):
    """A board that has just been powered up, with `image` written as esptool would, or with its flash blank.

    `seed` decides its MAC address, what a power cut tears, and what RAM holds. `rom` replaces the chip's own.
    `handlers` serve the requests of state.h.
    """

    def __init__(self, family: str, image: bytes = b"", seed: int = 0, rom: bytes | None = None) -> None:
        super().__init__()
        self.silicon = silicon.SILICON[family]
        self.ffi, self.lib = library(family)
        self.state = state = self.ffi.new("chip *")
        self.flash = Flash(self.ffi, state, self.silicon.flash_bytes)
        self.handlers: dict[int, Callable[[], object]] = {
            self.lib.FLASH_WRITE: self.flash.write,
            self.lib.PINS_CHANGED: self._note_pins,
            self.lib.SENT: self._collect,
            self.lib.WAS_RESET: self._note_reset,
            self.lib.FAILED: self._note_failure,
        }
        self._random = np.random.default_rng(seed)
        self._alarms: list[tuple[int, int, Alarm]] = []
        self._order = itertools.count()
        self._watchers: dict[int, Callable[[bool], object]] = {}
        self._levels = 0  # of the pins, as the watchers know them
        self._received = bytearray()
        self._plugged = True
        self._stopping = self._in_loader = False

        if len(image) > len(self.flash.cells) - self.silicon.image_address:
            raise SimulationError(f"an image of {len(image)} bytes does not fit the flash of the emulated {family}")
        self.flash.cells[self.silicon.image_address :][: len(image)] = np.frombuffer(image, np.uint8)
        rom = silicon.rom(family) if rom is None else rom
        self.ffi.memmove(state.memory, rom, len(rom))
        for offset, word in self.silicon.efuses(unique_id(seed)[:6]).items():
            state.efuses[offset // 4] = word
        state.random, state.analog.end = int(self._random.integers(1, 2**32)), NEVER
        self._start(self.silicon.boot_strap)

    @property
    def seconds(self) -> float:
        return float(self.state.now / TICKS_A_SECOND)

    @property
    def busy_cycles(self) -> int:
        """Cycles in which MicroPython's core ran, or waited for memory. The other only serves ESP-IDF."""
        return int(self.state.cores[_MICROPYTHONS_CORE].busy)

    @property
    def flash_misses(self) -> int:
        """Lines of 32 bytes that the cache did not have for that core."""
        return int(self.state.cores[_MICROPYTHONS_CORE].misses)

    @property
    def clock_hz(self) -> int:
        return int(TICKS_A_SECOND // self.state.period)

    @property
    def plugged(self) -> bool:
        return self._plugged

    @property
    def file_space(self) -> memoryview:
        offset = silicon.files_offset(self.flash.cells[silicon.PARTITION_TABLE :][:BLOCK].tobytes())
        if offset is None:
            raise SimulationError("the flash of the emulated board has no table of partitions, and so no files")
        return self.flash.cells[offset:].data

    def run(self, seconds: float) -> None:
        state, alarms, end = self.state, self._alarms, self.state.now + ticks(seconds)
        self._stopping = False
        while not self._stopping:
            self.lib.run(state, min(end, alarms[0][0]) if alarms else end)
            requests, state.requests = state.requests, 0
            while requests:
                if handler := self.handlers.get(requests & -requests):
                    handler()
                requests &= requests - 1
            while alarms and alarms[0][0] <= state.now:
                if action := heapq.heappop(alarms)[2].action:
                    action()
            if state.now >= end:
                return

    def stop(self) -> None:
        self._stopping = True

    def after(self, seconds: float, action: Callable[[], object]) -> Alarm:
        alarm = Alarm(action)
        heapq.heappush(self._alarms, (self.state.now + max(ticks(seconds), 0), next(self._order), alarm))
        return alarm

    def read_bus(self, address: int, size: int = 4) -> int:
        """Read memory or a register, taking no time."""
        return int(self.lib.peek(self.state, address, size))

    def send(self, data: bytes) -> None:
        """Type at the serial port.

        esptool enters the ROM's loader by the port's lines DTR and RTS, which a socket lacks. Here its greeting does.
        """
        if not (self._plugged and self.powered):
            return
        if _ESPTOOLS_GREETING in data and not self._in_loader:
            self._press_reset(self.silicon.loader_strap)
        uart = self.state.uart
        waiting = self.ffi.buffer(uart.incoming, uart.incoming_count)[uart.arrived :] if uart.incoming_count else b""
        uart.incoming = self._incoming = self.ffi.from_buffer("uint8_t[]", waiting + data)
        uart.incoming_count, uart.arrived, self.state.next_event = len(self._incoming), 0, 0

    def hang_up(self) -> None:
        """Close the port. As esptool does that, it resets a board that it has put into the loader."""
        if self._in_loader:
            self.reset()

    def receive(self) -> bytes:
        self._collect()
        data, self._received = bytes(self._received), bytearray()
        return data

    def plug(self, plugged: bool) -> None:
        """The chip cannot tell, since the cable goes to a bridge."""
        self._collect()
        self._plugged = plugged

    def drive(self, pin: int, level: bool | None) -> None:
        gpio, bit = self.state.gpio, 1 << pin
        gpio.driven = gpio.driven & ~bit | bit * (level is not None)
        gpio.outside = gpio.outside & ~bit | bit * bool(level)
        self.lib.sense_pins(self.state)

    def level(self, pin: int) -> bool:
        """Tell whether a GPIO is high."""
        return bool(self.state.gpio.levels >> pin & 1)

    def watch(self, pin: int, watcher: Callable[[bool], object]) -> None:
        """Have `watcher` told each new level of a GPIO."""
        self._watchers[pin], self._levels = watcher, self.state.gpio.levels
        self.state.gpio.watched |= 1 << pin

    def reset(self) -> None:
        """Press the button EN, which resets all of the chip. A write to the flash goes on to its end."""
        self._press_reset(self.silicon.boot_strap)

    def cut_power(self) -> None:
        if self.powered:
            self.powered = self.state.powered = self._in_loader = False
            self.state.next_event = self.state.ulp.next = 0
            self.flash.cut_power(self._random)
            self._tell(POWER_CUT)

    def power_up(self) -> None:
        if not self.powered:
            self.powered = True
            self._boot(self.silicon.boot_strap)

    def _press_reset(self, strap: int) -> None:
        if self.powered:
            self.resets += 1
            self._tell(RESET_PIN)
            self._boot(strap)

    def _boot(self, strap: int) -> None:
        for action in self.on_boot:
            action()
        self._start(strap)

    def _start(self, strap: int) -> None:
        self._in_loader = strap == self.silicon.loader_strap
        self.state.strap = strap
        self.lib.power_up(self.state)
        self.state.strap = self.silicon.boot_strap  # for any later reset

    def _tell(self, cause: str) -> None:
        for action in self.on_reset:
            action(cause)

    def _note_reset(self) -> None:
        """The chip has reset itself. On a panic, which is how its watchdog acts, ESP-IDF has printed why."""
        self.resets += 1
        self._in_loader = False
        self._tell(WATCHDOG)
        for action in self.on_boot:
            action()

    def _note_pins(self) -> None:
        changed, self._levels = self._levels ^ self.state.gpio.levels, self.state.gpio.levels
        for pin, watcher in self._watchers.items():
            if changed >> pin & 1:
                watcher(bool(self._levels >> pin & 1))

    def _note_failure(self) -> None:
        failure = f"{self.ffi.string(self.state.failure).decode()} {self.state.failure_at:#x}"
        self.hard_faults[:] = self.hard_faults or [f"{failure}, near {self.state.running.pc:#010x}"]

    def _collect(self) -> None:
        uart = self.state.uart
        if self._plugged:
            self._received += self.ffi.buffer(uart.outgoing, uart.outgoing_count)
        uart.outgoing_count = 0
