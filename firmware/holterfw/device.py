"""The recorder as a device: it records from power-up until its storage is full or a host stops it.

Whatever fails is shown on the LED and to the host, and then tried again. A front end that falls silent is a gap in a
recording that stays open, and so keeps its time; any other fault ends the recording, and a new one follows.
"""

import gc
import sys
import time

import machine
import micropython
from micropython import const

from holterfw import dma, faults, storage
from holterfw.controls import Button, Led
from holterfw.frontends import open_source
from holterfw.power import Power
from holterfw.recorder import Recorder, load
from holterfw.storage.sink import Sink
from holterfw.watchdog import Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from holterfw.frontends.queue import Queue
    from holterfw.link import Link

_ENOSPC = const(28)  # MicroPython's errno module has no name for it
_FIRST_KNOWN_YEAR = const(2025)  # after a reset the RP2040's clock says 2021, and the ESP32's 2000
_LEAST_ROOM = const(16384)  # bytes: no recording is begun in less, since its first frame might not fit
_FIT_RESERVE = const(4088)  # bytes, a block, that a fitted recording leaves, so that the sink does not stop it early
_LEAST_FIT_RATE = const(6)  # bytes a second, which beats, ST and frames can take by themselves
_READABLE_FIT_RATE = const(14)  # about what a day on an empty Pico gets
_LONGEST_FILE = const(1_000_000_000)  # bytes, a month or more: sizes stay small integers, and far below FAT's 4 GB
_LITTLE_ROOM = const(512)  # samples: a quarter of the queue, which only a stall of seconds leaves
_HOLE_BLOCKS = const(400)  # of 16 bytes: the holes of the largest builds come to about 5 KB
_ABOVE_THE_HEAP = const(0x3FFFFFFF)  # on every chip, and still a small integer

# The pause after a fault doubles with each file that is begun, until a recording lasts: a fault that stays would
# otherwise fill the storage with stubs.
_FIRST_PAUSE_MS = const(1000)
_LONGEST_PAUSE_MS = const(64_000)
_GOOD_SECONDS = const(60)
_REVIVAL_PAUSE_MS = const(3100)  # between two tries of a silent front end: the LED shows its code once


def _now() -> "str | None":
    """Return the local time that a host has set, or None if the clock has been reset since."""
    year, month, day, _, hour, minute, second, _ = machine.RTC().datetime()
    if year < _FIRST_KNOWN_YEAR:
        return None
    return "{}-{:02d}-{:02d}T{:02d}:{:02d}:{:02d}".format(year, month, day, hour, minute, second)


def _fitted(settings: dict, room: int) -> dict:
    """Return the settings with the real free space for a codec that fits a duration into it.

    Where earlier recordings have left too little for that at any error, a shorter time is recorded readably.
    """
    if "fit_seconds" not in settings:
        return settings
    fitted = settings.copy()
    fitted["capacity"] = capacity = room - _FIT_RESERVE
    if capacity < _LEAST_FIT_RATE * settings["fit_seconds"]:
        fitted["fit_seconds"] = capacity // _READABLE_FIT_RATE
    return fitted


def fill_holes(top: int = _ABOVE_THE_HEAP) -> int:
    """Drop garbage into the heap's holes below the address `top`, and return the address below which there are none.

    A large function takes its frame from the heap at each call, and searches for room from the lowest hole on, however
    small that is: up to 100,000 cycles a call. Holes lie among the firmware's objects, and open again at a collection.
    """
    for _ in range(_HOLE_BLOCKS):
        lowest = id(object())
        if lowest >= top:
            return top
    return lowest


class Device:
    """Joins the front end, the recorder, the storage and the controls that `settings["board"]` describes."""

    def __init__(self, settings: dict, link: "Link") -> None:
        self._settings = settings
        self._board = board = settings["board"]
        self._link = link
        for gpio in board["pins"].get("hold_high", ()):
            machine.Pin(gpio, machine.Pin.OUT, value=1)
        self._power = Power(board)
        self._led = Led(board["pins"], settings["fs"])
        self._button = Button(board["pins"])
        self._source: Queue | None = None
        self._pause_ms = _FIRST_PAUSE_MS
        self._logged = False
        self._stopped = False

    def run(self) -> None:
        """Record until Ctrl-C, or the end of a source that has one.

        Ctrl-C is read by the link, between steps: as an exception it could leave a codec's state half changed.
        """
        micropython.kbd_intr(-1)
        self._watchdog = Watchdog(self._board["chip"])
        try:
            while not self._stopped:
                self._attempt()
        finally:
            self._watchdog.stop()
            self._button.close()
            self._led.light(False)
            self._power.close()
            micropython.kbd_intr(3)

    def _attempt(self) -> None:
        """Make one recording, or show why not."""
        try:
            self._record()
            return
        except faults.Fault as fault:
            message, flashes = fault.args[0], fault.flashes
        except OSError as error:
            if error.errno == _ENOSPC:  # a frame far larger than those before it; the file holds all the others
                message, flashes = "full", faults.FULL
            else:
                message, flashes = "the storage failed: " + str(error), faults.STORAGE
        except Exception as error:
            message, flashes = "the firmware failed: " + repr(error), faults.CRASH
            self._log(error)
        if flashes == faults.STORAGE:
            storage.unmount(self._board)
        self._show(message, flashes, self._pause_ms, None, "")

    def _record(self) -> None:
        self._power.hurry()
        gc.collect()
        dma.stop_unclaimed()
        folder = storage.mount(self._board, self._idle)
        path = storage.next_path(folder)
        room = storage.free(folder)
        if room < _LEAST_ROOM:
            raise faults.Fault("full", faults.FULL)
        settings = _fitted(self._settings, min(room, _LONGEST_FILE))
        load(settings)  # all code comes before the first large buffer, as an ESP32 needs
        source = self._source = open_source(settings)
        try:
            self._pause_ms = min(2 * self._pause_ms, _LONGEST_PAUSE_MS)
            sink = Sink(path, min(room, _LONGEST_FILE), self._idle)
            try:
                self._loop(Recorder(settings, source, sink, _now), source, sink, path)
            finally:
                sink.close()
        finally:
            self._source = None
            source.close()
        if sink.full and room <= _LONGEST_FILE and not self._stopped:
            raise faults.Fault("full", faults.FULL)

    def _loop(self, recorder: Recorder, source: "Queue", sink: Sink, path: str) -> None:
        """Work, then sleep until the next beat is to be shown or a quarter second has passed."""
        history = recorder.history
        nap = 1
        gc.collect()
        top = fill_holes()
        self._button.pressed()  # from before the recording, or the pin's own rise to its pull-up
        try:
            while not (sink.full or self._stopped):
                self._watchdog.feed()
                source.wait(nap)  # the first starts the front end, still at full speed
                self._power.save()
                top = fill_holes(top)
                recorder.poll()
                if self._button.pressed():
                    recorder.mark()
                self._stopped = self._link.poll(recorder, "recording", path) or source.ended
                nap = self._led.show_beats(history, source.off)
                if source.silent:
                    self._revive(recorder, source, path)
        finally:
            if recorder.time > _GOOD_SECONDS * self._settings["fs"]:
                self._pause_ms = _FIRST_PAUSE_MS
        if sink.full:
            recorder.close("full")
        else:
            source.close()
            recorder.poll()
            recorder.close("ended" if source.ended else "fault" if source.silent else "stopped")

    def _revive(self, recorder: Recorder, source: "Queue", path: str) -> None:
        """Restart a silent front end until it gives samples, and show the fault between the tries."""
        self._power.distrust()  # the slow clock may be the cause
        while source.silent and not self._stopped:
            self._watchdog.feed()
            self._power.hurry()
            try:
                source.restart()
            except faults.Fault as fault:
                self._show(fault.args[0], fault.flashes, _REVIVAL_PAUSE_MS, recorder, path)

    def _idle(self) -> None:
        """Keep sampling while the storage keeps the recorder waiting."""
        self._watchdog.feed()
        if self._source:
            self._source.drain()
            if self._source.room() < _LITTLE_ROOM:  # at the slow clock more would be lost while catching up
                self._power.hurry()

    def _show(self, message: str, flashes: int, pause_ms: int, recorder: "Recorder | None", path: str) -> None:
        """Blink a count, and answer the host: for good if the storage is full, else for a pause.

        A `recorder` that is still open is kept up with the time.
        """
        began = time.ticks_ms()
        while not self._stopped:
            self._watchdog.feed()
            self._power.save()
            self._led.show_code(flashes)
            self._button.pressed()  # so that it is seen to be let go
            if recorder and self._source:
                self._source.pass_time()
                recorder.poll()
            self._stopped = self._link.poll(recorder, message, path)
            if flashes != faults.FULL and time.ticks_diff(time.ticks_ms(), began) >= pause_ms:
                return

    def _log(self, error: Exception) -> None:
        """Keep the first traceback since power-up, if there is room for it."""
        if not self._logged:
            self._logged = True
            try:
                with open("/fault.txt", "w") as log:
                    sys.print_exception(error, log)
            except OSError:
                pass
