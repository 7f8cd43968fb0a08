"""The last 4096 samples and the notes on them, through which every stage of the firmware talks to the next.

A position counts samples from the start of the segment, a stretch in which none was lost, and indexes a ring as
`position & 4095`. The recorder starts a new segment before positions reach 2^29, so no stage has a wrap to handle.

A note is 16 bits about one instant:

    15   14   13 12 11     10 9 8   7    6        5 4       3          2 1 0
    scratch   unreadable   beat     ST   button   quality   lead-off   missing
              lead 2 1 0                                               lead 2 1 0

    beat      0 none, 1 N, 2 S, 3 V, 4 F, 5 Q, at the R peak
    ST        `History.st` belongs to this instant
    quality   0 readable, 1 flat, 2 saturated, 3 noisy

Analysis may change a note until it is 5 s old. Then bits 0 to 10 go into the dump.
"""

from array import array

import micropython
from micropython import const

from holterfw.viper import ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from holterfw.analysis.envelope import Envelope

MISSING = const(0x10000)  # what a front end gives in place of a sample that it does not have
LEAD_OFF = const(0x10001)  # the same, when the cause is a loose electrode
NO_ST = const(-32768)

_HISTORY_SIZE = const(4096)
_HISTORY_MASK = const(4095)
_HISTORY_ZERO = const(32768)  # rings hold count + 32768, since ptr16 loads are unsigned
_BEATS_MASK = const(63)
_NOTE_LEAD_OFF = const(8)
_NOTE_BUTTON = const(64)
_PIECE = const(256)  # bytes
# Words of scratch, at least. The wavelet codec's tokens take these at 360 Hz; the ST meter's excerpt takes up to 178,
# and the detector's networks 168.
_SCRATCH = const(256)


def zeros(kind: str, count: int) -> ptr32:
    """Return an array of `count` zeros, of kind "H" or "i".

    It is grown in pieces. A copy of a `bytes` as large would leave a hole beside every array, and the heap, which
    never moves anything, would run out with a third of it free.
    """
    width = 2 if kind == "H" else 4
    whole, rest = divmod(count * width, _PIECE)
    result = array(kind, bytes(rest))
    if whole:
        piece = array(kind, bytes(_PIECE))
        for _ in range(whole):
            result.extend(piece)
    return result


@micropython.viper
def set_words(words: ptr32, first: int, past: int, value: int):
    """Set words[first:past] to `value`."""
    while first < past:
        words[first] = value
        first += 1


@micropython.viper
def fill(ring: ptr16, first: int, count: int, value: int):
    """Set `count` entries of a ring, from position `first`, to a 16-bit value."""
    past = first + count
    while first < past:
        ring[first & _HISTORY_MASK] = value
        first += 1


@micropython.viper
def _take(ring: ptr16, block: ptr32, notes: ptr16, position: int, count: int, lead: int, leads: int):
    """Copy one lead of an interleaved block into its ring. A missing sample is noted, and repeats the one before."""
    past = count * leads
    source = lead
    while source < past:
        sample = block[source]
        if sample < MISSING:
            ring[position & _HISTORY_MASK] = (sample + _HISTORY_ZERO) & 0xFFFF
        else:
            ring[position & _HISTORY_MASK] = ring[(position - 1) & _HISTORY_MASK]
            notes[position & _HISTORY_MASK] |= 1 << lead | (sample - MISSING) * _NOTE_LEAD_OFF
        source += leads
        position += 1


@micropython.viper
def _copy(ring: ptr16, out: ptr32, position: int, count: int):
    while count:
        count -= 1
        out[count] = ring[(position + count) & _HISTORY_MASK] - _HISTORY_ZERO


class History:
    """Rings of samples, notes and beats, and how far each stage has got."""

    envelope: "Envelope"  # the first stage of analysis puts itself here

    def __init__(self, settings: dict) -> None:
        self._zeros = [lead["zero"] for lead in settings["leads"]]
        self.step = 256 if settings["fs"] > 250 else 128  # samples handled at a time: half a second to a second
        self.leads = [zeros("H", _HISTORY_SIZE) for _ in self._zeros]  # as recorded
        self.signals = self.leads  # what analysis reads; the mains canceller puts rings of its own here
        self.notes = zeros("H", _HISTORY_SIZE)
        self.beats = zeros("i", _BEATS_MASK + 1)  # R positions, at `number & _BEATS_MASK`
        # Any stage may use this while it has the CPU, and finds nothing of its own there the next time.
        self.scratch = zeros("i", max(_SCRATCH, self.step * len(self.leads)))
        self.st = array("i", (NO_ST, NO_ST, NO_ST))  # microvolts above the PR level
        self.start()

    def start(self) -> None:
        """Begin a segment."""
        self.taken = 0  # samples in the rings
        self.head = 0  # those of them that analysis may read
        self.found = 0  # beats
        self.labelled = 0  # beats whose label is final
        self.settled = 0  # no further beat will be found before this position

    def take(self, block: ptr32, count: int) -> None:
        """Append `count` interleaved sets of samples."""
        position = self.taken
        leads = len(self.leads)
        fill(self.notes, position, count if position else _HISTORY_SIZE, 0)
        for lead in range(leads):
            ring = self.leads[lead]
            if not position:  # so that a filter looking back before the start sees no step
                first = block[lead] if block[lead] < MISSING else self._zeros[lead]
                fill(ring, 0, _HISTORY_SIZE, (first + _HISTORY_ZERO) & 0xFFFF)
            _take(ring, block, self.notes, position, count, lead, leads)
        self.taken = position + count

    def press(self) -> None:
        """Note a button press at the latest sample."""
        self.notes[(self.taken - 1) & _HISTORY_MASK] |= _NOTE_BUTTON

    def read(self, lead: int, position: int, count: int, out: ptr32) -> None:
        """Copy a lead's signed counts to `out`."""
        _copy(self.leads[lead], out, position, count)
