"""What the drivers share: a queue of samples in RAM, which outlasts a stall and keeps count of any loss.

Every sample that is queued or lost is booked against the time, so a driver can always ask how many it still owes.
"""

import time

import micropython
from micropython import const

from holterfw.faults import FRONT_END, Fault
from holterfw.frontends.pace import Pace
from holterfw.history import LEAD_OFF, MISSING, zeros
from holterfw.viper import ptr16, ptr32

SIZE = const(2048)  # samples: 5.7 s at 360 Hz, 8 s at 256 Hz
_MASK = const(SIZE - 1)
_WRAP = const(2 * SIZE - 1)  # positions count to twice the size, so that a full queue differs from an empty one

# A sample is queued as its count + BIAS. The two lowest codes stand for no sample, so counts begin at -32766.
BIAS = const(32768)
CODE_OFF = const(0)
CODE_MISSING = const(1)

_ANSWER_MS = const(400)  # for a front end that is started again to give a sample; a MAX3000x takes up to 250
_HEARD_MASK = const((1 << 28) - 1)


@micropython.viper
def _unpack(
    ring: ptr16, entries: int, origin: int, leads: int, position: int, block: ptr32, count: int, missing: int, off: int
):
    """Turn the codes of `count` samples from `position` on into signed counts, or into the recorder's marks."""
    index = 0
    past = position + count
    while position < past:
        at = origin + (position & _MASK) * leads
        for _ in range(leads):
            code = ring[at if at < entries else at - entries]
            if code > CODE_MISSING:
                block[index] = code - BIAS
            elif code == CODE_MISSING:
                block[index] = missing
            else:
                block[index] = off
            at += 1
            index += 1
        position += 1


@micropython.viper
def _repeat(ring: ptr16, entries: int, origin: int, leads: int, position: int, count: int, code: int):
    """Store one code for every lead of `count` samples."""
    past = position + count
    while position < past:
        at = origin + (position & _MASK) * leads
        for _ in range(leads):
            ring[at if at < entries else at - entries] = code
            at += 1
        position += 1


class Queue:
    """The base of a driver, which adds `start` and `stop`, and fills `ring` at `head` from `fetch` or from a timer.

    A timer's callback can run between any two bytecodes of the reader. That is safe, since only the driver moves
    `head`, after its samples are stored, and only the reader moves `_tail`.

    `start` calls `begin`, and whatever fills the ring calls `hear`. A front end that is not heard for a second is
    `silent`, and the device then has it `restart`.
    """

    ended = False
    drift_ppm = 0  # by which the front end's rate may differ from the crystal's, with no sample taken for lost
    silence = "the front end gives no samples"  # the fault, if it stays silent

    def __init__(self, settings: dict, entries: int = SIZE, leads: int = 1) -> None:
        """A sample takes one of the `entries` for each of its `leads`, side by side.

        A driver may ask for more entries, and keep the rest. The queue then begins at `origin`, and wraps.
        """
        self.fs = settings["fs"]
        self.leads = leads
        self.off = False  # whether an electrode is off now
        self.ring = zeros("H", entries)
        self.origin = 0
        self.head = 0
        self._tail = 0
        self._losses: list[list[int]] = []  # [position, samples lost just before it], oldest first
        self._allowance = 0  # samples that may be read before the next wait
        self._running = self._begun = False
        self.pace = Pace(self.fs, self.drift_ppm)
        self.heard = 0  # the good samples that the hardware has given, even if they found no room; it wraps
        self._heard_before = 0
        self._unheard = 0  # samples that have been waited for since
        self.silent = False
        self._poller = None
        if "board" in settings and settings["board"]["chip"].startswith("esp32"):
            import select

            # There `sleep_ms` spins through its last tick of 10 ms, which would be a third of all the firmware's
            # cycles. A poll of nothing sleeps to the end.
            self._poller = select.poll()

    def set_up(self) -> None:
        """Bring the hardware from any state to one from which it can start, or raise a Fault that says why not."""

    def start(self) -> None:
        """Begin sampling."""
        raise NotImplementedError

    def stop(self) -> None:
        """End sampling."""
        raise NotImplementedError

    def fetch(self) -> None:
        """Move what the hardware holds into the queue, unless a timer does."""

    def begin(self) -> None:
        """Note that the hardware is taking its first sample. Any time since an earlier start is a gap."""
        if self._begun:
            self.pass_time()
        else:
            self.pace, self._begun = Pace(self.fs, self.drift_ppm), True

    def pass_time(self) -> None:
        """Count all that is owed as lost. The hardware must be at rest."""
        self._drop(self.pace.due())

    def hear(self, count: int) -> None:
        """Note that the hardware has given good samples."""
        self.heard = (self.heard + count) & _HEARD_MASK

    def drain(self) -> None:
        """Fetch, if sampling. Storage calls this while it keeps the recorder waiting."""
        if self._running:
            self.fetch()

    def room(self) -> int:
        """Return how many more samples the queue can take."""
        return SIZE - ((self.head - self._tail) & _WRAP)

    def advance(self, count: int) -> None:
        """Hand over `count` samples that were stored from `head` on."""
        self.head = (self.head + count) & _WRAP
        self.pace.settle(count)

    def repeat(self, code: int, count: int) -> None:
        """Queue `count` samples with one code in every lead, or count them as lost if they do not fit."""
        if count > self.room():
            self._drop(count)
        else:
            _repeat(self.ring, len(self.ring), self.origin, self.leads, self.head, count, code)
            self.advance(count)

    def lose(self, count: int) -> None:
        """Account for samples that were not taken. Up to a second is only marked, so that the analysis goes on."""
        if count > self.fs:
            self._drop(count)
        elif count > 0:
            self.repeat(CODE_MISSING, count)

    def _drop(self, count: int) -> None:
        if count <= 0:
            return
        self.pace.settle(count)
        losses = self._losses
        if losses and losses[-1][0] == self.head:
            losses[-1][1] += count
        else:
            losses.append([self.head, count])

    def read(self, block: ptr32, count: int) -> int:
        """Write up to `count` samples into `block`, never across a loss, and return how many."""
        past = self.head  # before the losses are looked at: one that a timer adds meanwhile lies at or after it
        if self._losses:
            past = self._losses[0][0]
        count = min(count, (past - self._tail) & _WRAP, self._allowance)
        if count:
            _unpack(self.ring, len(self.ring), self.origin, self.leads, self._tail, block, count, MISSING, LEAD_OFF)
            self._tail = (self._tail + count) & _WRAP
            self._allowance -= count
        return count

    def lost(self) -> int:
        """Return, once, the number of samples lost just before the next to be read."""
        if self._losses and self._losses[0][0] == self._tail:
            return self._losses.pop(0)[1]
        return 0

    def wait(self, count: int) -> None:
        """Sleep until about `count` samples are there. The first call starts the hardware, once all else is ready.

        A second of samples may be read until the next call, so that a recorder that cannot keep up still comes
        back to its main loop, and leaves gaps instead of meeting the watchdog.
        """
        if not self._running:
            self.start()
            self._running = True
        lacking = count - ((self.head - self._tail) & _WRAP)
        if lacking > 0:
            milliseconds = lacking * 1000 // self.fs + 1
            if self._poller:
                self._poller.ipoll(milliseconds)
            else:
                time.sleep_ms(milliseconds)
            self._unheard += lacking
        self.fetch()
        self._allowance = self.fs
        if self.heard != self._heard_before:
            self._heard_before, self._unheard = self.heard, 0
        self.silent = self._unheard > self.fs

    def restart(self) -> None:
        """Set a silent front end up anew, within the same recording. If it stays silent, stop it and raise a Fault."""
        self._halt()
        self.set_up()
        self.start()
        self._running, heard = True, self.heard
        time.sleep_ms(_ANSWER_MS)
        self.fetch()
        if self.heard == heard:
            self._halt()
            raise Fault(self.silence, FRONT_END)
        self.silent = False

    def close(self) -> None:
        """Stop the hardware. What is queued can still be read."""
        self._halt()

    def _halt(self) -> None:
        if self._running:
            self._running = False
            try:
                self.fetch()
            finally:  # hardware that ran on would write into a heap that no longer keeps its buffer
                self.stop()
        self._allowance = SIZE
