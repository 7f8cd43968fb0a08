"""The recorder: front end -> history -> analysis -> codec -> frames -> storage.

Work is done a fixed step at a time, so a dump depends on the samples alone and not on how they arrived. The codec runs
5 s behind the analysis, and so is given each beat with its final label.
"""

import gc

from micropython import const

from holterfw import analysis, codecs
from holterfw.coder import Coder
from holterfw.frames import FrameWriter
from holterfw.history import History
from holterfw.notes import NoteWriter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from holterfw.protocols import Sink, Source

_HISTORY_MASK = const(4095)
_SETTLING_SECONDS = const(5)  # for which analysis may change a note
_UNSAVED_SECONDS = const(29)  # a power cut loses at most 30 s: this, and a second to compute and write a frame
_FRAME_BYTES = const(1536)  # RAM against size: a frame costs up to 16 bytes of its own
# While the stages are loaded, collect after this much: each import then fills the holes that the last one left,
# which are too small for a buffer, and would otherwise waste some 15 KB.
_GARBAGE_BYTES = const(24_000)
_SEGMENT_SAMPLES = const(1 << 29)  # keeps positions, and the sum of two, inside a kernel's 32 bits


def load(settings: dict) -> None:
    """Import all that a recorder with these settings needs, and allocate none of its buffers.

    An ESP32 has no room for machine code once its heap has grown, so there this must come before any buffer is made.
    On any board the garbage of importing is then gone before the heap is at its fullest.
    """
    gc.threshold(_GARBAGE_BYTES)
    analysis.load(settings)
    codecs.load(settings["codec"], settings)
    if settings.get("band"):
        __import__("holterfw.filters.band")
    gc.threshold(-1)
    gc.collect()


class Recorder:
    """Records `source` into `sink`. `started` is the time of the first sample, "YYYY-MM-DDTHH:MM:SS", if known.

    It may be a function, which is asked once the stages are loaded: that takes a board seconds.
    """

    def __init__(
        self, settings: dict, source: "Source", sink: "Sink", started: "str | Callable[[], str | None] | None" = None
    ) -> None:
        load(settings)
        gc.threshold(_GARBAGE_BYTES)
        self._source = source
        self._fs = settings["fs"]
        self.history = history = History(settings)
        self._analysis = analysis.Analysis(settings, history)
        self._coder = Coder()
        self._coder.scratch = history.scratch
        self._codec = codecs.load(settings["codec"])(settings, self._coder)
        self._coder.reserve(self._codec.worst + getattr(self._codec, "FRAME_BYTES", _FRAME_BYTES))
        self._longest_frame = getattr(self._codec, "FRAME_SECONDS", _UNSAVED_SECONDS) * self._fs
        self._notes = NoteWriter(history)
        self._band = None
        if settings.get("band"):
            from holterfw.filters.band import BandPass

            self._band = BandPass(settings, history)

        # The scratch holds a step: interleaved on the way into the history, and lead after lead on the way out.
        step = history.step
        self._block = history.scratch
        self._leads = [memoryview(self._block)[at : at + step] for at in range(0, step * len(history.leads), step)]
        self._note_steps = [memoryview(history.notes)[at : at + step] for at in range(0, _HISTORY_MASK, step)]

        self.segment_samples = _SEGMENT_SAMPLES
        self._origin = 0  # the recording's sample at which the segment began
        self._pressed = False
        self._start_segment()
        started = started() if callable(started) else started
        description = settings["description"] + ("t" + started + "\n" if started else "")
        self._frames = FrameWriter(sink, description.encode(), getattr(self._codec, "VERSION", 1))
        gc.threshold(-1)

    @property
    def time(self) -> int:
        """Samples since the recording began, lost ones included."""
        return self._origin + self.history.taken

    @property
    def wanted(self) -> int:
        """Samples still needed for the next step."""
        history = self.history
        return history.head + history.step - history.taken

    def run(self) -> None:
        """Record until the source ends."""
        while True:
            self.poll()
            if self._source.ended:
                break
            self._source.wait(self.wanted)
        self.close("ended")

    def poll(self) -> None:
        """Take all that the source has, and do every whole step."""
        source = self._source
        history = self.history
        while True:
            lost = source.lost()
            if lost or history.head >= self.segment_samples:
                self._end_segment(lost)
            wanted = self.wanted
            count = source.read(self._block, wanted)
            if not count:
                return
            history.take(self._block, count)
            if self._pressed:
                self.mark()
            if count == wanted:
                self._step()

    def mark(self) -> None:
        """Note a button press."""
        self._pressed = not self.history.taken  # then it waits for a sample to be noted at
        self.history.press()

    def close(self, reason: str) -> None:
        """Write all that is held, and the ending."""
        self._end_segment(0)
        self._frames.ending(self._origin, reason)

    def _start_segment(self) -> None:
        self.history.start()
        self._coded = 0  # position up to which the codec has been fed
        self._framed = 0  # ... frames have been written
        self._saved = 0  # ... the recording would survive a power cut
        self._group = 0  # position at which the group began

    def _step(self) -> None:
        history = self.history
        if not history.head:  # the stages start only now, with the segment's first samples to look at
            self._analysis.start()
            if self._band:
                self._band.start()
        history.head = history.taken
        self._analysis.advance()
        if history.head - self._coded >= _SETTLING_SECONDS * self._fs + history.step:
            self._code(history.step, False)

    def _end_segment(self, lost: int) -> None:
        history = self.history
        if history.taken > history.head:
            self._step()
        if history.head:
            self._analysis.finish()
        while self._coded < history.head:
            left = history.head - self._coded
            self._code(min(left, history.step), left <= history.step)
        self._origin += history.head + lost
        self._start_segment()

    def _code(self, count: int, last: bool) -> None:
        """Hand the next `count` samples, perhaps the segment's `last`, to the codec; write a frame if one is due."""
        position = self._coded
        codec = self._codec
        self._coder.written = self._frames.size
        if position == self._group:
            self._coder.time = self._origin + position
            codec.start()
            self._notes.start()
        notes = self._note_steps[(position & _HISTORY_MASK) // self.history.step]
        self._notes.push(notes, count)
        signal = self._band or self.history
        for lead in range(len(self._leads)):
            signal.read(lead, position, count, self._leads[lead])
        codec.push(self._leads, notes, count)
        self._coded = position + count

        history = self.history
        if last or history.head + history.step - self._saved > _UNSAVED_SECONDS * self._fs:
            self._write_frame(last or self._coded - self._group >= codec.GROUP_SECONDS * self._fs)
            self._frames.flush()
            self._saved = self._coded - codec.held
        elif (
            self._coder.room() < codec.worst or self._notes.full() or self._coded - self._framed >= self._longest_frame
        ):
            self._write_frame(False)

    def _write_frame(self, closes_group: bool) -> None:
        codec = self._codec
        first = self._framed
        opens = first == self._group
        summary = None
        if closes_group:
            codec.finish()
            summary = codec.summary()
            self._group = self._coded
        notes, code = self._notes.close(), self._coder.close()
        self._frames.data(self._origin + first, self._coded - first, codec.held, opens, summary, notes, code)
        self._framed = self._coded
