"""A microcontroller from one reset to the next: its soft callbacks, timers, watchdog and calendar."""

import math
import weakref
from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any, NoReturn

from holtersim.fast import xtensa
from holtersim.fast.costs import Kind, Prices
from holtersim.fast.machine import Kernels, Machine

POWER_CUT = "power cut"
WATCHDOG = "watchdog"
RESET_PIN = "reset"
SOFT_RESET = "soft reset"

RP2S = ("rp2040", "rp2350")
ESP32S = ("esp32", "esp32s3")  # the families of MicroPython's port esp32

_TICKS_PERIOD = 1 << 30
_TICK_SECONDS = 0.01
_QUEUE_DEPTH = 8  # MICROPY_SCHEDULER_DEPTH: further callbacks are dropped
_CALENDAR_AFTER_RESET = {**dict.fromkeys(RP2S, datetime(2021, 1, 1)), **dict.fromkeys(ESP32S, datetime(2000, 1, 1))}
_HZ_AFTER_RESET = {"rp2040": 125_000_000, "rp2350": 150_000_000, **dict.fromkeys(ESP32S, 160_000_000)}
_TIMER_HZ = {**dict.fromkeys(RP2S, 1_000_000), **dict.fromkeys(ESP32S, 10_000_000)}
_RP2040_LONGEST_WATCHDOG_MS = 8388
_PERIPHERAL_HZ = 48_000_000  # of an RP2, unless `freq` is given another


class Reset(BaseException):
    """Unwinds the firmware, which on a board would simply stop. No model acts on what its `finally` blocks do."""


class Cpu(Machine):
    """A machine on which hardware can schedule callbacks. They run during sleep, and before and after each kernel.

    The signal is at `resume` seconds when the front end first starts, however long the boot took.
    """

    def __init__(
        self, chip: str, clock_hz: int, kernels: Kernels, realtime: bool, resume: float, prices: Prices | None = None
    ) -> None:
        super().__init__(kernels, clock_hz, realtime, prices=prices or xtensa.prices(chip, clock_hz))
        if chip in ESP32S:
            self.modules["time"].sleep_ms, self.modules["time"].sleep_us = self._sleep_ms, self._sleep_us
        self.chip = chip
        self.reset_cause: str | None = None
        self.starts: list[float] = []  # the signal's time at each start of the front end
        self.on_first_start: list[Callable[[], None]] = []
        self.before_freq: list[Callable[[], None]] = []  # called as the clock is about to change
        self.calendar = _CALENDAR_AFTER_RESET[chip]  # at the clock's zero
        self.hz_set = _HZ_AFTER_RESET[chip]  # what `freq` says; until that is set, cycles take `clock_hz`'s time
        self.peripheral_hz = _PERIPHERAL_HZ
        self.timers = 0  # that are running
        self.modules["time"].ticks_cpu = lambda: (self.clock.busy + self.clock.idle) % _TICKS_PERIOD
        self._resume = resume
        self._offset = 0.0
        self._pending: deque[tuple[Callable[[Any], None], Any]] = deque()
        self._locked = False

    @property
    def sampling(self) -> bool:
        """Whether the front end has started."""
        return bool(self.starts)

    @property
    def signal_seconds(self) -> float:
        """The time in the signal."""
        return self.clock.seconds + self._offset if self.starts else self._resume

    def freq(self, hz: int | None = None, peripheral_hz: int = _PERIPHERAL_HZ) -> int | None:
        """`machine.freq`. Unlike a board's, it can make any clock."""
        if not hz:
            return self.hz_set
        for action in self.before_freq:
            action()
        self.hz_set, self.peripheral_hz = hz, peripheral_hz
        self.clock.set_hz(hz)
        return None

    def start_sampling(self) -> float:
        """Note that the front end starts, and return the signal's time."""
        self.starts.append(self.signal_seconds)
        if len(self.starts) == 1:
            self._offset = self._resume - self.clock.seconds
            for action in self.on_first_start:
                action()
        return self.starts[-1]

    def sleep_in_ticks(self, seconds: float) -> None:
        """Sleep until the first of FreeRTOS's ticks that comes after so long, as an ESP32 does in a poll."""
        last = math.ceil((self.clock.seconds + seconds) / _TICK_SECONDS)
        self.clock.ledger.spend((last - int(self.clock.seconds / _TICK_SECONDS)) * xtensa.TICK_CYCLES)
        self.clock.sleep_until(last * _TICK_SECONDS)

    def _sleep_ms(self, milliseconds: int) -> None:
        """An ESP32's, which spins through the last tick."""
        end = self.clock.seconds + milliseconds / 1000
        if milliseconds / 1000 > _TICK_SECONDS:
            self.sleep_in_ticks(milliseconds / 1000 - _TICK_SECONDS)
        with self.clock.spinning():
            self.clock.sleep_until(end)

    def _sleep_us(self, microseconds: int) -> None:
        with self.clock.spinning():
            self.clock.sleep(microseconds / 1e6)

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        """Let the hardware do something later."""
        self.clock.call_at(self.clock.seconds + seconds, action)

    def at(self, signal_seconds: float, action: Callable[[], object]) -> None:
        """Let the hardware do something at a time in the signal."""
        self.clock.call_at(signal_seconds - self._offset, action)

    def schedule(self, callback: Callable[[Any], None], argument: Any) -> None:
        """Queue a soft callback, as an interrupt does."""
        if len(self._pending) < _QUEUE_DEPTH:
            self._pending.append((callback, argument))
        self.run_callbacks()

    def run_callbacks(self) -> None:
        """Run the queued callbacks, unless this is inside one or inside a stall."""
        if self._locked or self.reset_cause:
            return
        self._locked = True
        try:
            while self._pending:
                callback, argument = self._pending.popleft()
                self.clock.ledger.charge(Kind.CALLBACK, 1)
                callback(argument)
        finally:
            self._locked = False

    def stall(self, seconds: float) -> None:
        """Let time pass in which no Python code can run, as when the flash is written."""
        locked, self._locked = self._locked, True
        try:
            self.clock.sleep(seconds)
        finally:
            self._locked = locked

    def reset(self, cause: str) -> NoReturn:
        """Stop the firmware."""
        self.reset_cause = self.reset_cause or cause
        raise Reset(self.reset_cause)

    def check_power(self) -> None:
        """Let nothing more happen after a reset."""
        if self.reset_cause:
            self.reset(self.reset_cause)

    def _viper(self, function: Callable[..., Any]) -> Callable[..., Any]:
        kernel = super()._viper(function)
        catch_up = self.clock.sleep_until

        def between_callbacks(*arguments: Any) -> Any:
            if not self.timers or self._locked:
                return kernel(*arguments)
            catch_up(0.0)
            result = kernel(*arguments)
            catch_up(0.0)
            return result

        between_callbacks.__wrapped__ = kernel  # type: ignore[attr-defined]
        # As plain Python, kernels take no time and call each other through this name, where no callback may come.
        return between_callbacks if self.runtime else kernel


class Timer:
    """`machine.Timer`, periodic and soft. It calls `on_start` when it starts, and fires only while `enabled()`.

    One that the firmware keeps no reference to stops at once; on an RP2040 it does at the next collection.
    """

    PERIODIC = 1

    def __init__(self, cpu: Cpu, number: int, on_start: Callable[[], object], enabled: Callable[[], bool]) -> None:
        if (number == -1) != (cpu.chip in RP2S):  # the one has only virtual timers, the other none
            raise ValueError("Timer doesn't exist")
        self._cpu = cpu
        self._run: object = None
        self._on_start = on_start
        self._enabled = enabled

    def init(self, *, mode: int, callback: Callable[[Any], None], period: int = 0, freq: int = 0) -> None:
        """Call `callback` every `period` milliseconds, or `freq` times a second as near as the counter allows."""
        if mode != self.PERIODIC:
            raise NotImplementedError("only periodic timers are modelled")
        self.deinit()
        cpu, hz = self._cpu, _TIMER_HZ[self._cpu.chip]
        seconds = (hz // freq) / hz if freq else period / 1000
        run = self._run = object()
        began, laps = cpu.clock.seconds, 1

        alive = weakref.ref(self)

        def lap() -> None:
            nonlocal laps
            timer = alive()
            if timer and timer._run is run:
                laps += 1
                cpu.clock.call_at(began + laps * seconds, lap)
                if timer._enabled():
                    cpu.schedule(callback, timer)

        cpu.timers += 1
        cpu.clock.call_at(began + seconds, lap)
        self._on_start()

    def deinit(self) -> None:
        """Stop."""
        self._cpu.timers -= self._run is not None
        self._run = None


class Watchdog:
    """`machine.WDT`: there is one, and making another only sets its period."""

    def __init__(self, cpu: Cpu) -> None:
        self._cpu = cpu
        self.timeout: float | None = None  # seconds
        self._fed = 0.0

    def __call__(self, timeout: int) -> "Watchdog":
        """Start, with `timeout` in milliseconds."""
        if self._cpu.chip in RP2S and timeout > _RP2040_LONGEST_WATCHDOG_MS:
            raise ValueError(f"timeout exceeds {_RP2040_LONGEST_WATCHDOG_MS}")
        self.timeout, self._fed = timeout / 1000, self._cpu.clock.seconds
        self._look()
        return self

    def keep(self, before: "Watchdog") -> None:
        """Count on through a soft reset."""
        self.timeout, self._fed = before.timeout, before._fed - before._cpu.clock.seconds
        self._look()

    def feed(self) -> None:
        """Begin the period again, unless it ran out while the firmware was computing."""
        now = self._cpu.clock.seconds
        if self.timeout and now - self._fed > self.timeout:
            self._cpu.reset(WATCHDOG)
        self._fed = now

    def _look(self) -> None:
        if self.timeout:
            if self._cpu.clock.seconds >= self._fed + self.timeout:
                self._cpu.reset(WATCHDOG)
            self._cpu.clock.call_at(self._fed + self.timeout, self._look)


class Rtc:
    """`machine.RTC`, for reading."""

    def __init__(self, cpu: Cpu) -> None:
        self._cpu = cpu

    def datetime(self) -> tuple[int, ...]:
        """Return year, month, day, weekday, hour, minute, second and a subsecond of 0."""
        now = self._cpu.calendar + timedelta(seconds=self._cpu.clock.seconds)
        return now.year, now.month, now.day, now.weekday(), now.hour, now.minute, now.second, 0
