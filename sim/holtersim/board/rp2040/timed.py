"""A Raspberry Pi Pico on the board engine: every cycle counted, with a power switch and a USB cable."""

from collections.abc import Callable

import numpy as np
from rp2040py.peripherals import watchdog

from holtersim.board.machine import Timed
from holtersim.board.rp2040.chip import Chip
from holtersim.board.rp2040.emulated import Emulated
from holtersim.board.rp2040.flash import Flash
from holtersim.board.rp2040.native import Alarm
from holtersim.board.rp2040.radio import PIO1, Radio
from holtersim.fast.models.cpu import POWER_CUT, WATCHDOG
from holtersim.parts.flash import unique_id

_VBUS_PIN = 24
_FAULTS = {1: "a misaligned access to", 2: "a jump to", 3: "an undefined instruction or a breakpoint at"}  # state.h


class TimedPico(Emulated, Timed):
    """With `timing` off it agrees with `Pico` to the cycle. `seed` decides the flash's unique ID, what a power cut
    tears, and what RAM holds.
    """

    def __init__(self, uf2: bytes, timing: bool = True, seed: int = 0) -> None:
        Timed.__init__(self)
        Emulated.__init__(self, Chip(timing), uf2)
        self.flash: Flash = self.rp2040.ssi
        self.flash.unique_id = unique_id(seed) if timing else b"\xff" * 8  # rp2040py does not answer
        self.radio: Radio | None = None
        self._state = self.rp2040.state
        self._random = np.random.default_rng(seed)
        self._stopping = self._locked_up = False
        self._boot_alarm = self.clock.create_alarm(self._boot)
        self.rp2040.watchdog.on_watchdog_trigger = self.reset
        if timing:
            self.drive(_VBUS_PIN, True)

    @property
    def busy_cycles(self) -> int:
        return int(self._state.cycles)

    @property
    def flash_misses(self) -> int:
        """Words of code or data that the cache did not have."""
        return int(self._state.cache.misses)

    @property
    def asleep_seconds(self) -> float:
        """Time in WFI or WFE."""
        return float(self._state.asleep_nanos) / 1e9

    @property
    def writing_seconds(self) -> float:
        """Time for which the core, awake, waited for the flash to be erased or programmed."""
        return self.flash.writing_nanos / 1e9

    @property
    def clock_hz(self) -> int:
        return round(self.rp2040.clk_sys)

    @property
    def plugged(self) -> bool:
        return self._console.plugged

    def add_radio(self) -> None:
        """Make this a Pico W, whose radio takes the pins of the Pico's LED and of its sense of the cable."""
        self.radio = Radio(self.rp2040)
        self.attach(PIO1, self.radio)

    def run(self, seconds: float) -> None:
        self._deadline.schedule(seconds * 1e9)
        self._stopping = False
        while not self._stopping:
            self.rp2040.run()
            core = self._state.core
            if core.fault and not self._locked_up:
                self._locked_up = True
                self.hard_faults.append(f"{_FAULTS[core.fault]} {core.fault_address:#010x}, near {core.r[15]:#010x}")

    def stop(self) -> None:
        self._stopping = self._state.stopped = True

    def after(self, seconds: float, action: Callable[[], object]) -> Alarm:
        alarm = self.clock.create_alarm(action)
        alarm.schedule(seconds * 1e9)
        return alarm

    def connect_adc(self, convert: Callable[[], int | None]) -> None:
        self.rp2040.codes = lambda _period: np.array([] if (code := convert()) is None else [code], np.uint16)

    def load(self, uf2: bytes) -> None:
        super().load(uf2)
        self.rp2040.flush_cache()

    def plug(self, plugged: bool) -> None:
        self._console.plug(plugged)
        if not self.radio:
            self.drive(_VBUS_PIN, plugged)

    def reset(self) -> None:
        """Restart as the watchdog does. RAM is kept, and a write to the flash goes on to its end."""
        self.resets += 1
        self.rp2040.hold("reset", True)
        self.after(0, self._restart)  # the firmware may be in the middle of the store that asked for this

    def cut_power(self) -> None:
        if self.powered:
            self.powered = False
            self.rp2040.hold("reset", True)
            self.flash.end_write(self._random)
            self._enter_reset(POWER_CUT)
            self.rp2040.watchdog.reset()
            self.rp2040.sram[:] = self._random.bytes(len(self.rp2040.sram))

    def power_up(self) -> None:
        if not self.powered:
            self.powered = True
            self._boot_alarm.schedule(0)

    def _restart(self) -> None:
        if self.powered:
            self._enter_reset(WATCHDOG)
            self._boot_alarm.schedule(self.flash.busy_nanos)

    def _enter_reset(self, cause: str) -> None:
        self._boot_alarm.cancel()
        self.rp2040.enter_reset(from_watchdog=cause == WATCHDOG)
        self.rp2040.watchdog.write_uint32(watchdog.CTRL, 0)
        self._locked_up = False
        for action in self.on_reset:
            action(cause)

    def _boot(self) -> None:
        self.flash.end_write()
        for action in self.on_boot:
            action()
        self.rp2040.core.reset()
        self.rp2040.timer.reset()
        self.rp2040.leave_reset()
        self.rp2040.hold("reset", False)
