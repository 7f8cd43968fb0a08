"""One or two DC-coupled leads from an ADS1292R or ADS1292, on a chip with a PIO.

The ADS1292R runs on an RC oscillator that may be 1.5 % out, or 20 minutes a day. So its frames are resampled to the
microcontroller's crystal: for each sample that the recording is ahead of that, the step between samples grows by
1/1024 of a frame. The rate is then right within seconds, and the time stays within 1024 * 1.5 % = 15 samples for good.
"""

import time

from micropython import const

from holterfw.faults import Fault
from holterfw.frontends.ads1292r.capture import Capture
from holterfw.frontends.ads1292r.channel import BATCH, WHOLE_FRAME, Channel
from holterfw.frontends.ads1292r.chip import Chip
from holterfw.frontends.queue import Queue
from holterfw.frontends.ring import Ring

_ADS_FRAME = const(5)
_ADS_RING_MASK = const(4095)  # half-words: 819 frames, 3.2 s at 250 Hz
_RING_BITS = const(12)
_MOST_FRAMES = const(_ADS_RING_MASK // _ADS_FRAME - 32)  # but for those that may be overwritten while the ring is read
_STEER_SHIFT = const(10)  # stable, since a fetch takes fewer frames than 2^10
_PRIMING_FRAMES = const(4)  # which fill a lead's window


class Source(Queue):
    """Samples are signed counts of 1.539 µV, from the level at which each lead began."""

    silence = "the ADS1292R stopped sending samples: check its power and wires"

    def __init__(self, settings: dict) -> None:
        frontend = settings["board"]["frontend"]
        super().__init__(settings, 2 << _RING_BITS, len(frontend["channels"]))
        self.frames = ring = Ring(self.ring, _RING_BITS)
        self.origin = ring.spare
        self._capture = Capture(frontend, ring)
        self._channels = [
            Channel(number, self.fs, ring.words, self.ring, self.origin + lead, self.leads)
            for lead, number in enumerate(frontend["channels"])
        ]
        self._chip = Chip(frontend)
        self.set_up()

    def registers(self) -> list[tuple[int, int]]:
        """Return the registers to be set, in order, each with its value."""
        return self._chip.registers()

    def set_up(self) -> None:
        """Reset the chip, and have it convert. One that does not is left powered down."""
        try:
            self._chip.set_up(self.registers())
        except Fault:
            self._chip.power_down()
            raise

    def start(self) -> None:
        """Start reading, and count the time from the first frame."""
        self._chip.stream()
        self._capture.start()
        for _ in range(100):  # over the 8 ms between frames at 125 Hz
            if self._capture.waiting():
                break
            time.sleep_us(100)
        self.begin()
        self._ahead = 0  # samples given beyond those that the crystal had counted when their frames were taken
        self._phase = WHOLE_FRAME // 2  # of the next sample; it rests here while the two clocks agree

    def stop(self) -> None:
        """Stop reading."""
        self._capture.stop()
        for channel in self._channels:
            channel.interrupt()

    def close(self) -> None:
        """Power the chip down, even if sampling never began."""
        try:
            super().close()
        finally:
            self._chip.power_down()

    def fetch(self) -> None:
        """Queue the new frames, if they are about as many as the time that has passed should have brought."""
        frames = self._capture.waiting()
        owed = self.pace.due() + self._ahead + 1  # the first frame came at 0
        if not frames:
            return
        slack = 2 + (owed >> 4)
        if frames < owed - slack and frames <= _MOST_FRAMES and self._is_silent():
            owed = frames  # they came before the silence
        if abs(frames - owed) > slack:  # DRDY has failed or chattered, at a time that is not known
            self._skip(frames, owed)
            return
        if frames > _MOST_FRAMES:  # the oldest have been overwritten
            lost = (frames - _MOST_FRAMES) * owed // frames
            self._skip(frames - _MOST_FRAMES, lost)
            frames, owed = _MOST_FRAMES, owed - lost
        self._resample(frames, owed)

    def _is_silent(self) -> bool:
        before = self._capture.waiting()
        time.sleep_ms(2000 // self.fs)
        return self._capture.waiting() == before

    def _resample(self, frames: int, owed: int) -> None:
        step = WHOLE_FRAME + ((self._ahead * WHOLE_FRAME + WHOLE_FRAME // 2 - self._phase) >> _STEER_SHIFT)
        if max(self._samples_in(frames, step), BATCH) > self.room():  # a few frames must not split a gap in two
            self.hear(frames)
            self._skip(frames, owed)
            return
        self._ahead -= owed
        while frames:
            batch = min(frames, BATCH)
            count = self._samples_in(batch, step)
            self.hear(self._convert(batch, self._phase, step))
            self.advance(count)
            self._phase += count * step - batch * WHOLE_FRAME
            self._ahead += count
            frames -= batch

    def _samples_in(self, frames: int, step: int) -> int:
        return (frames * WHOLE_FRAME - self._phase + step - 1) // step

    def _skip(self, frames: int, samples: int) -> None:
        """Lose `samples` in place of `frames`. The last few of those are still what the next sample builds on."""
        primers = min(frames, _PRIMING_FRAMES)
        self.lose(samples)
        self._capture.take(frames - primers)
        self._convert(primers, primers * WHOLE_FRAME, WHOLE_FRAME)

    def _convert(self, frames: int, phase: int, step: int) -> int:
        """Take some frames, and return how many of them were whole."""
        self.off = False
        for channel in self._channels:
            whole = channel.convert(self.frames.taken, frames, phase, step, self.head)
            self.off = self.off or channel.is_off()
        self._capture.take(frames)
        return whole
