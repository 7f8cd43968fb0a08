"""Measures the clocks, the front end, the storage and the controls, through the drivers that record.

USB may fail at a slow clock, so nothing is printed until full speed is back. A probe that hangs meets the watchdog.
"""

import hashlib
import os
import time

import machine
from micropython import const

from holterfw import dma, storage
from holterfw.controls import Button, Led
from holterfw.frontends import open_source
from holterfw.history import LEAD_OFF, MISSING, zeros
from holterfw.link import Link
from holterfw.power import Power, proof_path, set_clock
from holterfw.storage.sink import Sink
from holterfw.watchdog import Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_FREQUENCY_COUNTERS = {"rp2040": 0x40008080, "rp2350": 0x4001008C}  # FC0_REF_KHZ; the other registers follow it
_COUNTED = (("system", 9), ("peripheral", 10), ("usb", 11), ("adc", 12))  # with their values of FC0_SRC
_CRYSTAL_KHZ = const(12_000)
_FC0_DONE = const(1 << 4)
_CS_TS_EN = const(1 << 1)
_TURNS_A_SECOND = const(10)
_SETTLING_MS = const(500)  # for a front end's filters and its first sample
_SCRATCH_FILE = "/selftest.tmp"
_STORED_BYTES = const(1536)  # at a time: a frame


def guarded(settings: dict, probe: "Callable[..., Any]", *arguments: object) -> object:
    """Return what a probe measures. However it ends, the front end is closed and the board is at full speed."""
    board = settings["board"]
    for gpio in board["pins"].get("hold_high", ()):
        machine.Pin(gpio, machine.Pin.OUT, value=1)
    set_clock(board["clock_hz"])
    dma.stop_unclaimed()
    rig = Rig(settings)
    try:
        return probe(rig, *arguments)
    finally:
        set_clock(board["clock_hz"])
        rig.watchdog.stop()
        if rig.source:
            rig.source.close()


class Rig:
    """Reads a front end as the recorder does, and counts what comes."""

    def __init__(self, settings: dict) -> None:
        self.settings = settings
        self.board = settings["board"]
        self.watchdog = Watchdog(self.board["chip"])
        self.source: Any = None
        self.zeros = 0  # conversions of an RP2's ADC, before the driver has mended any
        self._looked = time.ticks_ms()  # when samples were last fetched
        self._block = zeros("i", 64 * len(settings["leads"]))

    def open(self, steady: bool) -> None:
        """Start the front end: on its electrodes, or on the steadiest input that it has of its own."""
        self.source = self._steady_source() if steady else open_source(self.settings)
        self.count(0)
        self.run(_SETTLING_MS)
        self.count(0)

    def _steady_source(self) -> "Any":
        frontend = {key: value for key, value in self.board["frontend"].items() if not key.startswith("lo_")}
        settings = dict(self.settings, board=dict(self.board, frontend=frontend))
        make = {"rp2_adc": _on_temperature, "max3000x": _on_calibration, "ads1292r": _on_test_signal}
        return make.get(frontend["driver"], open_source)(settings)

    def count(self, keep: int) -> None:
        """Count from the latest turn on, and keep the first `keep` values."""
        self.samples = self.missing = self.off = self.total = self.zeros = 0
        self.kept: list[int | None] = []
        self._keep = keep
        self._began = self._looked

    def turn(self) -> None:
        """Wait for a tenth of a second of samples, and take them."""
        source, block, leads = self.source, self._block, self.source.leads
        self.watchdog.feed()
        source.wait(source.fs // _TURNS_A_SECOND)
        self._looked = time.ticks_ms()
        if hasattr(source, "new_zeros"):
            self.zeros += source.new_zeros()
        count = 1
        while count:
            lost = source.lost()
            count = source.read(block, len(block) // leads)
            self.samples += lost + count
            self.missing += lost * leads
            for at in range(count * leads):
                value = block[at]
                if value == LEAD_OFF:
                    self.off += 1
                elif value == MISSING:
                    self.missing += 1
                else:
                    self.total += value
                if len(self.kept) < self._keep:
                    self.kept.append(value if value < MISSING else None)

    def run(self, milliseconds: int) -> None:
        """Take samples for so long."""
        began = time.ticks_ms()
        while time.ticks_diff(time.ticks_ms(), began) < milliseconds:
            self.turn()

    def counted(self) -> dict:
        """Return the counts. All but `samples` are of single values, one for each lead of a sample."""
        counts = {name: getattr(self, name) for name in ("samples", "missing", "off", "total", "zeros", "kept")}
        counts["ms"] = time.ticks_diff(self._looked, self._began)
        return counts

    def next_delivery(self) -> tuple[int, int]:
        """Return the microseconds at which the hardware next gives samples, and how many it has given by then."""
        self.source.drain()
        heard = self.source.heard
        for _ in range(500):
            time.sleep_ms(1)
            self.source.drain()
            if self.source.heard != heard:
                break
        return time.ticks_us(), self.source.heard


def _on_temperature(settings: dict) -> "Any":
    """Return an RP2's ADC on the chip's temperature sensor."""
    from holterfw.frontends import rp2_adc

    class OnTemperature(rp2_adc.Source):
        def choose_input(self) -> int:
            return _CS_TS_EN | machine.ADC.CORE_TEMP << 12

        def start(self) -> None:
            super().start()
            self.scanned = 0

        def new_zeros(self) -> int:
            words, first = self.conversions.words, self.scanned
            self.scanned = self.conversions.taken
            new = range(first, first + (self.scanned - first) % len(words))
            return sum(1 for at in new if not words[at % len(words)])

    return OnTemperature(settings)


def _on_calibration(settings: dict) -> "Any":
    """Return a MAX3000x with its inputs cut off, on its calibration source: ±0.5 mV at about 1 Hz."""
    from holterfw.frontends import max3000x

    class OnCalibration(max3000x.Source):
        def registers(self) -> list[tuple[int, int]]:
            (general, bits), ecg, _ = super().registers()
            # No EN_DCLOFF. CNFG_CAL: EN_VCAL, VMODE, VMAG, FCAL 4, FIFTY. CNFG_EMUX: OPENP, OPENN, VCALP against VMID.
            return [(general, bits & ~0x3000), ecg, (0x12, 0x704800), (0x14, 0x390000)]

    return OnCalibration(settings)


def _on_test_signal(settings: dict) -> "Any":
    """Return an ADS1292R with each channel in use on its test signal: ±1 mV at 1 Hz."""
    from holterfw.frontends import ads1292r

    # CONFIG2 gains INT_TEST and TEST_FREQ; CHnSET's MUX is the test signal; LOFF_SENS is cleared.
    changes = {0x02: 0xE3, 0x07: 0}
    for channel in settings["board"]["frontend"]["channels"]:
        changes[0x03 + channel] = 0x05

    class OnTestSignal(ads1292r.Source):
        def registers(self) -> list[tuple[int, int]]:
            return [(register, changes.get(register, value)) for register, value in super().registers()]

    return OnTestSignal(settings)


def clocks(rig: Rig, hz: int) -> dict:
    """Return the chip's clocks, in Hz by its own counter, with the processor's set to `hz`."""
    set_clock(hz)
    counter = _FREQUENCY_COUNTERS.get(rig.board["chip"])
    if not counter:  # an ESP32 counts its cycles
        ticks, cycles = time.ticks_us(), time.ticks_cpu()
        time.sleep_us(200_000)
        ticks, cycles = time.ticks_diff(time.ticks_us(), ticks), time.ticks_diff(time.ticks_cpu(), cycles)
        return {"system": cycles * 1_000_000 // ticks}
    found = {}
    for name, source in _COUNTED:
        # REF_KHZ, MIN_KHZ, MAX_KHZ, DELAY, INTERVAL (2**10 µs, which resolves 2 kHz), and SRC, which starts it
        for number, value in enumerate((_CRYSTAL_KHZ, 0, 0x1FFFFFF, 1, 10, source)):
            machine.mem32[counter + 4 * number] = value
        time.sleep_ms(3)
        found[name] = (machine.mem32[counter + 28] >> 5) * 1000 if machine.mem32[counter + 24] & _FC0_DONE else 0
    return found


def listen(rig: Rig, steady: bool, hz: int, milliseconds: int, keep: int) -> dict:
    """Take samples at a clock. `rate` is that at which the hardware gave them, in millihertz."""
    rig.open(steady)
    set_clock(hz)
    first, heard = rig.next_delivery()
    rig.turn()
    rig.count(keep)
    rig.run(milliseconds)
    counts = rig.counted()
    last, more = rig.next_delivery()
    counts["rate"] = (more - heard) * 1_000_000_000 // time.ticks_diff(last, first)
    return counts


def changing(rig: Rig, slow_hz: int, changes: int) -> list[dict]:
    """Take samples while the clock changes at every turn, then restart the driver. Return the counts before and after.

    The gap of the restart itself is not counted as missing.
    """
    rig.open(True)
    for number in range(changes):
        set_clock(rig.board["clock_hz"] if number & 1 else slow_hz)
        rig.turn()
    set_clock(rig.board["clock_hz"])
    before = rig.counted()
    rig.source.restart()
    rig.run(_SETTLING_MS)
    rig.missing = before["missing"]
    rig.run(_SETTLING_MS)
    return [before, rig.counted()]


def store(rig: Rig, hz: int, frames: int) -> "dict | None":
    """Write a file of its own while sampling, sync each frame, and read it back. Return None if there is no room."""

    def idle() -> None:
        rig.watchdog.feed()
        if rig.source:
            rig.source.drain()

    folder = storage.mount(rig.board, idle)
    path = folder + _SCRATCH_FILE
    _remove(path)  # which a power cut may have left
    room = storage.free(folder)
    if room < 2 * frames * _STORED_BYTES:
        return None
    rig.open(True)
    set_clock(hz)
    written, read, worst = hashlib.sha256(), hashlib.sha256(), 0
    try:
        sink = Sink(path, room, idle)
        try:
            for number in range(frames):
                frame = hashlib.sha256(bytes((number,))).digest() * (_STORED_BYTES // 32)
                written.update(frame)
                began = time.ticks_ms()
                sink.write(frame)
                sink.flush()
                worst = max(worst, time.ticks_diff(time.ticks_ms(), began))
                rig.turn()
        finally:
            sink.close()
        with open(path, "rb") as file:
            for _ in range(frames + 1):
                read.update(file.read(_STORED_BYTES))
                idle()
        rig.run(_SETTLING_MS)
    finally:
        _remove(path)
    return dict(rig.counted(), bytes=frames * _STORED_BYTES, same=written.digest() == read.digest(), worst_ms=worst)


def _remove(path: str) -> None:
    try:
        os.remove(path)
    except OSError:
        pass


def prove(_rig: Rig, hz: int, proved: bool) -> None:
    """Say on the board that its ADC works at a clock, or take that back."""
    _remove(proof_path(hz))
    if proved:
        open(proof_path(hz), "xb").close()


def press(rig: Rig, milliseconds: int) -> tuple[bool, bool]:
    """Wait for the button. Return whether it was pressed, and whether it is down at the end."""
    button, pressed, began = Button(rig.board["pins"]), False, time.ticks_ms()
    pin = machine.Pin(rig.board["pins"]["button"])
    time.sleep_ms(200)
    button.pressed()  # the pin's own rise to its pull-up
    try:
        while time.ticks_diff(time.ticks_ms(), began) < milliseconds and not (pressed and pin.value()):
            rig.watchdog.feed()
            time.sleep_ms(50)
            pressed = button.pressed() or pressed
    finally:
        button.close()
    return pressed, not pin.value()


def blink(rig: Rig, flashes: int) -> None:
    """Flash the LED so many times."""
    led = Led(rig.board["pins"], rig.settings["fs"])
    for half in range(2 * flashes + 1):
        rig.watchdog.feed()
        led.light(half % 2 == 1)
        time.sleep_ms(400)


def unplugged(rig: Rig, milliseconds: int) -> dict:
    """Take samples, with the clock left to `Power` and the host to `Link`, until Ctrl-C or for so long.

    `away_ms` is for how long no cable was sensed.
    """
    import micropython

    rig.open(True)
    power, link = Power(rig.board), Link(rig.settings, "")
    began = before = time.ticks_ms()
    away, slowest = 0, machine.freq()
    micropython.kbd_intr(-1)
    try:
        while time.ticks_diff(before, began) < milliseconds and not link.poll(None, "self-test", ""):
            power.save()
            slowest = min(slowest, machine.freq())
            rig.turn()
            now = time.ticks_ms()
            away += 0 if power.plugged() else time.ticks_diff(now, before)
            before = now
    finally:
        power.close()
        micropython.kbd_intr(3)
    return dict(rig.counted(), away_ms=away, slowest_hz=slowest)
