"""One run of the firmware, from a reset to the next: the models, how they are wired, and what they keep."""

import errno
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

from holtersim.errors import SimulationError
from holtersim.fast.costs import Kind
from holtersim.fast.models.cpu import ESP32S, POWER_CUT, RP2S, SOFT_RESET, WATCHDOG, Cpu, Reset, Rtc, Timer, Watchdog
from holtersim.fast.models.esp32 import Esp32Adc, Ulp
from holtersim.fast.models.pio import Pio
from holtersim.fast.models.rp2040 import Rp2040
from holtersim.parts.ad8232 import Ad8232
from holtersim.parts.ads1292r import Ads1292r
from holtersim.parts.files import Files
from holtersim.parts.flash import LittleFs, Partition, unique_id
from holtersim.parts.max3000x import Max3000x
from holtersim.parts.pins import Bus, Peripheral, Pins
from holtersim.parts.sdcard import SdCard

if TYPE_CHECKING:
    from holtersim.fast.models.board import SimulatedBoard

PRESS = ((0.0, 0), (0.002, None), (0.004, 0), (0.15, None), (0.152, 0), (0.154, None))  # a contact that bounces
_ERRNO_NAMES = ("EPERM", "ENOENT", "EIO", "EACCES", "EEXIST", "ENODEV", "EINVAL")  # MicroPython lacks ENOSPC
_PATIENCE_SECONDS = 30.0  # for a board that never begins to sample


class Boot:
    """Stands in for the host too: it watches the device's link, and sends Ctrl-C when there is nothing more to record.

    `watch`, if set, is called with the recorder, or None, at each turn of the device's loop; True stops the device.

    The heap is always new. What else is left of the boot `before` depends on how that ended: after a power cut,
    nothing; after the watchdog or the reset pin, the state of the chips on the buses; after a soft reset, also the
    pins, the clocks, the watchdog, the ADC and the DMA channels, but no timer or handler.
    """

    priced_as: ClassVar = {"poll": Kind.METHOD}

    def __init__(self, board: "SimulatedBoard", resume: float, before: "Boot | None" = None) -> None:
        table = board.settings["board"]
        self.cpu = Cpu(table["chip"], table["clock_hz"], board.kernels, board.realtime, resume, board.prices)
        self.pins = Pins(self.cpu)
        if table["chip"] == "rp2350" and "vbus" in table["pins"]:
            self.pins[table["pins"]["vbus"]].leaky = True
        self.watchdog = Watchdog(self.cpu)
        self.buses: dict[int, Bus] = {}
        self.states: list[str] = []  # what the device told the host, without repeats
        self.recorders: dict[str, Any] = {}  # by the path of their recording
        self.watch: Callable[[Any], bool | None] | None = None
        self.ctrl_c_raises = True
        self.device: Any = None
        self.pio: Pio | None = None
        self.ulp: Ulp | None = None
        self._board = board
        self._link: Any = None
        self._chips: dict[int, Peripheral] = before._chips if before and before.cpu.reset_cause != POWER_CUT else {}
        self._pio_before = before.pio if before and before.cpu.reset_cause != POWER_CUT else None
        self._crash: BaseException | None = None
        self._cut_at: float | None = None
        self._machine = SimpleNamespace(
            Pin=self.pins,
            SPI=lambda number, **arguments: self.buses[number].open(**arguments),
            Timer=_TimerClass(self.cpu),
            WDT=self.watchdog,
            RTC=partial(Rtc, self.cpu),
            freq=self.cpu.freq,
            unique_id=partial(unique_id, board.faults.seed),
        )
        self._add_front_end(table["frontend"])
        self._add_storage(table["storage"])
        self.cpu.modules["machine"] = self._machine
        self.cpu.modules["errno"] = SimpleNamespace(**{name: getattr(errno, name) for name in _ERRNO_NAMES})
        self.cpu.modules["sys"] = SimpleNamespace(
            print_exception=lambda error, _: setattr(self, "_crash", error), stdin=SimpleNamespace(buffer=None)
        )
        self.cpu.modules["select"] = SimpleNamespace(poll=partial(_Poller, self.cpu), POLLIN=1)
        self.cpu.modules["micropython"].kbd_intr = lambda key: setattr(self, "ctrl_c_raises", key == 3)
        self.cpu.on_first_start.append(partial(self._plan_events, table["pins"].get("button")))
        if before and self.ulp and before.ulp and before.cpu.reset_cause in (WATCHDOG, SOFT_RESET):
            self.ulp.keep(before.ulp)
        if before and before.cpu.reset_cause == SOFT_RESET:
            self._keep(before)

    def _keep(self, before: "Boot") -> None:
        self.cpu.calendar = before.cpu.calendar + timedelta(seconds=before.cpu.clock.seconds)
        self.cpu.hz_set = before.cpu.hz_set
        self.pins.keep(before.pins)
        self.watchdog.keep(before.watchdog)
        if self.cpu.chip in RP2S:
            self._machine.mem32.keep(before._machine.mem32)

    def _wire(self, table: dict[str, Any], new_chip: Callable[[], Peripheral]) -> None:
        """Put a chip on its bus: the one that has kept its power, or one that has just got it."""
        number = table["spi"]
        if number in self._chips:
            self._chips[number].follow(self.cpu)
        else:
            self._chips[number] = new_chip()
        self.buses[number] = Bus(self.cpu, self.pins, table, self._chips[number])

    def _add_front_end(self, frontend: dict[str, Any]) -> None:
        models = {
            "ads1292r": self._add_ads1292r,
            "rp2_adc": self._add_rp2_adc,
            "esp32_adc": self._add_esp32_adc,
            "esp32_ulp": self._add_esp32_ulp,
            "max3000x": self._add_max3000x,
        }
        if frontend["driver"] not in models:
            raise SimulationError(f"there is no model of the front end {frontend['driver']}")
        if self.cpu.chip in RP2S:
            rp2040 = self._machine.mem32 = Rp2040(self.cpu, self.pins, self.watchdog, self._board.faults)
            self._machine.ADC = rp2040
            self.cpu.modules["rp2"] = SimpleNamespace(DMA=rp2040.dma)
            self.cpu.modules["uctypes"] = SimpleNamespace(addressof=rp2040.addressof)
        models[frontend["driver"]](frontend)

    def _add_rp2_adc(self, frontend: dict[str, Any]) -> None:
        self._machine.mem32.connect(Ad8232(self.cpu, self.pins, self._board.body, frontend), frontend["output"])

    def _wire_esp32_adc(self, frontend: dict[str, Any]) -> None:
        amplifier = Ad8232(self.cpu, self.pins, self._board.body, frontend)
        self._machine.ADC = Esp32Adc(self.cpu, amplifier, frontend["output"], self._board.faults.seed)

    def _add_esp32_ulp(self, frontend: dict[str, Any]) -> None:
        self._wire_esp32_adc(frontend)
        ulp = self.ulp = self._machine.mem32 = Ulp(self.cpu, self._machine.ADC, self._board.faults.seed)
        self.cpu.modules.update(esp32=SimpleNamespace(ULP=ulp), uctypes=SimpleNamespace(bytearray_at=ulp.bytearray_at))

    def _add_esp32_adc(self, frontend: dict[str, Any]) -> None:
        cpu, body, timers = self.cpu, self._board.body, self._machine.Timer
        self._wire_esp32_adc(frontend)
        timers.on_start = cpu.start_sampling
        timers.enabled = lambda: cpu.signal_seconds < body.end + 0.9 / frontend["fs"]

    def _add_max3000x(self, frontend: dict[str, Any]) -> None:
        cpu, body, faults = self.cpu, self._board.body, self._board.faults
        self._wire(frontend, partial(Max3000x, cpu, body, frontend["part"], faults.clock_ppm, faults.seed))
        # The chip stops with the signal. Its last samples are left for the driver's `stop`, so it sees no fault.
        self._machine.Timer.enabled = lambda: cpu.signal_seconds < body.end - 3 / frontend["fs"]

    def _add_ads1292r(self, frontend: dict[str, Any]) -> None:
        cpu, body, faults = self.cpu, self._board.body, self._board.faults
        if self._pio_before:
            chip, self._pio_before = self._pio_before.chip, None
            chip.follow(cpu)
        else:
            chip = Ads1292r(cpu, body, frontend["channels"], faults.clock_ppm, faults.seed, pulses=False)
        self.pio = Pio(cpu, self.pins, self._machine.mem32, frontend, chip)

    def _add_storage(self, storage: dict[str, Any]) -> None:
        cpu, board = self.cpu, self._board
        files = Files(LittleFs(board.flash, cpu, board.injector))
        cpu.modules.update(os=files.os, vfs=files.vfs)
        cpu.builtins["open"] = files.open
        if cpu.chip in ESP32S:
            cpu.modules["flashbdev"] = SimpleNamespace(bdev=Partition(board.flash, cpu, board.injector))
            files.vfs.VfsLfs2 = partial(LittleFs, board.flash, cpu, board.injector, False)
        if board.card:
            self._wire(storage, partial(SdCard, cpu, board.card, board.injector))
            if cpu.chip in RP2S:
                self.buses[storage["spi"]].borrow_dma = self._machine.mem32.lend_to_spi

    def _plan_events(self, button: int | None) -> None:
        cpu, faults = self.cpu, self._board.faults
        for cut in faults.power_cuts:
            if cut >= cpu.starts[0]:
                cpu.at(cut, partial(self._cut_power, cut))
        for press in faults.presses:
            if button is not None and press >= cpu.starts[0]:
                for delay, level in PRESS:
                    cpu.at(press + delay, partial(self.pins[button].drive, level))

    def _cut_power(self, seconds: float) -> None:
        if seconds < self._board.body.end:
            self._cut_at = seconds
            self.cpu.reset(POWER_CUT)

    @property
    def ended_at(self) -> float:
        """The signal's time at the end. The firmware meets a power cut only when it next sleeps, which is later."""
        return self.cpu.signal_seconds if self._cut_at is None else self._cut_at

    def run(self) -> str | None:
        """Run the device as main.py does. Return the cause of the reset that ended it, or None if it was stopped."""
        settings, load = dict(self._board.settings), self.cpu.load
        device = load("holterfw.device").Device
        self._link = load("holterfw.link").Link(settings, load("holterfw.storage").folder_of(settings["board"]))
        self.device = device(settings, self)
        with suppress(Reset):
            self.device.run()
        if self._crash:
            if isinstance(self._crash, SimulationError):
                raise self._crash
            raise SimulationError(f"the firmware failed: {self._crash!r}") from self._crash
        return self.cpu.reset_cause

    def soft_reset(self) -> None:
        """Press Ctrl-D at the prompt, to which `run` has returned."""
        self.cpu.reset_cause = SOFT_RESET

    def poll(self, recorder: Any, state: str, path: str) -> bool:
        """Stand before the link: note what the device says, and return True for Ctrl-C."""
        cpu = self.cpu
        cpu.check_power()
        self._link.poll(recorder, state, path)
        if not self.states or self.states[-1] != state:
            self.states.append(state)
        if recorder:
            self.recorders[path] = recorder
        if self._crash or (self.watch and self.watch(recorder)):
            return True
        if not cpu.sampling:
            return not recorder and cpu.clock.seconds > _PATIENCE_SECONDS
        now = cpu.signal_seconds
        self._board.body.reach(now)
        return now > self._board.body.end


class _Poller:
    """`select.poll` on a serial port at which nothing arrives."""

    priced_as: ClassVar = {"ipoll": Kind.POLL}

    def __init__(self, cpu: Cpu) -> None:
        self._cpu = cpu

    def register(self, _stream: object, _events: int) -> None:
        pass

    def ipoll(self, milliseconds: int) -> tuple[()]:
        if milliseconds:
            self._cpu.sleep_in_ticks(milliseconds / 1000)
        return ()


class _TimerClass:
    """`machine.Timer`, with the hooks by which a front end that a timer paces follows the signal."""

    PERIODIC = Timer.PERIODIC

    def __init__(self, cpu: Cpu) -> None:
        self.on_start: Callable[[], object] = lambda: None
        self.enabled: Callable[[], bool] = lambda: True
        self._cpu = cpu

    def __call__(self, number: int) -> Timer:
        return Timer(self._cpu, number, self.on_start, self.enabled)
