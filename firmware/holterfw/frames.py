"""Writes the frames of a dump (docs/reference/format.md).

    EC 61 | version << 4 | kind | length | payload | CRC-32

From version 2 on, a frame in the middle of a group, which is of no use without the one before, leaves out what follows
from that:

    2 * bytes of notes + changed | bytes of code | count and held, if changed | notes | code | CRC-32

The CRC of a data frame starts from that of the description, so a frame of another recording is never taken for ours.
That of a short one starts from the CRC of the data frame before it.
"""

from binascii import crc32

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from holterfw.protocols import Sink

_DESCRIPTION = const(0)
_ENDING = const(1)
_DATA = const(4)  # + 1 if it opens a group, + 2 if it closes one

# The description recurs after 256 bytes, then after 8 times as many each time, up to this many. A reader needs one
# copy from anywhere in the file; at 100 bits a second, copies at a fixed short interval would cost several per cent.
_FIRST_RECURRENCE = const(256)
_LONGEST_RECURRENCE = const(32768)


def _append_number(out: bytearray, value: int) -> None:
    """Append 7 bits at a time, the lowest first; the top bit of a byte says that more follow."""
    while value > 127:
        out.append(value & 127 | 128)
        value >>= 7
    out.append(value)


def _append_samples(out: bytearray, samples: int) -> None:
    """Append a number of samples, in a short form for the usual multiple of 128."""
    _append_number(out, samples << 1 | 1 if samples & 127 else samples >> 6)


class FrameWriter:
    """Appends frames to `sink`. `version` is that of the format, which is the codec's."""

    def __init__(self, sink: "Sink", description: bytes, version: int = 1) -> None:
        self._version = version << 4
        self.size = 0  # bytes written
        self._sink = sink
        self._description = description
        self._seed = crc32(description)
        self._chain = self._count = self._held = 0  # of the last data frame
        self._recurrence = _FIRST_RECURRENCE
        self._describe()
        sink.flush()

    def data(
        self,
        start: int,
        count: int,
        held: int,
        opens: bool,
        summary: "list | None",
        notes: memoryview,
        code: memoryview,
    ) -> None:
        """Write the frame for `count` samples from `start`. A `summary` closes its group."""
        head = bytearray()
        if opens or summary is not None or self._version < 2 << 4:
            _append_samples(head, start)
            _append_samples(head, count)
            if summary is None:
                _append_samples(head, held)
            else:
                for number in [len(summary)] + summary:
                    _append_number(head, number)
            _append_number(head, len(notes))
            self._chain = self._write(_DATA + opens + 2 * (summary is not None), self._seed, (head, notes, code))
        else:
            changed = count != self._count or held != self._held
            _append_number(head, 2 * len(notes) + changed)
            _append_number(head, len(code))
            if changed:
                _append_samples(head, count)
                _append_samples(head, held)
            self._chain = self._seal(self._chain, (head, notes, code))
        self._count, self._held = count, held
        if self.size >= self._describe_at:
            self._describe()

    def flush(self) -> None:
        """Make the frames so far survive a power cut. That wears a flash, so it is not done for each."""
        self._sink.flush()

    def ending(self, samples: int, reason: str) -> None:
        """Write the last frame: how long the recording was, and why it ended."""
        head = bytearray()
        _append_samples(head, samples)
        self._write(_ENDING, 0, (head, reason.encode(), b"\n", self._description))
        self._sink.flush()

    def _describe(self) -> None:
        self._write(_DESCRIPTION, 0, (self._description,))
        self._describe_at = self.size + self._recurrence
        self._recurrence = min(8 * self._recurrence, _LONGEST_RECURRENCE)

    def _write(self, kind: int, crc: int, parts: tuple) -> int:
        length = 0
        for part in parts:
            length += len(part)
        head = bytearray((0xEC, 0x61, self._version | kind))
        _append_number(head, length)
        return self._seal(crc, (head,) + parts)

    def _seal(self, crc: int, parts: tuple) -> int:
        for part in parts:
            crc = crc32(part, crc)
            self._sink.write(part)
            self.size += len(part)
        self._sink.write(crc.to_bytes(4, "little"))
        self.size += 4
        return crc
